"""The shipped examples of raw samples and tags need no second run."""

import pytest
from stocks import example

import assessment

SAMPLES = ("discards", "releases", "survey_index", "growth")
TAGS = ("reporting_rate", "mark_recapture", "tag_biomass", "tag_recovery", "sablefish_tags")


@pytest.mark.long
@pytest.mark.parametrize("name", [*SAMPLES, *TAGS])
def test_an_example_converges_in_its_first_run_with_no_divergence(name):
    runs = assessment.fit(example(name)).runs
    assert [(run.divergences, run.unmet) for run in runs] == [(0, ())]
