"""From a fit to advice."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assessment.advice.decision_table import decision_table, kobe_matrix
from assessment.advice.next_survey import quota_by_survey
from assessment.advice.projection import projections
from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inference.result import Fit
from assessment.models.stock import StockModel
from assessment.progress import stage


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The harvest rule's `quota` for `year`, and the tables that `assess decide` writes.

    `projected_biomass` has, for each option, the draws behind the tables: year by draw.
    """

    year: int
    quota: float
    decision: pd.DataFrame
    kobe: pd.DataFrame
    quota_by_survey: pd.DataFrame
    projected_biomass: Mapping[str, Floats]

    def __repr__(self) -> str:
        return f"<advice for {self.year}: quota {self.quota:,.6g}>"


def decide(fit: Fit, *, progress: bool = False) -> Advice:
    """Project the posterior under each option in the spec's [decision], with the fit's seed."""
    model, posterior = stock_model(fit), fit.posterior
    if posterior is None:
        raise refusal("decide()", "this fit holds only the mode", "Fit without mode_only")
    quota = advised_quota(fit)
    with stage("Projecting", shown=progress):
        paths = dict(projections(model, posterior, fit.seed))
        table = decision_table(model, posterior, paths)
    by_survey = quota_by_survey(model, posterior, quota, fit.seed, progress=progress)
    biomass = {option: path.biomass for option, path in paths.items()}
    return Advice(model.advice_year, quota, table, kobe_matrix(table), by_survey, biomass)


def stock_model(fit: Fit) -> StockModel:
    if not isinstance(fit.model, StockModel):
        raise refusal(fit.model.draft.place("model"), "this model gives no quota", "Fit a stock")
    return fit.model


def uses_mode(fit: Fit) -> bool:
    return fit.posterior is None or stock_model(fit).spec.rule.estimate == "mode"


def advised_quota(fit: Fit) -> float:
    source = fit.mode if uses_mode(fit) or fit.posterior is None else fit.posterior
    return float(np.median(source["quota"]))
