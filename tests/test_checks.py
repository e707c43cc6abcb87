import numpy as np
import pytest
import xarray as xr
from stocks import SABLEFISH, SABLEFISH_SETTINGS, sablefish_tables

import assessment
from assessment.inference import checks
from assessment.inference.mode import Mode

NOISE = np.random.default_rng(0).normal(size=(4, 1000, 3))


def mixing(draws):
    posterior = xr.Dataset({"biomass": (("chain", "draw", "year"), draws)}, {"year": [1, 2, 3]})
    return {row.check: row for row in checks.mixing_checks(posterior)}


@pytest.mark.parametrize(("offset", "status"), [(0, "pass"), (0.5, "warn"), (2, "fail")])
def test_a_stray_chain_is_named_with_advice(offset, status):
    draws = NOISE.copy()
    draws[0, :, 1] += offset
    row = mixing(draws)["r_hat"]
    assert row.status == status
    assert (row.target == "biomass[2]" and "biomass[2]" in row.advice) or not (offset or row.advice)


@pytest.mark.parametrize("has_indices", [False, True])
def test_conflicting_indices_are_suggested_only_where_there_are_some(has_indices):
    posterior = xr.Dataset({"total": (("chain", "draw"), NOISE[..., 0] + np.c_[[0, 0, 0, 2]])})
    advice = checks.mixing_checks(posterior, has_indices=has_indices)[0].advice
    assert "two peaks" in advice
    assert ("indices" in advice) == ("data.drop" in advice) == has_indices


@pytest.mark.parametrize(("repeats", "status"), [(2, "pass"), (20, "warn"), (100, "fail")])
def test_sticky_chains_have_few_effective_draws(repeats, status):
    row = mixing(np.repeat(NOISE, repeats, axis=1)[:, :1000])["ess_bulk"]
    assert row.status == status
    assert row.value == pytest.approx(4000 / repeats, rel=0.5)


def test_draws_that_are_not_numbers_fail():
    draws = NOISE.copy()
    draws[2, 5, 0] = np.nan
    assert mixing(draws)["r_hat"].status == "fail"


@pytest.mark.parametrize(
    ("count", "status"), [(0, "pass"), (1, "warn"), (40, "warn"), (41, "fail")]
)
def test_divergences_are_counted_and_located(count, status):
    culprit = NOISE[..., 0]
    statistics = {
        "diverging": culprit < np.sort(culprit, axis=None)[count],
        "energy": NOISE[..., 2],
    }
    row, bfmi = checks.trajectory_checks(statistics, {"r": NOISE[..., 1], "process_sd": culprit})
    assert (row.value, row.status) == (count, status)
    assert ("process_sd is low" in row.advice) == bool(count)
    assert bfmi.value == pytest.approx(2, rel=0.1)  # independent energies


@pytest.mark.fires("bfmi")
def test_slowly_moving_energy_warns():
    statistics = {"diverging": np.zeros((4, 1000), bool), "energy": NOISE[..., 0].cumsum(axis=1)}
    assert checks.trajectory_checks(statistics, {})[1].status == "warn"


@pytest.mark.fires("mode_reached", "mode_at_edge")
def test_a_mode_that_was_not_reached_fails():
    reached, edge = checks.mode_checks(Mode(np.zeros(1), {}, 0.0, 0.5, "r", at_edge=("b0",)))
    assert (reached.status, reached.target, edge.status, edge.target) == ("fail", "r", "warn", "b0")


def test_a_short_run_extends_itself_until_it_has_converged():
    fit = assessment.fit(assessment.read_model(SABLEFISH, {"sampler.draws": 150}))
    assert {"ess_bulk", "ess_tail"} & set(fit.runs[0].unmet)
    assert [run.draws for run in fit.runs[:2]] == [150, 300]
    assert fit.posterior.sizes["draw"] == fit.runs[-1].draws
    assert fit.checks.query("check in ['ess_bulk', 'ess_tail']")["value"].min() >= 400


def test_extensions_stop_at_their_limit():
    fit = assessment.fit(
        assessment.read_model(SABLEFISH, {"sampler": {"draws": 10, "extensions": 1}})
    )
    assert [run.draws for run in fit.runs] == [10, 20]
    assert not fit.converged


@pytest.mark.fires("biomass_floor")
def test_a_stock_that_cannot_supply_the_landings_is_counted():
    landings, indices = sablefish_tables()
    landings.loc[2010, "trap"] = 60_000
    fit = assessment.fit(assessment.production_model(landings, indices, **SABLEFISH_SETTINGS))
    row = fit.checks.set_index("check").loc["biomass_floor"]
    last = fit.posterior.sel(year=2010)
    grown = last["biomass"] * (1 + last["r"] * (1 - last["depletion"]))
    at_floor = (grown - landings.loc[2010].sum() < 0.001 * last["b0"]).sum()
    assert (row["status"], row["value"]) == ("warn", at_floor)
    assert "2010" in row["advice"]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # 2001 is a known outlier
def test_arviz_gets_pointwise_likelihoods_and_predictions(sablefish):
    import arviz as az

    assert az.loo(sablefish.tree).n_data_points == 31 + 20 + 7
    observed = sablefish.tree["observed_data"]["log_index"]
    assert observed[0] == pytest.approx(np.log(17.661))
    low, high = sablefish.tree["posterior_predictive"]["log_index"].quantile(
        [0.025, 0.975], ("chain", "draw")
    )
    assert ((low < observed) & (observed < high)).mean() > 0.85


@pytest.mark.long
def test_a_prior_that_is_infinite_at_a_bound_has_its_mode_there():
    start = {"dist": "beta", "mean": 0.9, "sd": 0.1, "upper": 1}
    model = assessment.read_model(SABLEFISH, {"priors.initial_depletion": start})
    fit = assessment.fit(model, mode_only=True)
    assert fit.converged
    assert fit.mode["initial_depletion"].item() == pytest.approx(1, abs=1e-4)
    assert list(fit.checks.query("status == 'warn'")["target"]) == ["initial_depletion"]


@pytest.mark.fires("prior_conflict")
def test_a_posterior_outside_its_prior_is_named(sablefish):
    assert "prior_conflict" not in set(sablefish.checks["check"])
    narrow = assessment.read_model(SABLEFISH, {"priors.total_sd": {"median": 0.1, "sd_log": 0.1}})
    (row,) = checks.conflict_checks(narrow.parameters, sablefish.posterior)
    assert (row.target, row.limit) == ("total_sd", pytest.approx(0.1 * np.exp(0.329), rel=1e-3))
