"""CMSY's catch file and, optionally, its ID file, which holds each stock's years and priors."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.importers.columns import Columns, read_columns
from assessment.inputs.importers.imported import (
    Imported,
    chosen_stock,
    lognormal_prior,
    year_list,
)
from assessment.inputs.names import folded
from assessment.inputs.numbers import MISSING

_STOCK, _YEAR, _CATCH = ("stock", "stock(id|name|code)"), ("yr", "year"), ("ct", "catch")
_ABUNDANCE = ("bt", "tb|biomass|cpue")
_SETTINGS = "resilience|startyear|endyear|btype|(r|stb|intb|endb)(low|hi)"
_KNOWN = "|".join([*_STOCK, *_YEAR, *_CATCH, *_ABUNDANCE, _SETTINGS])
_R_BY_RESILIENCE = {
    "high": (0.6, 1.5),
    "medium": (0.2, 0.8),
    "low": (0.05, 0.5),
    "very_low": (0.015, 0.1),
}
_SDS_IN_A_RANGE = 2 * 1.96
_MSY_SD_LOG = 0.3
_BIOMASS_CATCHABILITY = (0.9, 1.1)
_SMOOTHING_SD = 3 * 0.25 / 0.6745  # years: a bandwidth of 3 has its quartiles at a quarter of that
_SOURCE = "CMSY's ID file"


class _Settings:
    """One stock's row of the ID file."""

    def __init__(self, row: Columns) -> None:
        self.row = row

    def place(self, key: str) -> str:
        column = self.row.find(key)
        return str(self.row.path) if column is None else self.row.place(0, column)

    def word(self, key: str) -> str:
        column = self.row.find(key)
        text = "" if column is None else self.row.texts(column)[0]
        return "" if text.lower() in MISSING - {"none"} else folded(text)

    def number(self, key: str) -> float | None:
        (value,) = self.row.numbers(self.row.find(key))
        return None if math.isnan(value) else float(value)

    def range(self, stem: str, most: float, imported: Imported) -> tuple[float, float] | None:
        low, high = self.number(f"{stem}low"), self.number(f"{stem}hi")
        if low is None or high is None:
            if low != high:
                imported.left_out.append(f"The range {stem}, as one of its ends is missing.")
            return None
        if not 0 <= low < high <= most or (stem == "r" and not low):
            cause = f"{low:g} to {high:g} is not a range between 0 and {most:g}"
            raise refusal(self.place(f"{stem}low"), cause, "Correct it, or write NA")
        return low, high


def read_cmsy(paths: list[Path], stock: str | None) -> Imported:
    catch_file, id_file = _files(paths)
    name, rows = _stock_rows(catch_file, stock, id_file)
    imported = Imported(name)
    settings = None if id_file is None else _Settings(_settings_row(id_file, name))
    series = _series(rows, settings, imported)
    imported.landings["catch"] = series["catch"]
    imported.estimate_blank_landings()
    _add_abundance(series["abundance"].dropna(), settings, imported)
    if settings is None:
        imported.left_out.append(
            "The ID file, which was not given: all years are used, and the priors are the defaults."
        )
    else:
        _productivity(settings, series["catch"].dropna(), imported)
        _depletion(settings, series.index, imported)
    imported.assumed += [
        *catch_file.notes,
        *(id_file.notes if id_file else ()),
        "Catches are in tonnes, as are the results; CMSY prints thousands of tonnes. Its k is b0 "
        "here, its F the harvest rate, and the curve is Schaefer's.",
    ]
    imported.left_out.append(
        "What CMSY's script sets: the smoothing and the error of catches, the priors on errors and "
        "on the catchability of CPUE, and the fall in productivity below a quarter of k."
    )
    return imported


def _files(paths: list[Path]) -> tuple[Columns, Columns | None]:
    """By their columns, in either order."""
    tables = [read_columns(path, _KNOWN) for path in paths]
    catches = [table for table in tables if None not in (table.find(*_YEAR), table.find(*_CATCH))]
    others = [table for table in tables if table not in catches]
    are_ids = [{"resilience", "rlow", "startyear", "btype"} & {*table.keys} for table in others]
    if len(catches) != 1 or len(others) > 1 or not all(are_ids):
        fix = (
            "Give the catch file (Stock, yr, ct, bt) and optionally the ID file (Stock, Resilience)"
        )
        raise refusal(", ".join(map(str, paths)), "these are not CMSY's files", fix)
    return catches[0], others[0] if others else None


def _stock_rows(table: Columns, stock: str | None, id_file: Columns | None) -> tuple[str, Columns]:
    column = table.find(*_STOCK)
    if column is None:
        id_column = id_file.find(*_STOCK) if id_file else None
        if id_file and id_column is not None:
            return chosen_stock(id_file.texts(id_column), stock, id_file.path), table
        return stock or f"Imported from {table.path.name}", table
    return table.of_stock(column, stock)


def _settings_row(table: Columns, name: str) -> Columns:
    column = table.find(*_STOCK)
    row = table
    if column is not None:
        names = table.texts(column)
        same = str if name in names else folded
        row = table.where([same(text) == same(name) for text in names])
    if len(row.rows) != 1:
        cause = f"{len(row.rows)} rows are of the stock '{name}'"
        raise refusal(table.path, cause, "Give it one row, with its name as in the catch file")
    return row


def _series(rows: Columns, settings: _Settings | None, imported: Imported) -> pd.DataFrame:
    """The catch and the abundance in every year that is assessed."""
    year_column, catch_column = rows.find(*_YEAR), rows.find(*_CATCH)
    assert year_column is not None and catch_column is not None
    years = rows.numbers(year_column)
    is_year = (years % 1 == 0) & (years >= 0) & (years <= 9999)
    if (is_wrong := ~is_year | pd.Index(years).duplicated()).any():
        row = int(np.argmax(is_wrong))
        cause = (
            f"'{rows.texts(year_column)[row]}' is {'repeated' if is_year[row] else 'not a year'}"
        )
        raise refusal(rows.place(row, year_column), cause, "Give the stock one row for each year")
    columns = {
        "catch": rows.numbers(catch_column),
        "abundance": rows.numbers(rows.find(*_ABUNDANCE)),
    }
    if (is_negative := columns["catch"] < 0).any():
        place = rows.place(int(np.argmax(is_negative)), catch_column)
        raise refusal(place, "the catch is negative", "Write NA if it is unknown")
    series = pd.DataFrame(columns, years.astype(int)).sort_index()
    fished = series["catch"].dropna().index
    if fished.empty:
        raise refusal(rows.path, f"{imported.title} has no catch", "Fill its column ct")
    first, last = fished[0], fished[-1]
    if settings:
        start, end = settings.number("startyear") or first, settings.number("endyear") or last
        if not series.index[0] <= start < end <= series.index[-1]:
            cause = f"{start:g} to {end:g} is not within the catches, {first} to {last}"
            raise refusal(settings.place("startyear"), cause, "Correct StartYear and EndYear")
        first, last = int(start), int(end)
        given = series.dropna(how="all").index
        if len(outside := given[(given < first) | (given > last)]):
            imported.left_out.append(f"{year_list(outside)}, outside StartYear to EndYear.")
    else:
        surveyed = series.index[series["abundance"] > 0]
        first, last = min([first, *surveyed]), max([last, *surveyed])
    read = {rows.find(*patterns) for patterns in (_STOCK, _YEAR, _CATCH, _ABUNDANCE)}
    if unread := [name for column, name in enumerate(rows.header) if name and column not in read]:
        imported.left_out.append(f"The columns {', '.join(unread)} of {rows.path.name}.")
    return series.reindex(range(first, last + 1))


def _add_abundance(values: pd.Series, settings: _Settings | None, imported: Imported) -> None:
    kind = settings.word("btype") if settings else ""
    if settings and kind not in ("", "none", "cpue", "biomass"):
        cause = f"'{kind}' is not a kind of abundance"
        raise refusal(settings.place("btype"), cause, "Write None, CPUE or biomass")
    if (values <= 0).any():
        imported.left_out.append(
            f"bt in {year_list(values.index[values <= 0])}: it is not above 0."
        )
        values = values[values > 0]
    if values.empty:
        return
    name = "biomass" if kind == "biomass" else "cpue"
    creep = settings.number("ecreep") if settings and kind == "cpue" else None
    if settings and creep:
        if not -50 < creep < 50:
            cause = f"{creep:g} is not a yearly gain in efficiency"
            raise refusal(settings.place("ecreep"), cause, "Give it in percent, such as 2")
        values = values * (1 - creep / 100) ** (values.index - values.index[0]).to_numpy()
        imported.assumed.append(
            f"The CPUE is lowered by {creep:g}% a year from {values.index[0]}, for e.creep."
        )
    imported.add_index(name, values.index, values)
    if kind == "none":
        imported.switch_off(name, "btype is None")
    elif settings and settings.word("forcecmsy") in ("t", "true", "1", "1.0"):
        imported.switch_off(name, "force.cmsy asks for the result from catches alone")
    elif kind == "biomass":
        imported.priors["catchability"] = {name: _range_prior(*_BIOMASS_CATCHABILITY)}
        imported.assumed.append("bt is the biomass itself: its catchability is about 0.9 to 1.1.")
    elif not kind:
        imported.assumed.append(
            "bt is taken as a relative index. If it is the biomass itself, set priors.catchability."
        )


def _range_prior(low: float, high: float) -> dict[str, Any]:
    return lognormal_prior(math.sqrt(low * high), math.log(high / low) / _SDS_IN_A_RANGE, _SOURCE)


def _productivity(settings: _Settings, catches: pd.Series, imported: Imported) -> None:
    """As in CMSY++, r and MSY are independent, and k follows from them."""
    resilience, r = settings.word("resilience"), settings.range("r", 4, imported)
    if r is None and resilience:
        if resilience not in _R_BY_RESILIENCE:
            cause = f"'{resilience}' is not a resilience"
            raise refusal(
                settings.place("resilience"), cause, "Write High, Medium, Low or Very low"
            )
        r = _R_BY_RESILIENCE[resilience]
    if r is None:
        imported.assumed.append("There is no resilience or range of r, so the defaults stand in.")
        return
    imported.priors["u_msy"] = _range_prior(r[0] / 2, r[1] / 2)
    imported.assumed.append(
        f"r lies from {r[0]:g} to {r[1]:g}, by the resilience or the stated range. That is the "
        "central 95% of a lognormal, written as priors.u_msy, which is r / 2."
    )
    if catches.any():
        median = _expected_msy(catches)
        imported.priors["msy"] = lognormal_prior(median, _MSY_SD_LOG, "the rule of CMSY++")
        imported.assumed.append(
            f"priors.msy is around {median:,.6g}, from the largest catches, as in CMSY++. It "
            "weighs heavily, and is too low for a stock that has always been fished lightly."
        )


def _expected_msy(catches: pd.Series) -> float:
    """The largest catches if those are flat or still rising, and otherwise three quarters."""
    years = catches.index.to_numpy()
    kernel = np.exp(-0.5 * ((years[:, None] - years) / _SMOOTHING_SD) ** 2)
    smooth = pd.Series(kernel @ (catches / catches.max()).to_numpy() / kernel.sum(axis=1))
    is_rising = smooth.argmax() >= len(smooth) - 4
    is_flat = smooth.std() < 0.1 * smooth.mean() and smooth.min() > 0.66 * smooth.max()
    return catches.nlargest(3).mean() if is_rising or is_flat else 0.75 * catches.nlargest(5).mean()


def _depletion(settings: _Settings, years: pd.Index, imported: Imported) -> None:
    """The model takes a prior for the first year, and for one other."""
    start, middle, end = (settings.range(stem, 2, imported) for stem in ("stb", "intb", "endb"))
    year = settings.number("intyr")
    has_index = any(name not in imported.drop for name in imported.indices)
    if start:
        imported.priors["initial_depletion"] = _depletion_prior(*start)
    if middle and not end and has_index and year and year in years[1:]:
        imported.priors["depletion"] = _depletion_prior(*middle)
        imported.options["depletion_year"] = int(year)
    elif middle:
        imported.left_out.append(
            f"The intermediate range of B/k, {middle[0]:g} to {middle[1]:g}"
            + (f" in {year:g}" if year else "")
            + ": the model has a prior on depletion in only one year after the first."
        )
    if end:
        imported.priors["depletion"] = _depletion_prior(*end)
        imported.options["depletion_year"] = int(years[-1])
    if start or "depletion" in imported.priors:
        imported.assumed.append("A range of B/k is about the central 95% of a beta, as in CMSY++.")
    if lacking := [label for label, given in (("first", start), ("last", end)) if not given]:
        imported.left_out.append(
            f"The range of B/k that CMSY would choose from the catches for the "
            f"{' and the '.join(lacking)} year, as the ID file gives none. The defaults stand in."
        )


def _depletion_prior(low: float, high: float) -> dict[str, Any]:
    moments = {"mean": round((low + high) / 2, 6), "sd": round((high - low) / _SDS_IN_A_RANGE, 6)}
    return {"dist": "beta", **moments, "upper": max(high, 1.0), "source": _SOURCE}
