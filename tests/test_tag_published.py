"""The tag models against the papers, and against the reference answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import ROOT, example
from tagging import row_of, samples_model, status_of, table
from test_report import assert_every_axis_has_its_unit

import assessment
from assessment.models.tags import census
from assessment.report.numbers import figure

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def alaska():
    return assessment.fit(example("reporting_rate"))


@pytest.fixture(scope="module")
def chatham():
    return assessment.fit(example("mark_recapture"))


@pytest.fixture(scope="module")
def british_columbia():
    return assessment.fit(example("tag_biomass"))


def test_every_ratio_of_heifetz_and_maloney(alaska):
    published = pd.read_csv(ROOT / "data" / "alaska_tag_returns" / "published.csv")
    ours = alaska.classical.query("method == 'ratio'")
    ours = ours.assign(
        area=ours["group"], year=ours["year"].astype(object).fillna("all").astype(str)
    )
    both = published.merge(ours, on=["year", "area"])
    assert len(both) == len(published)
    np.testing.assert_allclose(both["estimate"], both["rate"], atol=0.0011)


def test_the_pooled_reporting_rate(alaska):
    estimates = alaska.estimates.query("quantity == 'reporting_rate'")
    pooled = row_of(estimates, "reporting_rate", group="all", year=None)
    assert list(pooled[["q025", "median", "q975"]]) == pytest.approx([0.27, 0.29, 0.32], abs=0.01)
    for year, rate in ((1986, 0.22), (1998, 0.42)):
        assert row_of(estimates, "reporting_rate", group="all", year=year)["mean"] == pytest.approx(
            rate, abs=0.015
        )
    assert alaska.posterior["reporting_rate"].max() < 1
    assert set(alaska.checks["status"]) == {"pass"}


def test_cells_with_no_survey_and_coming_years_are_less_certain(alaska):
    sd = alaska.posterior["reporting_rate"].std(["chain", "draw"])
    assert sd.sel(area="BS", year=1995) > 1.5 * sd.sel(area="BS", year=1989)
    assert (np.diff(sd.sel(area="all", year=[1998, 1999, 2001, 2003])) > 0).all()


def test_the_differences_that_the_paper_found_significant(alaska):
    chances = alaska.differences.set_index(["first", "second"])["p_higher"]
    for pair in (
        ("AL", "CG"),
        ("AL", "EG"),
        ("BS", "CG"),
        ("BS", "EG"),
        ("WG", "CG"),
        ("1987", "1996"),
    ):
        assert chances[pair] < 0.05
    assert 0.1 < chances["AL", "BS"] < 0.9
    assert row_of(alaska.estimates, "reporting_rate_trend", group="all")["q025"] > 0
    assert row_of(alaska.classical, "reporting_rate_trend")["lower"] > 0


def test_carliles_estimates(chatham):
    def found(year, method):
        return row_of(chatham.classical, "abundance", year=year, method=method)

    normal = found(1997, "chapman")
    # The paper leaves out Chapman's final -1.
    assert list(normal[["estimate", "lower", "upper"]] + 1) == pytest.approx(
        [16_663_614, 11_868_758, 21_458_470], abs=1
    )
    # Its Poisson limits come from a table of three digits.
    assert list(found(1997, "chapman_poisson")[["lower", "upper"]]) == pytest.approx(
        [12_265_413, 22_813_969], rel=0.001
    )
    assert found(2001, "petersen")["estimate"] == pytest.approx(2.02e6, abs=5000)
    assert found(2001, "chapman")["estimate"] == pytest.approx(2_014_672, abs=1)
    assert row_of(chatham.classical, "exploitation_rate")["estimate"] == pytest.approx(
        0.158, abs=5e-4
    )
    assert row_of(chatham.classical, "biomass")["estimate"] == pytest.approx(19.8e6, abs=5e4)
    assert list(row_of(chatham.classical, "return_rate")[["lower", "upper"]]) == pytest.approx(
        [0.112, 0.129], abs=5e-4
    )


def test_the_posterior_of_abundance_is_that_of_a_beta_share(chatham):
    # With a prior flat in log N, marked / N is Beta(recaptured, examined - recaptured + 1).
    share = 5451 / chatham.posterior["abundance"].sel(stratum="all", year=1997).to_numpy().ravel()
    assert stats.kstest(share, stats.beta(44, 137_538 - 43).cdf).statistic < 0.035
    assert chatham.mode["abundance"].sel(year=1997).item() == pytest.approx(5451 * 137_538 / 44)


def test_carliles_quota_from_the_exploitation_rate(assess, tmp_path):
    settings = ['data.drop=["samples"]', "rule.quantile=0.5", "priors.sampled_share=0.8"]
    spec = ROOT / "fits" / "mark_recapture.toml"
    result = assess(
        "decide", spec, "--out", tmp_path, *(word for own in settings for word in ("--set", own))
    )
    assert result.status == 0, result.err
    decision = pd.read_csv(tmp_path / "decision.csv").query("state == 'all'")
    assert row_of(decision, "catch", option="rule", year=2001)["median"] == pytest.approx(
        2.0e6 / 0.8, rel=0.01
    )
    assert not (tmp_path / "kobe.csv").exists()


def test_each_options_risk_is_the_chance_that_the_stock_is_too_small(chatham):
    advice = assessment.decide(chatham)
    biomass = chatham.posterior["biomass"].sel(stratum="all", year=2001).to_numpy()
    risks = advice.decision.query("state == 'all' and quantity == 'p_overfishing'").set_index(
        "option"
    )
    assert risks.loc["catch=1700000", "mean"] == np.mean(1_700_000 / biomass > 0.101)
    assert risks.loc["rule", "mean"] == pytest.approx(0.05, abs=0.001)
    assert (advice.year, advice.quota) == (2002, pytest.approx(0.101 * np.quantile(biomass, 0.05)))


def test_the_sample_size_gives_the_precision_asked_for(chatham):
    size = int(chatham.mode["abundance"].sel(year=1997).item())
    needed = int(chatham.mode["sample_size_needed"].sel(year=1997).item())
    found = np.random.default_rng(1).hypergeometric(5451, size - 5451, needed, 20_000)
    assert np.mean(np.abs(5451 * needed / found / size - 1) < 0.2) == pytest.approx(0.9, abs=0.015)
    # Carlile planned 217,000 for 5,004 marks, by a cruder formula.
    planned = census.sample_size(16_663_614, 5004, census.recaptures_needed(0.2, 0.9))
    assert planned == pytest.approx(217_000, rel=0.07)


def test_haists_biomass(british_columbia):
    published = [46_242, 67_088, 51_339, 40_471, 33_846, 40_071, 30_060, 42_512, 29_938, 42_671]
    textbook = british_columbia.classical.query("quantity == 'biomass'")
    posterior = british_columbia.estimates.query("quantity == 'biomass'")
    assert list(textbook["estimate"].round()) == published
    np.testing.assert_allclose(posterior["median"], published, rtol=0.02)
    # The squared CVs of the count, survival, retention and reporting add up.
    cv = np.sqrt(
        1 / 1006 - 1 / 17_763 + (0.03 / 0.9) ** 2 + (0.02 / 0.93) ** 2 + (0.05 / 0.75) ** 2
    )
    row = row_of(posterior, "biomass", year=2000)
    assert row["sd"] / row["mean"] == pytest.approx(cv, rel=0.06)


def test_haists_tag_types(british_columbia):
    # The paper does not say how many resamples it took; with 1,000 its error is 0.013.
    assert row_of(british_columbia.classical, "tag_type_p_value")["estimate"] == pytest.approx(
        0.225, abs=0.026
    )
    assert row_of(british_columbia.classical, "tag_type_ratio")["estimate"] == pytest.approx(
        (63 / 2709) / (44 / 2395)
    )
    assert 0.15 < british_columbia.differences["p_higher"].item() < 0.35


@pytest.mark.parametrize("name", ["alaska", "chatham", "british_columbia"])
def test_the_report(name, request, opened):
    fit = request.getfixturevalue(name)
    page = opened(fit)
    assert page.locator(".headline").bounding_box()["y"] < 350
    assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
    figures = assessment.figures(fit)
    assert page.locator("img").count() == len(figures) >= 4
    assert not {"nan", "None", "<NA>", "inf"} & set(
        page.inner_text("body").replace(",", " ").split()
    )
    assert_every_axis_has_its_unit(figures)


def test_a_posterior_as_a_prior(alaska, tmp_path):
    assessment.save_fit(alaska, tmp_path / "first" / "fit.nc")
    (tmp_path / "returns.csv").write_text("released,recovered,landings\n1000,50,900\n")
    (tmp_path / "spec.toml").write_text(
        'model = "tag_biomass"\ndata.returns = "returns.csv"\n'
        'priors.reporting_rate = { dist = "posterior", fit = "first", group = "EG", year = 1998 }\n'
    )
    fit = assessment.fit(assessment.read_model(tmp_path / "spec.toml"))
    source = alaska.posterior["reporting_rate"].sel(area="EG", year=1998).to_numpy().ravel()
    assert (
        stats.ks_2samp(source, fit.posterior["reporting_rate"].to_numpy().ravel()).statistic < 0.06
    )
    for change, message in (
        ({"group": "GE"}, "no group 'GE'.*EG"),
        ({"quantity": "reporting"}, "no quantity 'reporting'.*reporting_rate"),
        ({"quantity": "reporting_area_sd"}, "no group 'EG'"),
        ({"fit": "nowhere.nc"}, "missing"),
    ):
        with pytest.raises(assessment.InputError, match=message):
            assessment.read_model(tmp_path / "spec.toml", {"priors.reporting_rate": change})
    assessment.save_fit(fit, tmp_path / "fit.nc")
    (tmp_path / "first" / "fit.nc").unlink()
    written = assessment.load_fit(tmp_path / "fit.nc").model.spec.priors.reporting_rate
    assert "reporting_rate[EG, 1998] in 'Tag reporting in the Alaska" in written["source"]


@pytest.mark.fires("no_recaptures")
def test_no_recaptures_give_the_poisson_lower_bound(opened):
    fit = assessment.fit(samples_model((500, 800, 0), rule={"harvest_rate": 0.1}))
    bound = 500 * 800 / -np.log(0.025)
    assert fit.converged and status_of(fit, "no_recaptures") == {"warn"}
    assert np.isfinite(fit.estimates.loc[:, "mode":].to_numpy()).all()
    assert row_of(fit.estimates, "abundance")["q025"] == pytest.approx(bound, rel=0.1)
    textbook = row_of(fit.classical, "abundance")
    assert (
        textbook["lower"] == pytest.approx(bound) and textbook[["estimate", "upper"]].isna().all()
    )
    assert assessment.decide(fit).quota == pytest.approx(0.1 * bound, rel=0.1)
    text = opened(fit).inner_text("body")
    assert (
        "only this lower bound" in text
        and figure(row_of(fit.estimates, "quota")["median"]) not in text
    )
    assert status_of(fit, "prior_conflict") == set()


def test_with_everything_fixed_there_is_nothing_to_sample():
    with pytest.raises(assessment.InputError, match="nothing to sample"):
        assessment.fit(samples_model((500, 800, 9), priors={"abundance": 40_000}))


def test_no_returns_give_a_lower_bound_on_biomass():
    returns = table("released recovered landings", (1000, 0, 50))
    fit = assessment.fit(
        assessment.make_model("tag_biomass", {"returns": returns}, priors={"reporting_rate": 0.5})
    )
    assert fit.converged and status_of(fit, "no_recaptures") == {"warn"}
    assert row_of(fit.estimates, "biomass")["q025"] == pytest.approx(
        1000 * 0.5 * 50 / 3.689, rel=0.1
    )


def test_every_fish_recaptured():
    fit = assessment.fit(samples_model((40, 30, 30)))
    assert fit.converged
    assert 40 <= fit.posterior["abundance"].min() < row_of(fit.estimates, "abundance")["q975"] < 47


def test_gerkings_sunfish(reference_data):
    folder = reference_data / "schnabel_gerking"
    fit = assessment.fit(
        assessment.make_model("mark_recapture", {"samples": folder / "samples.csv"})
    )
    expected = pd.read_csv(folder / "expected.csv").query("interval != 'Poisson quantiles'")
    for row in expected.itertuples():
        found = row_of(fit.classical, "abundance", method=row.method)[
            ["estimate", "lower", "upper"]
        ]
        np.testing.assert_allclose(
            found.astype(float), [row.estimate, row.lower_95, row.upper_95], rtol=1e-4
        )
    posterior = row_of(fit.estimates, "abundance")
    assert posterior["median"] == pytest.approx(447.5, rel=0.03)
    running = fit.classical.query("quantity == 'running_abundance'")["estimate"]
    assert running.iloc[-1] == 447.5 and running.iloc[:6].isna().all()
    assert "running_estimates" in assessment.figures(fit)


def test_omands_bass(reference_data):
    folder = reference_data / "depletion_example"
    fit = assessment.fit(
        assessment.make_model("mark_recapture", {"removals": folder / "removals.csv"})
    )
    for row in pd.read_csv(folder / "expected.csv").itertuples():
        size, q = (
            row_of(fit.classical, name, method=row.method) for name in ("abundance", "catchability")
        )
        found = [size["estimate"], size["se"], q["estimate"], q["se"]]
        np.testing.assert_allclose(
            found, [row.abundance, row.abundance_se, row.q, row.q_se], rtol=1e-4
        )
    posterior = row_of(fit.estimates, "abundance")
    assert posterior["q025"] < 1060 < 1150 < posterior["q975"]
    assert status_of(fit, "dispersion") == {"warn"}


def test_the_agencys_chatham_strait_abundance(reference_data):
    folder = reference_data / "nsei_mark_recapture"
    model = assessment.make_model(
        "mark_recapture",
        {"samples": folder / "mark_recapture.csv"},
        priors={"natural_mortality": 0.1},
    )
    fit, expected = assessment.fit(model), pd.read_csv(folder / "expected.csv")
    ours = fit.estimates.query("quantity == 'abundance'")["median"].to_numpy()
    assert (expected["lower_95"] < ours).all() and (ours < expected["upper_95"]).all()
    chapman = fit.classical.query("method == 'chapman'")
    np.testing.assert_allclose(
        chapman[["estimate", "se"]], expected[["chapman", "chapman_se"]], atol=1
    )
