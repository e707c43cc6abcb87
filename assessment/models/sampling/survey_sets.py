"""A survey's sets as catch rates, with their strata and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.names import column_key
from assessment.inputs.records import Layout, RecordTable
from assessment.inputs.spec_files import Draft
from assessment.models.base import POOL
from assessment.models.labelled import Key
from assessment.models.sampling.model import in_order
from assessment.models.sampling.observed_sets import matched_cells, ordered_cells
from assessment.models.sampling.spec import SurveyOptions
from assessment.models.setup import keyed_rows

_EFFORTS = ("effort", "hooks", "area_swept")  # in order of preference
_WIDEST_SPACING = 50  # metres; more is a slip of units
_REFERENCE_SETS = 400
_MOST_LEVELS = 1000


@dataclass(frozen=True, eq=False)
class SurveySets:
    """`sets` has `year` (0 if none), `stratum`, `catch`, `effort`, `rate`, and the predictors.

    Covariates are standardised, and have their squares beside them. With none given, `areas`
    sum to 1.
    """

    sets: pd.DataFrame
    years: list[int]
    areas: pd.Series
    effort: str | None
    factors: list[str]
    covariates: list[str]

    @property
    def keys(self) -> list[Key]:
        groups = [*filter(None, self.areas.index), POOL]
        return [(group, year or None) for year in self.years for group in groups]

    def pooled(self, by_cell: Floats, weights: Floats) -> Floats:
        """From (..., year, stratum) to (..., key), summed with the strata's weights."""
        weighted = by_cell * weights
        parts = [weighted] * bool(self.areas.index[0]) + [weighted.sum(axis=-1, keepdims=True)]
        return np.concatenate(parts, axis=-1).reshape(*by_cell.shape[:-2], -1)

    def counts(self) -> np.ndarray:
        """Sets by year and stratum."""
        found = pd.crosstab(self.sets["year"], self.sets["stratum"])
        return found.reindex(index=self.years, columns=self.areas.index, fill_value=0).to_numpy()

    def reference(self) -> pd.DataFrame:
        """What every year is standardised to: an even spread of each stratum's sets."""
        columns, parts = [*self.factors, *self.covariates], []
        ordered = self.sets.sort_values(columns, kind="stable") if columns else self.sets
        for stratum in self.areas.index:
            own = ordered.loc[ordered["stratum"] == stratum, columns]
            own = own if len(own) else ordered[columns]
            count = min(len(own), max(_REFERENCE_SETS // len(self.areas), 20)) if columns else 1
            chosen = own.iloc[((np.arange(count) + 0.5) * len(own) / count).astype(int)]
            parts.append(chosen.assign(stratum=stratum, weight=1 / count, species=""))
        return pd.concat(parts, ignore_index=True)


def standard_hooks(spacing: Floats) -> Floats:
    """What one hook counts as at this spacing in metres (Carlile and others 2002, appendix A)."""
    return 2.2 * -np.expm1(-0.57 * spacing)


def survey_layouts(options: SurveyOptions) -> dict[str, Layout]:
    response, covariates, factors = (
        tuple(map(column_key, own))
        for own in ((options.response,), options.covariates, options.factors)
    )
    efforts = _efforts(options)
    required = (*response, *efforts[: bool(options.effort)], *covariates, *factors)
    optional = tuple(
        own
        for own in ("year", "stratum", "set", *efforts, *["spacing"] * ("hooks" in efforts))
        if own not in required
    )
    return {
        "sets": Layout(
            required,
            optional,
            filled=optional,
            signed=covariates,
            text=factors,
            numeric=(*response, *covariates),
        ),
        "strata": Layout(("stratum", "area"), numeric=("area",)),
    }


def survey_sets(
    tables: Mapping[str, RecordTable], options: SurveyOptions, draft: Draft
) -> SurveySets:
    table, response = tables["sets"], column_key(options.response)
    named = [column_key(own) for own in (*options.covariates, *options.factors)]
    taken = [
        response,
        *named,
        "year",
        "stratum",
        *[column_key(options.effort or "")] * bool(options.effort),
    ]
    for name in (response, *named):
        if name not in table.columns or taken.count(name) > 1:
            cause = f"the column '{name}' is named twice, or was not read with a saved fit's tables"
            raise refusal(
                draft.place("options"),
                cause,
                "Name it once, in a spec; year and stratum always have effects",
            )
    rows = keyed_rows(table, "year", "stratum", repeats=True).sort_index()
    if "set" in rows:
        table.refuse_repeats(
            rows[[own for own in ("year", "stratum", "set") if own in table.columns]]
        )
    effort = next((own for own in _efforts(options) if own in rows), None)
    sets = pd.DataFrame(
        {
            "year": rows["year"] if "year" in table.columns else 0,
            "stratum": rows["stratum"] if "stratum" in table.columns else "",
            "catch": rows[response],
            "effort": _effort(table, rows, effort),
            "species": "",
        }
    )
    if not sets["catch"].any():
        raise refusal(table.source, f"'{response}' is 0 in every set", "Check the column")
    factors, covariates = [], []
    for name in map(column_key, options.factors):
        if rows[name].nunique() > _MOST_LEVELS:
            cause = f"'{name}' has over {_MOST_LEVELS:,} levels"
            raise refusal(
                draft.place("options", "factors"), cause, "Pool them, or make it a covariate"
            )
        factors.append(f"{name}:")  # kept apart from the columns above
        sets[factors[-1]] = rows[name]
    for name in map(column_key, options.covariates):
        if not np.ptp(rows[name]):
            raise refusal(
                draft.place("options", "covariates"), f"'{name}' never varies", "Remove it"
            )
        ordered = np.sort(rows[name])
        for power in range(1, min(rows[name].nunique(), 3)):
            covariates.append(f"{name}^{power}")
            sets[covariates[-1]] = ((rows[name] - ordered.mean()) / ordered.std()) ** power - (
                power - 1
            )
    sets = sets.sort_values(list(sets)).assign(rate=lambda own: own["catch"] / own["effort"])
    return SurveySets(
        sets,
        sorted(sets["year"].unique().tolist()),
        _areas(tables, sets),
        effort,
        factors,
        covariates,
    )


def _efforts(options: SurveyOptions) -> tuple[str, ...]:
    """A response with a name of its own is taken as a rate already."""
    if options.effort:
        return (column_key(options.effort),)
    return _EFFORTS if column_key(options.response) == "catch" else ()


def _effort(table: RecordTable, rows: pd.DataFrame, name: str | None) -> pd.Series | float:
    if name is None:
        return 1.0
    table.refuse_where(rows[name] == 0, name, "the effort is 0", "Correct it, or remove the set")
    if name != "hooks" or "spacing" not in rows:
        return rows[name]
    is_odd = (rows["spacing"] == 0) | (rows["spacing"] > _WIDEST_SPACING)
    table.refuse_where(is_odd, "spacing", "{value} is not a spacing of hooks", "Give it in metres")
    return rows[name] * standard_hooks(rows["spacing"])


def _areas(tables: Mapping[str, RecordTable], sets: pd.DataFrame) -> pd.Series:
    if "strata" not in tables:
        names = in_order(sets["stratum"])
        return pd.Series(1 / len(names), names)
    strata = tables["strata"]
    strata.refuse_where(
        strata.columns["area"] == 0, "area", "the area is 0", "Correct it, or remove the stratum"
    )
    cells = ordered_cells(strata, ["stratum"])
    matched_cells(tables["sets"], strata, cells, ["stratum"])
    return cells.set_index("stratum")["area"]
