"""Recoveries over many years: reference answers, known truth and plain loops."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import ROOT, example
from tagging import expected_counts, recover_tags, row_of, status_of, table
from test_report import assert_every_axis_has_its_unit

import assessment
from assessment.inference.density import Density, Target

pytestmark = pytest.mark.long

TRUTH = ROOT / "data" / "simulated_tags" / "truth.toml"
F = np.array([0.1, 0.15, 0.3, 0.45, 0.35, 0.2])


@pytest.fixture(scope="module")
def two_areas():
    return assessment.fit(example("tag_recovery"))


def recovery_model(tables, **priors):
    return assessment.make_model("tag_recovery", tables, priors=priors)


def test_hoenigs_answer(reference_data):
    folder = reference_data / "tags_hoenig_1998"
    model = recovery_model(
        {name: folder / f"{name}.csv" for name in ("releases", "recoveries")},
        fishing_mortality={"dist": "uniform", "lower": 0, "upper": 3},
        natural_mortality={"dist": "uniform", "lower": 0, "upper": 1},
        reporting_rate=0.18,
    )
    mode = assessment.fit(model, mode_only=True).mode
    expected = pd.read_csv(folder / "expected.csv").query("quantity in ['F', 'M']")["estimate"]
    found = [*mode["fishing_mortality"].to_numpy().ravel(), mode["natural_mortality"].item()]
    np.testing.assert_allclose(found, expected, rtol=0.001)


def test_haists_two_release_groups():
    model = recovery_model(
        {
            "releases": table("release_year area released", (1, "high", 1000), (1, "low", 1000)),
            "recoveries": table(
                "release_year release_area year area recovered", (1, "low", 10, "low", 0)
            ),
        },
        fishing_mortality={"high": 0.45, "low": 0.05},
        natural_mortality=0.1,
        reporting_rate=1,
        movement_odds=0,
    )
    high, low = expected_counts(model)["recoveries"].reshape(2, 10)
    # Appendix table B2, years 1, 2, 5 and 10.
    np.testing.assert_allclose(high[[0, 1, 4, 9]], [346.13, 199.70, 38.35, 2.45], atol=0.005)
    np.testing.assert_allclose(low[[0, 1, 4, 9]], [46.43, 39.96, 25.48, 12.04], atol=0.005)


def test_expected_recoveries_equal_a_plain_loop():
    model = assessment.read_model(TRUTH, {"priors.effort_sd": 0, "priors.tag_retention": 0.97})
    effort = model.tables["effort"].frame().pivot(index="year", columns="area", values="effort")
    catchability, moves = (
        np.array([[2e-4, 1e-4], [1e-4, 2e-5]]),
        np.array([[0.8, 0.2], [0.05 / 1.05, 1 / 1.05]]),
    )
    expected = []
    for first in range(2011, 2019):
        for alive in ([1200, 0], [0, 800]):
            for year in range(first, 2021):
                alive = alive @ moves
                f = (
                    catchability
                    * effort.loc[year].to_numpy()[:, None]
                    * (0.6 if year == first else 1)
                )
                z = f.sum(axis=1) + 0.12 + 0.03
                expected += [*(f * (alive * (1 - np.exp(-z)) / z)[:, None]).ravel()]
                alive = alive * np.exp(-z)
    np.testing.assert_allclose(
        expected_counts(model)["recoveries"], 0.9 * 0.97 * 0.55 * np.array(expected)
    )


def test_with_no_other_loss_every_tag_comes_back():
    tables = recover_tags(np.random.default_rng(0), np.ones(25), 0, 1, 500)
    model = recovery_model(tables, fishing_mortality=1.5, natural_mortality=0, reporting_rate=1)
    assert expected_counts(model)["recoveries"][:25].sum() == pytest.approx(500)


def test_the_gradient_matches_finite_differences(two_areas):
    density = Density(two_areas.model.blueprint(), Target.POSTERIOR)
    point, steps = (
        np.random.default_rng(1).normal(0, 0.3, density.size),
        1e-6 * np.eye(density.size),
    )
    slopes = (density.at(point + steps)[0] - density.at(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(density(point)[1], slopes, rtol=1e-5, atol=1e-4)


def test_the_example_is_the_stated_draw():
    simulation = assessment.simulate(assessment.read_model(TRUTH), seed=1)
    for key in ("recoveries", "double_marks"):
        shipped = pd.read_csv(TRUTH.with_name(f"{key}.csv"))
        pd.testing.assert_frame_equal(simulation.tables[key], shipped, check_dtype=False)


def test_the_example_recovers_its_truth(two_areas):
    truth = assessment.simulate(assessment.read_model(TRUTH), seed=1).truth
    both = truth.merge(two_areas.estimates)
    assert {"movement", "mixing", "release_rate", "reporting_rate"} <= set(both["quantity"])
    # Rates are skewed to the right, so a distance in sds means a tail chance only in logs.
    logs = np.log(both[["value", "q025", "median", "q975"]])
    sd = (logs["q975"] - logs["q025"]) / (2 * stats.norm.ppf(0.975))
    assert ((logs["value"] - logs["median"]).abs() < 3.5 * sd + 1e-12).all()
    assert set(two_areas.checks["status"]) == {"pass"}
    assert_every_axis_has_its_unit(assessment.figures(two_areas))


def test_released_fish_count_in_f_only_as_they_die():
    truth = assessment.simulate(assessment.read_model(TRUTH, {"priors.effort_sd": 0})).truth
    found = row_of(truth, "fishing_mortality", group="inshore", year=2011)["value"]
    assert found == pytest.approx(1400 * (2e-4 + 0.1 * 1e-4))


def test_the_pointwise_likelihoods_sum_to_a_multinomial():
    tables = recover_tags(np.random.default_rng(2), F, 0.15, 0.5, 800)
    first = tables["recoveries"]["recovered"].to_numpy()[:6]
    counts = [*first, 800 - first.sum()]
    for spread in (0, 3):
        model = recovery_model(
            tables,
            fishing_mortality=0.25,
            natural_mortality=0.15,
            reporting_rate=0.5,
            overdispersion=spread,
        )
        shares = 0.5 * 0.25 / 0.4 * -np.diff(np.exp(-0.4 * np.arange(7)))
        shares = np.append(shares, 1 - shares.sum())
        whole = (
            stats.dirichlet_multinomial(shares * 800 / 3, 800)
            if spread
            else stats.multinomial(800, shares)
        )
        rng = np.random.default_rng(0)
        pointwise = model.observations(model.stock_from_priors(rng), rng)["log_likelihood"]
        assert pointwise["recoveries"][0, 0, :6].sum().item() == pytest.approx(
            whole.logpmf(counts), rel=1e-6
        )


@pytest.mark.fires("reporting_confounded")
def test_a_free_reporting_rate_is_flagged_unless_something_pins_it():
    tables = recover_tags(np.random.default_rng(3), np.full(6, 0.25), 0.15, 0.5, 1000)
    free = assessment.fit(recovery_model(tables))
    assert free.converged and status_of(free, "reporting_confounded") == {"warn"}
    known_m = assessment.fit(recovery_model(tables, natural_mortality=0.15))
    assert status_of(known_m, "reporting_confounded") == {"pass"}
    rate = row_of(known_m.estimates, "reporting_rate")
    assert rate["q025"] < 0.5 < rate["q975"]
    # The check's CV is the data's alone, and here the prior adds next to nothing.
    cv = known_m.checks.query("check == 'reporting_confounded'")["value"].item()
    assert cv == pytest.approx(rate["sd"] / rate["mean"], rel=0.25)
    slope = row_of(known_m.classical, "total_mortality", group="all")
    assert slope["lower"] < 0.4 < slope["upper"]


def test_reporting_by_fleet():
    tables = recover_tags(np.random.default_rng(4), F, 0.15, 1, 4000)
    rng, rows = np.random.default_rng(5), tables["recoveries"]
    by_trap = rng.binomial(rows["recovered"], 0.5)
    tables["recoveries"] = pd.concat(
        rows.assign(fleet=name, recovered=rng.binomial(caught, rate))
        for name, caught, rate in (
            ("trap", by_trap, 0.9),
            ("trawl", rows["recovered"] - by_trap, 0.3),
        )
    )
    priors = {"reporting_rate": {"trap": 0.9, "trawl": 0.3}}
    model = assessment.make_model(
        "tag_recovery", tables, priors=priors, options={"reporting_by": "fleet"}
    )
    f = assessment.fit(model, mode_only=True).mode["fishing_mortality"]
    np.testing.assert_allclose(f.sel(fishery="all"), F, rtol=0.2)
    assert (f.sel(fishery="trap").sum() / f.sel(fishery="trawl").sum()).item() == pytest.approx(
        1, abs=0.1
    )


def test_no_recoveries_at_all_say_so():
    tables = recover_tags(np.random.default_rng(0), F[:3], 0.15, 0, 500)
    fit = assessment.fit(recovery_model(tables, reporting_rate=0.5, natural_mortality=0.15))
    assert fit.converged and status_of(fit, "no_recaptures") == {"warn"}
    assert row_of(fit.estimates, "fishing_mortality", year=2001)["q975"] < 0.03
    assert fit.classical.empty and "recoveries_fit" in assessment.figures(fit)
