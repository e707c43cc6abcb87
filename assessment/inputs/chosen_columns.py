"""What `use`, `rates` and `errors` in [reading] make of the columns of a yearly table."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.derived import catch_rate, log_errors
from assessment.inputs.doubts import offers_for
from assessment.inputs.names import folded, toml_text
from assessment.inputs.spec import Rate
from assessment.inputs.tables import position_of
from assessment.inputs.yearly import YearlyTable
from assessment.inputs.yearly_columns import YearlyColumns

type Landings = Callable[[], YearlyTable] | None


@dataclass(frozen=True, eq=False)
class Chosen:
    """The `values` and log `errors` of the columns that are data, by the rows of the file.

    A long table has one such column, and `series` are those of its series that are read.
    `settled` are the series, and `names_its_values` is that column, if the spec lists them.
    """

    values: Mapping[str, Floats]
    errors: Mapping[str, Floats]
    series: Sequence[str]
    settled: Collection[str]
    names_its_values: bool


def choose(file: YearlyColumns, landings: Landings) -> Chosen:
    source, reading = file.table.source, file.table.source.reading
    labels = list(dict.fromkeys(file.series or ()))
    frame = [own for own in file.table.header if own not in file.names]
    known = [*file.names, *labels, *reading.rates, *frame]

    def named(name: str, key: str, among: list[str] = file.names) -> str:
        return among[position_of(name, among, source, key)]

    used = [named(own, "use", known) for own in reading.use or ()]
    if file.series is not None and "value" in reading.columns:
        used.append(file.table.header[file.table.roles["value"]])
    of_errors = {
        name: [named(own, f"errors.{name}") for own in asked.columns]
        for name, asked in reading.errors.items()
    }
    of_rates = {
        name: [named(rate.effort, f"rates.{name}.effort"), *_own_catch(rate, file)]
        for name, rate in reading.rates.items()
    }
    spent = [own for names in (*of_errors.values(), *of_rates.values()) for own in names]
    data = [own for own in file.names if own in used]
    if not data and not (used and file.series is None) and not (of_rates and labels):
        data = [own for own in file.numeric if own not in spent]
    read = file.read(list(dict.fromkeys([*data, *spent])))
    values = {name: read[name] for name in data}
    for name, columns in of_rates.items():
        if name in values:
            cause = f"{source.setting('rates')}.{name} has the name of a column"
            raise refusal(source, cause, "Give the rate another name")
        values[name] = _rate(name, [read[own] for own in columns], columns, file, landings)
    if not values:
        raise refusal(source, "there is no column of numbers but 'year'", "Add one for each series")
    if len(values) > 1 and file.series is not None:
        raise _several_values(file, values)
    errors = {}
    for name, columns in of_errors.items():
        of = named(name, "errors", list(values))
        errors[of], note = log_errors(
            of,
            reading.errors[name],
            [read[own] for own in columns],
            values[of],
            _places(file),
        )
        file.table.notes.append(note)
    series = [own for own in labels if own in used] or labels
    left_out = [own for own in file.names if own not in (*data, *spent)]
    _note_left_out(file, left_out, [own for own in labels if own not in series])
    is_named = bool({*used, *of_rates} & set(values))
    return Chosen(values, errors, series, {*used, *of_rates}, is_named)


def _own_catch(rate: Rate, file: YearlyColumns) -> list[str]:
    """The rate's column of catch, unless that is in the landings."""
    return [own for own in file.names if rate.catch and folded(own) == folded(rate.catch)][:1]


def _rate(
    name: str, read: list[Floats], columns: list[str], file: YearlyColumns, landings: Landings
) -> Floats:
    source, names = file.table.source, {"effort": f"'{columns[0]}'", "catch": f"'{columns[-1]}'"}
    effort, *catch = read
    if not catch:
        fleet = source.reading.rates[name].catch
        if landings is None:
            cause = f"{source.setting('rates')}.{name} needs a column of catch in this table"
            raise refusal(source, cause, "Name it as catch")
        catch = [_landed(file, landings(), fleet, name)]
        names["catch"] = (
            "the landings of all fleets" if file.series is None else "each fleet's landings"
        )
        if fleet:
            names["catch"] = f"the landings of '{fleet}'"
    file.table.notes.append(f"The index '{name}' is {names['catch']} over {names['effort']}.")
    return catch_rate(catch[0], effort, names, _places(file))


def _landed(file: YearlyColumns, landings: YearlyTable, fleet: str | None, rate: str) -> Floats:
    """For each row, the landings of `fleet`, or of the row's own series, or else of all fleets."""
    source, years = file.table.source, np.floor(file.times).astype(np.int64)
    catch = landings.on_years(years)
    names = [fleet] * len(years) if fleet else file.series
    if names is None:
        return catch.sum(axis=1)
    columns = {
        own: position_of(own, list(landings.columns), source, f"rates.{rate}.catch")
        for own in set(names)
    }
    return catch[np.arange(len(years)), [columns[own] for own in names]]


def _places(file: YearlyColumns) -> list[str]:
    source = str(file.table.source)
    return [f"{source}, {own}" for own in file.places]


def _several_values(file: YearlyColumns, values: Mapping[str, Floats]) -> InputError:
    source, both = file.table.source, " and ".join(f"'{own}'" for own in values)
    likely, offers = offers_for(source, values)
    fix = (
        f"Name one, as in {source.setting('columns.value')} = {toml_text([*likely, *values][0])} "
        f"or in {source.setting('use')}; or, if each is a series, name '{file.series_header}' in "
        f"{source.setting('ignore')}"
    )
    cause = f"'{file.series_header}' names each row's series, and {both} could each hold the value"
    return refusal(source, cause, ". ".join([fix, *offers]))


def _note_left_out(file: YearlyColumns, columns: list[str], series: list[str]) -> None:
    table = file.table
    unlisted = [own for own in columns if table.source.reading.use and own in file.numeric]
    for name in columns:
        if name not in unlisted:
            table.note_unused(table.header.index(name))
    table.note_unlisted([*unlisted, *series])
