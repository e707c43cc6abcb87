import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from assessment.dynamics import production
from assessment.dynamics import production_kernels as kernels
from assessment.dynamics.harvest_rule import rule_harvest_rate

DEPLETION = np.linspace(0.05, 1.4, 28)


def test_schaefer_is_logistic_and_fox_is_gompertz():
    x = np.log(DEPLETION)
    np.testing.assert_allclose(
        production.growth_rate(x, 0.3, 2.0), 0.3 * (1 - DEPLETION), atol=1e-15
    )
    np.testing.assert_allclose(production.growth_rate(x, 0.3, 1.0), -0.3 * x, rtol=1e-8, atol=1e-15)
    assert production.b_msy_over_b0(2.0) == pytest.approx(0.5)
    assert production.b_msy_over_b0(1.0) == pytest.approx(1 / np.e, rel=1e-8)


@given(st.floats(0.02, 0.98))
def test_the_curve_peaks_where_it_was_asked_to_with_the_stated_msy(peak):
    m = production.shape_for_peak(np.array(peak))
    b0, r = production.size_and_rate({"msy": 700.0, "u_msy": 0.1}, m)

    def negative_yield(depletion):
        return -b0 * depletion * production.growth_rate(np.log(depletion), r, m)

    best = optimize.minimize_scalar(negative_yield, bounds=(1e-9, 1), options={"xatol": 1e-10})
    assert best.x == pytest.approx(peak, rel=1e-5)
    assert -best.fun == pytest.approx(700)
    assert -best.fun / (b0 * best.x) == pytest.approx(0.1, rel=1e-5)


@given(st.floats(0.01, 1.5), st.floats(0.3, 5))
def test_an_unfished_stock_stays_at_b0(r, m):
    assert production.next_log_depletion(0.0, 0.0, r, m) == pytest.approx(0, abs=1e-14)


def test_the_floor_holds_a_stock_that_cannot_supply_its_catch_and_no_other():
    following = np.exp(production.next_log_depletion(np.log(0.5), np.array([5, 0.5]), 0.2, 2.0))
    np.testing.assert_allclose(following, [0.001, 0.05], rtol=1e-12)


@pytest.mark.parametrize(("m", "expected"), [(2.0, 1 + 1 / 0.8), (1.0, np.exp(1 / 0.8))])
def test_overshoot_is_where_negative_growth_takes_the_whole_stock(m, expected):
    assert np.exp(production.log_overshoot(0.8, m)) == pytest.approx(expected)


def test_the_harvest_rule_is_a_hockey_stick():
    status = np.array([0.1, 0.4, 0.5, 0.6, 3])
    np.testing.assert_allclose(rule_harvest_rate(status, 0.1, 0.4, 0.6), [0, 0, 0.05, 0.1, 0.1])
    np.testing.assert_allclose(rule_harvest_rate(status, 0.1, 0.5, 0.5), [0, 0, 0.1, 0.1, 0.1])


@pytest.mark.parametrize("m", [0.6, 1.0, 2.0, 3.5])
def test_the_projected_path_is_the_plain_dynamics_floor_included(m):
    rng = np.random.default_rng(1)
    errors, catch = rng.normal(0, 0.1, 30), np.linspace(0, 0.3, 30)
    path = kernels.projected_path(np.array([-0.1]), errors, catch, np.array([0.3, m]))
    expected = production.next_log_depletion(np.append(-0.1, path[:-1]), catch, 0.3, m)
    np.testing.assert_allclose(path, expected + errors, rtol=1e-12)
    assert path[-1] < np.log(0.002)
