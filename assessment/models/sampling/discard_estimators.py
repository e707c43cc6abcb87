"""Design-based estimates from observed sets (Haigh and others 2002, section 4 and appendix A)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from assessment.arrays import Floats
from assessment.inputs.records import RecordTable
from assessment.models.base import POOL, Classical
from assessment.models.sampling.model import in_order
from assessment.models.sampling.observed_sets import ObservedSets
from assessment.models.sampling.resampling import bootstrap_rows, resampled_sums

_TOTALS = ("total_catch", "discarded")


def discard_estimates(
    data: ObservedSets, landings: Floats, count: int, rng: np.random.Generator
) -> list[Classical]:
    """`landings` has the known landings for each of the data's keys, or NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return list(_estimates(data, landings, count, rng))


def raising_method(data: ObservedSets) -> str:
    """The estimator of a total that uses all that is known of the fishery's effort."""
    return "ratio" if "effort" in data.cells else "expansion"


def _estimates(
    data: ObservedSets, landings: Floats, count: int, rng: np.random.Generator
) -> Iterator[Classical]:
    cells, has_catch = data.cells, data.caught > 0
    by_set = {
        "sets": np.ones((len(data.sets), 1)),
        **{
            name: data.sets[[name]].to_numpy() for name in ("effort", "target") if name in data.sets
        },
        "total_catch": data.caught,
        "discarded": data.discarded,
        "positive": has_catch,
        "kept_share": has_catch & (data.discarded == 0),
        "dumped_share": has_catch & (data.retained == 0),
    }
    sums, units = _resampled(data, by_set, count, rng)
    fished, is_whole = (
        cells[["sets"]].to_numpy(),
        (cells["sets"] == cells["observed"]).to_numpy()[:, None],
    )
    has_variance = data.pooled(1.0 * ~(is_whole | (units[:, None] > 1))) == 0
    is_census = data.pooled(1.0 * ~is_whole) == 0

    def raised(name: str, by: str = "sets") -> Floats:
        total = sums[name] * cells[[by]].to_numpy() / sums[by]
        return data.pooled(np.where(is_whole, sums[name], total))

    def rows(
        quantity: str,
        method: str,
        found: Floats,
        se: Floats | None = None,
        only: np.ndarray | None = None,
    ) -> Iterator[Classical]:
        # Where every set was alike, as with no catch, the formula's variance of 0 is no estimate.
        varies = np.fmax.reduce(found) - np.fmin.reduce(found) > 1e-12 * np.abs(found[0])
        every = bootstrap_rows(
            quantity, method, data.keys, found, has_variance & (varies | is_census), se
        )
        return (own for at, own in enumerate(every) if only is None or only[at])

    expanded = {name: raised(name) for name in sums}
    for name in _TOTALS:
        yield from rows(
            name, "expansion", expanded[name], _standard_error(data, by_set[name], by_set["sets"])
        )
        if "effort" in cells:
            yield from rows(
                name,
                "ratio",
                raised(name, "effort"),
                _standard_error(data, by_set[name], by_set["effort"]),
            )
        if "target" in cells:
            yield from rows(
                name,
                "target_ratio",
                expanded[name] / expanded["target"] * data.pooled(cells[["target"]].to_numpy()),
            )
    rate = expanded["discarded"] / expanded["total_catch"]
    for name, share in zip(_TOTALS, (np.ones(1), rate), strict=True):
        yield from rows(name, "landings", share * landings / (1 - rate), only=~np.isnan(landings))
    yield from rows("discard_rate", "ratio", rate)
    is_pool = data.pooled(np.ones_like(fished)) > 1
    unweighted = data.pooled(sums["discarded"]) / data.pooled(sums["total_catch"])
    yield from rows("discard_rate", "unweighted", unweighted, only=is_pool)
    if "target" in sums:
        yield from rows("bycatch_ratio", "ratio", expanded["total_catch"] / expanded["target"])
    yield from rows("empty_share", "expansion", 1 - expanded["positive"] / data.pooled(fished))
    for name in ("kept_share", "dumped_share"):
        yield from rows(name, "ratio", expanded[name] / expanded["positive"])


def _resampled(
    data: ObservedSets, by_set: dict[str, np.ndarray], count: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], np.ndarray]:
    """Sums by resample, cell and species; and how many sets or trips each cell has."""
    columns, cells = np.hstack(list(by_set.values()), dtype=float), data.cells
    sums, units = np.zeros((count + 1, len(cells), columns.shape[1])), np.zeros(len(cells))
    for own, block in data.blocks(columns):
        if len(block):
            share = cells["observed"][own].sum() / cells["sets"][own].sum()
            sums[:, own] = resampled_sums(block.reshape(len(block), -1), share, count, rng).reshape(
                count + 1, len(own), -1
            )
            units[own] = np.count_nonzero(block[..., 0], axis=0)
    is_whole = (cells["observed"] == cells["sets"]).to_numpy()
    sums[:, is_whole] = sums[:1, is_whole]
    ends = np.cumsum([own.shape[1] for own in by_set.values()])[:-1]
    return dict(zip(by_set, np.split(sums, ends, axis=-1), strict=True)), units


def _standard_error(data: ObservedSets, catch: Floats, effort: Floats) -> Floats | None:
    """From N (N - n) s^2 / n. Sets of one trip are alike, so with trips it is the bootstrap's."""
    if data.has_trips:
        return None
    fished, seen = (data.cells[[name]].to_numpy() for name in ("sets", "observed"))
    rate = data.by_cell(catch) / data.by_cell(effort)
    squares = data.by_cell((catch - rate[data.sets["cell"]] * effort) ** 2)
    variance = np.where(fished == seen, 0, fished * (fished - seen) / seen * squares / (seen - 1))
    return np.sqrt(data.pooled(variance))


def log_estimates(logs: RecordTable, count: int, rng: np.random.Generator) -> Iterator[Classical]:
    """Observers' catches against the fishers' logs of the same sets (section 3)."""
    for species, rows in matched_logs(logs).items():
        sums = resampled_sums(rows.to_numpy(), 0, count, rng)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = sums[:, 1:] / sums[:, :1]
        yield from bootstrap_rows(
            "observed_over_logged", "ratio", [(species, None)], ratio, np.array([len(rows) > 1])
        )
        if len(rows) > 2 and np.ptp(rows["logged"]):
            line = stats.linregress(rows["logged"], rows["observed"])
            reach = stats.t.ppf(0.975, len(rows) - 2) * line.stderr
            yield Classical(
                "observed_over_logged",
                species,
                None,
                "regression",
                line.slope,
                line.stderr,
                line.slope - reach,
                line.slope + reach,
            )


def matched_logs(logs: RecordTable) -> dict[str, pd.DataFrame]:
    rows = logs.frame().sort_values(["logged", "observed"])
    species = rows.get("species", pd.Series(POOL, rows.index))
    return {name: rows.loc[species == name, ["logged", "observed"]] for name in in_order(species)}
