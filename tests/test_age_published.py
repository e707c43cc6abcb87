"""The age model against Cox, Kronlund and Lacko (2011), and against another program's truth."""

import numpy as np
import pandas as pd
import pytest
from stocks import ROOT, SABLEFISH_AGE

import assessment
from assessment.dynamics.age_history import history
from assessment.dynamics.looks import look_arrays
from assessment.dynamics.schedules import survivorship

pytestmark = pytest.mark.long

SPECS = ROOT / "tests" / "specs"


@pytest.fixture(scope="module")
def s1():
    return assessment.fit(assessment.read_model(SABLEFISH_AGE), mode_only=True)


def test_scenario_s1_has_the_published_reference_points(s1):
    mode = s1.mode.sel(year=2011)
    found = [mode[name].item() for name in ("msy", "u_msy", "b_msy", "biomass")]
    assert s1.converged
    np.testing.assert_allclose(found, [3230, 0.11, 27_680, 21_090], rtol=0.1)
    np.testing.assert_allclose(found, [3070, 0.106, 26_700, 22_000], rtol=0.03)  # separate code
    assert mode["generation_time"] == pytest.approx(18.7, abs=0.05)


def test_scenario_s2_agrees_with_a_separate_implementation():
    s2 = {"priors": {"b0": 147_730, "steepness": 0.5, "natural_mortality": 0.08}}
    mode = assessment.fit(assessment.read_model(SABLEFISH_AGE, s2), mode_only=True).mode.sel(
        year=2011
    )
    found = [mode[name].item() for name in ("msy", "u_msy", "b_msy", "biomass")]
    np.testing.assert_allclose(found, [2790, 0.049, 53_300, 35_900], rtol=0.05)
    assert mode["generation_time"] == pytest.approx(16.1, abs=0.05)


def test_every_fleets_landings_are_met(s1):
    landings = pd.read_csv(ROOT / "data" / "bc_sablefish_2010" / "landings.csv", index_col="year")
    np.testing.assert_allclose(s1.mode["landed"][:-1, :-1].T, landings, rtol=1e-6)


def test_sablefish_with_ages_has_the_published_msy(reference_data):
    ages = {"data.ages": reference_data / "bc_sablefish_ages" / "ages.csv"}
    fit = assessment.fit(
        assessment.read_model(SPECS / "sablefish_with_ages.toml", ages), mode_only=True
    )
    assert fit.converged
    assert fit.mode["msy"] == pytest.approx(3230, rel=0.15)


def test_another_programs_simulated_truth_is_recovered(reference_data):
    folder = reference_data / "noaa_simulated_truth"
    tables = {
        f"data.{name}": folder / f"{name}.csv"
        for name in ("landings", "indices", "ages", "biology")
    }
    fit = assessment.fit(assessment.read_model(SPECS / "known_truth.toml", tables))
    truth = pd.read_csv(folder / "truth.csv")
    values = pd.read_csv(folder / "truth_parameters.csv", index_col="parameter")["value"]
    assert fit.runs[-1].unmet == ()
    np.testing.assert_allclose(fit.mode["biomass"][:-1], truth["ssb"], rtol=0.1)
    assert fit.mode["msy"] == pytest.approx(values["MSY"], rel=0.12)
    assert fit.mode["f_msy"] == pytest.approx(values["F_MSY"], rel=0.05)


def test_the_kernel_repeats_the_agencys_two_sex_history(reference_data):
    """From its recruitments, selectivities and mortalities, to its biomass and F."""

    def table(name):
        return pd.read_csv(reference_data / "bc_sablefish_2018" / f"{name}.csv")

    cells, series = (
        table("biology").merge(table("reference_selectivity")),
        table("reference_series"),
    )
    expected, fleets = (
        table("expected").set_index("quantity")["mode"],
        ["trap", "longline", "trawl"],
    )
    natural = expected["M_" + cells["sex"]].to_numpy()
    selected, retained = cells[fleets].to_numpy().T, cells["retention"].to_numpy()
    dying = selected * (retained + (1 - retained) * np.array([[0.16], [0.35], [1.6]]))
    fecundity = (cells["weight"] * cells["maturity"]).fillna(0).to_numpy()
    recruits = 1000 * series["recruitment"].to_numpy()
    numbers, f, *_ = history(
        recruits[0] * survivorship(natural, 35),
        np.array([0.0, 1.0]),  # one recruit whatever the spawners, times the multiplier
        np.append(recruits[1:], 0),
        *(np.array([row]) for row in (natural, cells["weight"], fecundity)),
        np.vstack([selected * retained, dying]),
        table("landings")[fleets].to_numpy().copy(),
        np.tile([0, *range(6)], (len(series), 1)),
        *look_arrays([]).values(),
        np.zeros(0),
        np.array([35]),
    )
    np.testing.assert_allclose(numbers[:-1] @ fecundity, 1000 * series["ssb"], rtol=0.01)
    np.testing.assert_allclose(f, series[[f"F_{name}" for name in fleets]], rtol=0.02)
