"""The posteriors of discards, survey indices and growth, and the chain to an assessment."""

import shutil
import tomllib

import fisheries
import numpy as np
import pandas as pd
import pytest
import raw_records
from scipy import stats
from stocks import ROOT, example
from test_report import assert_every_axis_has_its_unit
from test_sampling_estimators import SETS, STRATA, discards

import assessment
from assessment.inference.density import Density, Target
from assessment.models.base import flat
from assessment.models.sampling.survey import own_errors
from assessment.models.sampling.unobserved import unobserved_catches
from assessment.studies.sources import log_likelihoods

pytestmark = pytest.mark.long

QUICK = {"chains": 2, "draws": 600, "extensions": 1}
EMPTY_YEAR = ROOT / "tests" / "cases" / "models" / "survey-year-with-no-catch"
TRUTH = pd.read_csv(raw_records.FOLDER / "truth.csv", index_col="year")


@pytest.fixture(scope="module")
def observers():
    return assessment.fit(example("discards"))


@pytest.fixture(scope="module")
def survey():
    return assessment.fit(example("survey_index", {"sampler": QUICK}))


@pytest.fixture(scope="module")
def growth():
    return assessment.fit(example("growth", {"sampler": QUICK}))


def test_the_posterior_holds_the_fisherys_true_totals(observers):
    truth = pd.read_csv(
        ROOT / "data" / "simulated_observer_sets" / "truth.csv", index_col="stratum"
    )
    found = observers.estimates.set_index(["quantity", "group"])
    for name, total in truth.loc["all"].items():
        assert found.loc[(name, "all"), "q025"] < total < found.loc[(name, "all"), "q975"]
    assert set(observers.checks["status"]) == {"pass"}
    totals = observers.posterior["total_catch"]
    np.testing.assert_allclose(totals.drop_sel(group="all").sum("group"), totals.sel(group="all"))
    assert (observers.posterior["discarded"] <= totals).all()


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_the_density_is_that_of_scipy_and_its_gradient_that_of_differences(family):
    model = discards(SETS.assign(trip=SETS["set"] // 4), options={"likelihood": family})
    density, rng = Density(model.blueprint(), Target.JOINT_MODE), np.random.default_rng(0)
    points = rng.normal(0, 0.3, (3, density.size))
    drawn = {name: own[None] for name, own in density.values(points).items()}
    quantities = model.quantities(drawn)
    values, noise = model.vectors(quantities)
    plain = sum(log_likelihoods(model.observations(quantities, rng)["log_likelihood"]).values())
    plain += sum(
        model.unknowns.members[at].prior.log_density(values[:, at]) for at in model.unknowns.free
    )
    steps = 1e-6 * np.eye(density.size)
    for at, point in enumerate(points):
        ahead, behind = (
            density.values(point + own * steps[density.slices["effects"]]) for own in (1, -1)
        )
        jacobian = (ahead["standard_effects"] - behind["standard_effects"]) / 2e-6
        plain[at] += stats.norm.logpdf(noise[at]).sum() + np.linalg.slogdet(jacobian)[1]
    np.testing.assert_allclose(np.diff(density.at(points)[0]), np.diff(plain), atol=2e-3)
    slopes = (density.at(points[0] + steps)[0] - density.at(points[0] - steps)[0]) / 2e-6
    np.testing.assert_allclose(density(points[0])[1], slopes, rtol=1e-4, atol=1e-4)


def test_one_stratum_has_the_beta_binomial_count_of_empty_sets():
    sets = pd.DataFrame({"retained": [3, 5, 4] + [0] * 17, "discarded": 0})
    priors = {"catch_chance": {"dist": "uniform"} | {"lower": 0, "upper": 1}}
    fit = assessment.fit(discards(sets, pd.DataFrame({"sets": [120]}), priors=priors))
    counts, exact = 120 * (1 - flat(fit.posterior["empty_share"])) - 3, stats.betabinom(100, 4, 18)
    assert (counts.mean(), counts.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.07)


@pytest.mark.parametrize("form", ["weight", "share"])
def test_predicted_totals_are_the_sums_of_simulated_sets(form):
    """The same parameters, once through the moments of a total and once set by set."""
    model = discards(
        strata=SETS.groupby("stratum").agg(sets=("set", "size"), effort=("effort", "sum")) * 2,
        options={"discards": form},
    )
    mode = assessment.fit(model, mode_only=True).mode
    values, noise = model.vectors(mode.expand_dims(["chain", "draw"]))
    rng = np.random.default_rng(0)
    totals = unobserved_catches(
        model.parts, *(own.repeat(20_000, axis=0) for own in (values, noise)), rng
    )
    by_set = np.array(
        [np.sum(model.parts.simulated(values, noise, rng), axis=(1, 2)) for _ in range(150)]
    )
    for predicted, summed in (
        (totals.caught, by_set.sum(axis=1)),
        (totals.discarded, by_set[:, 1]),
    ):
        assert predicted.sum(axis=1).mean() == pytest.approx(summed.mean(), rel=0.07)
        assert predicted.sum(axis=1).std() == pytest.approx(summed.std(), rel=0.25)


def test_a_stratum_with_no_catch_or_no_sets_gets_a_bound(opened):
    sets = SETS[SETS["stratum"] != "201-300 m"].copy()
    sets.loc[sets["stratum"] == "301+ m", ["retained", "discarded"]] = 0
    names = {"0-100 m": "=$a$ <b>"}
    logs = pd.DataFrame({"logged": [1, 2, 4], "observed": [1, 3, 4]})
    fit = assessment.fit(
        discards(sets.replace(names), STRATA.replace(names), {"logs": logs}, sampler=QUICK)
    )
    found = fit.estimates.query("quantity == 'total_catch'").set_index("group")
    assert (found["q975"] > 0).all() and found.loc["301+ m", "q975"] < found.loc[
        "101-200 m", "q025"
    ]
    page = opened(fit)
    assert "No catch was seen in 301+ m" in page.inner_text("body")
    assert "=$a$ <b>" in page.inner_text("body") and page.locator("#figure-logs img").is_visible()


def test_the_standardised_index_follows_the_stock(survey):
    index, errors = (
        survey.outputs[f"for_assessment/{name}.csv"].set_index("year")["survey"]
        for name in ("indices", "index_se")
    )
    gaps = np.log(index / TRUTH["surveyed"])
    assert 0.5 < ((gaps - gaps.mean()) / errors).std() < 1.5
    plain = survey.classical.query("quantity == 'index' and method == 'stratified'").set_index(
        "year"
    )
    assert np.log(plain["estimate"] / TRUTH["surveyed"]).std() > 2 * gaps.std()


def test_a_survey_year_with_no_catch_leaves_the_other_years_errors_alone(assess, tmp_path):
    folder = shutil.copytree(EMPTY_YEAR, tmp_path / "case")
    assert assess("fit", folder / "spec.toml", "--out", tmp_path / "out").status == 0
    errors = pd.read_csv(tmp_path / "out" / "for_assessment" / "index_se.csv", index_col="year")
    sets = pd.read_csv(folder / "sets.csv").query("year != 2012")
    without = assessment.fit(assessment.make_model("survey_index", {"sets": sets}))
    expected = without.outputs["for_assessment/index_se.csv"]["survey"]
    np.testing.assert_allclose(errors["survey"].drop(2012), expected, rtol=0.12)
    index = pd.read_csv(tmp_path / "out" / "estimates.csv").query("quantity == 'index'")
    index = index.set_index("year")
    assert index.loc[2012, "q975"] < index["q025"].drop(2012).min()
    checks = pd.read_csv(tmp_path / "out" / "checks.csv").query("status != 'pass'")
    assert "No catch was seen in year 2012" in checks["advice"].item()


def test_an_empty_year_can_be_left_to_the_prior_as_it_once_was():
    def upper_limit(options):
        model = assessment.read_model(EMPTY_YEAR / "spec.toml", {"options": options})
        return assessment.fit(model).posterior["index"].sel(year=2012).quantile(0.975).item()

    assert upper_limit({"empty_levels": "prior"}) > 5 * upper_limit({})


def test_what_all_years_share_is_left_out_of_their_errors():
    rng, own = np.random.default_rng(0), np.array([0.1, 0.2, 2, 0.15, 0.1, 0.3, 0.2, 0.1])
    logs = rng.normal(0, own, (20_000, len(own))) + rng.normal(0, 0.5, (20_000, 1))
    np.testing.assert_allclose(own_errors(logs), own, rtol=0.1)


def test_growth_finds_the_truth_and_hands_it_on(growth):
    found = growth.estimates.set_index(["quantity", "group"])
    biology = tomllib.loads(growth.outputs["for_assessment/biology.toml"])["biology"]
    for sex, own in fisheries.GROWTH.items():
        for name, truth in (own | fisheries.BOTH_SEXES).items():
            assert abs(found.loc[(name, sex), "mean"] - truth) < 4 * found.loc[(name, sex), "sd"]
        weight = biology["weight"]["a"][sex]["median"] * 50 ** biology["weight"]["b"][sex]
        assert weight == pytest.approx(1.25, rel=0.03)
        assert biology["growth"]["k"][sex]["median"] == pytest.approx(own["k"], rel=0.1)


@pytest.mark.fires("outliers")
def test_a_slip_in_one_fish_is_named():
    fish = fisheries.fish(np.random.default_rng(0), 100).drop(columns=["sex", "mature"])
    fish.loc[7, "weight"] *= 10
    fit = assessment.fit(assessment.make_model("growth", {"fish": fish}), mode_only=True)
    assert "row 7." in fit.checks.query("status == 'warn'")["advice"].item()


@pytest.mark.parametrize("name", ["observers", "survey", "growth"])
def test_each_has_the_usual_life(name, request, tmp_path, opened):
    fit = request.getfixturevalue(name)
    assessment.save_fit(fit, tmp_path / "fit.nc")
    loaded = assessment.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.classical, fit.classical)
    case = {
        "observers": {"options.discards": "share"},
        "survey": {"options.covariates": []},
        "growth": {"priors.k": 0.2},
    }[name]
    studies = [
        assessment.sensitivity(
            fit, {"cases": {"other": case}, "estimate": "mode", "prior_draws": 20}
        ),
        assessment.selftest(fit, {"replicates": 2, "estimate": "mode"}),
    ]
    assert all(own.passed for own in studies)
    assert studies[0].tables["cases"].groupby("quantity")["mode"].nunique().max() == 2
    assert opened(loaded, None, studies).locator("#figure-prior_and_posterior img").is_visible()
    assert_every_axis_has_its_unit(assessment.figures(fit))


def test_release_errors_add_to_the_estimated_sd():
    releases = pd.read_csv(ROOT / "data" / "simulated_stock" / "releases.csv", index_col="year")
    given = example("simulated", {"priors.release_sd": 0.3, "data.release_se": releases * 0 + 0.4})
    tables = [
        assessment.simulate(own).tables["releases"]
        for own in (given, example("simulated", {"priors.release_sd": 0.5}))
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_family_of_the_catches_is_found_in_any_unit(family):
    rng = np.random.default_rng(0)
    tables = fisheries.observed(rng, fisheries.fishery(rng, 4000, family=family), 0.5)
    for unit in (1, 1e-3):
        tables["sets"][["retained", "discarded"]] *= unit
        options = {"discards": "share"}
        described = assessment.make_model("discards", tables, options=options).describe()
        assert any(f"is {family} (the likelier family)" in line for line in described)


def test_totals_that_a_large_sample_contradicts_are_flagged():
    rng = np.random.default_rng(0)
    tables = fisheries.observed(rng, fisheries.fishery(rng, 6000, family="gamma"), 0.3)
    for family, status in (("gamma", "pass"), ("lognormal", "warn")):
        options = {"discards": "share", "likelihood": family}
        model = assessment.make_model("discards", tables, options=options)
        checks = assessment.fit(model, mode_only=True).checks.set_index(["check", "target"])
        assert checks.loc[("textbook_agreement", "total_catch"), "status"] == status
