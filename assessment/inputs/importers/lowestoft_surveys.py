"""A Lowestoft tuning file: for each survey, its effort and its catch at age by year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.importers.imported import Imported, plain_names, year_list
from assessment.inputs.importers.lowestoft_files import SuiteFile
from assessment.inputs.importers.schedules import select_ages, select_spawners

_COUNT_OFFSET = 100  # line 2 holds this plus the number of surveys
_STRAY_YEARS = 0.1


class _Survey(NamedTuple):
    """`rates` is year by age, for a unit of effort. An age of -1 marks a biomass."""

    name: str
    timing: float
    rates: pd.DataFrame


def add_surveys(files: list[SuiteFile], imported: Imported, plus_age: int) -> None:
    surveys: list[_Survey] = []
    sources: dict[str, SuiteFile] = {}
    for file in files:
        in_file = list(_read_surveys(file, imported))
        for survey in in_file:
            if (first := sources.setdefault(survey.name, file)) is not file:
                cause = f"this and {first.path.name} each hold the survey {survey.name}"
                raise refusal(file.path, cause, "Give one of them")
        stated = file.codes[0] - _COUNT_OFFSET if file.codes else 0
        if 0 < stated < _COUNT_OFFSET and stated != len(in_file):
            imported.assumed.append(
                f"{file.path.name} says that it has {stated} surveys. The {len(in_file)} that it "
                "holds are read, as in SAM."
            )
        surveys += in_file
    names = plain_names([*imported.landings, *(survey.name for survey in surveys)])
    for name, survey in zip(names[len(imported.landings) :], surveys, strict=True):
        _add_survey(survey._replace(name=name), imported, plus_age)
    imported.assumed.append(
        "A survey's index is its sum over ages for a unit of effort, and its ages are shares "
        "of that. A 0 at one age is no fish, and not a missing value as in SAM."
    )


def shared_ages(table: pd.DataFrame, name: str, imported: Imported) -> pd.DataFrame:
    """Cut to a run of ages that has no gaps, so that every year is of the same ages.

    The run keeps the most values. If that loses more than a stray year or so, one that keeps
    every year comes first, unless it has under half as many values.
    """
    is_known = table[(table > 0).any(axis=1)].notna().to_numpy()
    if is_known.all():
        return table
    runs = []
    for first in range(is_known.shape[1]):
        whole_years = np.logical_and.accumulate(is_known[:, first:], axis=1).sum(axis=0)
        runs += [
            (years * (more + 1), years, -first, first + more)
            for more, years in enumerate(whole_years)
        ]
    most_values, its_years, *_ = max(runs)
    fair = [run for run in runs if run[1] == len(is_known) and 2 * run[0] >= most_values]
    loses_few = len(is_known) - its_years <= max(1, _STRAY_YEARS * len(is_known))
    *_, before, last = max(runs if loses_few else fair or runs)
    kept = table.iloc[:, -before : last + 1]
    if cut := [str(age) for age in table.columns.difference(kept.columns)]:
        imported.left_out.append(
            f"Age {', '.join(cut)} of {name}, as values are missing. All its years are of ages "
            f"{kept.columns[0]} to {kept.columns[-1]}."
        )
    return kept


def _read_surveys(file: SuiteFile, imported: Imported) -> Iterator[_Survey]:
    while (name := _next_name(file, imported)) is not None:
        years = file.span("year", 0, 9999)
        settings = file.line("the codes of sex and effort, and the timing", 2)
        start, end = settings[2:4] if len(settings) >= 4 else (0, 1)
        if len(settings) < 4:
            imported.assumed.append(f"{name} has no timing, and is taken to last the year.")
        if not 0 <= start <= end <= 1:
            raise file.refusal(f"{start:g} to {end:g} is not a part of the year")
        ages = file.span("age", -1, 500)
        ages = ages[:1] if ages[0] < 0 else ages
        rows = file.rows(years, 1 + len(ages), imported)
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        yield _Survey(name, float(start + end) / 2, pd.DataFrame(rows[:, 1:] / effort, years, ages))


def _next_name(file: SuiteFile, imported: Imported) -> str | None:
    """The last line of text before the years; or, as SAM reads it, a line that starts with #."""
    above, name = max(file.last_line, 2), None
    while not file.is_done and len(file.leading(file.peek(""))) < 2:
        file.words("a survey's name")
        name = file.all_lines[file.last_line - 1].strip()
    if file.is_done:
        if name:
            imported.left_out.append(f"The text '{name[:40]}' at the end of {file.path.name}.")
        return None
    file.peek("")
    comments = [line for line in file.all_lines[above : file.last_line - 1] if line.strip("# \t")]
    if name is None and not comments:
        raise file.refusal("a survey's name should be here: the one above has more rows than years")
    return name or comments[-1]


def _add_survey(survey: _Survey, imported: Imported, plus_age: int) -> None:
    name, timing, rates = survey
    is_biomass = rates.columns[0] < 0
    if rates.columns[-1] == 0:
        rates, timing = rates.set_axis(rates.index + 1).set_axis([1], axis=1), 0.0
        imported.assumed.append(f"{name} counts age 0, and is fitted to age 1 a year later.")
    elif rates.columns[0] == 0:
        imported.left_out.append(f"Age 0 of {name}.")
    if not is_biomass:
        rates = shared_ages(rates.loc[:, 1:], name, imported)
        if rates.columns[-1] > plus_age:
            imported.assumed.append(f"The ages of {name} past {plus_age} are pooled into that age.")
            rates = rates.T.groupby(np.minimum(rates.columns, plus_age)).sum(skipna=False).T
    total = rates.sum(axis=1, skipna=False)
    kept = total > 0
    if not kept.all():
        imported.left_out.append(
            f"{name} in {year_list(total.index[~kept])}: a value is missing, or the total is 0."
        )
    if not kept.any():
        return
    years, ages = total.index[kept].to_numpy(), rates.columns.to_numpy()
    imported.add_index(name, years, total[kept], timing=timing)
    imported.fleet(name)["index_in"] = "weight" if is_biomass else "numbers"
    if is_biomass:
        select_spawners(imported, name)
        imported.assumed.append(
            f"That is SAM's default for an age of -1. If its settings make {name} something else, "
            "such as an index of catch or of F, name it in data.drop."
        )
    else:
        imported.add_samples("age", name, years, ages, rates[kept].to_numpy())
        select_ages(imported, name, int(ages[0]), int(ages[-1]), plus_age)
