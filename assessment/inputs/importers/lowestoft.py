"""Lowestoft (ICES) files: one for each quantity by year and age, and one of surveys."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.importers.imported import (
    Imported,
    biology_table,
    filled_weights,
    plain_names,
)
from assessment.inputs.importers.tokens import Tokens

# Each quantity's names in SAM and in the VPA suite, and its codes on line 2, the preferred first.
_QUANTITIES = {
    "catch numbers": ("cn", "canum", (25, 2)),
    "catch weights": ("cw", "weca", (26, 3)),
    "stock weights": ("sw", "west", (4,)),
    "natural mortality": ("nm", "natmor", (5,)),
    "maturity": ("mo", "matprop", (6,)),
    "total catch": ("la", "caton", (24, 1)),
}
_OTHER_NAMES = r"(?<![a-z])(lf|lw|ln|dw|dn|pf|pm)$|[fm]prop|disnum|wedis|diston"
_SURVEYS, _FLEET = "surveys", "catch"
_FULL, _ONE_ROW, _ONE_NUMBER, _ONE_COLUMN = 1, 2, 3, 5


def read_lowestoft(paths: list[Path]) -> Imported:
    found = Imported("", starts_fished=True)
    files = _by_quantity([file for path in paths for file in _listed(path)], found)
    for name in ("catch numbers", "catch weights", "natural mortality", "maturity", _SURVEYS):
        if name not in files:
            example = f"{_QUANTITIES[name][0]}.dat" if name in _QUANTITIES else "survey.dat"
            raise refusal(
                paths[0].parent,
                f"no file of {name} is among those given",
                f"Add it, with a name such as {example}",
            )
    tables = {name: _by_age(file, found) for name, file in files.items() if name != _SURVEYS}
    numbers = tables["catch numbers"]
    years, ages = numbers.index.to_numpy(), numbers.columns.to_numpy()
    if ages[-1] < 2:
        raise refusal(
            files["catch numbers"].path,
            "the catch has no fish of age 2 or more",
            "Check its line of ages",
        )
    found.title = f"Imported from {files['catch numbers'].path.name}"

    def covering(name: str) -> pd.DataFrame:
        table = tables[name]
        if not (
            set(years) <= set(table.index) and (set(ages) <= set(table) or name == "total catch")
        ):
            span = f"{years[0]} to {years[-1]}, and ages {ages[0]} to {ages[-1]}"
            cause = f"this does not cover the catch's {span}"
            raise refusal(files[name].path, cause, "Extend it")
        if table.index[-1] > years[-1] and name != "stock weights":
            found.left_out.append(
                f"The {name} after {years[-1]}: that year's serves for later ones."
            )
        return table.loc[years] if name == "total catch" else table.loc[years, ages]

    weights = covering("catch weights")
    products = (numbers * weights).mask(numbers == 0, 0).sum(axis=1, skipna=False)
    found.landings[_FLEET] = (
        covering("total catch").iloc[:, 0] if "total catch" in tables else products
    )
    found.assumed.append(
        "The landings are the total catch, which is "
        f"{found.landings[_FLEET].sum() / max(products.sum(), 1e-300):.3g} times the sum of "
        "numbers times weights."
        if "total catch" in tables
        else "The landings are numbers (thousands) times weights (kg), with any discards in those."
    )
    found.add_samples("age", _FLEET, years, ages[ages > 0], numbers.loc[:, 1:].to_numpy())
    _biology(found, weights, covering("maturity"), covering("natural mortality"))
    _surveys(files[_SURVEYS], found, int(ages[-1]))
    found.assumed.append(
        "The last age is a plus group, and the stock was fished before the first year."
    )
    if "stock weights" in tables:
        found.left_out.append(
            "The stock weights: the model has one weight at age, and takes the catch's."
        )
    return found


def _listed(path: Path) -> list[Tokens]:
    """The file or, if it is the suite's index file, those that it lists."""
    file = Tokens(path, "Lowestoft file")
    file.split(2)
    names = [" ".join(words).replace("\\", "/") for _, words in file.lines]
    if names and all(re.fullmatch(r".*[^\d.]\w*\.[A-Za-z]\w*", own[-200:]) for own in names):
        return [Tokens(path.parent / own, file.kind) for own in names]
    return [file]


def _by_quantity(files: list[Tokens], found: Imported) -> dict[str, Tokens]:
    """By name first, as many programs write the same code in every file."""
    ranked: dict[str, list[tuple[int, Tokens]]] = {}
    for file in files:
        lines, stem = [*file.text.split("\n", 3), "", "", ""], file.path.stem.lower()
        file.split(2, commas="," in lines[2].partition("#")[0])
        code = re.findall(r"\d{1,9}", lines[1].partition("#")[0])[1:2]
        matches = [(_SURVEYS, 0)] * (
            not re.fullmatch(r"\d+", file.peek("its years")[0]) or len(file.peek("")) < 2
        )
        matches += [
            (name, 0)
            for name, (short, long, _) in _QUANTITIES.items()
            if re.search(rf"(?<![a-z]){short}$|{long}$|^{long}", stem)
        ]
        if not re.search(_OTHER_NAMES, stem):
            matches += [
                (name, 1 + codes.index(int(code[0])))
                for name, (*_, codes) in _QUANTITIES.items()
                if code and int(code[0]) in codes
            ]
        if matches:
            ranked.setdefault(matches[0][0], []).append((matches[0][1], file))
    chosen = {}
    for name, own in ranked.items():
        best = [file for rank, file in own if rank == min(rank for rank, _ in own)]
        if len(best) > 1:
            fix = "Give one, or name the files cn, cw, sw, nm, mo and survey"
            raise refusal(
                best[1].path, f"this and {best[0].path.name} could each hold the {name}", fix
            )
        chosen[name] = best[0]
    found.assumed.append(
        "The files are "
        + ", ".join(f"{name}: {own.path.name}" for name, own in chosen.items())
        + "."
    )
    found.left_out += [f"The file {own.path.name}." for own in files if own not in chosen.values()]
    return chosen


def _span(file: Tokens, what: str, least: int, most: int) -> np.ndarray:
    first, last = file.checked(
        file.line(f"the first and last {what}", 2)[:2], f"the first or last {what}", least, most
    )
    if not 0 <= last - first < 1000:
        raise file.refusal(f"{first} to {last} is not a range of {what}s")
    return np.arange(first, last + 1)


def _rows(file: Tokens, count: int, width: int, found: Imported) -> np.ndarray:
    """A negative value is a missing one."""
    rows = [file.line("a row of values", width, missing="NA") for _ in range(count)]
    if any(len(own) > width for own in rows):
        found.left_out.append(f"In {file.path.name}, values beyond the stated ages.")
    values = np.array([own[:width] for own in rows])
    return np.where(values < 0, np.nan, values)


def _by_age(file: Tokens, found: Imported) -> pd.DataFrame:
    years, ages = _span(file, "year", 0, 9999), _span(file, "age", 0, 500)
    form = file.line("the format's code")[0]
    if form not in (_FULL, _ONE_ROW, _ONE_NUMBER, _ONE_COLUMN):
        raise file.refusal(f"the format's code is {form:g}, and not 1, 2, 3 or 5")
    rows = _rows(
        file,
        len(years) if form in (_FULL, _ONE_COLUMN) else 1,
        len(ages) if form in (_FULL, _ONE_ROW) else 1,
        found,
    )
    if not file.is_done and re.match(r"[-\d.]", file.peek("")[0]):
        raise file.refusal(f"there are more rows than the years {years[0]} to {years[-1]} need")
    return pd.DataFrame(np.broadcast_to(rows, (len(years), len(ages))), years, ages)


def _biology(
    found: Imported, weights: pd.DataFrame, maturity: pd.DataFrame, mortality: pd.DataFrame
) -> None:
    ages = weights.columns
    if ages[0] == 0:
        found.left_out.append(
            "Age 0, as fish recruit at age 1. Its weight is still in the landings."
        )
    if ages[0] > 1:
        found.assumed.append(
            f"Fish under age {ages[0]} are immature, with that age's weight and natural mortality."
        )
    every = range(1, ages[-1] + 1)
    found.biology = biology_table(
        weights.index.to_numpy(),
        weight=filled_weights(weights.reindex(columns=every, method="bfill").to_numpy(), found),
        maturity=maturity.reindex(columns=every, fill_value=0).to_numpy(),
        natural_mortality=mortality.reindex(columns=every, method="bfill").to_numpy(),
    )


def _surveys(file: Tokens, found: Imported, plus_age: int) -> None:
    names = [_FLEET]
    while not file.is_done:
        words = file.words("a survey's name")
        if all(re.fullmatch(r"[-\d.]+|NA", own) for own in words):
            raise file.refusal(
                "a survey's name should be here: the one above has more rows than years"
            )
        name = (names := plain_names([*names, " ".join(words)]))[-1]
        years, (*_, start, end) = (
            _span(file, "year", 0, 9999),
            file.line("sex, effort code and timing", 4)[:4],
        )
        if not 0 <= start <= end <= 1:
            raise file.refusal(f"{start:g} to {end:g} is not a part of the year")
        ages = _span(file, "age", -1, 500)
        rows = _rows(file, len(years), 1 + len(ages), found)
        rates = pd.DataFrame(
            rows[:, 1:] / np.where(rows[:, :1] > 0, rows[:, :1], np.nan), years, ages
        )
        is_biomass = ages[-1] < 0
        if not is_biomass:
            rates = rates.loc[:, 1:].T.groupby(lambda age: min(age, plus_age)).sum(skipna=False).T
        total = rates.sum(axis=1, skipna=False)
        if ages[0] == 0:
            found.left_out.append(f"Age 0 of {name}.")
        if lacking := [str(own) for own in years[~(total > 0)]]:
            found.left_out.append(
                f"{name} in {', '.join(lacking)}: an age is missing, or the total is 0."
            )
        if not (total > 0).any():
            continue
        found.indices[name] = total[total > 0]
        fleet = found.fleet(name)
        fleet |= {
            "index_in": "weight" if is_biomass else "numbers",
            "timing": float(start + end) / 2,
        }
        if is_biomass:
            found.assumed.append(
                f"{name} has no ages, and is taken as an index of the biomass that it selects."
            )
            continue
        found.add_samples("age", name, years, rates.columns.to_numpy(), rates.to_numpy())
        found.limit_ages(name, rates.columns[0], rates.columns[-1], plus_age)
        if rates.columns[-1] < plus_age and name in found.sampled("ages"):
            fleet["oldest_is_plus"] = False
    found.assumed.append(
        "A survey's index is its sum over ages for a unit of effort, and its ages are shares "
        "of that."
    )
