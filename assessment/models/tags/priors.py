"""The tag parameters' natural ranges and default priors."""

from assessment.inputs.priors import FROM_ZERO, POSITIVE, SHARE, Range, lognormal, spread_prior
from assessment.models.setup import Known

_FLAT_SHARE = {"dist": "uniform", "lower": 0, "upper": 1}
_UP_TO_ONE = Range(0, 1, fixable_ends=(1,))
_SIZE = Range(may_be_flat=True)

PARAMETERS: Known = {
    "tag_survival": (_UP_TO_ONE, 1),
    "tag_retention": (_UP_TO_ONE, 1),
    "mark_retention": (_UP_TO_ONE, 1),
    "shedding": (FROM_ZERO, 0),
    "mixing": (POSITIVE, 1),
    "reporting_rate": (_UP_TO_ONE, _FLAT_SHARE),
    "reporting_area_sd": (FROM_ZERO, spread_prior(0.5)),
    "reporting_year_sd": (FROM_ZERO, spread_prior(0.25)),
    "reporting_cell_sd": (FROM_ZERO, spread_prior(0.25)),
    "overdispersion": (FROM_ZERO, 0),
    "tag_availability": (POSITIVE, 1),
    "abundance": (_SIZE, {"dist": "loguniform"}),
    "biomass": (_SIZE, {"dist": "loguniform"}),
    "mean_weight": (POSITIVE, None),
    "sampled_share": (_UP_TO_ONE, 1),
    "removed_share": (SHARE, _FLAT_SHARE),
    "tag_type_ratio": (POSITIVE, lognormal(1, 1)),
    "natural_mortality": (FROM_ZERO, lognormal(0.2, 0.7)),
    "fishing_mortality": (FROM_ZERO, lognormal(0.2, 1.2)),
    "release_rate": (FROM_ZERO, lognormal(0.2, 1.2)),
    "release_mortality": (Range(0, 1, fixable_ends=(0, 1)), 0),
    "movement_odds": (FROM_ZERO, lognormal(0.1, 1.5)),
    "effort_catchability": (POSITIVE, None),
    "effort_sd": (FROM_ZERO, spread_prior(0.2)),
}
