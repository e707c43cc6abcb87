"""The keys of a production spec."""

from typing import Annotated, Any, Literal

from pydantic import Field

from assessment.inputs.spec import Count, Flag, Number, Share, StockOptions, StockSpec
from assessment.models.tags.spec import JointData, JointPriors

Positive = Annotated[Number, Field(gt=0)]


class Data(JointData):
    landings: str
    indices: str | None = None
    index_se: str | None = None


class Options(StockOptions):
    shape: Literal["schaefer", "fox", "pella"] = "schaefer"
    errors: Literal["separate", "shared"] = "separate"
    observation_share: Any = None
    catch_cv: Share = 0
    depletion_year: Count | None = None
    missing_landings: Literal["refuse", "estimate"] = "refuse"
    index_timing: Share | dict[str, Share] | None = None
    detection_limit: Positive | dict[str, Positive] | None = None
    advice_year_error: Flag | None = None


class Priors(JointPriors):
    """Each is a number or a prior, checked against its natural range in `priors.py`."""

    msy: Any = None
    u_msy: Any = None
    b0: Any = None
    r: Any = None
    b_msy_over_b0: Any = None
    initial_depletion: Any = None
    depletion: Any = None
    unknown_catch: Any = None
    total_sd: Any = None
    process_sd: Any = None
    process_variance: Any = None
    index_sd: Any = None
    index_variance: Any = None
    catchability: Any = None


class ProductionSpec(StockSpec):
    data: Data
    options: Options = Options()
    priors: Priors = Priors()
