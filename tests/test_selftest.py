"""Self-tests and calibration, on a model that fits in a moment."""

import numpy as np
import pytest
from stocks import example
from tagging import row_of, samples_model

import assessment
from assessment.inference.simulation import on_tables
from assessment.models.tags.model import TagModel
from assessment.studies.selftest import uniformity_p_value

pytestmark = pytest.mark.long

SAMPLER = {"chains": 2, "draws": 300, "tune": 150, "extensions": 0}
PRIORS = {"abundance": {"dist": "lognormal", "median": 10_000, "sd_log": 0.4}}
CALIBRATION = {"truth": "prior", "replicates": 60}


@pytest.fixture(scope="module")
def fit():
    return assessment.fit(samples_model((1000, 1000, 100), priors=PRIORS, sampler=SAMPLER))


def test_bias_and_coverage_are_those_of_a_binomial_count(fit):
    study = assessment.selftest(fit, {"replicates": 60})
    row, scores = row_of(study.tables["selftest"], "abundance"), study.tables["selftest_replicates"]
    assert row["truth"] == pytest.approx(10_000, rel=0.02) and row["replicates"] > 55
    assert abs(row["bias"]) < 3 * row["bias_se"] and row["coverage"] > 0.85
    assert np.log(scores["estimate"]).std() == pytest.approx(np.sqrt(0.9 / 100), rel=0.25)
    assert "selftest" in assessment.figures(fit, None, [study])


def test_calibration_passes(fit):
    assert set(assessment.selftest(fit, CALIBRATION).checks["status"]) == {"pass"}


@pytest.mark.fires("calibration")
def test_calibration_fails_when_the_likelihood_is_broken(fit, monkeypatch):
    arrays = TagModel.arrays

    def every_fish_counted_nine_times(model):
        found = arrays(model)
        return found | {name: 9 * found[name] for name in ("recaptures.count", "recaptures.trials")}

    monkeypatch.setattr(TagModel, "arrays", every_fish_counted_nine_times)
    checks = assessment.selftest(fit, CALIBRATION).checks
    assert list(checks.query("check == 'calibration'")["status"]) == ["fail"]


def test_the_rank_test_sees_both_a_shift_and_a_wrong_width():
    rng = np.random.default_rng(0)
    assert np.mean([uniformity_p_value(rng.uniform(size=200)) < 0.05 for _ in range(400)]) < 0.08
    assert uniformity_p_value(rng.beta(1.6, 1, 200)) < 0.001
    assert uniformity_p_value(rng.beta(2.2, 2.2, 200)) < 0.001


def test_calibration_needs_proper_priors():
    flat = assessment.fit(samples_model((1000, 1000, 100)), mode_only=True)
    with pytest.raises(assessment.InputError, match=r"priors.abundance.*flat prior"):
        assessment.selftest(flat, CALIBRATION)


def test_a_stock_is_refitted_to_new_indices(sablefish):
    study = assessment.selftest(sablefish, {"replicates": 6, "estimate": "mode"})
    scores = study.tables["selftest_replicates"].query("quantity == 'msy'")
    assert scores["estimate"].nunique() == 6 and abs(scores["estimate"] / 3650 - 1).max() < 0.2


@pytest.mark.parametrize(
    ("name", "drop"),
    [("sablefish", ["trap"]), ("simulated", ["ages.survey", "releases.trawl", "longline"])],
)
def test_dropped_series_stay_dropped_in_a_replicate(name, drop):
    model = example(name, {"data.drop": drop})
    again = on_tables(model, assessment.simulate(model).tables)
    assert [own.label for own in again.parameters] == [own.label for own in model.parameters]
    assert not np.array_equal(again.data.indices, model.data.indices, equal_nan=True)
