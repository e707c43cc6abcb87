"""Each check of the age model, on a case that it must flag and on one that it must not."""

import re

import numpy as np
import pytest
from stocks import SIMULATED, simulated_tables
from test_age_model import STEADY, plain_model, truth_of

import assessment
from assessment.models.catch_at_age.composition_fit import explained_share, fit_check

SHARES = np.exp(-0.2 * np.arange(20)) / np.exp(-0.2 * np.arange(20)).sum()


def warned(model):
    return {
        (row.check, row.target) for row in model.checks(truth_of(model)) if row.status != "pass"
    }


@pytest.mark.long
@pytest.mark.parametrize("family", ["dirichlet_multinomial", "multivariate_logistic"])
@pytest.mark.fires("composition_fit")
def test_shuffled_ages_fail_composition_fit(family):
    def statuses(ages):
        changes = {"data.ages": ages, "options.age_likelihood": family}
        checks = assessment.fit(assessment.read_model(SIMULATED, changes), mode_only=True).checks
        return checks.query("check == 'composition_fit'").set_index("target")["status"].to_dict()

    ages, rng = simulated_tables()["ages"], np.random.default_rng(0)
    shuffled = ages.groupby(["year", "fleet", "sex"])["proportion"].transform(rng.permutation)
    assert statuses(ages) == {"ages.survey": "pass", "lengths.longline": "pass"}
    assert statuses(ages.assign(proportion=shuffled)) == {
        "ages.survey": "warn",
        "lengths.longline": "pass",
    }


@pytest.mark.parametrize("is_sized", [True, False])
@pytest.mark.parametrize("fish", [10, 100, 1000])
def test_the_share_explained_does_not_depend_on_the_sample_size(fish, is_sized):
    """Expected shares halfway from equal ones to the truth leave a quarter of the squares."""
    observed = np.random.default_rng(0).multinomial(fish, SHARES, 2000) / fish
    size = np.full(len(observed), fish * is_sized)
    for expected, share in ((SHARES, 1), ((SHARES + 1 / 20) / 2, 0.75), (np.full(20, 1 / 20), 0)):
        assert explained_share(observed, expected, size) == pytest.approx(share, abs=0.04)


def run_check(rng, fish, shuffled=()):
    """Twenty years of samples, of a model that knows the true shares."""
    years, expected = np.arange(2001, 2021), rng.dirichlet(60 * SHARES, 20)
    observed = rng.multinomial(fish, expected) / fish
    for year in shuffled:
        rng.shuffle(observed[year - 2001])
    order = rng.permutation(20)  # as the samples of two sexes are not in the order of years
    samples = observed[order], expected[order], np.full(20, fish)
    return fit_check("ages", "trap", years[order], samples), explained_share(*samples)


@pytest.mark.fires("composition_fit")
@pytest.mark.parametrize("bad", [range(2016, 2021), range(2001, 2005), range(2009, 2012)])
def test_a_run_of_shuffled_years_is_named_though_the_whole_passes(bad):
    row, whole = run_check(np.random.default_rng(0), 200, bad)
    assert whole > 0.25 > row.value and row.status == "warn"
    first, last = map(int, re.search(r"trap from (\d+) to (\d+)", row.advice).groups())
    assert bad[0] <= first < last <= bad[-1]


@pytest.mark.parametrize("fish", [10, 25, 100])
def test_sound_sparse_samples_have_no_bad_run(fish):
    rng = np.random.default_rng(0)
    assert {run_check(rng, fish)[0].status for _ in range(200)} == {"pass"}


def test_two_years_of_samples_have_no_run_to_test():
    shares = np.array([SHARES, SHARES])
    row = fit_check("ages", "trap", np.array([2001, 2002]), (shares, shares, np.full(2, 100)))
    assert row.status == "pass"


@pytest.mark.fires("reference_f_not_reached")
def test_a_reference_point_that_no_f_reaches_is_flagged():
    """With a steepness of 1, and only the oldest fish caught, no F harms the spawners much."""
    fleets = {"boat": {"selectivity": {"by": "age", "at50": 7.9, "width": 0.1}}}
    late = plain_model(fleets=fleets, priors=STEADY | {"steepness": 1})
    assert ("reference_f_not_reached", "f_spr30") in warned(late)
    assert not warned(plain_model())
