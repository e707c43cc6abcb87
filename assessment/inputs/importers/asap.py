"""An ASAP 3 data file, in the order in which ASAP3.tpl reads it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.importers.imported import (
    Imported,
    as_maturity,
    biology_table,
    by_year,
    filled_weights,
    plain_names,
)
from assessment.inputs.importers.tokens import Tokens

_TEST_VALUE = "-23456"
_DOUBLE_LOGISTIC, _BIOMASS = 3, 1
_PHASES = 8


def read_asap(paths: list[Path]) -> Imported:
    if len(paths) != 1:
        raise refusal(paths[1], "an ASAP assessment is one file", "Give its .dat file alone")
    file, found = (
        Tokens(paths[0], "ASAP 3 data file"),
        Imported(f"Imported from {paths[0].name}", starts_fished=True),
    )
    count = file.whole("the number of years", 1, 1000)
    years = file.whole("the first year", 0, 9000) + np.arange(count)
    ages, fleets = (
        file.whole("the number of ages", 2, 500),
        file.whole("the number of fleets", 1, 200),
    )
    blocks, indices = (
        file.whole("the number of selectivity blocks", 1, 1000),
        file.whole("the number of indices", 0, 200),
    )
    names = _names(file, fleets, indices)
    weights = _biology(file, found, years, ages, fleets)
    assigned = file.wholes("a selectivity block", fleets * count, 1, blocks).reshape(fleets, count)
    shapes = file.wholes("a selectivity option", blocks, 1, 3)
    file.numbers("the selectivity parameters", blocks * (ages + 6), 4)
    spans = file.wholes("a fleet's first or last age", 2 * fleets, 1, ages).reshape(2, fleets).T
    file.numbers("the F report options and release mortalities", 4 + fleets)
    catches = file.numbers("the catch at age", fleets, count, ages + 1)
    discards = file.numbers("the discards at age", fleets, count, ages + 1)[..., -1]
    file.numbers("the proportions released", fleets, count, ages)
    _indices(file, found, names[fleets:], years, weights)
    file.numbers(
        "the phases, lambdas and CVs", _PHASES + count + indices + 2 * fleets + 2 * count * fleets
    )
    sizes = file.numbers("the catch's sample sizes", count, fleets).T
    for at, name in enumerate(names[:fleets]):
        found.landings[name] = pd.Series(catches[at, :, -1], years)
        _ages(
            found, name, years, catches[at, :, :-1], sizes[at] * (catches[at, :, -1] > 0), spans[at]
        )
        selectivity = found.fleet(name)["selectivity"]
        if changes := years[1:][np.diff(assigned[at]) != 0].tolist():
            selectivity["blocks"] = changes
        if (shapes[assigned[at] - 1] == _DOUBLE_LOGISTIC).any():
            selectivity["shape"] = "dome"
    if (discards > 0).any():
        found.unread["discards"] = by_year(
            {name: pd.Series(own, years) for name, own in zip(names, discards, strict=False)}
        )
        found.left_out.append(
            f"The discards, {discards.clip(0).sum():,.6g} in all, with their ages. Their "
            "weights are in "
            "discards.csv: add the dead ones to the landings, or the model will miss those deaths."
        )
    found.assumed.append(
        "Weights are in kg, and catches in tonnes. The stock was fished before the first year."
    )
    found.left_out += [
        "Selectivity by single ages, shared selectivities, and all initial values, phases and "
        "lambdas: each fleet and index has its own curve, on default priors.",
        "The CVs of catch and recruitment, changes in catchability, steepness, and the "
        "projections.",
    ]
    return found


def _names(file: Tokens, fleets: int, indices: int) -> list[str]:
    """ASAP's interface writes them as comments that start with #$; others, after the end."""
    ends = [at for at, (_, words) in enumerate(file.lines) if _TEST_VALUE in words]
    if not ends:
        raise refusal(
            file.path,
            f"the test value {_TEST_VALUE}, which ends an ASAP 3 file, is missing",
            "Check that the file is whole",
        )
    after = [" ".join(words) for _, words in file.lines[ends[-1] + 1 :]]
    numbered = [
        *(f"fleet{at + 1}" for at in range(fleets)),
        *(f"index{at + 1}" for at in range(indices)),
    ]
    choices = re.findall(r"^#\$(.*)", file.text, re.MULTILINE), after, numbered
    return plain_names(next(own for own in choices if len(own) == fleets + indices))


def _biology(file: Tokens, found: Imported, years: np.ndarray, ages: int, fleets: int) -> Floats:
    """Returns every matrix of weights."""
    mortality = file.numbers("natural mortality", len(years), ages)
    is_fecundity = file.whole("the fecundity option", 0, 1)
    (spawning,) = file.numbers("the time of spawning", 1)
    maturity = file.numbers("maturity", len(years), ages)
    weights = file.numbers(
        "the weights at age", file.whole("the number of weight matrices", 1, 1000), len(years), ages
    )
    pointers = file.wholes("a pointer to weights", 2 * fleets + 4, 1, len(weights)) - 1
    weight = filled_weights(weights[pointers[2 * fleets]], found)
    if is_fecundity:
        maturity = as_maturity(maturity, weight, found)
    found.biology = biology_table(
        years, weight=weight, maturity=maturity, natural_mortality=mortality
    )
    if any(not np.array_equal(own, weights[0]) for own in weights):
        found.left_out.append(
            "All weights at age but those of the whole catch, which serve for the stock too."
        )
    if spawning:
        found.left_out.append(
            f"The time of spawning, {spawning:g} of the year: spawning biomass here is that of "
            "its start."
        )
    return weights


def _indices(
    file: Tokens, found: Imported, names: list[str], years: np.ndarray, weights: Floats
) -> None:
    count, ages = len(names), weights.shape[-1]
    units, age_units = (file.wholes("an index's unit", count, 1, 2) for _ in range(2))
    pointers = file.wholes("an index's pointer to weights", count, 1, len(weights)) - 1
    months = file.numbers("the indices' months", count)
    file.numbers("the indices' links to fleets", count)
    shapes = file.wholes("an index's selectivity option", count, -1, 3)
    spans = file.wholes("an index's first or last age", 2 * count, 1, ages).reshape(2, count).T
    has_ages, is_used = (file.wholes("an index's switch", count, 0, 1) for _ in range(2))
    file.numbers("the indices' selectivity parameters", count * (ages + 6), 4)
    for at, name in enumerate(names):
        rows = file.numbers(f"the index {name}", len(years), ages + 4)
        if (rows[:, 0] != years).any():
            raise file.refusal(f"the rows of {name} are not those of {years[0]} to {years[-1]}")
        has_value = rows[:, 1] > 0
        kept = has_value & (rows[:, 2] > 0)
        if lacking := int(np.sum(has_value & ~kept)):
            found.left_out.append(
                f"{lacking} values of {name} with no CV, to which ASAP gives next to no weight."
            )
        if not kept.any():
            found.left_out.append(f"The index {name}, which has no values.")
            continue
        found.indices[name] = pd.Series(rows[kept, 1], years[kept])
        found.index_se[name] = pd.Series(np.sqrt(np.log1p(rows[kept, 2] ** 2)), years[kept])
        fleet = found.fleet(name)
        fleet |= {
            "index_in": "weight" if units[at] == _BIOMASS else "numbers",
            "timing": 0.5 if months[at] < 0 else round(max(months[at] - 1, 0) / 12, 4).item(),
        }
        if shapes[at] == _DOUBLE_LOGISTIC:
            fleet["selectivity"]["shape"] = "dome"
        amounts = rows[:, 3:-1] / (
            weights[pointers[at]].clip(1e-12) if age_units[at] == _BIOMASS else 1
        )
        _ages(
            found, name, years, amounts * has_ages[at] * has_value[:, None], rows[:, -1], spans[at]
        )
        found.limit_ages(name, spans[at, 0], spans[at, 1], ages)
        if not is_used[at]:
            found.drop += [name, *[f"ages.{name}"] * (name in found.sampled("ages"))]
            found.assumed.append(f"{name} is in data.drop, as the file switches it off.")


def _ages(
    found: Imported, name: str, years: np.ndarray, amounts: Floats, sizes: Floats, span: np.ndarray
) -> None:
    first, last = span
    found.add_samples(
        "age", name, years, np.arange(first, last + 1), amounts[:, first - 1 : last], sizes
    )
    if last < amounts.shape[1] and name in found.sampled("ages"):
        found.fleet(name)["oldest_is_plus"] = False
