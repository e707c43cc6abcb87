"""The keys of the tag models' specs. A key of type `Any` is a number or a prior."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from assessment.inputs.spec import (
    Acceptance,
    Candidates,
    Count,
    Data,
    Number,
    Sampler,
    Section,
    Share,
    Spec,
)

InnerShare = Annotated[Number, Field(gt=0, lt=1)]
ReportingBy = Annotated[
    tuple[Literal["year", "fleet", "area", "fate"], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class TagPriors(Section):
    """Those that a stock's spec may hold too."""

    tag_survival: Any = None
    tag_retention: Any = None
    mark_retention: Any = None
    shedding: Any = None
    mixing: Any = None
    reporting_rate: Any = None
    reporting_rate_sd: Any = None
    reporting_area_sd: Any = None
    reporting_year_sd: Any = None
    reporting_cell_sd: Any = None
    overdispersion: Any = None


class JointPriors(TagPriors):
    tag_availability: Any = None


class Priors(TagPriors):
    abundance: Any = None
    biomass: Any = None
    mean_weight: Any = None
    sampled_share: Any = None
    removed_share: Any = None
    tag_type_ratio: Any = None
    natural_mortality: Any = None
    fishing_mortality: Any = None
    release_rate: Any = None
    release_mortality: Any = None
    movement_odds: Any = None
    effort_catchability: Any = None
    effort_sd: Any = None


class ReportingData(Data):
    """Any model with tags can learn its reporting rate from these."""

    tag_returns: str | None = None
    stations: str | None = None
    double_marks: str | None = None


class JointData(ReportingData):
    next_year_returns: str | None = None
    mark_recapture: str | None = None


class MarkData(ReportingData):
    samples: str | None = None
    removals: str | None = None
    returns: str | None = None
    lengths: str | None = None


class BiomassData(ReportingData):
    returns: str
    tag_types: str | None = None


class RecoveryData(ReportingData):
    releases: str
    recoveries: str
    effort: str | None = None


class ReportingOptions(Section):
    projection_years: Annotated[Count, Field(ge=0, le=50)] = 5
    trend_years: tuple[Count, Count] | None = None


class MarkOptions(Section):
    precision: Annotated[Number, Field(ge=0.01, lt=1)] = 0.2
    confidence: Annotated[Number, Field(ge=0.5, lt=1)] = 0.9


class RecoveryOptions(Section):
    reporting_by: ReportingBy | None = None
    last_recovery_year: Count | None = None


class AreaOptions(RecoveryOptions):
    areas: tuple[str, ...] | None = None


class TagRule(Section):
    harvest_rate: InnerShare | None = None
    quantile: Annotated[Share, Field(ge=0.01, le=0.5)] = 0.5


class TagSampler(Sampler):
    target_accept: Acceptance = 0.95


class TagSpec(Spec):
    title: str = "Tag analysis"
    sampler: TagSampler = TagSampler()
    data: ReportingData
    options: Section = Section()
    priors: Priors = Priors()


class ReportingSpec(TagSpec):
    options: ReportingOptions = ReportingOptions()


class QuotaSpec(TagSpec):
    rule: TagRule = TagRule()
    decision: Candidates = Candidates()


class MarkSpec(QuotaSpec):
    data: MarkData
    options: MarkOptions = MarkOptions()


class BiomassSpec(QuotaSpec):
    data: BiomassData


class RecoverySpec(TagSpec):
    data: RecoveryData
    options: AreaOptions = AreaOptions()
