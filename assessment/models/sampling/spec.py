"""The keys of the sampling models' specs. A key of type `Any` is a number or a prior."""

from typing import Annotated, Any, Literal

from pydantic import Field

from assessment.inputs.spec import Acceptance, Count, Data, Number, Sampler, Section, Spec

Family = Literal["lognormal", "gamma"]
Name = Annotated[str, Field(min_length=1)]
Resamples = Annotated[Count, Field(ge=100, le=100_000)]


class SampleSampler(Sampler):
    target_accept: Acceptance = 0.95


class SampleSpec(Spec):
    sampler: SampleSampler = SampleSampler()


class HurdlePriors(Section):
    catch_chance: Any = None
    catch_size: Any = None
    catch_cv: Any = None
    cell_sd: Any = None
    factor_sd: Any = None


class DiscardPriors(HurdlePriors):
    trip_sd: Any = None
    slope_sd: Any = None
    discard_chance: Any = None
    dump_chance: Any = None
    retained_size: Any = None
    retained_cv: Any = None
    discard_size: Any = None
    discard_cv: Any = None
    discarded_share: Any = None
    share_concentration: Any = None


class DiscardData(Data):
    sets: str
    strata: str
    landings: str | None = None
    logs: str | None = None


class HurdleOptions(Section):
    empty_levels: Literal["like_others", "prior"] | None = None


class DiscardOptions(HurdleOptions):
    discards: Literal["weight", "share"] | None = None
    likelihood: Family | None = None
    resamples: Resamples = 1000
    fleet: Name | None = None
    release_factor: Annotated[Number, Field(gt=0)] = 1
    releases_from: Literal["posterior", "stratified"] = "posterior"


class Coverage(Section):
    target_cvs: Annotated[tuple[Annotated[Number, Field(gt=0, le=2)], ...], Field(min_length=1)] = (
        0.1,
        0.2,
        0.3,
    )
    trials: Resamples = 500
    year: Count | None = None
    population: Literal["fishery", "observed"] = "fishery"


class DiscardSpec(SampleSpec):
    title: str = "Discards"
    data: DiscardData
    options: DiscardOptions = DiscardOptions()
    priors: DiscardPriors = DiscardPriors()
    coverage: Coverage = Coverage()


class SurveyData(Data):
    sets: str
    strata: str | None = None


class SurveyOptions(HurdleOptions):
    response: Name = "catch"
    effort: Name | None = None
    covariates: tuple[Name, ...] = ()
    factors: tuple[Name, ...] = ()
    likelihood: Family = "gamma"
    resamples: Resamples = 1000
    name: Name = "survey"
    index_from: Literal["posterior", "stratified"] = "posterior"


class SurveySpec(SampleSpec):
    title: str = "Survey index"
    data: SurveyData
    options: SurveyOptions = SurveyOptions()
    priors: HurdlePriors = HurdlePriors()


class GrowthData(Data):
    fish: str


class GrowthPriors(Section):
    l1: Any = None
    l_inf: Any = None
    k: Any = None
    length_cv: Any = None
    typical_weight: Any = None
    weight_b: Any = None
    weight_cv: Any = None
    maturity_at50: Any = None
    maturity_width: Any = None


class GrowthSpec(SampleSpec):
    title: str = "Growth and maturity"
    data: GrowthData
    priors: GrowthPriors = GrowthPriors()
