"""Stocks as they come: fished before, timed surveys, unknown catches, zeros, no index."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import case, example, simulated_stock

import assessment
from assessment import InputError
from assessment.inference.density import Density, Target
from assessment.inference.simulation import on_tables

ESTIMATE = {"options": {"missing_landings": "estimate"}}
SDS = ("process_sd", "index_sd")
LANDINGS, INDICES, _ = simulated_stock(3, years=14)


def value(fit, quantity, year=None, column="mode"):
    rows = fit.estimates[fit.estimates["quantity"] == quantity]
    return (rows if year is None else rows[rows["year"] == year])[column].item()


def with_first_landings(share):
    landings = LANDINGS.copy()
    landings.iloc[0] = share * landings.iloc[1:].max()
    return assessment.production_model(landings, INDICES)


def initial_depletion(model):
    return next(own.prior for own in model.parameters if own.name == "initial_depletion")


@pytest.mark.parametrize(("share", "unfished"), [(0, True), (0.099, True), (0.101, False)])
def test_only_small_first_landings_mean_an_unfished_start(share, unfished):
    model = with_first_landings(share)
    assert initial_depletion(model).is_fixed == unfished
    text = " ".join(model.describe())
    assert f"its landings are {share:.1%} of the largest" in text
    assert ("taken to be unfished in 1981" in text) == unfished
    assert ("may have been fished before 1981" in text) != unfished


def test_a_loosely_known_stock_gets_small_steps_unless_the_spec_says_otherwise():
    assert example("sablefish").spec.sampler.target_accept == 0.9
    assert case("survey-timing").spec.sampler.target_accept == 0.995
    given = case("survey-timing", {"sampler": {"target_accept": 0.9, "draws": 1000}}).spec.sampler
    assert (given.target_accept, given.draws) == (0.9, 1000)


@pytest.mark.long
def test_a_late_index_converges_in_the_first_run():
    (run,) = assessment.fit(case("late-index-divergences")).runs
    assert (run.divergences, run.unmet) == (0, ())


def irregular():
    """Every kind of irregular data at once."""
    landings = LANDINGS.iloc[2:].copy()
    landings.loc[1988] = np.nan
    cpue = INDICES["cpue"].copy()
    cpue[1995], cpue[1992] = 60, 0
    survey = INDICES["survey"].dropna()
    survey[1995] = 25_000
    survey.index = survey.index + np.linspace(0.5, 0.8, len(survey))
    return assessment.production_model(
        landings,
        pd.DataFrame({"cpue": cpue, "survey": survey}).rename_axis("year"),
        options={"missing_landings": "estimate", "detection_limit": {"cpue": 30}},
        priors={
            "initial_depletion": 0.9,
            "unknown_catch": {"dist": "lognormal", "median": 3000, "sd_log": 0.5},
        },
    )


def test_the_density_of_irregular_data_is_that_of_the_equations():
    model = irregular()
    density, gaps = Density(model.blueprint(), Target.JOINT_MODE), []
    survey = INDICES["survey"].dropna()
    times = np.append(survey.index, 1995) + np.linspace(0.5, 0.8, len(survey) + 1)
    cpue = np.append(INDICES["cpue"], 60)
    for point in np.random.default_rng(0).normal(0, 0.2, (5, density.size)):
        values = density.values(point[None])
        found = model.quantities({name: row[None] for name, row in values.items()})
        found = found.isel(chain=0, draw=0)
        b0, r, sd = (found[name].item() for name in ("b0", "r", "process_sd"))
        q, index_sd = found["catchability"].to_numpy(), found["index_sd"].to_numpy()
        biomass = b0 * np.exp(values["log_depletion"][0])  # 1981 to 1996
        unknown = found["unknown_catch"].sel(year=[1981, 1982, 1988]).to_numpy()
        catch = LANDINGS["fleet"].to_numpy().copy()
        catch[[0, 1, 7]] = unknown
        left = (biomass + r * biomass * (1 - biomass / b0))[:-1] - np.append(catch, catch[-1])
        of_cpue = stats.norm(np.log(q[0] * biomass[:-1]), index_sd[0])
        surveyed = np.interp(times, np.arange(1981, 1997), np.log(q[1] * biomass))
        mean_catch = LANDINGS["fleet"].drop([1981, 1982, 1988]).mean()
        plain = (
            stats.norm.logpdf(np.log(biomass[1:] / left), 0, sd).sum()
            + np.delete(of_cpue.logpdf(np.log(cpue)), 11).sum()
            + of_cpue.logcdf(np.log(30))[11]
            + stats.norm.logpdf(np.log([*survey, 25_000]), surveyed, index_sd[1]).sum()
            + stats.norm.logpdf(np.log(unknown), np.log(3000), 0.5).sum()
            + stats.lognorm.logpdf(found["msy"], 1, scale=mean_catch)
            + stats.lognorm.logpdf(found["u_msy"], 0.7, scale=0.1)
            + stats.lognorm.logpdf(sd, 0.5, scale=0.07)
            + stats.lognorm.logpdf(index_sd, 0.7, scale=0.2).sum()
            + stats.norm.logpdf(values["next_process_error"][0])
        )
        gaps.append(density(point)[0] - plain)
        np.testing.assert_allclose(found["biomass"], biomass[:-1])
        assert biomass[0] == pytest.approx(0.9 * b0)
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def irregular_fit():
    return assessment.fit(irregular())


def test_irregular_data_are_described_saved_and_reported(irregular_fit, opened, tmp_path):
    assert irregular_fit.converged
    assessment.save_fit(irregular_fit, tmp_path / "fit.nc")
    loaded = assessment.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.estimates, irregular_fit.estimates)
    np.testing.assert_array_equal(loaded.model.data.timing, irregular_fit.model.data.timing)
    text = opened(loaded, assessment.decide(loaded)).locator("body").text_content()
    for words in (
        "Index survey is fitted to the biomass at 0.5 to 0.8 of the way through the year",
        "Index cpue is 0 in 1992",
        "The catch is unknown, in whole or in part, in 1981 to 1982, 1988",
        "A survey falls within 1995",
    ):
        assert words in text


@pytest.mark.parametrize("drop", [[], ["survey"]])
def test_simulated_data_keep_the_times_of_the_surveys(irregular_fit, drop):
    tables = assessment.simulate(irregular_fit).tables
    tables["indices"] = tables["indices"].drop(columns=drop).dropna(thresh=2)
    again = on_tables(irregular_fit.model, tables).data
    np.testing.assert_allclose(again.observed_timing, irregular_fit.model.data.observed_timing)
    assert np.nanmin(again.indices[:, 0]) >= 30


@pytest.mark.long
def test_a_catch_only_fit_has_the_studies_that_need_no_observations(opened):
    fit = assessment.fit(case("catch-only"))
    study = assessment.sensitivity(fit, {"prior_draws": 200})
    assert set(study.tables["power_scaling"]["kind"]) == {"prior"}
    peels = assessment.retrospective(fit, {"peels": 1, "estimate": "mode"})
    assert peels.checks.query("check == 'mohn_rho'")["status"].tolist() == ["warn"]
    assert "loo" not in assessment.compare({"first": fit, "second": fit}).tables
    with pytest.raises(InputError, match="no observations to simulate"):
        assessment.selftest(fit)
    assert "depletion" in opened(fit, None, [study, peels]).locator("body").inner_text()


@pytest.mark.long
def test_every_study_runs_on_irregular_data(irregular_fit, opened):
    fit, by_mode = irregular_fit, {"estimate": "mode"}
    studies = [
        assessment.sensitivity(fit, {"prior_draws": 200} | by_mode),
        assessment.selftest(fit, {"replicates": 2} | by_mode),
        assessment.retrospective(fit, {"peels": 1} | by_mode),
    ]
    assert not [row for study in studies for row in study.checks.query("status == 'fail'").advice]
    assert (
        "nan"
        not in opened(fit, assessment.decide(fit), studies).locator("body").inner_text().split()
    )


@pytest.mark.long
def test_a_time_of_year_is_the_same_from_the_table_and_from_the_spec():
    timed = case("survey-timing")
    assert "at 0.75 of the way through the year" in " ".join(timed.describe())
    tables = [timed.tables[key].to_frame().rename_axis("year") for key in ("landings", "indices")]
    by_spec = assessment.production_model(*tables, options={"index_timing": 0.75})
    first, second = (assessment.fit(own, mode_only=True) for own in (timed, by_spec))
    assert value(first, "quota") == pytest.approx(value(second, "quota"), rel=1e-6)
    with pytest.raises(InputError, match="already give its time of year"):
        case("survey-timing", {"options": {"index_timing": 0.5}})


def test_an_index_in_the_year_after_the_landings_moves_that_years_advice():
    model = case("index-one-year-past-catch")
    landings, indices = (model.tables[key].to_frame().rename_axis("year") for key in model.tables)
    quotas = []
    for factor in (1, 0.6):
        changed = indices.copy()
        changed.loc[2020] *= factor
        fit = assessment.fit(assessment.production_model(landings, changed), mode_only=True)
        assert fit.model.advice_year == 2020
        quotas.append(value(fit, "biomass", 2020) / value(fit, "biomass", 2015))
    assert 0.6 < quotas[1] / quotas[0] < 0.95
    indices.loc[2021] = 5
    with pytest.raises(InputError, match=r"year 2021.*and the year after"):
        assessment.production_model(landings, indices)


def test_an_index_before_the_landings_is_refused_with_both_ways_on():
    with pytest.raises(InputError, match=r"missing_landings.*priors.initial_depletion"):
        case("index-before-first-catch")
    fit = assessment.fit(case("index-before-first-catch", ESTIMATE), mode_only=True)
    assert fit.converged
    assert len(fit.model.data.observed[0]) == 25
    unknown = fit.estimates.query("quantity == 'unknown_catch'")
    assert unknown["year"].tolist() == [1995, 1996, 1997, 1998, 1999]


def test_a_blank_catch_is_refused_until_it_is_said_to_be_zero_or_unknown():
    with pytest.raises(InputError, match=r"year 2003.*reading.landings.blank.*missing_landings"):
        case("missing-catch-year")
    as_zero = case("missing-catch-year", {"reading": {"landings": {"blank": 0}}})
    assert as_zero.data.landings[2003 - 1995] == 0
    fit = assessment.fit(case("missing-catch-year", ESTIMATE))
    assert fit.converged
    assert value(fit, "catch", 2003, "q025") < 865 < value(fit, "catch", 2003, "q975")
    assert value(fit, "catch", 2004, "q025") == pytest.approx(fit.model.data.landings[9])


@pytest.mark.long
def test_a_precise_index_recovers_an_unknown_catch_far_from_its_prior():
    years = pd.RangeIndex(1991, 2021, name="year")
    catch, biomass = np.interp(years, [1991, 2005, 2020], [300, 900, 400]), [9000]
    catch[12] = 2400
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.3 * (1 - biomass[-1] / 10_000)) - taken)
    landings = pd.DataFrame({"fleet": catch}, years).drop(2003)
    index = pd.DataFrame(
        {"survey": np.random.default_rng(0).lognormal(0, 0.01, 30) * biomass}, years
    )
    priors = {name: {"dist": "lognormal", "median": 0.01, "sd_log": 0.3} for name in SDS}
    model = assessment.production_model(landings, index, priors=priors, **ESTIMATE)
    assert value(assessment.fit(model, mode_only=True), "catch", 2003) == pytest.approx(2400, 0.1)


@pytest.mark.long
def test_one_fleets_unknown_catch_is_added_to_the_others():
    landings = LANDINGS.assign(other=100.0)
    landings.loc[1988, "other"] = np.nan
    fit = assessment.fit(assessment.production_model(landings, INDICES, **ESTIMATE), mode_only=True)
    assert value(fit, "unknown_catch", 1988) == pytest.approx(100, rel=0.05)
    known = LANDINGS.loc[1988, "fleet"]
    assert value(fit, "catch", 1988) == pytest.approx(known + value(fit, "unknown_catch", 1988))


@pytest.mark.fires("catch_only")
@pytest.mark.long
def test_a_catch_only_fit_returns_its_prior_on_depletion_and_says_so(opened):
    at_mode = assessment.fit(case("catch-only"), mode_only=True)
    assert at_mode.converged
    assert 0.2 <= value(at_mode, "depletion", 2019) <= 0.6
    fit = assessment.fit(case("catch-only"))
    assert fit.converged
    depletion = fit.posterior["depletion"].sel(year=2019)
    assert 0.2 <= depletion.min() < 0.21
    assert 0.59 < depletion.max() <= 0.6
    page = opened(fit, assessment.decide(fit))
    assert "rests on priors alone" in page.locator("#warning-catch_only").inner_text()


@pytest.mark.parametrize(
    ("cpue", "options", "message"),
    [
        (0, {}, "year 1992.*options.detection_limit"),
        (20, {"detection_limit": 30}, "year 1992.*below its options.detection_limit"),
        (0, {"detection_limit": {"cpeu": 30}}, "'cpeu' is not an index.*cpue"),
    ],
)
def test_a_zero_needs_a_detection_limit_that_suits_the_index(cpue, options, message):
    indices = INDICES.copy()
    indices.loc[1992, "cpue"] = cpue
    with pytest.raises(InputError, match=message):
        assessment.production_model(LANDINGS, indices, options=options)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"priors": {"index_sd": 0.2}}, "priors.index_sd"),
        ({"options": {"index_timing": 0.5}}, "options.index_timing"),
        ({"priors": {"unknown_catch": 5}}, "priors.unknown_catch"),
    ],
)
def test_keys_for_data_that_are_not_there_are_refused(settings, key):
    with pytest.raises(InputError, match=f"{key}.*unused"):
        assessment.production_model(LANDINGS, **settings)


def test_a_closed_fleet_is_not_reopened_by_a_blank():
    landings = LANDINGS.assign(closed=[500.0] * 5 + [0] * 8 + [np.nan])
    with pytest.raises(InputError, match=r"1994.*nearest known ones are 0.*unknown_catch.1994"):
        assessment.production_model(landings, INDICES, **ESTIMATE)
    with pytest.raises(InputError, match="unknown catch are 1994"):
        priors = {"unknown_catch": {"1993": 50}}
        assessment.production_model(landings, INDICES, priors=priors, **ESTIMATE)
    landings.loc[[1986, 1994], "closed"] = np.nan, 0
    model = assessment.production_model(landings, INDICES, **ESTIMATE)
    assert model.parameters[-1].prior.quantile(0.5) == pytest.approx(250)


def test_a_catch_only_fit_takes_a_year_or_a_prior_alone_but_no_percentage():
    def depletion(**settings):
        model = assessment.production_model(LANDINGS, **settings)
        (own,) = (own for own in model.parameters if own.name == "depletion")
        return own.year, own.is_default

    prior = {"dist": "normal", "mean": 0.4, "sd": 0.1}
    assert depletion(priors={"depletion": prior}) == (1994, False)
    assert depletion(options={"depletion_year": 1990}) == (1990, True)
    with pytest.raises(InputError, match=r"priors.depletion.*share of B0"):
        depletion(priors={"depletion": prior | {"mean": 40, "sd": 10}})


def test_a_month_as_the_time_of_year_is_refused_by_its_key():
    with pytest.raises(InputError, match=r"options.index_timing\b[^.].*9 is not allowed"):
        assessment.production_model(LANDINGS, INDICES, options={"index_timing": 9})


def test_the_year_of_the_advice_has_process_error_unless_it_is_turned_off():
    for has_error in (True, False):
        options = {} if has_error else {"advice_year_error": False}
        draws = assessment.fit(
            assessment.production_model(LANDINGS, INDICES, options=options)
        ).posterior
        last, following = draws["biomass"].sel(year=1994), draws["biomass"].sel(year=1995)
        left = last * (1 + draws["r"] * (1 - last / draws["b0"])) - LANDINGS["fleet"].iloc[-1]
        errors = np.log(following / left) / draws["process_sd"]
        assert errors.std() == pytest.approx(float(has_error), abs=0.05)
        assert errors.mean() == pytest.approx(0, abs=0.06)


def test_a_catch_only_fit_that_cannot_start_is_refused_by_its_priors(monkeypatch):
    at = Density.at

    def nowhere_finite(*arguments):
        log_density, gradient = at(*arguments)
        return log_density - np.inf, gradient

    monkeypatch.setattr(Density, "at", nowhere_finite)
    with pytest.raises(InputError, match=r"priors.*not finite at the starting values"):
        assessment.fit(assessment.production_model(LANDINGS), mode_only=True)
