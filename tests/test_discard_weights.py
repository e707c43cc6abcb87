"""Discards by weight, against simulated fisheries whose every set is known."""

import fisheries
import numpy as np
import pandas as pd
import pytest
from stocks import ROOT, example
from test_sampling_estimators import SETS, discards

import assessment
from assessment.models.sampling.dispersion import moment_cvs

BY_SHARE = {"discards": "share"}


def at_mode(tables, **sections):
    return assessment.fit(assessment.make_model("discards", tables, **sections), mode_only=True)


def statuses(fit, check):
    return fit.checks[fit.checks["check"] == check].set_index("target")["status"].to_dict()


def one_stratum(sets):
    return discards(sets, pd.DataFrame({"sets": [10 * len(sets)]}))


@pytest.fixture(scope="module", params=["lognormal", "gamma"])
def large(request):
    """So many sets that sampling alone moves the discards by under 1%."""
    rng = np.random.default_rng(0)
    every = fisheries.fishery(rng, 400_000, family=request.param)
    return every, fisheries.observed(rng, every, 0.25)


@pytest.mark.long
def test_a_large_sample_gives_the_true_discards(large):
    every, tables = large
    fit = at_mode(tables)
    found = fit.mode.sel(group="all")
    assert found["discarded"].item() == pytest.approx(every["discarded"].sum(), rel=0.03)
    caught = every[["retained", "discarded"]].to_numpy().sum()
    assert found["total_catch"].item() == pytest.approx(caught, rel=0.03)
    assert statuses(fit, "textbook_agreement") == {"total_catch": "pass", "discarded": "pass"}


@pytest.mark.long
@pytest.mark.fires("textbook_agreement", "discards_by_share")
def test_the_bias_of_the_form_by_share_is_flagged(large):
    every, tables = large
    fit = at_mode(tables, options=BY_SHARE)
    assert fit.mode["discarded"].sel(group="all") > 1.05 * every["discarded"].sum()
    assert statuses(fit, "textbook_agreement")["discarded"] == "warn"
    assert statuses(fit, "discards_by_share") == {"all": "warn"}


@pytest.mark.long
@pytest.mark.fires("textbook_agreement")
def test_a_prior_that_the_sets_contradict_is_flagged():
    rng = np.random.default_rng(0)
    tables = fisheries.observed(rng, fisheries.fishery(rng, 6000), 0.3)
    fit = at_mode(tables, priors={"discard_size": 20})
    assert statuses(fit, "textbook_agreement")["discarded"] == "warn"


@pytest.mark.long
@pytest.mark.parametrize("by_trip", [False, True])
def test_the_posterior_is_as_wide_as_repeated_samples_vary(by_trip):
    rng = np.random.default_rng(0)
    every = fisheries.fishery(rng, 8000, trip_sd=0.6)
    totals = []
    for _ in range(300):
        tables = fisheries.observed(rng, every, 0.15, by_trip)
        seen = tables["sets"].groupby("stratum")[["discarded", "effort"]].sum()
        totals.append(seen["discarded"] / seen["effort"] @ tables["strata"]["effort"].to_numpy())
    sampler = {"chains": 2, "draws": 600, "extensions": 0}
    fit = assessment.fit(assessment.make_model("discards", tables, sampler=sampler))
    found = np.log(fit.posterior["discarded"].sel(group="all")).std().item()
    assert found == pytest.approx(np.log(totals).std(), rel=0.3)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_the_cvs_are_those_of_the_weights_whatever_their_distribution(family):
    rng, ones = np.random.default_rng(0), np.ones(50_000)
    sets = pd.DataFrame(
        {
            "retained": fisheries.positive(rng, 30 * ones, 0.6, family),
            "discarded": fisheries.positive(rng, 2 * ones, 1.2, family)
            * (rng.random(50_000) < 0.5),
        }
    )
    assert moment_cvs(one_stratum(sets).data, 0) == pytest.approx((0.6, 1.2), rel=0.05)


def test_four_copies_of_a_set_in_one_trip_say_no_more_than_the_set():
    sets = pd.DataFrame({"retained": 0, "discarded": np.random.default_rng(0).gamma(1, 1, 2000)})
    copies = pd.concat([sets.assign(trip=sets.index + 1)] * 4, ignore_index=True)
    once, repeated = (moment_cvs(one_stratum(own).data, 0)[1] for own in (sets, copies))
    assert repeated / np.sqrt(4) == pytest.approx(once, rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize(
    ("retained", "discarded"),
    [
        ([3, 5, 4], [0, 0, 0]),
        ([0, 0, 0], [3, 5, 4]),
        ([2, 2, 2], [1, 1, 1]),
        ([0, 0, 4], [0, 0, 1]),
    ],
)
def test_weights_that_are_absent_or_all_alike_still_give_totals(retained, discarded):
    sets = pd.DataFrame({"retained": retained, "discarded": discarded})
    found = assessment.fit(one_stratum(sets)).posterior
    assert (found["discarded"] >= sum(discarded)).all() and found["discarded"].std() > 0
    assert np.isfinite(found["total_catch"]).all()
    assert (found["total_catch"] >= found["discarded"]).all()


@pytest.mark.parametrize(
    "sections", [{"priors": {"discarded_share": 0.2}}, {"options": {"likelihood": "lognormal"}}]
)
def test_a_key_of_the_form_by_share_selects_it_and_says_so(sections):
    ((section, keys),) = sections.items()
    key = f"{section}.{next(iter(keys))}"
    assert any(f"as the spec gives {key}" in line for line in discards(**sections).describe())
    options = sections.get("options", {}) | {"discards": "weight"}
    with pytest.raises(assessment.InputError, match=f"{key}.*modelled by weight"):
        discards(**sections | {"options": options})


def test_a_released_fit_is_still_by_share():
    model = assessment.load_fit(ROOT / "tests" / "saved_fits" / "format_1_discards.nc").model
    assert "discarded_share" in {own.name for own in model.parameters}
    assert "discarded_share" not in {own.name for own in discards().parameters}
    assert any("options.discards" in line for line in model.describe_kept_defaults())


@pytest.mark.parametrize("has_landings", [False, True])
def test_the_textbook_estimate_is_handed_on_without_a_posterior(has_landings):
    folder = ROOT / "data" / "simulated_records"
    sets, strata, landings = (
        pd.read_csv(folder / f"{name}.csv") for name in ("observed_sets", "strata", "landings")
    )
    seen = sets.groupby(["year", "stratum"])[["retained", "discarded", "effort"]].sum()
    fished = strata.set_index(["year", "stratum"])
    options = {"releases_from": "stratified", "fleet": "longline"}
    if has_landings:
        model = example("releases", {"options": options})
        raising = fished["sets"] / sets.groupby(["year", "stratum"]).size()
        totals = seen.mul(raising, axis=0).groupby("year").sum()
        by_hand = landings["longline"].to_numpy() * totals["discarded"] / totals["retained"]
    else:
        model = discards(sets, strata, options=options)
        by_hand = (seen["discarded"] / seen["effort"] * fished["effort"]).groupby("year").sum()
    found = model.outputs(None, np.random.default_rng(0))
    np.testing.assert_allclose(found["for_assessment/releases.csv"]["longline"], by_hand)
    assert found["for_assessment/release_se.csv"]["longline"].between(0.05, 1).all()


def test_the_textbook_estimate_needs_years_to_be_handed_on():
    with pytest.raises(assessment.InputError, match=r"releases_from.*no column 'year'"):
        discards(SETS, options={"releases_from": "stratified"})
