"""Mohn's rho: which peels it counts, and the limits that it is held to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assessment.inputs.names import clean_name
from assessment.inputs.yearly import YearlyTable
from assessment.models.base import POOL, Check, Model
from assessment.models.stock import StockModel

BIOMASS_LIMITS = (-0.15, 0.2)  # for long-lived species (Hurtado-Ferro and others 2015)
# A rate is a known catch over a biomass, so 20% too much biomass is 1 / 1.2 of the rate.
RATE_LIMITS = (1 / (1 + BIOMASS_LIMITS[1]) - 1, 1 / (1 + BIOMASS_LIMITS[0]) - 1)
_RATES = ("harvest_rate", "u_over_u_msy", "fishing_mortality")

# Catches, effort and reporting rates are left out: they cannot show that an estimate was wrong.
_STOCK_TABLES = (
    *("indices", "ages", "lengths"),
    *("next_year_returns", "mark_recapture", "tag_recoveries"),
)
_OTHER_TABLES = ("samples", "removals", "returns", "recoveries", "sets", "fish")
_REPORTING_TABLES = ("tag_returns", "stations")


def abundance_observations(model: Model) -> int:
    """The number of fitted index values, and of rows of compositions, tag returns or sets."""
    keys: tuple[str, ...] = _STOCK_TABLES if isinstance(model, StockModel) else _OTHER_TABLES
    if model.spec.model == "reporting_rate":
        keys = _REPORTING_TABLES
    dropped = {clean_name(name) for name in model.spec.data.drop}
    count = 0
    for key, table in model.tables.items():
        if key not in keys or key in dropped:
            continue
        if isinstance(table, YearlyTable):
            is_fitted = [name not in dropped for name in table.columns]
            count += int(np.isfinite(table.values[:, is_fitted]).sum())
        elif "fleet" in table.columns:
            count += sum(f"{key}.{fleet}" not in dropped for fleet in table.columns["fleet"])
        else:
            count += len(table.row_places)
    return count


def rho_checks(errors: pd.DataFrame) -> Iterator[Check]:
    """`errors` has the `relative_error` of each quantity in each peel that counts."""
    by_series = errors.fillna({"group": POOL}).groupby(["quantity", "group"], sort=False)
    for (quantity, group), rows in by_series:
        name = str(quantity) if group == POOL else f"{quantity}[{group}]"
        rho = rows["relative_error"].mean()
        low, high = RATE_LIMITS if quantity in _RATES else BIOMASS_LIMITS
        advice = (
            f"On average, the latest {name} was {abs(rho):.0%} {'higher' if rho > 0 else 'lower'} "
            "than it now appears for the same year. Today's estimate may be off in the same way."
        )
        yield Check.warning_if(
            not low <= rho <= high, "mohn_rho", name, rho, high if rho > 0 else low, advice
        )


def no_rho_check() -> Check:
    advice = (
        "No peel removes an observation of abundance, so there is no Mohn's rho. If there is an "
        "index, raise retrospective.peels until the peels reach back past its last value."
    )
    return Check("mohn_rho", POOL, np.nan, BIOMASS_LIMITS[1], "warn", advice)
