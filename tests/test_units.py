"""A change of unit changes no ratio and no probability: the very draws are the same."""

import numpy as np
import pytest
from stocks import simulated_stock

import assessment

POUNDS, PER_HOOK = 2204.62262, np.array([3.7e-5, 812.0])
IN_CATCH_UNITS = ["msy", "b_msy", "b0", "quota", "biomass", "catch"]


def stated_priors(catch, index):
    return {
        "options": {"errors": "shared"},
        "priors": {
            "msy": {"dist": "normal", "mean": 3400 * catch, "sd": 1700 * catch},
            "u_msy": {"dist": "normal", "mean": 0.08, "sd": 0.04},
            "catchability": {
                "survey": {"dist": "loguniform", "lower": 0.01 * index[1] / catch},
            },
        },
        "decision": {"catches": [0, 2000 * catch, 6000 * catch]},
    }


@pytest.mark.parametrize("settings", [lambda catch, index: {}, stated_priors])
def test_units_change_no_ratio_and_no_probability(settings):
    landings, indices, _ = simulated_stock(1)

    def results(catch, index):
        model = assessment.production_model(
            landings * catch, indices * index, **settings(catch, index)
        )
        fit = assessment.fit(model)
        return fit.estimates, assessment.decide(fit).decision

    for before, after in zip(results(1, np.ones(2)), results(POUNDS, PER_HOOK), strict=True):
        factor = np.where(before["quantity"].isin(IN_CATCH_UNITS), POUNDS, 1)
        if "group" in before:
            factor[before["quantity"] == "catchability"] = PER_HOOK / POUNDS
        for column in {"mode", "mean", "q025", "median", "q975"} & set(before):
            np.testing.assert_allclose(after[column], before[column] * factor, rtol=1e-9)
