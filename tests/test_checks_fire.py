"""Data that each check must object to, beside data that it must let pass.

A test marked `fires` fails unless the checks that it names warn or fail while it runs.
"""

import re
from dataclasses import replace

import fisheries
import numpy as np
import pandas as pd
import pytest
from stocks import ROOT, example
from tagging import samples_model, status_of, table
from test_sampling_estimators import SETS, discards

import assessment
from assessment.inference.checks import agreement_checks
from assessment.inference.mode import find_mode
from assessment.studies import profiles

QUICK = {"chains": 2, "draws": 300, "tune": 150, "extensions": 0}
NO_EXTRAS = {"profiles": [], "prior_draws": 0, "power_scaling": False}
OF_STRATA = ("unobserved_strata", "single_set_strata", "no_catch_seen")


def test_every_check_in_the_manual_has_a_test_that_fires_it():
    page = (ROOT / "docs" / "checks.md").read_text()
    tables = re.findall(r"^\| check \|.*\n((?:\|.*\n)+)", page, re.MULTILINE)
    cells = [row.split("|")[1] for own in tables for row in own.splitlines()]
    documented = set(re.findall(r"`(\w+)`", " ".join(cells)))
    tests = "".join(path.read_text() for path in (ROOT / "tests").glob("test_*.py"))
    marked = set(re.findall(r'"(\w+)"', " ".join(re.findall(r"mark\.fires\(([^)]*)\)", tests))))
    assert not documented - marked, "Mark a test in which each warns or fails: pytest.mark.fires"
    assert not marked - documented, "Give each a row in docs/checks.md"


def objections(model):
    """Of the checks that rest on the data alone."""
    rows = model.checks(model.stock_from_priors(np.random.default_rng(0)))
    return {row.check: row.advice for row in rows if row.status != "pass"}


def marked_fish(recaptured, median, sd_log, **sections):
    """Of 300 examined, after 300 were marked."""
    priors = {"abundance": {"dist": "lognormal", "median": median, "sd_log": sd_log}}
    model = samples_model((300, 300, recaptured), priors=priors, sampler=QUICK, **sections)
    return assessment.fit(model)


@pytest.mark.fires("unobserved_strata", "single_set_strata", "no_catch_seen")
def test_thin_strata_of_a_fishery_are_named():
    assert not set(OF_STRATA) & set(objections(discards()))
    sets = SETS[SETS["stratum"] != "201-300 m"].copy()
    sets.loc[sets["stratum"] == "301+ m", ["retained", "discarded"]] = 0
    found = objections(discards(sets.drop(sets.index[sets["stratum"] == "0-100 m"][1:])))
    for check, stratum in zip(OF_STRATA, ("201-300 m", "0-100 m", "301+ m"), strict=True):
        assert stratum in found[check]


@pytest.mark.fires("unobserved_strata", "single_set_strata", "no_catch_seen")
def test_thin_strata_of_a_survey_are_named():
    def survey(strata, catches):
        sets = pd.DataFrame({"stratum": list(strata), "catch": catches})
        areas = pd.DataFrame({"stratum": list("wxyz"), "area": 10})
        return assessment.make_model("survey_index", {"sets": sets, "strata": areas})

    assert not objections(survey("wwxxyyzz", [0, 1, 2, 3, 4, 5, 6, 7]))
    found = objections(survey("xyyzz", [3, 0, 0, 6, 7]))
    for check, place in zip(OF_STRATA, ("in w.", "in x,", "in stratum y."), strict=True):
        assert place in found[check]


@pytest.mark.fires("landings_scale")
def test_landings_in_another_unit_than_the_sets_are_flagged():
    def with_landings(weight):
        return objections(discards(tables={"landings": pd.DataFrame({"landings": [weight]})}))

    assert "landings_scale" not in with_landings(15_000)
    assert "in one unit" in with_landings(15)["landings_scale"]


@pytest.mark.long
@pytest.mark.fires("largest_catches")
def test_a_tail_of_the_wrong_family_is_flagged():
    catches = fisheries.positive(np.random.default_rng(0), np.full(1500, 20), 3, "lognormal")
    for family, status in (("lognormal", "pass"), ("gamma", "warn")):
        sets, options = pd.DataFrame({"catch": catches}), {"likelihood": family}
        model = assessment.make_model("survey_index", {"sets": sets}, options=options)
        assert status_of(assessment.fit(model), "largest_catches") == {status}


@pytest.mark.long
@pytest.mark.fires("dispersion")
def test_recaptures_that_vary_more_than_a_binomial_are_flagged():
    for counts, status in (((20, 22, 18, 21), "pass"), ((2, 40, 3, 36), "warn")):
        rows = [(period, 500, 1000, count) for period, count in enumerate(counts)]
        fit = assessment.fit(samples_model(*rows, header="period marked examined recaptured"))
        assert status_of(fit, "dispersion") == {status}


@pytest.mark.long
@pytest.mark.fires("no_depletion")
def test_removals_that_do_not_fall_are_flagged():
    for catches, status in (((200, 100, 50), "pass"), ((50, 52, 49), "warn")):
        removals = table("period catch", *enumerate(catches, 1))
        fit = assessment.fit(assessment.make_model("mark_recapture", {"removals": removals}))
        assert status_of(fit, "no_depletion") == {status}


@pytest.mark.long
@pytest.mark.fires("fished_down")
def test_a_quota_from_a_stock_that_was_then_fished_down_is_flagged():
    for recovered, status in ((50, "pass"), (250, "warn")):
        returns = table("released recovered landings", (1000, recovered, 50))
        model = assessment.make_model(
            "tag_biomass",
            {"returns": returns},
            priors={"reporting_rate": 0.5},
            rule={"harvest_rate": 0.1},
        )
        assert status_of(assessment.fit(model), "fished_down") == {status}


@pytest.mark.fires("r_hat", "ess_bulk", "ess_tail", "divergences")
def test_a_run_with_long_steps_and_few_draws_fails():
    sampler = {"draws": 20, "tune": 100, "target_accept": 0.1, "extensions": 0}
    fit = assessment.fit(example("sablefish", {"sampler": sampler}))
    for check in ("r_hat", "ess_bulk", "ess_tail", "divergences"):
        assert "fail" in status_of(fit, check)


@pytest.mark.fires("mode_vs_posterior")
def test_a_mode_far_from_the_posterior_median_is_flagged(sablefish):
    """The data do not bound this stock from above, but they do settle its MSY."""
    names = ("msy", "b_msy")
    rows = agreement_checks(
        *({name: own[name] for name in names} for own in (sablefish.mode, sablefish.posterior))
    )
    assert [row.status for row in rows] == ["pass", "warn"]
    assert "warn" in status_of(sablefish, "mode_vs_posterior")


@pytest.mark.long
@pytest.mark.fires("pareto_k", "prior_predictive")
def test_a_prior_that_rules_out_the_data_is_flagged_by_the_sensitivity_study():
    settings = {"profiles": [], "prior_draws": 200}
    for median, status in ((30_000, "pass"), (400, "warn")):
        study = assessment.sensitivity(marked_fish(3, median, 0.02), settings)
        assert status_of(study, "pareto_k") == status_of(study, "prior_predictive") == {status}


@pytest.mark.long
@pytest.mark.fires("bias", "coverage")
def test_a_prior_that_pulls_the_estimate_is_flagged_by_the_self_test():
    for recaptured, status in ((90, "pass"), (3, "warn")):
        study = assessment.selftest(marked_fish(recaptured, 1000, 0.2), {"replicates": 15})
        assert status_of(study, "bias") == status_of(study, "coverage") == {status}


@pytest.mark.long
@pytest.mark.fires("loo_pareto_k")
def test_loo_is_flagged_where_one_observation_decides_the_posterior():
    fits = {"vague": marked_fish(30, 3000, 2), "sure": marked_fish(30, 3000, 0.02)}
    checks = assessment.compare(fits).checks.query("check == 'loo_pareto_k'")
    assert checks.set_index("target")["status"].to_dict() == {"vague": "warn", "sure": "pass"}


@pytest.mark.fires("units_differ")
def test_compared_fits_in_different_units_are_flagged(sablefish):
    for units, statuses in ((sablefish.model.spec.units, set()), ("kg", {"warn"})):
        other = assessment.fit(example("sablefish", {"units": units}), mode_only=True)
        study = assessment.compare({"first": sablefish, "second": other})
        assert status_of(study, "units_differ") == statuses


@pytest.mark.fires("profile_gaps")
def test_a_profile_names_the_point_whose_mode_was_not_reached(sablefish, monkeypatch):
    settings = NO_EXTRAS | {"profiles": {"msy": [2000, 6000]}, "estimate": "mode"}
    assert not status_of(assessment.sensitivity(sablefish, settings), "profile_gaps")
    points = []

    def stuck_at_the_first_point(blueprint, held=None, near=None):
        mode = find_mode(blueprint, held=held, near=near)
        points.extend([held] if held else [])
        return replace(mode, gradient=1.0) if held and held == points[0] else mode

    monkeypatch.setattr(profiles, "find_mode", stuck_at_the_first_point)
    study = assessment.sensitivity(sablefish, settings)
    assert "msy = 2000" in study.checks.query("check == 'profile_gaps'")["advice"].item()
    assert set(study.tables["profiles"]["value"]) == {6000}
