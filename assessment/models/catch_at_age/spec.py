"""The keys of a catch-at-age spec. A key of type `Any` is a number or a prior."""

from typing import Annotated, Any, Literal

from pydantic import Field

from assessment.inputs.spec import (
    Acceptance,
    Amount,
    Count,
    Decision,
    Draws,
    Files,
    Number,
    Sampler,
    Section,
    Share,
    StockOptions,
    StockSpec,
)
from assessment.models.tags.spec import JointData, JointPriors, RecoveryOptions

Positive = Annotated[Number, Field(gt=0)]
Sampled = Literal["landings", "catch"]
Likelihood = Literal["multivariate_logistic", "multinomial", "dirichlet_multinomial"]


class Data(JointData):
    landings: str
    indices: str
    index_se: str | None = None
    releases: str | None = None
    release_se: str | None = None
    ages: Files | None = None
    lengths: Files | None = None
    tags_at_length: str | None = None
    ageing_error: str | None = None
    biology: Files | None = None
    tag_releases: str | None = None
    tag_recoveries: str | None = None


class Options(StockOptions, RecoveryOptions):
    tagging_fleet: str | None = None
    start: Literal["unfished", "fished"] = "unfished"
    heavily_fished: Annotated[bool, Field(strict=True)] = False
    bias_correction: Annotated[bool, Field(strict=True)] = True
    future_bias_correction: Annotated[bool, Field(strict=True)] | None = None
    allocation_years: tuple[Count, Count] | None = None
    age_likelihood: Likelihood | None = None
    length_likelihood: Likelihood | None = None
    zeros: Literal["leave_out", "merge"] | None = None


class Growth(Section):
    l1: Any
    l_inf: Any
    k: Any
    l_inf_sd: Any = None
    groups: Annotated[Count, Field(ge=1, le=200)] = 1


class Weight(Section):
    a: Any
    b: Any


class Ogive(Section):
    at50: Any
    width: Any


class Biology(Section):
    max_age: Annotated[Count, Field(ge=2, le=500)] | None = None
    sexes: Annotated[Count, Field(ge=1, le=2)] | None = None
    spawning_share: Annotated[Positive, Field(le=1)] | None = None
    length_cv: Any = None
    growth: Growth | None = None
    weight: Weight | None = None
    maturity: Ogive | None = None


class Selectivity(Section):
    by: Literal["length", "age"] = "length"
    shape: Literal["logistic", "dome"] = "logistic"
    blocks: tuple[Count, ...] = ()
    at50: Any = None
    width: Any = None
    plateau: Any = None
    fall: Any = None


class Fleet(Section):
    selectivity: Selectivity | None = None
    size_limit: Any = None
    high_grading: Ogive | None = None
    release_mortality: Any = None
    index_in: Literal["weight", "numbers"] | None = None
    timing: Share | None = None
    catchability_blocks: tuple[Count, ...] | None = None
    sample_size: Positive | None = None
    ages_of: Sampled | None = None
    lengths_of: Sampled | None = None
    oldest_is_plus: Annotated[bool, Field(strict=True)] | None = None


class Priors(JointPriors):
    b0: Any = None
    steepness: Any = None
    natural_mortality: Any = None
    recruitment_sd: Any = None
    recruitment_autocorrelation: Any = None
    initial_f: Any = None
    catchability: Any = None
    index_sd: Any = None
    release_sd: Any = None
    age_sd: Any = None
    length_sd: Any = None
    age_concentration: Any = None
    length_concentration: Any = None
    tag_return_rate: Any = None


class AgeDecision(Decision):
    regulations: Annotated[
        tuple[Literal["release", "avoid", "retain"], ...], Field(min_length=1)
    ] = ("release",)
    retain_limit: Amount | None = None
    allocation: dict[str, Share] | None = None

    @property
    def lowered_limit(self) -> float:
        return 20 if self.retain_limit is None else self.retain_limit


class AgeSampler(Sampler):
    """Small steps, as F rises steeply where a stock can only just supply its landings."""

    draws: Draws = 800
    target_accept: Acceptance = 0.98
    repeat_for_divergences: Share = 0.005


class CatchAtAgeSpec(StockSpec):
    sampler: AgeSampler = AgeSampler()
    data: Data
    options: Options = Options()
    biology: Biology = Biology()
    priors: Priors = Priors()
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    decision: AgeDecision = AgeDecision()
