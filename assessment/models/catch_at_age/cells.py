"""The stock's cells (sex by growth group by age), and the biology that a table gives them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assessment.arrays import Floats, Integers
from assessment.errors import refusal
from assessment.inputs.names import SEX_OF_LABEL
from assessment.inputs.records import Layout, RecordTable
from assessment.inputs.spec_files import Draft
from assessment.models.catch_at_age.spec import Biology

SEXES = ("female", "male")
AGE_NAMES = r"ages|age_?(class|group|bin|years?|yrs?)|alter|edad"
_SCHEDULES = {
    "length": r"(mean_?)?(length|len|size)s?(_at_age)?(_[cm]m)?|laa",
    "weight": r"(mean_?|stock_?|body_?)?(weight|wt|wgt)s?(_at_age)?(_k?g)?|w|waa|sw|west",
    "maturity": r"(p_?|prop(ortion)?_?|fraction_)?(maturity|mature|mat)(_at_age|_ogive)?|ogive|mo",
    "natural_mortality": r"m(_at_age)?|nm|nat(ural)?_?m(ort?|ortality)?",
}
BIOLOGY_LAYOUT = Layout(
    ("age",),
    ("year", "sex", *_SCHEDULES),
    {"age": AGE_NAMES, **_SCHEDULES},
    spread=("age", *_SCHEDULES),
    spare=r"retention|selectivity|vulnerability",  # they are a fleet's, and are in [fleets]
)
_SEX_CODES = {
    label: SEXES.index(sex) if sex in SEXES else -1 for label, sex in SEX_OF_LABEL.items()
}
_SPEC_KEYS = {"length": "growth", "weight": "weight", "maturity": "maturity"}


@dataclass(frozen=True, eq=False)
class Cells:
    """`tabled` holds schedules by biology row and cell; `biology_row` runs to the advice year."""

    ages: int
    groups: int
    sexes: int
    tabled: Mapping[str, Floats]
    biology_row: Integers
    has_lengths: bool

    @property
    def age(self) -> Integers:
        return np.tile(np.arange(1, self.ages + 1), self.sexes * self.groups)

    @property
    def group(self) -> Integers:
        return np.tile(np.repeat(np.arange(self.groups), self.ages), self.sexes)

    @property
    def sex(self) -> Integers:
        return np.repeat(np.arange(self.sexes), self.groups * self.ages)


def sex_codes(table: RecordTable) -> Integers:
    """0 for female, 1 for male and -1 for both."""
    if "sex" not in table.columns:
        return np.full(len(table.row_places), -1)
    codes = np.array([_SEX_CODES.get(name.lower(), 9) for name in table.columns["sex"]])
    table.refuse_where(codes == 9, "sex", "{value} is not a sex", "Write female, male or both")
    return codes


def stock_cells(
    biology: Biology, table: RecordTable | None, years: Integers, draft: Draft
) -> Cells:
    columns = set(table.columns) if table else set()
    for column, key in _SPEC_KEYS.items():
        is_written = getattr(biology, key) is not None
        if is_written and column in columns:
            cause = f"the biology table gives {column} too"
            raise refusal(draft.place("biology", key), cause, "Keep one of the two")
        if not is_written and column not in columns and (column != "length" or biology.weight):
            fix = f"Add it, or a column '{column}' to the table data.biology"
            raise refusal(draft.place("biology", key), "this key is missing", fix)
    by_sex = table is not None and bool((sex_codes(table) >= 0).any())
    sexes = biology.sexes or 1 + by_sex
    if by_sex and sexes == 1:
        raise refusal(draft.place("biology", "sexes"), "the biology table is by sex", "Make it 2")
    if sexes == 2 and biology.spawning_share is not None:
        cause = "this key is unused with two sexes, where the females spawn"
        raise refusal(draft.place("biology", "spawning_share"), cause, "Remove it")
    ages = biology.max_age or (int(table.columns["age"].max()) if table else 0)
    if ages < 2:
        raise refusal(
            draft.place("biology", "max_age"), "this key is missing", "Give the plus group"
        )
    groups = biology.growth.groups if biology.growth else 1
    has_lengths = biology.growth is not None or "length" in columns
    cells = Cells(ages, groups, sexes, {}, np.zeros(len(years) + 1, dtype=np.int64), has_lengths)
    return cells if table is None else _with_table(cells, table, years)


def _with_table(cells: Cells, table: RecordTable, years: Integers) -> Cells:
    frame = table.frame().assign(sex=sex_codes(table))
    table.refuse_where(
        ~frame["age"].between(1, cells.ages),
        "age",
        f"age {{value}} is outside the model's ages, 1 to {cells.ages}",
        "Remove the row, or change biology.max_age; fish recruit at age 1",
    )
    by_sex = (frame["sex"] >= 0).any()
    wanted = {"sex": [0, 1] if by_sex else [-1], "age": range(1, cells.ages + 1)}
    biology_row = cells.biology_row
    if "year" in frame:
        covered = [*years, *({years[-1] + 1} & set(frame["year"]))]
        wanted = {"year": covered} | wanted
        biology_row = np.minimum(np.arange(len(years) + 1), len(covered) - 1)
    table.refuse_repeats(frame[list(wanted)])
    if by_sex:
        table.refuse_where(
            frame["sex"] < 0, "sex", "other rows have a sex", "Give this one its sex"
        )
    grid = pd.MultiIndex.from_product(wanted.values(), names=list(wanted))
    rows = frame.reset_index().set_index(list(wanted))["index"].reindex(grid)
    for *year, sex, age in rows.index[rows.isna()][:1]:
        which = ", ".join([*map(str, year), *([SEXES[sex]] if by_sex else []), f"age {age}"])
        raise refusal(table.source, f"there is no row for {which}", "Add one for every age")
    shaped = rows.to_numpy(int).reshape(-1, len(wanted["sex"]), cells.ages)
    row_of_cell = shaped[:, cells.sex * by_sex, cells.age - 1]
    is_used = np.isin(frame.index, row_of_cell)
    tabled = {}
    for name in _SCHEDULES:
        if name not in frame:
            continue
        values = frame[name].to_numpy()
        if name == "maturity":
            values = np.where(frame["sex"] == 1, 0, values)  # males do not count as spawners
            table.refuse_where(is_used & (values > 1), name, "{value} is over 1", "Give a share")
            if not values[row_of_cell].any(axis=1).all():
                raise refusal(table.source, "no age is mature", "Correct the column 'maturity'")
        else:
            table.refuse_where(is_used & (values == 0), name, "it is 0", "Give a value above 0")
        table.refuse_where(is_used & np.isnan(values), name, "the cell is blank", "Fill it")
        tabled[name] = values[row_of_cell]
    return Cells(cells.ages, cells.groups, cells.sexes, tabled, biology_row, cells.has_lengths)
