"""Age and length compositions, from their long tables to padded arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assessment.arrays import Floats, Integers
from assessment.errors import refusal
from assessment.inputs.defaults import Defaults
from assessment.inputs.records import Layout, RecordTable
from assessment.models.catch_at_age.cells import AGE_NAMES, Cells, sex_codes
from assessment.models.catch_at_age.spec import Fleet, Options
from assessment.models.compositions import Family

_ALIASES = {
    "fleet": r"fleet_?name|gear|survey|fishery|fltsvy|flt_svy",
    "proportion": r"proportions|props?|shares?|percent(age)?|pct|%|fraction",
    "count": r"counts|numbers?|num|freq(uency)?",
    "value": r"values|data|obs(erved)?",
    "sample_size": (
        r"(input_?|eff(ective)?_?)?(n|n_?samp(les?)?|samp(le)?_?(size|n))|samples|ss|ess|n_?eff"
        r"|n_?fish|(n_?|fish_)?(aged|measured)"
    ),
}
AGES_LAYOUT, LENGTHS_LAYOUT = (
    Layout(
        ("year", "fleet", kind),
        ("sample_size", "sex", "proportion", "count"),
        _ALIASES | {kind: names},
        spread=(kind, "proportion", "count"),
        spare="",
    )
    for kind, names in (
        ("age", AGE_NAMES),
        ("length", r"(length|len|size)(s|_?bin|_?class|_?group|_[cm]m)?|lower_edge|bin"),
    )
)
AGEING_ERROR_LAYOUT = Layout(
    ("true_age", "read_age", "probability"), spread=("read_age", "probability")
)
_ROUNDING = 0.02  # how far from their whole the proportions may sum


@dataclass(frozen=True, eq=False)
class Samples:
    """The compositions of one `kind`, "age" or "length", with a row for each sample.

    `bins` holds each fleet's ages or lower edges, and `shares` what was seen in them. `classes`
    maps bins to the classes that are fitted, whose shares are `observed`.
    """

    kind: str
    family: Family
    year: Integers
    fleet: tuple[str, ...]
    sex: Integers
    size: Floats
    places: tuple[str, ...]
    bins: Mapping[str, Floats]
    shares: Floats
    classes: Integers
    observed: Floats
    used: Floats
    notes: tuple[str, ...]

    @property
    def spread_name(self) -> str | None:
        endings = {"multivariate_logistic": "sd", "dirichlet_multinomial": "concentration"}
        return f"{self.kind}_{endings[self.family]}" if self.family in endings else None


def read_samples(
    kind: str,
    table: RecordTable,
    cells: Cells,
    fleets: Mapping[str, Fleet],
    options: Options,
    defaults: Defaults,
) -> Samples:
    frame = _checked_rows(kind, table, cells)
    amount = "count" if "count" in frame else "proportion"
    bins = {name: _bins(kind, rows[kind]) for name, rows in frame.groupby("fleet", sort=True)}
    groups = frame.groupby(["fleet", "sex", "year"], sort=True)
    by_sex = frame[frame["sex"] >= 0].groupby(["fleet", "year"])
    shares = np.zeros((len(groups), max(map(len, bins.values()))))
    sizes, places, notes = [], [], list(_notes_on_bins(kind, bins))
    for at, ((fleet, sex, year), rows) in enumerate(groups):
        place = f"{table.place(rows.index[0])} ({fleet}, {year:.0f})"
        total = rows[amount].sum()
        whole = by_sex.get_group((fleet, year)) if sex >= 0 else rows
        if amount == "count" or not _is_whole(whole[amount].sum()):
            whole = rows
        if amount == "proportion" and not _is_whole(whole[amount].sum()):
            cause = f"the proportions sum to {total:.4g}, which is neither 1 nor 100"
            fix = (
                f'Correct them; if they are numbers of fish, set reading.{kind}s.values = "numbers"'
            )
            raise refusal(place, cause, fix)
        if total == 0:
            raise refusal(place, "the sample holds no fish", "Remove its rows")
        if len(rows) < len(bins[fleet]):
            notes.append(f"In the {kind}s of {fleet}, a bin with no row counts as no fish.")
        shares[at, np.searchsorted(bins[fleet], rows[kind])] = rows[amount] / total
        counted = total if amount == "count" else np.nan
        sizes.append(_sample_size(rows, place, fleets[fleet].sample_size or counted))
        if len(whole) > len(rows):
            notes.append(
                f"Some {kind}s sum to 1 over both sexes. Each sex is fitted on its own, "
                "and a sample size that is the same for both is split between them."
            )
            if "sample_size" not in whole or whole["sample_size"].nunique() < 2:
                sizes[-1] *= total / whole[amount].sum()
        places.append(place)
    size = np.array(sizes)
    usual = "multivariate_logistic" if np.isnan(size).any() else "dirichlet_multinomial"
    family = defaults.option(f"{kind}_likelihood", getattr(options, f"{kind}_likelihood"), usual)
    is_logistic = family == "multivariate_logistic"
    if not is_logistic and np.isnan(size).any():
        fix = "Add a column sample_size, or a sample_size to the fleet in the spec"
        raise refusal(places[np.isnan(size).argmax()], f"the {family} needs a sample size", fix)
    if is_logistic and not np.isnan(size).all():
        notes.append(f"The multivariate logistic does not use the {kind}s' sample sizes.")
    zeros = defaults.option("zeros", options.zeros, "merge") if is_logistic else None
    if is_logistic:
        way = "merged into the next bin" if zeros == "merge" else "left out"
        notes.append(f"Empty bins of the {kind}s are {way}.")
    names, sex, year = zip(*groups.groups, strict=True)
    lengths = np.array([len(bins[name]) for name in names])
    classes = _classes(shares, lengths, zeros)
    observed, used = np.zeros_like(shares), np.zeros_like(shares)
    sample, column = np.nonzero(classes >= 0)
    np.add.at(observed, (sample, classes[sample, column]), shares[sample, column])
    used[sample, classes[sample, column]] = 1
    return Samples(
        kind=kind,
        family=family,
        year=np.array(year, dtype=np.int64),
        fleet=names,
        sex=np.array(sex),
        size=np.nan_to_num(size),
        places=tuple(places),
        bins=bins,
        shares=shares,
        classes=classes,
        observed=observed,
        used=used,
        notes=tuple(dict.fromkeys(notes)),
    )


def ageing_matrix(table: RecordTable | None, ages: int) -> tuple[Floats, list[str]]:
    """The chance of each read age (columns) for each true age (rows), and notes on it."""
    if table is None:
        return np.eye(ages), []
    frame = table.frame()
    table.refuse_repeats(frame[["true_age", "read_age"]])
    for column in ("true_age", "read_age"):
        cause = f"age {{value}} is outside the model's ages, 1 to {ages}"
        table.refuse_where(
            ~frame[column].between(1, ages), column, cause, "Pool it into the plus group"
        )
    total = frame.groupby("true_age")["probability"].transform("sum")
    cause = "the probabilities for true age {value} do not sum to 1"
    table.refuse_where((total - 1).abs() > _ROUNDING, "true_age", cause, "Correct them")
    true, read = (frame[column].to_numpy(int) - 1 for column in ("true_age", "read_age"))
    matrix = np.zeros((ages, ages))
    matrix[true, read] = frame["probability"] / total
    absent = np.setdiff1d(np.arange(ages), true)
    matrix[absent, absent] = 1
    note = (
        f"True ages with no ageing error given are read exactly: {', '.join(map(str, absent + 1))}."
    )
    return matrix, [note] if len(absent) else []


def _checked_rows(kind: str, table: RecordTable, cells: Cells) -> pd.DataFrame:
    frame = table.frame().assign(sex=sex_codes(table))
    amounts = [name for name in ("proportion", "count") if name in frame]
    if len(amounts) != 1:
        cause = "the table needs one column named 'proportion' or 'count'"
        raise refusal(table.source, cause, "Give one of them, and not both")
    table.refuse_where(frame[amounts[0]].isna(), amounts[0], "it is blank", "Write 0 for no fish")
    table.refuse_repeats(frame[["year", "fleet", "sex", kind]])
    if cells.sexes == 1 and "sex" in table.columns:
        fix = "Set biology.sexes = 2, or pool the sexes"
        table.refuse_where(frame["sex"] >= 0, "sex", "the model has one sex", fix)
    if kind == "age":
        cause = f"age {{value}} is past the plus group, {cells.ages}"
        fix = "Pool the older fish into that age, or raise biology.max_age"
        table.refuse_where(frame["age"] > cells.ages, "age", cause, fix)
        cause, fix = "fish recruit at age 1", "Remove age 0, and rescale the proportions"
        table.refuse_where(frame["age"] < 1, "age", cause, fix)
    lone = frame.groupby("fleet")[kind].transform("nunique") < 2
    table.refuse_where(lone, "fleet", f"{{value}} has one {kind} only", "Give at least two")
    return frame


def _bins(kind: str, values: pd.Series) -> Floats:
    return np.arange(values.min(), values.max() + 1) if kind == "age" else np.unique(values)


def _notes_on_bins(kind: str, bins: Mapping[str, Floats]) -> Iterator[str]:
    for fleet, edges in bins.items():
        if not np.allclose(np.diff(edges), edges[1] - edges[0]):
            yield (
                f"The {kind} bins of {fleet} are of unequal width, from the edges "
                f"{', '.join(f'{edge:g}' for edge in edges)}. If a bin is missing only because it "
                "was always empty, give it a row with 0."
            )


def _is_whole(total: float) -> bool:
    return min(abs(total - 1), abs(total / 100 - 1)) <= _ROUNDING


def _sample_size(rows: pd.DataFrame, place: str, otherwise: float) -> float:
    given = rows["sample_size"].dropna().unique() if "sample_size" in rows else []
    if len(given) > 1 or 0 in given:
        raise refusal(place, "the sample needs one sample_size, above 0", "Correct its rows")
    return float(given[0]) if len(given) else otherwise


def _classes(shares: Floats, lengths: Integers, zeros: str | None) -> Integers:
    """The class of each bin: its own, -1 if left out, or that of the next bin with fish."""
    position = np.broadcast_to(np.arange(shares.shape[1]), shares.shape)
    classes = np.where(shares > 0, position, -1) if zeros else position
    if zeros == "merge":
        marked = pd.DataFrame(np.where(classes < 0, np.nan, classes))
        classes = marked.bfill(axis=1).ffill(axis=1).to_numpy(np.int64)
    return np.where(position < lengths[:, None], classes, -1)
