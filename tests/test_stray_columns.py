"""Each table of the examples, with a stray column, a unit or a total: clean, or refused."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stocks import example

import assessment
from assessment.inputs.reading import read_tables
from assessment.inputs.records import RecordTable

EXAMPLES = ("simulated", "sablefish_age", "sablefish_tags", "tag_recovery", "reporting_rate")
EXAMPLES += ("mark_recapture", "discards", "survey_index", "growth")
STRAYS = ("TAC", "days at sea", "CV", "Std. Error", "price", "SST", "remarks")


@cache
def model_of(name):
    return example(name)


def frame_of(table):
    return table.frame() if isinstance(table, RecordTable) else table.to_frame()


@pytest.mark.parametrize("name", EXAMPLES)
@settings(max_examples=12)
@given(st.data(), st.sampled_from([*STRAYS, "unit", "row of totals"]), st.integers(0, 99))
def test_a_table_of_any_kind_gives_its_clean_result_or_names_the_column(name, data, stray, seed):
    model, rng = model_of(name), np.random.default_rng(seed)
    key = data.draw(st.sampled_from(sorted(model.tables)))
    frame = pd.read_csv(model.draft.tree["data"][key])
    numeric = [own for own in frame.select_dtypes("number") if "year" not in own]
    if stray == "row of totals":
        stray, totals = "Total", frame[numeric].sum().to_dict() | {frame.columns[0]: "Total"}
        frame = pd.concat([frame.astype(object), pd.DataFrame([totals])], ignore_index=True)
    elif stray == "unit":
        stray = f"{(column := rng.choice(numeric))} (short tons)"
        frame = frame.rename(columns={column: stray})
    else:
        values = "checked" if stray == "remarks" else rng.uniform(0.1, 0.4, len(frame))
        frame.insert(int(rng.integers(1, len(frame.columns) + 1)), stray, values)
    try:
        tables = {**model.tables, key: frame}
        found = read_tables(tables, model.spec, model.layouts(model.spec), model.draft)[key]
    except assessment.InputError as error:
        assert f"'{stray}'" in str(error)
    else:
        found = frame_of(found)
        if key.endswith("_se"):  # a column that matches no series is named, and never used
            found = found.drop(columns=stray, errors="ignore")
        np.testing.assert_array_equal(found, frame_of(model.tables[key]))
