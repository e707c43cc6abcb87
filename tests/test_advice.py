from dataclasses import replace

import numpy as np
import pytest
from stocks import SABLEFISH, SABLEFISH_SETTINGS, sablefish_tables

import assessment
from assessment.advice.decision_table import states_of_nature


def with_spec(fit, changes):
    return replace(fit, model=assessment.read_model(SABLEFISH, changes))


def series(advice, option, quantity, column="median", state="all"):
    table = advice.decision
    chosen = (
        (table["option"] == option) & (table["state"] == state) & (table["quantity"] == quantity)
    )
    return table[chosen].set_index("year")[column]


@pytest.fixture(scope="module")
def known_stock(sablefish):
    """Advice when every draw is one Schaefer stock, at 0.7 B_MSY and without process error."""
    posterior = sablefish.posterior.isel(draw=slice(5)).copy(deep=True)
    known = {"b0": 1e5, "b_msy": 5e4, "r": 0.2, "u_msy": 0.1, "biomass": 35e3, "process_sd": 0}
    for name, value in known.items():
        posterior[name][:] = value
    tree = sablefish.tree.copy()
    tree["posterior"] = posterior
    decision = {"years": 200, "catches": [3200, 6000], "harvest_rates": [0.04, 0.1]}
    return assessment.decide(replace(with_spec(sablefish, {"decision": decision}), tree=tree))


@pytest.mark.parametrize(
    ("option", "equilibrium"),
    [("catch=3200", 8e4), ("harvest_rate=0.04", 8e4), ("harvest_rate=0.1", 5e4), ("rule", 5e4)],
)
def test_projections_reach_the_closed_form_equilibrium(known_stock, option, equilibrium):
    biomass = series(known_stock, option, "biomass")
    assert biomass[2011] == 35e3
    assert biomass[2211] == pytest.approx(equilibrium, rel=1e-6)
    assert series(known_stock, option, "p_overfishing", "mean").max() == 0


def test_a_catch_above_msy_is_cut_to_nine_tenths_of_the_stock(known_stock):
    biomass, catch = (series(known_stock, "catch=6000", name) for name in ("biomass", "catch"))
    assert biomass[2012] == pytest.approx(35e3 + 0.2 * 35e3 * 0.65 - 6000)
    np.testing.assert_allclose(catch, np.minimum(6000, 0.9 * biomass))
    not_taken = series(known_stock, "catch=6000", "p_catch_not_taken", "mean")
    np.testing.assert_array_equal(not_taken, biomass < 6000 / 0.9)
    assert not_taken[2211] == 1


def test_the_table_has_the_promised_layout(sablefish, sablefish_advice):
    table = sablefish_advice.decision
    assert list(table) == ["option", "state", "year", "quantity", "mean", "q025", "median", "q975"]
    assert len(table) == 8 * 4 * 11 * 12
    is_chance = table["quantity"].str.startswith("p_")
    assert table.loc[is_chance, "median"].isna().all()
    assert table.loc[~is_chance].notna().all(axis=None)
    first_catch = series(sablefish_advice, "rule", "catch")[2011]
    assert first_catch == pytest.approx(sablefish.posterior["quota"].median().item())


def test_states_split_the_draws_by_depletion_and_average_to_the_whole(sablefish, sablefish_advice):
    states = states_of_nature(sablefish.posterior["depletion"].sel(year=2011).to_numpy().ravel())
    depletion = sablefish.posterior["depletion"].sel(year=2011).to_numpy().ravel()
    assert depletion[states["low"]].max() < depletion[states["base"]].min()
    assert depletion[states["base"]].max() < depletion[states["high"]].min()
    risk = {s: series(sablefish_advice, "catch=3500", "p_green", "mean", s) for s in states}
    np.testing.assert_allclose((risk["low"] + 2 * risk["base"] + risk["high"]) / 4, risk["all"])


def test_the_kobe_matrix_is_the_tables_chances_by_year(sablefish_advice):
    kobe = sablefish_advice.kobe.set_index(["quantity", "option"])
    assert list(kobe.columns) == list(range(2011, 2022))
    expected = series(sablefish_advice, "catch=2350", "p_green", "mean")
    np.testing.assert_array_equal(kobe.loc["p_green", "catch=2350"], expected)


@pytest.mark.parametrize("has_2010_survey", [False, True])
@pytest.mark.parametrize("estimate", ["median", "mode"])
def test_the_quota_by_survey_is_what_next_years_fit_gives(estimate, has_2010_survey):
    landings, indices = sablefish_tables()
    if has_2010_survey:
        indices.loc[2010, "strs_survey"] = 20

    def advice():
        rule = {"estimate": estimate, "surveys": ["strs_survey"]}
        model = assessment.production_model(landings, indices, rule=rule, **SABLEFISH_SETTINGS)
        return assessment.decide(assessment.fit(model))

    today = advice()
    row = today.quota_by_survey.set_index("relative").loc[0.4]
    assert row["survey_year"] == 2010 + has_2010_survey
    indices.loc[row["survey_year"], "strs_survey"] = row["value"]
    if has_2010_survey:
        landings.loc[2011] = [today.quota, 0, 0, 0, 0]
    tomorrow = advice()
    assert tomorrow.year == row["quota_year"]
    assert row["quota"] == pytest.approx(tomorrow.quota, rel=1e-4 if estimate == "mode" else 0.1)
    assert tomorrow.quota < 0.87 * today.quota


def test_a_mode_alone_gives_no_decision_table():
    fit = assessment.fit(assessment.read_model(SABLEFISH), mode_only=True)
    with pytest.raises(assessment.InputError, match="only the mode"):
        assessment.decide(fit)
