"""What a study keeps of each fit."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
import xarray as xr

from assessment.advice.decide import advised_quota, options_table
from assessment.arrays import Floats
from assessment.inference.fitting import study_fit
from assessment.inference.result import Fit
from assessment.models.base import SAMPLE_DIMS, Model
from assessment.models.stock import StockModel
from assessment.studies.study import CONVERGED, NOT_CONVERGED, WARNED, Outcome

KEYS = ["quantity", "group", "year"]
LABEL_TYPES = {"year": "Int64", "group": "str"}
_UNREMARKABLE = ("mode_vs_posterior",)  # a study shows both anyway


class Leading(NamedTuple):
    quantity: str
    group: str | None
    year: int | None
    draws: Floats


def leading(model: Model, quantities: xr.Dataset) -> Iterator[Leading]:
    """The headline quantities, labelled as in estimates.csv."""
    for name, draws in model.headline(quantities).items():
        dims = [dim for dim in quantities[name].dims if dim not in SAMPLE_DIMS]
        groups = [str(draws[dim].item()) for dim in dims if dim != "year"]
        year = int(draws["year"]) if "year" in dims else quantities[name].attrs.get("year")
        yield Leading(
            name, groups[0] if groups else None, year, draws.to_numpy().astype(float).ravel()
        )


def labels(found: list[Leading]) -> pd.DataFrame:
    return pd.DataFrame([own[:3] for own in found], columns=KEYS).astype(LABEL_TYPES)


def fit_piece(model: Model, seed: int, *, by_mode: bool, with_risks: bool = False) -> Outcome:
    return summarised(study_fit(model, seed, by_mode), with_risks=with_risks)


def summarised(fit: Fit, *, with_risks: bool = False, **more: pd.DataFrame) -> Outcome:
    """`headline` has the advised quota in a column of its own, where this fit can give it."""
    estimates = fit.estimates
    headline = labels(list(leading(fit.model, fit.mode))).merge(estimates)
    headline["advised"] = float("nan")
    tables = {"estimates": estimates, "headline": headline, **more}
    if fit.model.gives_advice:
        by_mode = isinstance(fit.model, StockModel) and fit.model.spec.rule.estimate == "mode"
        if by_mode or fit.posterior is not None:
            headline.loc[headline["quantity"] == "quota", "advised"] = advised_quota(fit)
        if with_risks and fit.posterior is not None:
            table = options_table(fit).query("state == 'all'")
            is_last = table["year"].isna() | (table["year"] == table["year"].max())
            tables["risks"] = table[is_last].drop(columns="state")
    return Outcome(*status_of(fit), tables)


def status_of(fit: Fit) -> tuple[str, str]:
    for found, status in (("fail", NOT_CONVERGED), ("warn", WARNED)):
        rows = [
            own for own in fit.check_rows if own.status == found and own.check not in _UNREMARKABLE
        ]
        if rows:
            return (
                status,
                f"{', '.join(dict.fromkeys(own.check for own in rows))}: {rows[0].advice}",
            )
    return CONVERGED, ""
