"""What the rows of ages and lengths mean: plus groups, ranges, counts and expanded numbers."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from assessment.arrays import Floats, read_only
from assessment.errors import refusal
from assessment.inputs.bins import Bin, read_bin
from assessment.inputs.grids import Source
from assessment.inputs.names import toml_key
from assessment.inputs.numbers import numbers
from assessment.inputs.records import RecordTable
from assessment.inputs.tables import Table

_ROUNDING = 0.02
_EXPANDED = re.compile(r"thousands|millions|'000|\b000s|expanded|raised|10\^[36]", re.IGNORECASE)
_HEAP = 0.2  # of a sample's fish
# More fish than this in one sample are nearly always numbers raised to the catch.
_MOST_FISH = {"age": 10_000, "length": 50_000}


def lower_edges(table: Table, kind: str, fleets: np.ndarray, is_filled: np.ndarray) -> Floats:
    """Each row's age or lower edge. A plus group must be the last that its fleet fills."""
    at = table.roles[kind]
    cells = table.columns[at]
    bins = {own: read_bin(own) for own in dict.fromkeys(cells)}
    labelled = {own: bin_ for own, bin_ in bins.items() if bin_ and not _is_plain(own)}
    for label, bin_ in labelled.items():
        if kind == "age" and bin_.upper is not None:
            cause = f"'{label}' pools several ages, and only the oldest can be pooled"
            fix = f"Split it, or leave it out with {table.source.setting('ignore')} or skip_rows"
            raise refusal(table.place(cells.index(label), at), cause, fix)
    # After 50-54, ">54" starts at 55; after 50-55, ">55" starts at 55.
    starts = {own.lower for own in labelled.values() if not own.leaves_out_lower}
    step = kind == "age" or any(own.upper and own.upper + 1 in starts for own in labelled.values())
    plain: list = [*table.columns]
    plain[at] = [_edge(labelled[own], step) if own in labelled else own for own in cells]
    (edges,) = numbers(replace(table, columns=plain), [at])
    is_plus = np.array([own in labelled and labelled[own].is_plus for own in cells])
    by_fleet = pd.Series(edges).groupby(fleets)
    if (is_unnumbered := is_plus & np.isnan(edges)).any():
        edges = np.where(is_unnumbered, by_fleet.transform(_next_edge, kind), edges)
        row = int(is_unnumbered.argmax())
        table.notes.append(f"In {table.source.short}, '{cells[row]}' is read as {edges[row]:g}+.")
    last = pd.Series(np.where(is_filled, edges, np.nan)).groupby(fleets).transform("max").to_numpy()
    for row in np.flatnonzero(is_plus & is_filled & (edges < last))[:1]:
        raise refusal(
            table.place(row, at),
            f"'{cells[row]}' is a plus group, but other rows go on to {last[row]:g}",
            f"If it is a sum of other columns, name it in {table.source.setting('ignore')}; "
            f"otherwise pool all of the fleet's samples from {edges[row]:g} on",
        )
    if any(own.upper is not None for own in labelled.values()):
        _check_ranges(table, labelled, fleets)
    return edges


def _next_edge(edges: pd.Series, kind: str) -> float:
    *_, before, last = np.nan, np.nan, *np.unique(edges.dropna())
    return last + (1 if kind == "age" else last - before)


def _is_plain(cell: str | float) -> bool:
    return not isinstance(cell, str) or not cell.strip("0123456789.,")


def _edge(bin_: Bin, step: bool) -> float:
    return np.nan if bin_.lower is None else bin_.lower + (bin_.leaves_out_lower and step)


def _check_ranges(table: Table, bins: dict[str | float, Bin], fleets: np.ndarray) -> None:
    """Each bin is fitted as running up to the next, so ranges must not leave gaps or overlap."""
    at = table.roles["length"]
    cells = table.columns[at]
    ranges = [
        (fleet, bins[own].lower, bins[own].upper, own)
        for fleet, own in dict.fromkeys(zip(fleets, cells, strict=True))
        if own in bins and bins[own].lower is not None
    ]
    frame = pd.DataFrame(ranges, columns=["fleet", "lower", "upper", "label"]).sort_values("lower")
    frame["gap"] = frame.groupby("fleet")["lower"].shift(-1) - frame["upper"].astype(float)
    for _, own in frame[(frame["gap"] < 0) | (frame["gap"] > 1 + 1e-9)][:1].iterrows():
        raise refusal(
            table.place(cells.index(own["label"]), at),
            f"'{own['label']}' does not end where the next bin starts",
            "Give bins that follow each other, with 0 in those that are empty",
        )
    table.notes.append(f"In {table.source.short}, each range of lengths is read by its lower edge.")


def refuse_blank_oldest_ages(table: Table, frame: pd.DataFrame, values: Floats) -> None:
    """They often mean that the sample's plus group was younger, and not that it had no fish."""
    sample = sample_keys(frame)
    cells = frame[[*sample, "age"]].assign(value=values).sort_values("age")
    filled, is_blank = cells.dropna(subset="value"), cells["value"].isna()
    cells["last"] = cells["age"].mask(is_blank)
    cells["last"] = cells.groupby(sample)["last"].transform("max")
    cells["oldest"] = cells.groupby("fleet")["last"].transform("max")
    trailing = cells[is_blank & (cells["age"] > cells["last"]) & (cells["age"] <= cells["oldest"])]
    if (is_blank & (cells["age"] < cells["last"])).any() and (filled["value"] > 0).all():
        # Blanks are this table's zeros, so only a heap in the last age looks like a plus group.
        ends = filled.groupby(sample)["value"].agg(lambda own: own.iloc[-1] / own.sum())
        trailing = trailing[trailing.set_index(sample).index.isin(ends.index[ends > _HEAP])]
    for row, own in trailing[:1].iterrows():
        last = f"{own['last']:g}"
        raise refusal(
            f"{table.source}, {table.places[row]}",
            f"the ages after {last} are blank in {own['year']:g}, and other samples have them",
            f"If there were no such fish, set {table.source.setting('blank')} = 0; if {last} was "
            "that year's plus group, pool all of the fleet's samples from that age on",
        )


def with_amounts(table: Table, frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """`column` becomes counts or proportions. Counts stand for a missing sample size."""
    source, asked = table.source, table.source.reading.values
    if column in ("count", "proportion") and asked != "numbers":
        return frame
    amount = asked or _guessed_amount(table, frame, column)
    said = "numbers, whose proportions are fitted" if amount == "numbers" else f"{amount}s"
    table.notes.append(f"The values in {source.short} are read as {said}.")
    if amount == "numbers":
        frame, amount = frame.assign(**{column: _shares(frame, column)}), "proportion"
    return frame.rename(columns={column: amount})


def _guessed_amount(table: Table, frame: pd.DataFrame, column: str) -> str:
    source, totals = table.source, _totals(frame, column)
    both_sexes = frame.groupby(["year", "fleet"])[column].transform("sum")

    def sums_to(whole: float) -> bool:
        return any(np.median(np.abs(own / whole - 1)) <= _ROUNDING for own in (totals, both_sexes))

    key, has_sizes = source.setting("values"), "sample_size" in frame
    if (frame[column] % 1 > 0).any() or (totals == 1).all():
        if sums_to(1) or sums_to(100):
            return "proportion"
        if has_sizes:
            return "numbers"
        raise refusal(
            source,
            f"the cells are not whole numbers, and a sample's sum ({totals.iloc[0]:,.6g}) is "
            "neither 1 nor 100",
            f'If they are expanded numbers, set {key} = "numbers"; if each sum is the sample '
            f'size, set it to "count"',
        )
    if sums_to(100) and not has_sizes:
        fix = f'Set {key} to "count" or "proportion"'
        raise refusal(source, "the cells could be counts or percentages", fix)
    is_per_mille = sums_to(1000)
    if not has_sizes and (is_per_mille or _EXPANDED.search(table.title)):
        cause = (
            "the cells look like shares of 1,000"
            if is_per_mille
            else "the title says that these are expanded numbers"
        )
        raise refusal(
            source,
            cause,
            f'Set {key} = "numbers", or to "count" if they are fish that were sampled',
        )
    return "count"


def refuse_expanded(
    table: RecordTable, source: Source, kind: str, counts_its_size: Callable[[str], bool]
) -> None:
    """`counts_its_size` says of a fleet whether its counts would serve as its sample sizes."""
    if "count" not in table.columns or source.reading.values or not source.is_judged:
        return
    frame = table.frame()
    counted = _counted_sizes(frame, counts_its_size)
    for row in np.flatnonzero(counted > _MOST_FISH[kind])[:1]:
        key, fleet = source.setting("values"), toml_key(frame["fleet"][row])
        raise refusal(
            table.place(row),
            f"the sample size would be {counted[row]:,.0f} fish, which suggests expanded numbers",
            f'Set {key} = "numbers" to fit their proportions, or give fleets.{fleet}.sample_size '
            f'or a column sample_size; if so many were sampled, set {key} = "count"',
        )


def as_proportions(table: RecordTable, counts_its_size: Callable[[str], bool]) -> RecordTable:
    """Counts as proportions and sample sizes, to stand beside another file's proportions."""
    if "count" not in table.columns:
        return table
    frame = table.frame()
    sizes = _counted_sizes(frame, counts_its_size).fillna(frame.get("sample_size", np.nan))
    added = {"proportion": _shares(frame, "count"), "sample_size": sizes}
    columns = {name: own for name, own in table.columns.items() if name != "count"}
    columns |= {name: read_only(own.to_numpy()) for name, own in added.items()}
    return replace(table, columns=columns)


def _counted_sizes(frame: pd.DataFrame, counts_its_size: Callable[[str], bool]) -> pd.Series:
    """Each sample's count of fish, where that would be its sample size."""
    is_unsized = frame["sample_size"].isna() if "sample_size" in frame else True
    return _totals(frame, "count").where(frame["fleet"].map(counts_its_size) & is_unsized)


def _shares(frame: pd.DataFrame, column: str) -> pd.Series:
    totals = _totals(frame, column)
    return frame[column] / totals.where(totals > 0, 1)


def _totals(frame: pd.DataFrame, column: str) -> pd.Series:
    return frame.groupby(sample_keys(frame))[column].transform("sum")


def sample_keys(frame: pd.DataFrame) -> list[str]:
    return [own for own in ("year", "fleet", "sex") if own in frame]
