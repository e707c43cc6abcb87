"""What the priors alone imply, for the quantities that advice rests on and for the data."""

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import INTERVAL
from assessment.inference.simulation import truth_from_priors
from assessment.models.base import Check, Model, flat
from assessment.models.parameters import Parameter
from assessment.models.stock import StockModel
from assessment.studies.sources import source_names
from assessment.studies.study import CONVERGED, Outcome
from assessment.studies.summary import KEYS, LABEL_TYPES, leading

_SUMMARY = ["q025", "median", "q975"]
_LEAST_INSIDE = 0.8


def improper_priors(model: Model) -> list[Parameter]:
    """Those that cannot be drawn from. A catchability flat in the log only sets a level."""
    return [
        own
        for own in model.parameters
        if (own.is_stand_in or not own.prior.is_proper)
        and (own.name, own.prior.family) != ("catchability", "loguniform")
    ]


def prior_piece(model: Model, seed: int, *, draws: int) -> Outcome:
    rng = np.random.default_rng([seed, 4])
    truths, rejected = zip(*(truth_from_priors(model, rng) for _ in range(draws)), strict=True)
    stocks = xr.concat(truths, "draw")
    implied = {own[:3]: own.draws for own in leading(model, stocks)}
    shown = dict(implied)
    if isinstance(model, StockModel):
        for year in stocks["year"].to_numpy().tolist():
            implied["depletion", None, year] = flat(stocks["depletion"].sel(year=year))
        shown["depletion", None, model.advice_year] = implied["depletion", None, model.advice_year]
    rows = [(*label, *np.quantile(own, INTERVAL)) for label, own in implied.items()]
    summary = pd.DataFrame(rows, columns=[*KEYS, *_SUMMARY]).astype(LABEL_TYPES)
    groups = model.observations(stocks, rng)
    return Outcome(
        CONVERGED,
        tables={
            "prior_predictive": summary.assign(
                rejected_share=sum(rejected) / (sum(rejected) + draws)
            ),
            "prior_draws": pd.DataFrame({label[0]: own for label, own in shown.items()}),
            **({"prior_predictive_data": _predicted_data(groups)} if groups else {}),
        },
    )


def data_checks(table: pd.DataFrame) -> list[Check]:
    is_inside = table["observed"].between(table["q025"], table["q975"])
    rows = []
    for source, share in is_inside.groupby(table["source"], sort=False).mean().items():
        advice = (
            f"Only {share:.0%} of the values of {source} lie within 95% of what the priors "
            "predict. The priors all but rule out data like these: check their units and widths."
        )
        rows.append(
            Check.warning_if(
                share < _LEAST_INSIDE, "prior_predictive", source, share, _LEAST_INSIDE, advice
            )
        )
    return rows


def _predicted_data(groups: dict[str, xr.Dataset]) -> pd.DataFrame:
    parts = []
    for name, series in groups["posterior_predictive"].data_vars.items():
        undo = np.exp if str(name).startswith("log_") else np.asarray
        years = [own.to_numpy() for key, own in series.coords.items() if str(key).endswith("_year")]
        columns = {
            "source": source_names(series),
            "year": years[0] if years else None,
            "observed": undo(groups["observed_data"][name].to_numpy().astype(float)),
            **dict(zip(_SUMMARY, undo(np.quantile(flat(series), INTERVAL, axis=0)), strict=True)),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True).astype({"year": "Int64"})
