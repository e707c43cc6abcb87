"""Which procedure is best: objectives in their order, then a cap on variability, then catch."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assessment.inputs.spec import OBJECTIVES

ALL_MET = "none"
_RESAMPLES = 500


def standings(
    performance: pd.DataFrame,
    objectives: pd.DataFrame,
    required: Sequence[str] = OBJECTIVES,
    max_aav: float | None = None,
) -> pd.DataFrame:
    """A row for each procedure that has every scenario, the best first.

    `mean_catch` is a mean over scenarios, and all else is the worst scenario's. Among those that
    first miss the same objective, the nearest to it comes first.
    """
    values = performance.pivot_table("value", ["procedure", "scenario"], "statistic", sort=False)
    by_procedure = values.groupby("procedure", sort=False)
    table = by_procedure.agg({"mean_catch": "mean", "aav_percent": "max"})
    margins = objectives.pivot_table("margin", "procedure", "statistic", "min").reindex(table.index)
    table = table.join(margins[list(OBJECTIVES)].add_suffix("_margin"))
    needs = margins[[name for name in OBJECTIVES if name in required]]
    if max_aav is not None:
        needs = needs.assign(aav_percent=max_aav - table["aav_percent"])
    needs = needs.assign(**{ALL_MET: -1.0})
    first = (needs < 0).to_numpy().argmax(axis=1)
    table["first_missed"] = needs.columns[first]
    shortfall = needs.to_numpy()[np.arange(len(needs)), first]
    table = table.iloc[np.lexsort((-table["mean_catch"], -shortfall, -first))]
    is_whole = by_procedure.size() == performance["scenario"].nunique()
    return table[is_whole.reindex(table.index)].reset_index()


def paired_gain(replicates: pd.DataFrame, name: str, other: str, seed: int) -> pd.DataFrame:
    """One procedure's statistics less another's, with errors from resampling whole replicates."""
    rows = []
    for statistic, over_scenarios in (("mean_catch", np.mean), ("aav_percent", np.max)):
        wide = replicates.pivot(
            index="replicate", columns=["procedure", "scenario"], values=statistic
        )
        rng, count = np.random.default_rng([seed, 7]), len(wide)
        pair = [wide[own].to_numpy(float) for own in (name, other)]
        samples = (
            rng.integers(count, size=count) if at else slice(None) for at in range(_RESAMPLES)
        )
        found = np.array(
            [[over_scenarios(np.median(own[taken], axis=0)) for own in pair] for taken in samples]
        )
        gains = found[:, 0] - found[:, 1]
        rows.append((statistic, *found[0], gains[0], gains[1:].std(ddof=1)))
    return pd.DataFrame(rows, columns=["statistic", "tuned", "baseline", "difference", "mc_se"])
