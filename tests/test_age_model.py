"""The age model's equations and outputs, without sampling."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from stocks import SIMULATED, SIMULATED_TRUTH, simulated_tables

import assessment
from assessment.models.catch_at_age import observations
from assessment.models.catch_at_age.replay import Replay

YEARS = pd.Index(range(2000, 2030), name="year")
AGES = np.arange(1, 9)
STEADY = {"b0": 1000, "steepness": 0.7, "natural_mortality": 0.2, "recruitment_sd": 1e-12}


def plain_model(landings=None, **settings):
    """Eight ages with known values, next to no recruitment variation and next to no fishing."""
    usual = {
        "biology": {
            "max_age": 8,
            "growth": {"l1": 20, "l_inf": 70, "k": 0.3},
            "weight": {"a": 1e-5, "b": 3},
            "maturity": {"at50": 3, "width": 2},
        },
        "fleets": {"boat": {"selectivity": {"at50": 40, "width": 10}}},
        "priors": STEADY,
        "reading": {"indices": {"use": ["boat"]}},  # its values are only the years
    }
    landings = pd.DataFrame({"boat": 1e-9 if landings is None else landings}, YEARS)
    return assessment.catch_at_age_model(
        landings, pd.DataFrame({"boat": YEARS}, YEARS), **usual | settings
    )


def truth_of(model):
    return model.stock_from_priors(np.random.default_rng(0))


def replay_of(model):
    return Replay(model.layout, model.layout.medians, np.zeros(len(model.layout.cohorts)))


def test_an_unfished_stock_stays_at_b0():
    np.testing.assert_allclose(truth_of(plain_model())["biomass"], 1000, rtol=1e-7)
    nothing = simulated_tables()["landings"].assign(longline=1e-9, trawl=1e-9)
    changes = {"data.landings": nothing, "priors.recruitment_sd": 1e-12}
    np.testing.assert_allclose(
        truth_of(assessment.read_model(SIMULATED_TRUTH, changes))["depletion"], 1, rtol=1e-7
    )


def test_the_schedules_are_those_of_the_paper():
    length = 70 - 50 * np.exp(-0.3 * (AGES - 1))
    weight, mature = 1e-5 * length**3, 1 / (1 + 19 ** (-(AGES - 3) / 2))
    alive = np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 8, 1 - np.exp(-0.2), 1)
    selected = 1 / (1 + 19 ** (-(length - 40) / 10))
    numbers = 1000 * alive / (alive * weight * mature).sum()
    fleet = {
        "selectivity": {"at50": 40, "width": 10},
        "size_limit": 45,
        "release_mortality": 0.3,
        "timing": 0.5,
    }
    truth = truth_of(plain_model(fleets={"boat": fleet}, priors=STEADY | {"catchability": 2})).sel(
        year=2010
    )
    available = numbers * weight * selected / selected.max()
    assert truth["recruitment"] == pytest.approx(numbers[0])
    assert truth["legal_biomass"] == pytest.approx((numbers * weight)[length >= 45].sum())
    assert truth["expected_index"].item() == pytest.approx(2 * available.sum() * np.exp(-0.1))
    ratio = available[length < 45].sum() / available[length >= 45].sum()
    fate = truth.sel(fleet="boat")
    assert (fate["released"] / fate["landed"]).item() == pytest.approx(ratio)
    assert (fate["dead_released"] / fate["released"]).item() == pytest.approx(0.3)
    sublegal = (numbers * weight)[length < 45].sum()
    assert (
        truth["sublegal_harvest_rate"] * sublegal / fate["dead_released"]
    ).item() == pytest.approx(1)
    assert (truth["legal_harvest_rate"] / truth["harvest_rate"]).item() == pytest.approx(1)


def test_bias_correction_makes_the_curve_the_mean():
    priors = STEADY | {"steepness": 1, "recruitment_sd": 0.6, "recruitment_autocorrelation": 0.5}
    corrected, plain = (
        replay_of(plain_model(priors=priors, options={"bias_correction": flag})).numbers[5, 0]
        for flag in (True, False)
    )
    assert corrected / plain == pytest.approx(1 / stats.lognorm.mean(0.6 / np.sqrt(1 - 0.25)))


def test_a_fished_start_is_the_equilibrium_of_its_f():
    settings = {
        "priors": STEADY | {"steepness": 1, "initial_f": 0.25},
        "options": {"start": "fished"},
    }
    length = 70 - 50 * np.exp(-0.3 * (AGES - 1))
    selected = 1 / (1 + 19 ** (-(length - 40) / 10))
    schedule = {
        "age": AGES,
        "weight": 1e-5 * length**3,
        "maturity": 1 / (1 + 19 ** (-(AGES - 3) / 2)),
    }
    at_f = assessment.per_recruit(
        pd.DataFrame(schedule | {"selectivity": selected / selected.max()}),
        natural_mortality=0.2,
        fishing_mortality=[0.25],
    ).iloc[-1]
    landings = 1000 * at_f["spr"] * at_f["landed_per_recruit"] / at_f["spawners_per_recruit"]
    truth = truth_of(plain_model(landings, **settings))
    np.testing.assert_allclose(truth["depletion"], at_f["spr"], rtol=1e-5)
    np.testing.assert_allclose(truth["fishing_mortality"][..., :-1], 0.25, rtol=1e-5)


def test_fishing_at_u_msy_leads_to_msy_and_b_msy():
    """The projection and equilibrium kernels agree, fleet shares and releases included."""
    changes = {"priors.recruitment_sd": 1e-12, "decision.regulations": ["release"]}
    model = assessment.read_model(SIMULATED_TRUTH, changes)
    truth = truth_of(model)
    ((_, stock),) = model.stocks(truth)

    def settled(rate):
        state = stock
        for _ in range(400):
            state, outcome = state.after_year(rate * state.exploitable, np.zeros(1))
        return outcome["catch"].item(), state.biomass.item()

    u_msy = truth["u_msy"].item()
    assert settled(u_msy) == pytest.approx((truth["msy"].item(), truth["b_msy"].item()), rel=1e-6)
    assert max(settled(0.98 * u_msy)[0], settled(1.02 * u_msy)[0]) < truth["msy"]


def test_biology_by_year_changes_the_stock_from_that_year_on():
    table = pd.DataFrame([(year, age) for year in YEARS for age in AGES], columns=["year", "age"])
    table = table.assign(
        weight=table["age"] * np.where(table["year"] < 2020, 1, 0.5),
        maturity=1,
        natural_mortality=0.2,
    )
    model = plain_model(
        biology={},
        biology_table=table.sample(frac=1, random_state=0),
        fleets={"boat": {"selectivity": {"by": "age", "at50": 2, "width": 1}}},
        priors={"b0": 1000, "steepness": 1, "recruitment_sd": 1e-12},
    )
    np.testing.assert_allclose(
        truth_of(model)["biomass"].squeeze(), [1000] * 20 + [500] * 11, rtol=1e-7
    )


@pytest.mark.parametrize("is_plus", [True, False])
def test_ages_are_misread_then_cut_to_the_tables_range(is_plus):
    ages = pd.DataFrame({"year": 2005, "fleet": "survey", "age": [3, 4, 5], "count": 10})
    misread = pd.DataFrame(
        {"true_age": [2, 2, 6, 6], "read_age": [2, 3, 5, 6], "probability": [0.8, 0.2, 0.1, 0.9]}
    )
    everything = {"selectivity": {"by": "age", "at50": 1e-9, "width": 1e-3}}
    fleets = {"boat": everything, "survey": everything | {"oldest_is_plus": is_plus}}
    alive = np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 8, 1 - np.exp(-0.2), 1)
    seen = alive[2:5] + np.array(
        [0.2 * alive[1], 0, alive[5:].sum() if is_plus else 0.1 * alive[5]]
    )
    shares = replay_of(plain_model(ages=ages, ageing_error=misread, fleets=fleets)).expected_shares(
        "age"
    )
    np.testing.assert_allclose(shares, [seen / seen.sum()], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "kept"), [({"zeros": "leave_out"}, [[0], [2], [3]]), ({}, [[0], [1, 2], [3, 4]])]
)
def test_empty_ages_are_merged_unless_left_out(options, kept):
    ages = pd.DataFrame(
        {"year": 2005, "fleet": "boat", "age": range(2, 7), "proportion": [20, 0, 50, 30, 0]}
    )
    replay = replay_of(plain_model(ages=ages, options=options))
    (samples,) = replay.layout.data.samples
    every_bin = observations.shares_by_bin(replay, samples)[0][0]
    expected, used = np.array([every_bin[bins].sum() for bins in kept]), samples.used[0] > 0
    np.testing.assert_allclose(samples.observed[0, used], [0.2, 0.5, 0.3])
    np.testing.assert_allclose(replay.expected_shares("age")[0, used], expected / expected.sum())


def test_landed_lengths_are_those_of_the_fish_above_the_limit():
    biology = plain_model().spec.biology.model_dump(exclude_none=True) | {"length_cv": 0.1}
    fleet = {"selectivity": {"at50": 1e-9, "width": 1e-3}, "size_limit": 45, "release_mortality": 0}
    lengths = pd.DataFrame({"year": 2005, "fleet": "boat", "length": [40, 50, 60], "count": 10})
    model = plain_model(biology=biology, fleets={"boat": fleet}, lengths=lengths)
    mean = 70 - 50 * np.exp(-0.3 * (AGES - 1))
    alive = np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 8, 1 - np.exp(-0.2), 1)
    seen = np.diff(
        [alive @ stats.norm.cdf(edge, mean, 0.1 * mean) for edge in (45, 50, 60, np.inf)]
    )
    np.testing.assert_allclose(
        replay_of(model).expected_shares("length"), [seen / seen.sum()], rtol=1e-8
    )


@pytest.mark.parametrize("kind", ["age", "length"])
def test_samples_of_the_whole_catch_take_in_the_released_fish(kind):
    biology = plain_model().spec.biology.model_dump(exclude_none=True) | {"length_cv": 0.1}
    fleet = {"selectivity": {"at50": 40, "width": 10}, "size_limit": 45, "release_mortality": 0.3}
    bins = AGES if kind == "age" else [30, 40, 50, 60]
    table = pd.DataFrame({"year": 2005, "fleet": "boat", kind: bins, "count": 10})
    fleets = {"boat": fleet | {f"{kind}s_of": "catch"}}
    model = plain_model(biology=biology, fleets=fleets, **{f"{kind}s": table})
    mean = 70 - 50 * np.exp(-0.3 * (AGES - 1))
    alive = np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 8, 1 - np.exp(-0.2), 1)
    seen = alive / (1 + 19 ** (-(mean - 40) / 10))
    if kind == "length":
        seen = np.diff([seen @ stats.norm.cdf(edge, mean, 0.1 * mean) for edge in (*bins, np.inf)])
    np.testing.assert_allclose(replay_of(model).expected_shares(kind), [seen / seen.sum()], 1e-8)
    assert any("of the whole catch" in line for line in model.describe())


def test_the_shipped_simulated_data_are_what_simulate_gives():
    shipped = simulated_tables()
    simulation = assessment.simulate(assessment.read_model(SIMULATED_TRUTH), seed=1)
    assert set(simulation.tables) == {"indices", "releases", "ages", "lengths", "tags_at_length"}
    for key, table in simulation.tables.items():
        pd.testing.assert_frame_equal(table, shipped[key], rtol=1e-4, check_dtype=False)


@pytest.mark.long
def test_a_stock_with_every_parameter_fixed_still_fits_its_recruitment():
    known = STEADY | {"recruitment_sd": 0.5, "index_sd": 0.2, "catchability": 1}
    model = plain_model(50, priors=known)
    fit = assessment.fit(model, mode_only=True)
    assert fit.converged
    without_deviations = model.layout.unit * replay_of(model).totals[10:]
    fitted = fit.mode["expected_index"][0, 10:-1]
    assert ((without_deviations < fitted) & (fitted < YEARS[10:])).all()


@pytest.mark.long
def test_the_gradient_holds_with_growth_recruitment_and_the_start_all_estimated():
    def near(median):
        return {"dist": "lognormal", "median": median, "sd_log": 0.05}

    changes = {
        "options": {"start": "fished", "age_likelihood": "multivariate_logistic", "zeros": "merge"},
        "biology": {
            "growth": {"k": near(0.25), "l_inf_sd": near(4)},
            "weight": {"b": near(3)},
            "length_cv": near(0.07),
        },
        "priors": {"recruitment_sd": near(0.5), "recruitment_autocorrelation": {"dist": "uniform"}},
    }
    built = assessment.read_model(SIMULATED, changes).build()
    density, rng = built.logp(), np.random.default_rng(0)
    function = pytensor.function(
        built.value_vars, [density, *pt.grad(density, built.value_vars)], mode="FAST_COMPILE"
    )
    shapes = [
        [len(built.coords[dim]) for dim in built.named_vars_to_dims[own.name]]
        for own in built.free_RVs
    ]
    point = [rng.normal(0, 0.03, shape) for shape in shapes]
    for at, gradient in enumerate(function(*point)[1:]):
        step = 1e-6 * rng.normal(size=shapes[at])
        ahead, behind = (
            function(*point[:at], point[at] + sign * step, *point[at + 1 :])[0] for sign in (1, -1)
        )
        assert gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-4)


@pytest.mark.parametrize("start", ["unfished", "fished"])
def test_steering_is_a_change_of_variables(start):
    priors = {"recruitment_sd": 0.5, "recruitment_autocorrelation": 0.4}
    priors |= {"initial_f": 0.2} if start == "fished" else {}

    def density(is_steered):
        options = {"start": start, "heavily_fished": is_steered}
        built = plain_model(100, priors=STEADY | priors, options=options).build()
        (noise,) = built.replace_rvs_by_values([built["recruitment_noise"]])
        (states,) = [own for own in built.value_vars if "recruitment" in own.name]
        others = {own: built.initial_point()[own.name] for own in built.value_vars if own != states}
        outputs = [built.logp(), noise + 0]
        return pytensor.function([states], outputs, givens=others, mode="FAST_COMPILE")

    steered, plain = density(True), density(False)
    point = np.random.default_rng(0).normal(0.3, 0.1, len(YEARS) + len(AGES) * (start == "fished"))
    found, noise = steered(point)
    slopes = [
        (steered(point + step)[1] - steered(point - step)[1]) / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    assert found == pytest.approx(plain(noise)[0] + np.linalg.slogdet(slopes)[1], abs=1e-4)


def test_a_history_that_rounding_changes_is_refused():
    model = plain_model(100)
    layout, replay = model.layout, replay_of(model)
    values = {
        "parameters": layout.medians,
        "recruitment_noise": np.zeros(len(layout.cohorts)),
        "catchability_scaled": np.ones(1),
        "fishing_mortality": 1.02 * replay.f,
    }
    with pytest.raises(assessment.InputError, match="rounding errors"):
        model.quantities({name: own[None, None] for name, own in values.items()})
