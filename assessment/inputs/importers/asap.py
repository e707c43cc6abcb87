"""An ASAP 3 data file, in the order in which ASAP3.tpl reads it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.importers.imported import Imported, by_year, plain_names, year_list
from assessment.inputs.importers.schedules import (
    as_maturity,
    biology_table,
    filled_weights,
    nearest_logistic,
    select_ages,
)
from assessment.inputs.importers.tokens import Tokens

_TEST_VALUE = -23456
_BY_AGE, _LOGISTIC, _DOUBLE_LOGISTIC = 1, 2, 3
_BIOMASS = 1
_PHASES = 8


class _Index(NamedTuple):
    """`curve` has a row for each selectivity parameter, of which the first value and phase matter.

    `rows` has the year, the value, its CV, the ages and their sample size.
    """

    unit: int
    age_unit: int
    weights: int
    month: float
    fleet: int
    shape: int
    first: int
    last: int
    has_ages: int
    is_used: int
    curve: Floats
    rows: Floats


def read_asap(paths: list[Path]) -> Imported:
    if len(paths) != 1:
        raise refusal(paths[1], "an ASAP assessment is one file", "Give its .dat file alone")
    return Tokens(paths[0], "ASAP 3 data file").read_either_way(_assessment)


def _assessment(file: Tokens) -> Imported:
    imported = Imported(f"Imported from {file.path.name}", starts_fished=True)
    count = file.whole("the number of years", 1, 1000)
    years = file.whole("the first year", 0, 9000) + np.arange(count)
    ages = file.whole("the number of ages", 2, 500)
    fleets = file.whole("the number of fleets", 1, 200)
    blocks = file.whole("the number of selectivity blocks", 1, 1000)
    surveys = file.whole("the number of indices", 0, 200)
    names = _names(file, fleets, surveys)
    weights = _biology(file, imported, years, ages, fleets)
    assigned = file.wholes("a selectivity block", fleets * count, 1, blocks).reshape(fleets, count)
    shapes = file.wholes("a selectivity option", blocks, 0, 3)
    file.numbers("the selectivity parameters", blocks * (ages + 6), 4)
    spans = file.wholes("a fleet's first or last age", 2 * fleets, 1, ages).reshape(2, fleets).T
    if (spans[:, 0] > spans[:, 1]).any():
        raise file.refusal("a fleet's first age is above its last")
    file.numbers("the F report options", 4)
    release_mortality = file.numbers("the release mortalities", fleets)
    catches = file.numbers("the catch at age", fleets, count, ages + 1)
    discards = file.numbers("the discards at age", fleets, count, ages + 1)[..., -1]
    released = file.numbers("the proportions released", fleets, count, ages)
    indices = _read_indices(file, names[fleets:], years, weights)
    file.numbers("the phases and the CVs of recruitment", _PHASES + count)
    index_lambdas = file.numbers("the indices' lambdas", surveys)
    catch_lambdas = file.numbers("the catches' lambdas", 2 * fleets)[:fleets]
    catch_cvs = file.numbers("the catches' CVs", 2 * count * fleets).reshape(2, count, fleets)[0].T
    sizes = file.numbers("the catch's sample sizes", count, fleets).T
    _check_the_rest(file, imported, years, ages, fleets, surveys)

    for fleet, name in enumerate(names[:fleets]):
        landed, (first, last) = catches[fleet, :, -1], spans[fleet].tolist()
        imported.landings[name] = pd.Series(landed, years)
        numbers = catches[fleet, :, first - 1 : last] * (landed > 0)[:, None]
        imported.add_samples("age", name, years, np.arange(first, last + 1), numbers, sizes[fleet])
        selectivity = imported.fleet(name)["selectivity"]
        if changes := years[1:][np.diff(assigned[fleet]) != 0].tolist():
            selectivity["blocks"] = changes
        if (shapes[assigned[fleet] - 1] == _DOUBLE_LOGISTIC).any():
            selectivity["shape"] = "dome"
        select_ages(imported, name, first, last, ages)
        if (
            unfitted := (landed > 0) & ((catch_cvs[fleet] <= 0) | (catch_lambdas[fleet] <= 0))
        ).any():
            imported.assumed.append(
                f"The catch of {name} in {year_list(years[unfitted])} is taken as exact, though "
                "with a lambda or CV of 0 ASAP does not fit it."
            )
        if release_mortality[fleet] > 0 and released[fleet].any():
            imported.left_out.append(f"The fish that {name} releases, and the deaths among them.")
    _note_discards(imported, pd.DataFrame(discards.T, years, names[:fleets]))
    for (name, index), index_lambda in zip(indices.items(), index_lambdas, strict=True):
        _add_index(imported, name, index, index_lambda, weights[index.weights - 1], years)
    imported.assumed.append(
        "Weights are in kg, and catches in tonnes. The stock was fished before the first year."
    )
    imported.left_out += [
        "Selectivity by single ages, blocks that share a curve, and the initial values, phases and "
        "lambdas of parameters: each fleet and index has its own curve, on default priors.",
        "The CVs of catch and recruitment, changes in catchability, steepness, and the "
        "projections.",
    ]
    return imported


def _names(file: Tokens, fleets: int, indices: int) -> list[str]:
    """ASAP's interface writes them as comments that start with #$; others, after the end."""
    ends = [row for row, (_, words) in enumerate(file.lines) if str(_TEST_VALUE) in words]
    if not ends:
        raise refusal(
            file.path,
            f"the test value {_TEST_VALUE}, which ends an ASAP 3 file, is missing",
            "Check that the file is whole",
        )
    after = [" ".join(words) for _, words in file.lines[ends[-1] + 1 :]]
    numbered = [
        *(f"fleet{number + 1}" for number in range(fleets)),
        *(f"index{number + 1}" for number in range(indices)),
    ]
    choices = re.findall(r"^[ \t]*#\$(.*)", file.text, re.MULTILINE), after, numbered
    return plain_names(next(names for names in choices if len(names) == fleets + indices))


def _biology(file: Tokens, imported: Imported, years: np.ndarray, ages: int, fleets: int) -> Floats:
    """Returns every matrix of weights."""
    mortality = file.numbers("natural mortality", len(years), ages)
    is_fecundity = file.whole("the fecundity option", 0, 1)
    (spawning,) = file.numbers("the time of spawning", 1)
    maturity = file.numbers("maturity", len(years), ages)
    weights = file.numbers(
        "the weights at age", file.whole("the number of weight matrices", 1, 1000), len(years), ages
    )
    pointers = file.wholes("a pointer to weights", 2 * fleets + 4, 1, len(weights)) - 1
    # The pointer for the whole catch enters only ASAP's reports, so a lone fleet's own comes first.
    weight = filled_weights(weights[pointers[0 if fleets == 1 else 2 * fleets]], imported)
    if is_fecundity or maturity.max() > 1:
        fecundity = maturity if is_fecundity else maturity * weight
        maturity = as_maturity(fecundity, weight, imported)
    imported.biology = biology_table(
        years, weight=weight, maturity=maturity, natural_mortality=mortality
    )
    if any(not np.array_equal(matrix, weights[0]) for matrix in weights):
        imported.left_out.append(
            "All weights at age but those of the whole catch, which serve for the stock too."
        )
    if spawning:
        imported.left_out.append(
            f"The time of spawning, {spawning:g} of the year: spawning biomass here is that of "
            "its start."
        )
    return weights


def _read_indices(
    file: Tokens, names: list[str], years: np.ndarray, weights: Floats
) -> dict[str, _Index]:
    count, ages = len(names), weights.shape[-1]
    settings = [
        *(file.wholes("an index's unit", count, 0, 2) for _ in range(2)),
        file.wholes("an index's pointer to weights", count, 1, len(weights)),
        file.numbers("the indices' months", count),
        file.wholes("an index's link to a fleet", count, -999, 200),
        file.wholes("an index's selectivity option", count, -1, 3),
        *(file.wholes("an index's first or last age", count, -1, ages) for _ in range(2)),
        *(file.wholes("an index's switch", count, 0, 1) for _ in range(2)),
    ]
    curves = file.numbers("the indices' selectivity parameters", count, ages + 6, 4)
    indices = {}
    for position, name in enumerate(names):
        rows = file.numbers(f"the index {name}", len(years), ages + 4)
        dates = rows[rows[:, 1] > 0, 0]
        if not np.isin(dates, years).all() or len(set(dates)) < len(dates):
            raise file.refusal(f"the rows of {name} are not those of {years[0]} to {years[-1]}")
        index = _Index._make([*(row[position].item() for row in settings), curves[position], rows])
        if not 1 <= index.first <= index.last:
            if index.is_used and len(dates):
                raise file.refusal(f"{name} is said to count ages {index.first} to {index.last}")
            index = index._replace(first=1, last=ages)
        indices[name] = index
    return indices


def _check_the_rest(
    file: Tokens, imported: Imported, years: np.ndarray, ages: int, fleets: int, surveys: int
) -> None:
    """The test value comes at its place only if no number above it is missing or spare."""
    try:
        file.numbers("the discards' sample sizes", len(years) * fleets)
        file.numbers("the lambdas and CVs of parameters", 4 * fleets + 4 * surveys + 7)
        file.numbers("the initial values", ages + fleets + surveys + 6)
        file.numbers("the switches for projections", 1 + fleets)
        final_year = file.whole("the last year of the projections", 0, years[-1] + 1000)
        file.numbers("the projections", 5 * max(final_year - years[-1], 0))
        file.numbers("the settings for MCMC and for output", 9)
        file.whole("the test value", _TEST_VALUE, _TEST_VALUE)
    except InputError:
        if not file.by_lines:
            raise
        imported.assumed.append(
            "The data are read by their lines, as the settings do not end at the test value, "
            "where ASAP 3 expects them to."
        )


def _note_discards(imported: Imported, discards: pd.DataFrame) -> None:
    if (discards > 0).any(axis=None):
        imported.unread["discards"] = by_year(dict(discards.items()))
        imported.left_out.append(
            f"The discards, {discards.clip(lower=0).sum(axis=None):,.6g} in all, with their ages. "
            "ASAP counts them as dead. Their weights are in discards.csv: add them to the "
            "landings, or the model will miss those deaths."
        )


def _add_index(
    imported: Imported,
    name: str,
    index: _Index,
    index_lambda: float,
    weights: Floats,
    years: np.ndarray,
) -> None:
    rows, plus_age = index.rows[index.rows[:, 1] > 0], weights.shape[1]
    dates, has_cv = rows[:, 0].astype(int), rows[:, 2] > 0
    if not has_cv.all():
        imported.left_out.append(
            f"{np.sum(~has_cv)} values of {name} with no CV, to which ASAP gives next to no weight."
        )
    if not has_cv.any():
        imported.left_out.append(f"The index {name}, which has no values.")
        return
    first, last = _selected_ages(index)
    if index.has_ages:
        numbers = rows[:, 3:-1]
        if index.age_unit == _BIOMASS:
            at_age = filled_weights(weights, imported, f"For the ages of {name}, weights")
            numbers = numbers / at_age[dates - years[0]]
        bins = np.arange(first, last + 1)
        imported.add_samples("age", name, dates, bins, numbers[:, bins - 1], rows[:, -1])
    if 1 <= index.fleet <= len(imported.landings):
        name = _linked_name(imported, name, index, is_whole=(first, last) == (1, plus_age))
    if name not in imported.landings:
        _index_selectivity(imported, name, index, (first, last), plus_age)
    se = np.sqrt(np.log1p(rows[has_cv, 2] ** 2))
    if index_lambda > 0 and index_lambda != 1:
        se /= np.sqrt(index_lambda)
        imported.assumed.append(
            f"{name} has a lambda of {index_lambda:g}, so its variances are divided by that."
        )
    timing = 0.5 if index.month < 0 else np.clip((index.month - 1) / 12, 0, 1)
    imported.add_index(name, dates[has_cv], rows[has_cv, 1], se, timing)
    imported.fleet(name)["index_in"] = "weight" if index.unit == _BIOMASS else "numbers"
    if not index.is_used:
        imported.switch_off(name, "the file switches it off")
        imported.drop += [] if name in imported.landings else [f"ages.{name}"]
    elif index_lambda <= 0:
        imported.switch_off(name, "it has a lambda of 0")


def _selected_ages(index: _Index) -> tuple[int, int]:
    """The stated ages, less those at either end whose selectivity is fixed at 0."""
    ages = np.arange(index.first, index.last + 1)
    value, phase = index.curve[ages - 1, :2].T
    selected = ages[(value > 0) | (phase > 0)]
    if index.shape != _BY_AGE or index.fleet > 0 or not len(selected):
        return index.first, index.last
    return int(selected[0]), int(selected[-1])


def _linked_name(imported: Imported, name: str, index: _Index, *, is_whole: bool) -> str:
    """An index shares a fleet's selectivity by bearing its name."""
    fleet = list(imported.landings)[index.fleet - 1]
    if (
        index.is_used
        and is_whole
        and not {name, fleet} & {*imported.indices}
        and (name not in imported.sampled("ages"))
    ):
        imported.assumed.append(f"The index {name} is called {fleet}, whose selectivity it shares.")
        return fleet
    imported.left_out.append(f"The link of {name} to the selectivity of {fleet}.")
    return name


def _index_selectivity(
    imported: Imported, name: str, index: _Index, span: tuple[int, int], plus_age: int
) -> None:
    """Where no ages inform a curve that the file fixes, it says what the index is of."""
    selectivity, (first, last) = imported.fleet(name)["selectivity"], span
    ages = np.arange(1, plus_age + 1)
    schedule = None
    if index.shape == _DOUBLE_LOGISTIC:
        selectivity["shape"] = "dome"
    elif index.shape == _BY_AGE and (index.curve[first - 1 : last, 1] <= 0).all():
        schedule = index.curve[:plus_age, 0]
    elif index.shape == _LOGISTIC and (index.curve[plus_age : plus_age + 2, 1] <= 0).all():
        at50, scale = index.curve[plus_age : plus_age + 2, 0]
        schedule = 0.5 + 0.5 * np.tanh((ages - at50) / (2 * max(scale, 1e-6)))
    is_uninformed = name not in imported.sampled("ages") and index.fleet <= 0 and first < last
    if schedule is not None and is_uninformed:
        selectivity |= nearest_logistic(schedule * (ages >= first))
        imported.assumed.append(f"The selectivity of {name} is the logistic nearest to the file's.")
    select_ages(imported, name, first, last, plus_age)
