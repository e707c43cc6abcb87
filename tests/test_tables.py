import numpy as np
import pytest
from stocks import simulated_stock

import assessment


def changed(frame, year, column, value):
    frame = frame.copy()
    frame.loc[year, column] = value
    return frame


LANDINGS, INDICES, _ = simulated_stock(0)
ERRORS = INDICES * 0 + 0.1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"landings": changed(LANDINGS, 1990, "fleet", np.nan)}, "1990.*missing. Write 0"),
        ({"landings": LANDINGS.assign(Total=LANDINGS["fleet"])}, "'Total'.*counted twice"),
        ({"landings": LANDINGS.assign(b=50, both=LANDINGS["fleet"] + 50)}, "'both'.*counted twice"),
        ({"landings": LANDINGS.assign(total_catch=LANDINGS["fleet"])}, "counted twice"),
        ({"landings": LANDINGS.reset_index().reset_index()}, "'index': it holds row numbers"),
        ({"landings": LANDINGS["fleet"]}, "not a table.*DataFrame"),
        ({"indices": INDICES.assign(cpue_CV=INDICES["cpue"] / 99)}, "named like a standard error"),
        ({"indices": INDICES.assign(spread=0.2)}, "every value is the same"),
        ({"index_se": ERRORS * 200}, "neither in percent"),
        ({"priors": {"r": 42}}, "key priors.r: .*collapse"),
        ({"priors": {"initial_depletion": 90}}, "key priors.initial_depletion: .*collapse"),
        ({"landings": changed(LANDINGS, 2020, "fleet", 3e6), "priors": {"b0": 5e4}}, "in 2020"),
        ({"landings": LANDINGS * 0}, "too few landings"),
        ({"indices": changed(INDICES, 1990, "cpue", -999)}, "1990.*'cpue': the index is -999"),
        ({"indices": changed(INDICES, 2022, "cpue", 1)}, "2022.*lies outside"),
        ({"indices": INDICES.assign(empty=np.nan)}, "'empty': the index has no values"),
        ({"index_se": ERRORS[["cpue"]]}, "no column for the series 'survey'"),
        ({"index_se": ERRORS.drop(1990)}, "1990.*no standard error"),
        ({"index_se": changed(ERRORS, 1990, "cpue", -1)}, "cannot be negative"),
        ({"priors": {"index_sd": 0}}, "no error at all"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(tables, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.production_model(**{"landings": LANDINGS, "indices": INDICES} | tables)


def test_standard_errors_are_matched_by_name_and_year_and_spare_ones_are_named():
    errors = changed(ERRORS.assign(cpue=0.3, spare=1), 1981, "survey", 0.5).iloc[::-1, ::-1]
    model = assessment.production_model(LANDINGS, INDICES, errors)
    np.testing.assert_array_equal(model.data.index_se[:2], [[0.3, 0], [0.3, 0.1]])
    said = " ".join(model.describe())
    assert "'spare' matches no index" in said
    assert "'survey' is ignored in years with no index: 1981" in said
