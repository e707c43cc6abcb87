"""Cases, power-scaling, prior predictive checks and profiles."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from stocks import ROOT, example
from tagging import row_of
from test_report import assert_every_axis_has_its_unit

import assessment
from assessment.inference.fitting import study_fit
from assessment.report import study_wording
from assessment.studies import power_scaling, summary

LOW_TUNE = {"priors.from": ROOT / "priors" / "low_tune.toml"}
NO_EXTRAS = {"profiles": [], "prior_draws": 0}
BY_MODE = NO_EXTRAS | {"estimate": "mode", "power_scaling": False}
SPEC = "fits/sablefish.toml"


@pytest.fixture(scope="module")
def study(sablefish):
    cases = {"low_tune": LOW_TUNE, "wide_margin": {"rule": {"upper": 0.8}}}
    return assessment.sensitivity(sablefish, {"cases": cases, "prior_draws": 300})


def test_a_case_is_a_separate_fit_of_its_spec(study):
    alone = assessment.fit(example("sablefish", LOW_TUNE))
    rows = study.tables["sensitivity"].query("case == 'low_tune'").drop(columns="case")
    pd.testing.assert_frame_equal(rows.reset_index(drop=True), alone.estimates, check_exact=True)
    risks = study.tables["case_risks"].query("case == 'low_tune'")
    decision = assessment.decide(alone).decision.query("state == 'all' and year == 2021")
    np.testing.assert_array_equal(risks["mean"], decision["mean"])


def test_low_tune_has_the_mode_of_a_separate_implementation(study):
    modes = study.tables["cases"].query("case == 'low_tune'").set_index("quantity")["mode"]
    assert list(modes[["msy", "u_msy", "b_msy", "quota"]]) == pytest.approx(
        [4040, 0.165, 24_600, 2215], rel=0.005
    )


def test_u_msy_rests_on_its_prior(study):
    table = study.tables["power_scaling"]
    assert row_of(table, "u_msy", component="u_msy")["diagnosis"] == "rests on the prior"
    assert row_of(table, "quota", component="total_sd")["diagnosis"] == "insensitive"
    assert set(table.query("kind == 'data'")["component"]) == {
        "trap",
        "std_survey",
        "strs_survey",
        "all data",
    }


def test_msy_does_not_rest_on_its_prior_as_the_landings_narrow_it(study, sablefish):
    table = study.tables["power_scaling"]
    assert row_of(table, "msy", component="all data")["diagnosis"] == "insensitive"
    assert row_of(table, "msy", component="msy")["diagnosis"] == "prior and data both matter"
    text = " ".join(study_wording.findings([study]))
    assert "The landings are data too" in text and "MSY rests" not in text

    rng = np.random.default_rng(0)
    msy, u_msy = (
        stats.truncnorm(-2, np.inf, mean, mean / 2).rvs(200_000, rng) for mean in (3400, 0.08)
    )
    for name, prior in {"msy": msy, "u_msy": u_msy, "b_msy": msy / u_msy}.items():
        after, before = (
            np.ptp(np.log(np.quantile(draws, [0.025, 0.975])))
            for draws in (sablefish.posterior[name], prior)
        )
        width = row_of(table, name, component="msy")["relative_width"]
        assert width == pytest.approx(after / before, rel=0.04)


def test_a_posterior_outside_its_prior_is_a_conflict_though_no_index_pulls_it(sablefish):
    """The same draws, set against a prior whose 95% interval ends below their median."""
    model = example("sablefish", {"priors.msy": {"mean": 2400, "sd": 650}})
    table = power_scaling.power_scaling(replace(sablefish, model=model))
    assert row_of(table, "msy", component="all data")["diagnosis"] == "insensitive"
    assert row_of(table, "msy", component="msy")["diagnosis"] == "prior and data conflict"


@pytest.mark.long
def test_power_scaled_means_agree_with_refits():
    """Long runs, so that four Monte Carlo errors are well under the shift of about 80 t."""
    long = {"sampler.draws": 4000}
    base = assessment.fit(example("sablefish", long))
    table = power_scaling.power_scaling(base)
    for power, column in ((0.8, "mean_weaker"), (1.25, "mean_stronger")):
        model = example("sablefish", long | {"priors.msy.sd": 1700 / np.sqrt(power)})
        refit = study_fit(model, 2, mode_only=False)
        for name in ("msy", "quota"):
            errors = [
                array_stats.mcse(own.posterior[name].to_numpy(), method="mean")
                for own in (refit, base)
            ]
            assert row_of(table, name, component="msy")[column] == pytest.approx(
                refit.posterior[name].mean().item(), abs=4 * np.hypot(*errors)
            )


def test_weights_give_a_tempered_normal_and_own_up_when_they_cannot():
    draws = np.random.default_rng(0).normal(size=40_000)
    weights, k = power_scaling.weights(stats.norm.logpdf(draws), 0.8)
    assert (weights @ draws**2, k < 0.5) == (pytest.approx(1 / 0.8, rel=0.02), True)
    assert power_scaling.weights(30 * stats.norm.logpdf(draws), 0.8)[1] > 0.7


def test_the_error_of_a_sensitivity_is_what_noise_alone_gives():
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        draws, unrelated = rng.normal(size=(2, 2000))
        near = [power_scaling.weights(10 * unrelated, own)[0] for own in (1 / 1.01, 1.01)]
        found.append(power_scaling._sensitivity(np.array([draws, *near])))
    noise, error = np.sqrt(np.mean(np.square(found), axis=0))
    assert noise > 0.02 and error == pytest.approx(noise, rel=0.25)


@pytest.mark.long
def test_a_prior_at_odds_with_the_data_is_a_conflict():
    prior = {"dist": "lognormal", "median": 1_500_000, "sd_log": 0.05}
    fit = assessment.fit(example("mark_recapture", {"priors.abundance": {"2001": prior}}))
    table = assessment.sensitivity(fit, {"cases": {"lossy": {"priors.mark_retention": 0.9}}}).tables
    assert (
        row_of(table["power_scaling"], "quota", component="abundance")["diagnosis"]
        == "prior and data conflict"
    )
    modes = table["sensitivity"].query("quantity == 'abundance' and year == 1997")["mode"]
    assert modes.iloc[1] / modes.iloc[0] == pytest.approx(0.9)


def test_the_implied_prior_is_that_of_stocks_that_survive_the_landings(study, sablefish):
    rng, count = np.random.default_rng(0), 40_000
    msy, u_msy = rng.normal(3400, 1700, count), rng.normal(0.08, 0.04, count)
    sd = rng.lognormal(np.log(0.3), 1, count) * np.sqrt(0.05)
    b0 = (2 * msy / u_msy)[(msy > 0) & (u_msy > 0)]
    r, sd = 2 * u_msy[(msy > 0) & (u_msy > 0)], sd[: len(b0)]
    biomass = b0.copy()
    for catch in sablefish.model.data.landings:
        biomass = np.where(
            biomass > 0.001 * b0, biomass + r * biomass * (1 - biomass / b0) - catch, 0
        )
        biomass = np.where(biomass > 0.001 * b0, biomass * np.exp(rng.normal(0, sd)), 0)
    found = row_of(study.tables["prior_predictive"], "b_msy")
    assert found["rejected_share"] == pytest.approx(np.mean(biomass == 0), abs=0.06)
    assert found["median"] == pytest.approx(np.median(b0[biomass > 0]) / 2, rel=0.12)


def test_a_profile_is_the_mode_with_that_parameter_fixed(study, sablefish):
    """Its prior is made all but a point, which needs no other compiled model."""
    table = study.tables["profiles"].query("parameter == 'u_msy'")
    profile = table.pivot(index="value", columns="component", values="change")
    fits = []
    for value in profile.index[[2, -1]]:
        pinned = example("sablefish", {"priors.u_msy": {"mean": value, "sd": 1e-4 * value}})
        mode = assessment.fit(pinned, mode_only=True).mode
        data, sd = pinned.data, mode["index_sd"].sel(index="trap").item()
        expected = (mode["catchability"].sel(index="trap") * mode["biomass"])[:-1]
        fits.append(np.nansum(stats.norm.logpdf(np.log(data.indices[:, 0] / expected), 0, sd)))
    assert np.diff(profile["trap"].iloc[[2, -1]]).item() == pytest.approx(
        fits[0] - fits[1], abs=1e-3
    )
    assert profile["total"].idxmin() == pytest.approx(sablefish.mode["u_msy"].item(), rel=0.2)


def test_the_report_says_what_the_advice_rests_on(study, sablefish, sablefish_advice, opened):
    page = opened(sablefish, sablefish_advice, [study])
    assert "UMSY and BMSY rest on the prior for u_msy" in page.inner_text("body")
    assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
    figures = assessment.figures(sablefish, sablefish_advice, [study])
    assert_every_axis_has_its_unit(
        {name: figures[name] for name in ("case_trajectories", "profiles", "implied_priors")}
    )
    assert (
        page.locator("#figure-tornado, #figure-power_scaling, #figure-prior_predictive").count()
        == 3
    )


def test_the_heat_map_shows_each_cases_quota(sablefish, sablefish_advice):
    grid = {"priors": {"u_msy": {"sd": [0.02, 0.08]}}, "priors.msy.sd": [850, 1700, 3400]}
    study = assessment.sensitivity(sablefish, NO_EXTRAS | {"grid": grid, "estimate": "mode"})
    cells = (
        assessment.figures(sablefish, sablefish_advice, [study])["grid"]
        .axes[0]
        .images[0]
        .get_array()
    )
    assert cells.shape == (2, 3) and cells[1, 2] == pytest.approx(2215, rel=0.002)


@pytest.mark.parametrize("command", ["check", "sensitivity", "run"])
@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            "[sensitivity.cases]\nok = {}\nbad = { priors.u_mys.sd = 1 }",
            "case 'bad', key priors.u_mys: this key is unknown. The nearest",
        ),
        ("[sensitivity.grid]\n'priors.msy.sd' = [5, -1]", "case 'priors.msy.sd=-1'"),
        ("[sensitivity.grid]\n'priors.msy.sd' = 5", "not a list of values"),
        ("[sensitivity.cases]\nlost = { data.drop = ['trp'] }", "'trp' is not an index"),
        ("[sensitivity.cases]\nbase = {}", "names the spec as it stands"),
        ("[sensitivity.cases]\nother = { model = 'tag_biomass' }", "cannot change this"),
        ("[sensitivity]\nprofiles = ['umsy']", "not a parameter"),
    ],
)
def test_a_mistake_in_any_case_is_refused_before_the_first_fit(
    workspace, assess, command, lines, message
):
    (workspace / "fits" / "own.toml").write_text(
        f"extends = 'sablefish.toml'\nwithout = ['sensitivity']\n{lines}"
    )
    result = assess(command, "fits/own.toml")
    assert result.status == 2 and message in result.err
    assert not (workspace / "fits" / "own").exists()


def test_a_cases_paths_are_relative_to_the_file_that_holds_it(no_studies, workspace, assess):
    (workspace / "fits" / "own.toml").write_text(
        "extends = 'sablefish.toml'\n[sensitivity]\npower_scaling = false\n"
        "estimate = 'mode'\nprofiles = []\n"
        "cases.low = { 'priors.from' = '../priors/low_tune.toml' }\n"
        "grid.priors.from = ['../priors/low_tune.toml']\n"
    )
    (workspace / "outer.toml").write_text("extends = 'fits/own.toml'")
    assert assess("sensitivity", "outer.toml", "--workers", 1).status == 0
    quotas = (
        pd.read_csv("outer/cases.csv").query("quantity == 'quota'").set_index("case")["advised"]
    )
    assert list(quotas[["low", "priors.from=low_tune.toml"]]) == pytest.approx(
        [2215] * 2, rel=0.002
    )


def test_a_prior_set_replaces_a_saved_fits_priors(sablefish, tmp_path):
    assessment.save_fit(sablefish, tmp_path / "fit.nc")
    settings = NO_EXTRAS | {"cases": {"low": LOW_TUNE}, "estimate": "mode"}
    study = assessment.sensitivity(assessment.load_fit(tmp_path / "fit.nc"), settings)
    assert row_of(study.tables["cases"], "u_msy", case="low")["mode"] == pytest.approx(
        0.165, rel=0.005
    )


@pytest.mark.fires("study_outdated")
def test_studies_stay_with_their_fit(no_studies, workspace, assess, monkeypatch):
    with (workspace / SPEC).open("a") as spec:
        spec.write("[retrospective]\npeels = 1\nestimate = 'mode'\n")
    folder = workspace / "fits" / "sablefish"
    assert assess("retro", SPEC).status == 0
    monkeypatch.setattr(summary, "study_fit", None)
    assert assess("fit", SPEC, "--mode").status == assess("report", folder / "fit.nc").status == 0
    assert {"mohn_rho", "mode_reached"} <= set(pd.read_csv(folder / "checks.csv")["check"])
    assert 'id="retrospective"' in (folder / "report.html").read_text()
    assert "study_outdated" in assess("report", SPEC, "--set", "retrospective.peels=2").out
    assert assess("fit", SPEC, "--mode", "--set", "priors.msy.sd=900").status == 0
    assert not list(folder.glob("studies/*"))
    assert not (folder / "retrospective.csv").exists()
    assert (folder / "superseded" / "1" / "retrospective.csv").exists()


def test_a_study_by_mode_does_not_call_the_modes_quota_advised():
    fit = assessment.fit(example("sablefish", {"rule.estimate": "median"}), mode_only=True)
    study = assessment.sensitivity(fit, BY_MODE | {"cases": {"low": LOW_TUNE}})
    assert study.tables["cases"]["advised"].isna().all()
    assert "advised" not in " ".join(study_wording.findings([study]))


@pytest.mark.fires("case_unchanged", "cases_unlike")
def test_cases_that_change_nothing_or_the_footing_are_flagged(tmp_path):
    inline = {"priors.msy": {"mean": 3400, "sd": 1700}, "priors.u_msy": {"mean": 0.08, "sd": 0.04}}
    fit = assessment.fit(example("sablefish", inline), mode_only=True)
    copy = shutil.copy(ROOT / "data" / "bc_sablefish_2010" / "indices.csv", tmp_path)
    settings = {
        "cases": {"shadowed": LOW_TUNE, "kg": {"units": "kg", "rule.upper": 0.8}},
        "grid": {"data.indices": [copy, ROOT / "data" / "bc_sablefish_2010" / "indices.csv"]},
    }
    study = assessment.sensitivity(fit, BY_MODE | settings)
    flagged = study.checks.query("status == 'warn'").set_index("check")["target"]
    assert flagged.to_dict() == {"case_unchanged": "shadowed", "cases_unlike": "kg"}
    assert "bc_sablefish_2010/indices.csv" in set(study.tables["grid"]["value"])
