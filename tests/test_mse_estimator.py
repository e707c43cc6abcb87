"""The assessment inside the loop against `assess fit --mode`, and its derivatives."""

import numpy as np
import pandas as pd
import pytest
from stocks import example, sablefish_tables, simulated_stock

import assessment
from assessment.dynamics import production, production_curvature
from assessment.dynamics.production_mode import FAMILIES, _prior
from assessment.inputs.distributions import Distribution
from assessment.studies.mse.estimators import PlainEstimator, TunedEstimator, estimator

QUANTITIES = ["biomass", "b_msy", "u_msy"]


def modes_of(model):
    return (
        assessment.fit(model, mode_only=True).mode.isel(year=-1)[QUANTITIES].to_dataarray().values
    )


@pytest.mark.parametrize("first_is_random", [False, True])
@pytest.mark.parametrize(("power", "catch"), [(1.0, 0.05), (1e-9, 0.05), (0.4, 0.62)])
def test_the_gradient_and_hessian_are_those_of_finite_differences(power, catch, first_is_random):
    rng, years = np.random.default_rng(0), 7
    log_index = np.where(rng.random((years, 2)) < 0.3, np.nan, rng.normal(0, 0.3, (years, 2)))
    known = np.column_stack([np.zeros(years), rng.uniform(0, 0.1, years)])
    series = production_curvature.Series(
        np.full(years, catch), log_index, known, power, first_is_random
    )

    def at(point):
        found = production_curvature.new_curvature(years, 8)
        value = production_curvature.evaluate(point[:8].copy(), point[8:].copy(), series, found)
        return value, np.concatenate([found.by_logs, found.by_path]), found

    point = np.concatenate([[0, -1, -0.5, -1, -1.2, -1.5, 0.3, 0.6], rng.normal(-0.6, 0.02, years)])
    _, gradient, found = at(point)
    band = np.diag(found.diagonal) + sum(np.diag(found.beside[:-1], k) for k in (-1, 1))
    hessian = np.block([[found.of_logs, found.crossed.T], [found.crossed, band]])
    free = [row for row in range(len(point)) if first_is_random or row not in (2, 8)]
    for row in free:
        ahead, behind = (at(point + sign * 1e-7 * np.eye(len(point))[row]) for sign in (1, -1))
        assert (ahead[0] - behind[0]) / 2e-7 == pytest.approx(gradient[row], rel=1e-5, abs=1e-5)
        bends = (ahead[1] - behind[1]) / 2e-7
        np.testing.assert_allclose(hessian[row, free], bends[free], rtol=1e-4, atol=1e-3)
    left = production.depletion_left(point[8:], catch, np.exp(-1), 1 + power)
    assert (left < 37 * production.FLOOR).any() == (catch > 0.5), "one case must meet the floor"


@pytest.mark.parametrize(
    "prior",
    [
        Distribution("normal", 0.3, 0.2),
        Distribution("lognormal", 0.3, 0.5),
        Distribution("beta", 3, 5, 0.1, 2, 0.1, 2),
        Distribution("gamma", 4, 0.1),
        Distribution("inverse_gamma", 4, 0.7),
        Distribution("uniform", upper=2),
    ],
    ids=lambda prior: prior.family,
)
def test_each_prior_has_scipys_slope_and_bend(prior):
    logs = np.log(0.4) + np.array([-1e-4, 0, 1e-4])
    behind, middle, ahead = -prior.log_density(np.exp(logs))
    numbers = np.array([prior.a, prior.b, prior.span_lower, prior.span_upper], float)
    found = [_prior(FAMILIES.index(prior.family), numbers, own) for own in logs]
    assert found[2][0] - found[0][0] == pytest.approx(ahead - behind, abs=1e-12)
    assert found[1][1:] == pytest.approx(
        [(ahead - behind) / 2e-4, (ahead + behind - 2 * middle) / 1e-8], rel=1e-5, abs=1e-6
    )


@pytest.mark.parametrize("changes", [{}, {"options.shape": "fox"}, {"priors.u_msy.sd": 0.08}])
def test_warm_starts_reach_the_mode_of_a_separate_fit(changes):
    model, (landings, indices) = example("sablefish", changes), sablefish_tables()
    tuned, rng = estimator(model), np.random.default_rng(4)
    assert isinstance(tuned, TunedEstimator)
    for year in range(2011, 2021):
        landings.loc[year] = landings.iloc[-1] * rng.lognormal(0, 0.1)
        indices.loc[year] = [np.nan, *rng.lognormal(np.log([11, 22]), [0.49, 0.16])]
        found = tuned(
            landings.sum(axis=1).values[None], indices.reindex(landings.index).values[None]
        )
        if year % 5 == 0:
            alone = example(
                "sablefish", changes | {"data.landings": landings, "data.indices": indices}
            )
            np.testing.assert_allclose(np.ravel(found), modes_of(alone), rtol=1e-4)


def test_the_laplace_mode_is_that_of_a_separate_fit():
    landings, indices, _ = simulated_stock(5)
    priors = {"msy": {"dist": "lognormal", "median": 3000, "sd_log": 1}}
    first = assessment.production_model(landings[:-4], indices[:-4], priors=priors)
    data = landings.values.T, indices.values[None]
    expected = modes_of(assessment.production_model(landings, indices, priors=priors))
    np.testing.assert_allclose(np.ravel(TunedEstimator(first)(*data)), expected, rtol=1e-3)
    np.testing.assert_allclose(np.ravel(PlainEstimator(first)(*data)), expected, rtol=1e-3)


def test_a_mode_on_a_priors_bound_stays_there():
    model = example("sablefish", {"priors.u_msy.lower": 0.12})
    data = model.data.landings[None], model.data.indices[None]
    assert TunedEstimator(model)(*data).u_msy.item() == pytest.approx(0.12, rel=1e-6)


def test_what_the_tuned_path_lacks_takes_the_plain_one():
    assert isinstance(estimator(example("sablefish", {"options.shape": "pella"})), PlainEstimator)
    assert isinstance(estimator(example("sablefish", {"options.catch_cv": 0.1})), PlainEstimator)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_impossible_data_fail_one_replicate_and_not_its_next_year():
    model = example("sablefish")
    landings, indices = np.tile(model.data.landings, (2, 1)), np.tile(model.data.indices, (2, 1, 1))
    tuned, broken = TunedEstimator(model), indices.copy()
    broken[1, -1, -1] = np.inf
    assert pd.isna(tuned(landings, broken).biomass).tolist() == [False, True]
    np.testing.assert_allclose(*tuned(landings, indices).biomass, rtol=1e-6)
