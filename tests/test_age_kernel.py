"""The numba kernel against the scan, against conservation laws and against closed forms."""

from functools import partial

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from assessment.dynamics import age_kernels, age_year, schedules
from assessment.dynamics.age_history import history, history_adjoint
from assessment.dynamics.looks import BY_CELL, COUNT, OVER_THE_YEAR, WEIGHT, Look, look_arrays
from assessment.models.catch_at_age import graph
from assessment.models.catch_at_age.reference import scan_history


def random_stock(seed, pressure=0.08):
    """The kernel's inputs, for a stock of random shape whose biology and gear change by year."""
    rng = np.random.default_rng(seed)
    years, ages, groups, fleets = rng.integers(2, 7, 4)
    cells, rows = ages * groups, 2 * fleets
    start = rng.uniform(0.5, 2, cells)
    kept = rng.uniform(0, 1, (rows, cells)) * (rng.uniform(size=(rows, cells)) < 0.8) + 1e-3
    gear = np.vstack([kept, kept + rng.uniform(0, 0.3, kept.shape)])
    setting = rng.integers(2, size=(years + 1, fleets)) * fleets + np.arange(fleets)
    landings = pressure * cells / fleets * rng.uniform(size=(years, fleets))
    kinds = [
        (WEIGHT, 0),
        (COUNT, 0.6),
        (BY_CELL, OVER_THE_YEAR),
        (WEIGHT, OVER_THE_YEAR),
        (BY_CELL, 0.3),
    ]
    looks = [Look(rng.integers(years), rng.integers(len(gear)), *kind) for kind in kinds * 2]
    looks += [Look(years, rng.integers(len(gear)), *kind) for kind in kinds[: seed % 2 * 5]]
    return (
        start,
        np.array([0.3, 1 / groups]),
        rng.lognormal(0, 0.5, years),
        *rng.uniform([[[0.05]], [[0.5]], [[0]]], [[[0.4]], [[2]], [[1]]], (3, 2, cells)),
        gear,
        landings * (rng.uniform(size=landings.shape) < 0.8),
        np.column_stack([rng.integers(2, size=years + 1), setting, setting + rows]),
        *look_arrays(looks).values(),
        np.zeros(0),
        np.array([ages]),
    )


pytestmark = pytest.mark.filterwarnings("ignore:PyTensor could not link to a BLAS")


@pytest.fixture(scope="module")
def both_forms():
    """For the kernel's Op and for the scan: outputs, and the gradient of a random sum of them."""
    examples = random_stock(0)
    inputs = [pt.tensor(dtype=str(own.dtype), shape=(None,) * own.ndim) for own in examples]
    weights = [pt.tensor(shape=(None,) * ndim) for ndim in (2, 2, 1, 2)]

    def compiled(dynamics):
        outputs = dynamics(*inputs)
        total = sum((own * weight).sum() for own, weight in zip(outputs, weights, strict=True))
        results = [*outputs, *pt.grad(total, inputs[:7])]
        # The scan has no steering, so it leaves the input for that unused.
        return pytensor.function(
            [*inputs, *weights], results, mode="FAST_COMPILE", on_unused_input="ignore"
        )

    with pytensor.config.change_flags(mode="FAST_COMPILE"):  # for the scan's inner function too
        return compiled(graph.history), compiled(partial(scan_history, newton_steps=5))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_the_kernel_equals_the_scan_in_values_and_gradients(both_forms, seed):
    inputs, rng = random_stock(seed), np.random.default_rng(seed)
    weights = [rng.normal(size=own.shape) for own in history(*inputs)]
    for ours, plain in zip(*(form(*inputs, *weights) for form in both_forms), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-7, atol=1e-8)


@pytest.mark.long
def test_the_gradient_holds_where_the_stock_cannot_supply_the_landings(both_forms):
    inputs, rng = random_stock(1, pressure=1.5), np.random.default_rng(0)
    outputs = history(*inputs)
    assert age_year.HIGHEST_F < outputs[1].max() < 2 * age_year.HIGHEST_F
    weights = [rng.normal(size=own.shape) for own in outputs]
    gradients = both_forms[0](*inputs, *weights)[4:]
    steps = [1e-5 * own * rng.normal(size=own.shape) for own in inputs[:7]]

    def total(sign):
        moved = [own + sign * step for own, step in zip(inputs, steps, strict=False)]
        return sum(
            (own * w).sum() for own, w in zip(history(*moved, *inputs[7:]), weights, strict=True)
        )

    predicted = sum(
        (gradient * step).sum() for gradient, step in zip(gradients, steps, strict=True)
    )
    assert predicted == pytest.approx((total(1) - total(-1)) / 2, rel=1e-4)


@given(st.integers(0, 10_000), st.floats(0.001, 0.15))
def test_landings_are_met_and_fish_are_conserved(seed, pressure):
    inputs = random_stock(seed, pressure)
    natural, weight, _, gear, landings, rows, *_, (ages,) = inputs[3:]
    numbers, f, *_ = history(*inputs)
    fleets = f.shape[1]
    for year, (biology, *own) in enumerate(rows[:-1]):
        z = natural[biology] + f[year] @ gear[own[fleets:]]
        deaths = numbers[year] * -np.expm1(-z)
        landed = f[year] * (gear[own[:fleets]] @ (weight[biology] * deaths / z))
        met = f[year] <= age_year.HIGHEST_F
        np.testing.assert_allclose(landed[met], landings[year][met], rtol=1e-8)
        survivors = numbers[year + 1].sum() - numbers[year + 1, ::ages].sum()
        assert survivors + deaths.sum() == pytest.approx(numbers[year].sum(), rel=1e-12)
    assert (f[landings == 0] == 0).all()


def test_the_projection_step_is_the_history_step():
    inputs = random_stock(2)
    start, curve, multiplier, natural, weight, fecundity, gear, landings, rows, *_, ages = inputs
    fleets, (biology, *own) = landings.shape[1], rows[0]
    kept, dead = gear[own[:fleets]], gear[own[fleets:]] - gear[own[:fleets]]
    life = np.array([natural[biology], weight[biology], fecundity[biology]])
    one_draw = (
        start,
        landings[0],
        multiplier[0],
        curve,
        life,
        kept,
        2 * dead,
        np.full(fleets, 0.5),
    )
    following, landed, *_ = age_year.advance_draws(*(np.array([own]) for own in one_draw), ages[0])
    np.testing.assert_allclose(following[0], history(*inputs)[0][1], rtol=1e-12)
    np.testing.assert_allclose(landed[0], landings[0], rtol=1e-9)


def test_the_series_for_survival_is_the_exponential():
    z = np.geomspace(1e-6, 20, 500)
    surviving, mean = np.empty((2, 500))
    age_year.decay(z, 1.0, surviving, mean)
    np.testing.assert_allclose(surviving, np.exp(-z), rtol=1e-11)
    np.testing.assert_allclose(mean, -np.expm1(-z) / z, rtol=1e-12)


def test_autocorrelated_deviations_are_stationary_from_the_first():
    unit_responses = [age_kernels.autoregression(noise, np.array([0.6])) for noise in np.eye(6)]
    lags = np.abs(np.subtract.outer(range(6), range(6)))
    covariance = np.transpose(unit_responses) @ unit_responses
    np.testing.assert_allclose(covariance, 0.6**lags / (1 - 0.6**2))


def test_selectivity_has_its_stated_points():
    rising = schedules.selectivity(np.array([42, 50, 58]), 50, 8, 30, 5, is_dome=0)
    falling = schedules.selectivity(np.array([130, 135]), 50, 8, 80, 5, is_dome=1)
    np.testing.assert_allclose([*rising, *falling], [0.05, 0.5, 0.95, 0.5, 0.05])


@pytest.mark.parametrize("seed", range(4))
def test_steered_recruits_solve_their_equation_and_have_the_gradient_of_differences(seed):
    *inputs, _, ages = random_stock(seed)
    rng = np.random.default_rng(seed)
    worth = rng.uniform(0.5, 3, len(inputs[0]))
    worth /= worth[:: ages[0]].mean()
    inputs[1], inputs[2] = np.array([0.0, 1.0]), 1e4 * inputs[2]
    outputs = history(*inputs, worth, ages)
    later = outputs[0][1:]
    found = later[:, :: ages[0]].sum(axis=1) * (later @ worth) ** age_year.PULL
    np.testing.assert_allclose(found, inputs[2], rtol=1e-12)

    weights = [rng.normal(size=own.shape) for own in outputs]
    gradients = history_adjoint(*inputs, worth, ages, *outputs, *weights)
    steps = [1e-5 * own * rng.normal(size=own.shape) for own in inputs[:7]]

    def total(sign):
        moved = [own + sign * step for own, step in zip(inputs, steps, strict=False)]
        changed = history(*moved, *inputs[7:], worth, ages)
        return sum(map(np.vdot, changed, weights))

    assert sum(map(np.vdot, gradients, steps)) == pytest.approx(
        (total(1) - total(-1)) / 2, rel=1e-4
    )
