"""Tags inside the production and catch-at-age models."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import SIMULATED, SIMULATED_TRUTH, example
from tagging import expected_counts, row_of, table

import assessment
from assessment.inference.density import Density, Target
from assessment.models.catch_at_age.equations import DYING, KEPT, RELEASED, SELECTED
from assessment.models.catch_at_age.replay import replays

YEARS = range(2004, 2012)
DESIGN = {
    "data.tag_releases": table("release_year released", *((year, 3000) for year in YEARS[:5])),
    "data.tag_recoveries": table(
        "release_year year fleet fate recovered",
        *(
            (2004, YEARS[-1], *own, 0)
            for own in (("longline", "kept"), ("longline", "released"), ("trawl", "kept"))
        ),
    ),
    "data.next_year_returns": table("year released recovered landings", (2000, 2000, 0, 900)),
    "data.mark_recapture": table(
        "year marked examined recaptured mean_weight", (2002, 9000, 50_000, 0, 0.002)
    ),
    "options.tagging_fleet": "survey",
}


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


def test_a_simulated_age_structured_stock_recovers_its_reporting_rate(true_stock):
    tables = assessment.simulate(true_stock, seed=3).tables
    changes = DESIGN | {f"data.{key}": own for key, own in tables.items()}
    changes |= {
        "priors.reporting_rate": {"dist": "uniform"},
        "data.drop": ["lengths", "tags_at_length", "releases"],
    }
    sampler = {"chains": 2, "draws": 250, "tune": 300, "target_accept": 0.9, "extensions": 0}
    fit = assessment.fit(assessment.read_model(SIMULATED, changes | {"sampler": sampler}))
    rate = row_of(fit.estimates, "reporting_rate")
    assert abs(rate["mean"] - 0.4) < 3 * rate["sd"] < 0.12
    density = Density(fit.model.blueprint(), Target.POSTERIOR)
    point, direction = np.random.default_rng(0).normal(0, 0.1, (2, density.size))
    slope = (density(point + 1e-6 * direction)[0] - density(point - 1e-6 * direction)[0]) / 2e-6
    assert density(point)[1] @ direction == pytest.approx(slope, rel=1e-4)
