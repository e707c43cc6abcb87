"""Advice that is hard to believe gets a warning beside the quota."""

import pytest
from stocks import case

import assessment
from assessment.report.terminal import result_lines

UNFISHED = {"priors": {"initial_depletion": 1}}


def statuses(fit):
    return fit.checks.set_index("check")["status"]


def test_a_rebuilding_stock_is_near_its_truth_with_no_warning():
    fit = assessment.fit(case("rebuilding-stock-above-b0"))
    now = fit.posterior.sel(year=2020)
    assert now["msy"].median() == pytest.approx(1000, rel=0.15)
    assert now["b_over_b_msy"].median() == pytest.approx(1.35, rel=0.15)
    assert fit.posterior["depletion"].sel(year=1995).median() == pytest.approx(0.3, abs=0.1)
    assert statuses(fit)["biomass_above_b0"] == "pass"


@pytest.mark.fires("biomass_above_b0", "quota_above_history")
@pytest.mark.parametrize("mode_only", [True, False])
def test_the_same_stock_taken_as_unfished_is_warned_of_beside_its_quota(mode_only, opened):
    fit = assessment.fit(case("rebuilding-stock-above-b0", UNFISHED), mode_only=mode_only)
    names = ["biomass_above_b0", "quota_above_history"]
    assert statuses(fit)[names].tolist() == ["warn", "warn"]
    advice = None if mode_only else assessment.decide(fit)
    printed = "\n".join(result_lines(fit, advice))
    for name in names:
        assert printed.count(name) == 1
        assert (
            printed.lower().index("quota") < printed.index(name) < printed.index("This comes from")
        )
    page = opened(fit, advice)
    beside = page.locator(".headline ~ p").all_inner_texts()[:4]
    assert any("priors.initial_depletion" in text for text in beside)
    assert any("times the largest landings" in text for text in beside)
