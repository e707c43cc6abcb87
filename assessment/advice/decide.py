"""From a fit to advice."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from assessment import memory
from assessment.advice.cost import decision_need
from assessment.advice.decision_table import decision_table, kobe_matrix
from assessment.advice.next_survey import quota_by_survey
from assessment.advice.projection import NUMBERS_AT_ONCE, Projection, option_names, projections
from assessment.advice.tag_quota import quota_table, tag_quota
from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import Model
from assessment.models.stock import StockModel
from assessment.models.tags.abundance import AbundanceModel
from assessment.progress import stage


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The harvest rule's `quota` for `year`, and the tables that `assess decide` writes.

    `projected_biomass` has, for each option, the draws behind the tables: year by draw. Advice from
    tags alone projects nothing, so only its `decision` has rows; without years, `year` is None.
    """

    year: int | None
    quota: float
    decision: pd.DataFrame
    kobe: pd.DataFrame
    quota_by_survey: pd.DataFrame
    projected_biomass: Mapping[str, Floats]

    def __repr__(self) -> str:
        return f"<advice for {self.year}: quota {self.quota:,.6g}>"


@dataclass(frozen=True, eq=False, repr=False)
class _BiomassOnDemand(Mapping[str, Floats]):
    """Projections that are too many to keep. The seed makes each the same as it was."""

    model: StockModel
    posterior: xr.Dataset
    seed: int
    options: list[str]

    def __getitem__(self, option: str) -> Floats:
        return dict(projections(self.model, self.posterior, self.seed, [option]))[option].biomass

    def __iter__(self) -> Iterator[str]:
        return iter(self.options)

    def __len__(self) -> int:
        return len(self.options)


def decide(fit: Fit, *, progress: bool = False) -> Advice:
    """Project the posterior under each option in the spec's [decision], with the fit's seed."""
    require_advice(fit.model)
    model, posterior = fit.model, fit.posterior
    if posterior is None:
        raise refusal("decide()", "this fit holds only the mode", "Fit without mode_only")
    quota = advised_quota(fit)
    if isinstance(model, AbundanceModel):
        return Advice(
            model.advice_year, quota, options_table(fit), pd.DataFrame(), pd.DataFrame(), {}
        )
    model = stock_model(fit)
    table, biomass = _projected(model, posterior, fit.seed, progress)
    by_survey = quota_by_survey(model, posterior, quota, fit.seed, progress=progress)
    return Advice(model.advice_year, quota, table, kobe_matrix(table), by_survey, biomass)


def _projected(
    model: StockModel, posterior: xr.Dataset, seed: int, progress: bool
) -> tuple[pd.DataFrame, Mapping[str, Floats]]:
    """The decision table, and each option's biomass."""
    memory.require(decision_need(model, posterior["b0"].size))
    options, kept = option_names(model, posterior), {}

    def paths(advance: Callable[[int], None]) -> Iterator[tuple[str, Projection]]:
        for done, (option, path) in enumerate(projections(model, posterior, seed), 1):
            if len(options) * path.biomass.size <= NUMBERS_AT_ONCE:
                kept[option] = path.biomass
            yield option, path
            advance(done)

    with stage("Projecting", shown=progress, total=len(options)) as advance:
        table = decision_table(model, posterior, paths(advance))
    return table, kept or _BiomassOnDemand(model, posterior, seed, options)


def options_table(fit: Fit) -> pd.DataFrame:
    """The decision table alone, of a fit that has a posterior."""
    posterior = draws_or_mode(fit)
    if isinstance(fit.model, AbundanceModel):
        return quota_table(fit.model, posterior)
    model = stock_model(fit)
    memory.require(decision_need(model, posterior["b0"].size))
    return decision_table(model, posterior, projections(model, posterior, fit.seed))


def require_advice(model: Model) -> None:
    """Refuse, before any fit, a model that gives no quota or whose projections would not fit."""
    if isinstance(model, StockModel):
        memory.require(decision_need(model, model.spec.sampler.chains * model.spec.sampler.draws))
    if model.gives_advice:
        return
    if isinstance(model, AbundanceModel):
        place, fix = model.draft.place("rule", "harvest_rate"), "Add it, such as 0.1"
        raise refusal(place, "a quota from tags needs a target harvest rate", fix)
    fix = "Use assess fit or assess report, and give its data or results to a stock's spec"
    raise refusal(model.draft.place("model"), f"{model.spec.model} gives no quota", fix)


def stock_model(fit: Fit) -> StockModel:
    assert isinstance(fit.model, StockModel)
    return fit.model


def uses_mode(fit: Fit) -> bool:
    return fit.posterior is None or stock_model(fit).spec.rule.estimate == "mode"


def advised_quota(fit: Fit) -> float:
    if isinstance(fit.model, AbundanceModel):
        return tag_quota(fit.model, draws_or_mode(fit))
    source = fit.mode if uses_mode(fit) or fit.posterior is None else fit.posterior
    return float(np.median(source["quota"]))
