"""Tags inside the production and catch-at-age models."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats
from stocks import SIMULATED_TRUTH, example
from tagging import DESIGN, YEARS, expected_counts, row_of, table

import assessment
from assessment.models.catch_at_age.equations import DYING, KEPT, RELEASED, SELECTED
from assessment.models.catch_at_age.replay import replays

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def with_tags():
    return assessment.fit(example("sablefish_tags"))


@pytest.fixture(scope="module")
def true_stock():
    return assessment.read_model(SIMULATED_TRUTH, DESIGN | {"priors.reporting_rate": 0.4})


def test_tags_bound_b_msy_from_above(with_tags, sablefish):
    before, after = (row_of(fit.estimates, "b_msy") for fit in (sablefish, with_tags))
    assert after["q975"] < 0.3 * before["q975"]
    assert after["q025"] == pytest.approx(before["q025"], rel=0.2)
    assert with_tags.converged
    tags = with_tags.classical.query("quantity == 'biomass'")
    ours = with_tags.estimates.query("quantity == 'biomass'").merge(tags, on="year")
    assert np.log(ours["median"] / ours["estimate"]).mean() == pytest.approx(0, abs=0.2)


def test_the_joint_posterior_is_the_plain_one_weighted_by_the_tags(sablefish):
    """An independent route to the same posterior, for tags weak enough to reweight by."""
    returns = table("year released recovered landings reporting_rate", (2000, 120, 6, 3000, 0.75))
    fixed = {
        "tag_survival": 1,
        "tag_retention": 1,
        "reporting_rate_sd": 0,
        "tag_availability": 1,
        "overdispersion": 2,
    }
    changes = {"data.next_year_returns": returns, "priors": fixed}
    joint = assessment.fit(example("sablefish_tags", changes)).posterior
    share = 0.75 * 3000 / sablefish.posterior["biomass"].sel(year=2000).to_numpy().ravel()
    weights = stats.betabinom.pmf(6, 120, 60 * share, 60 * (1 - share))
    for name in ("b_msy", "u_msy"):
        expected = np.average(np.log(sablefish.posterior[name]).to_numpy().ravel(), weights=weights)
        assert np.log(joint[name]).mean().item() == pytest.approx(expected, abs=0.04)


def test_dropping_the_tags_gives_the_plain_fit(sablefish):
    dropped = assessment.fit(
        example("sablefish_tags", {"data.drop": ["next_year_returns"]}), mode_only=True
    )
    assert dropped.mode["b_msy"].item() == sablefish.mode["b_msy"].item()


def test_a_joint_fit_is_saved_and_reported(with_tags, tmp_path, opened):
    assessment.save_fit(with_tags, tmp_path / "fit.nc")
    again = assessment.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.estimates, with_tags.estimates)
    assert again.tree["log_likelihood"]["next_year_returns"].shape[-1] == 10
    assert opened(again).locator("#figure-next_year_returns_fit").count() == 1


def test_tagged_fish_age_as_the_stock_does(true_stock):
    truth = true_stock.stock_from_priors(np.random.default_rng(0))
    layout, (replay,) = true_stock.layout, replays(true_stock.layout, truth)
    first, ages = 2004 - true_stock.data.years[0], layout.data.cells.ages

    def rate(part, fleet, year):
        return (
            replay.f[year, true_stock.data.fleets.index(fleet)]
            * replay.stock.gear[layout.gear_row(part, fleet, year)]
        )

    def surveyed(year):
        return replay.numbers[year] * replay.stock.gear[layout.gear_row(SELECTED, "survey", year)]

    alive, expected = 3000 * surveyed(first) / surveyed(first).sum(), []
    for year in range(first, first + len(YEARS)):
        z = replay.stock.natural[0] + rate(SELECTED, "longline", year) + rate(DYING, "trawl", year)
        for part, fleet in ((KEPT, "longline"), (RELEASED, "longline"), (KEPT, "trawl")):
            expected.append(0.4 * alive @ (rate(part, fleet, year) * (1 - np.exp(-z)) / z))
        left = (alive * np.exp(-z)).reshape(-1, ages)
        alive = np.column_stack([0 * left[:, 0], left[:, :-2], left[:, -2:].sum(axis=1)]).ravel()
    found = expected_counts(true_stock)
    np.testing.assert_allclose(found["recoveries"][: len(expected)], expected)
    biomass = [layout.unit * surveyed(first + gap) @ replay.stock.weight[0] for gap in (-4, -2)]
    assert found["next_year_returns"].item() == pytest.approx(2000 * 0.4 * 900 / biomass[0])
    assert found["recaptures"].item() == pytest.approx(50_000 * 9000 / (biomass[1] / 0.002))


def test_the_graph_has_the_same_tag_likelihoods_and_a_true_gradient(true_stock):
    """Uncompiled, to save a minute; benchmarks/tag_coverage.py samples this model."""
    tables = assessment.simulate(true_stock, seed=3).tables
    changes = DESIGN | {f"data.{key}": own for key, own in tables.items()}
    free = {
        "natural_mortality": {"dist": "lognormal", "median": 0.18, "sd_log": 0.1},
        "reporting_rate": {"dist": "uniform"},
    }
    model = assessment.read_model(SIMULATED_TRUTH, changes | {"priors": free})
    graph, names = model.build(), ("recoveries", "next_year_returns", "recaptures")
    points = graph.value_vars
    total = graph.logp([graph[name] for name in names])
    noise = graph.rvs_to_values[graph["recruitment_noise"]]
    outputs = [
        total,
        pytensor.grad(total, noise),
        *graph.replace_rvs_by_values(
            [graph[name] for name in ("parameters", "catchability_scaled", "free_unknowns")]
        ),
    ]
    function = pytensor.function(points, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    sizes = [len(graph.coords[graph.named_vars_to_dims[own.name][0]]) for own in graph.free_RVs]
    direction = np.random.default_rng(0).normal(0, 0.3, len(model.layout.cohorts))

    def at(step):
        return function(
            *(
                step * direction if own is noise else np.zeros(size)
                for own, size in zip(points, sizes, strict=True)
            )
        )

    density, gradient, *values = at(1)
    assert gradient @ direction == pytest.approx(
        (at(1 + 1e-5)[0] - at(1 - 1e-5)[0]) / 2e-5, rel=1e-4
    )
    drawn = dict(zip(("parameters", "catchability_scaled", "free_unknowns"), values, strict=True))
    drawn |= {"recruitment_noise": direction, "effects": np.zeros(0)}
    quantities = model.quantities({name: own[None, None] for name, own in drawn.items()})
    pointwise = model.observations(quantities, np.random.default_rng(0))["log_likelihood"]
    assert density == pytest.approx(sum(pointwise[name].sum().item() for name in names), rel=1e-5)
