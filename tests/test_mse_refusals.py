"""Data that the closed loop cannot continue are refused where the user wrote them."""

import numpy as np
import pytest
from test_age_late_index import LAST, with_survey
from test_production_data import ESTIMATE, INDICES, LANDINGS

import assessment
from assessment.studies.mse.scenarios import refuse_irregular_data

YEAR = LANDINGS.index[-1]


@pytest.mark.parametrize(
    ("tables", "sections", "message"),
    [
        ((LANDINGS[:-1], INDICES), {}, rf"indices.*year {YEAR}: .*indices.last_year = {YEAR - 1}"),
        ((LANDINGS, INDICES), {"options": {"index_timing": 0.5}}, "key options.index_timing: "),
        ((LANDINGS, INDICES.set_axis(INDICES.index - 0.5)[1:]), {}, "indices.*Write whole years"),
        ((LANDINGS, INDICES), {"options": {"detection_limit": 1e-9}}, "options.detection_limit: "),
        (
            (LANDINGS.mask(np.c_[LANDINGS.index == 1988]), INDICES),
            ESTIMATE,
            "landings.*year 1988: .*unknown catch",
        ),
        ((LANDINGS,), {}, "no index.*Add data.indices"),
    ],
)
def test_the_refusal_names_the_table_or_key_and_its_own_fix(tables, sections, message):
    with pytest.raises(assessment.InputError, match=message):
        refuse_irregular_data(assessment.production_model(*tables, **sections))


def test_the_fix_for_a_late_index_works_in_the_age_model():
    with pytest.raises(assessment.InputError, match=rf"reading.indices.last_year = {LAST}"):
        refuse_irregular_data(with_survey(1))
    model = with_survey(1, **{"reading.indices.last_year": LAST, "fleets.survey.timing": 0.5})
    refuse_irregular_data(model)
    assert model.data.index_years[-1] == LAST
