"""The keys of a production spec."""

from typing import Any, Literal

from assessment.inputs.spec import Count, Share, StockOptions, StockSpec
from assessment.models.tags.spec import JointData, JointPriors


class Data(JointData):
    landings: str
    indices: str
    index_se: str | None = None


class Options(StockOptions):
    shape: Literal["schaefer", "fox", "pella"] = "schaefer"
    errors: Literal["separate", "shared"] = "separate"
    observation_share: Any = None
    catch_cv: Share = 0
    depletion_year: Count | None = None


class Priors(JointPriors):
    """Each is a number or a prior, checked against its natural range in `priors.py`."""

    msy: Any = None
    u_msy: Any = None
    b0: Any = None
    r: Any = None
    b_msy_over_b0: Any = None
    initial_depletion: Any = None
    depletion: Any = None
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
