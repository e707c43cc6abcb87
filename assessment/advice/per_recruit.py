"""Equilibrium per recruit, from a table of schedules alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.dynamics import equilibrium, schedules
from assessment.dynamics.age_year import HIGHEST_F
from assessment.dynamics.equilibrium import DEAD_RELEASED, LANDED, LEGAL, RECRUITS, SPAWNERS
from assessment.errors import refusal
from assessment.inputs.grids import Source
from assessment.inputs.priors import POSITIVE, Range, distribution
from assessment.inputs.record_layouts import read_records
from assessment.inputs.records import Layout
from assessment.models.catch_at_age.cells import sex_codes

_PLACE = "per_recruit()"
_SHARES = ("maturity", "selectivity", "released", "exploitable")
_LAYOUT = Layout(("age", "weight", "selectivity"), ("maturity", "sex", "released", "exploitable"))


def per_recruit(
    schedule: pd.DataFrame,
    *,
    natural_mortality: float,
    steepness: float = 1,
    release_mortality: float | None = None,
    spr: Sequence[float] = (0.3, 0.35, 0.4),
    depletion: Sequence[float] = (),
    fishing_mortality: Sequence[float] = (),
) -> pd.DataFrame:
    """The equilibrium at MSY, and at each spawning ratio, depletion and F that is asked for.

    `schedule` has a row for each age (and `sex`), the last being a plus group, with `weight`,
    `maturity` and `selectivity`. It may add `released`, the share of the catch that is thrown
    back, and `exploitable`, the share of the fish that the harvest rate counts. With two sexes the
    females spawn. A target that F = 4 does not reach has NaN in its row.
    """
    for name, values, allowed in (
        ("natural_mortality", [natural_mortality], POSITIVE),
        ("steepness", [steepness], Range(0.2, 1, fixable_ends=(1,))),
        ("release_mortality", [release_mortality or 0], Range(0, 1, fixable_ends=(0, 1))),
        ("spr and depletion", [*spr, *depletion], Range(0, 1)),
        ("fishing_mortality", fishing_mortality, Range(0, HIGHEST_F, fixable_ends=(0, HIGHEST_F))),
    ):
        for value in values:
            distribution(float(value), allowed, f"{_PLACE}, {name}")
    fishery = _fishery(schedule, float(natural_mortality), steepness, release_mortality)
    unfished = equilibrium.over_f(fishery, np.zeros(1))[0, SPAWNERS]
    # On a Beverton-Holt curve, the spawning ratio is linear in depletion.
    at_collapse = (1 - steepness) / (4 * steepness)
    ratios = {f"spr={ratio:g}": ratio for ratio in spr}
    ratios |= {
        f"depletion={level:g}": at_collapse + level * (1 - at_collapse) for level in depletion
    }
    sought = {"msy": equilibrium.f_msy(fishery)}
    sought |= {
        name: equilibrium.f_for_spawners(fishery, unfished * at) for name, at in ratios.items()
    }
    rates = {name: f if f < HIGHEST_F else np.nan for name, f in sought.items()}
    rates |= {f"fishing_mortality={f:g}": f for f in fishing_mortality}
    f = np.array(list(rates.values()), dtype=float)
    found = np.where(np.isnan(f)[:, None], np.nan, equilibrium.over_f(fishery, np.nan_to_num(f)))
    columns = {
        "fishing_mortality": f,
        "harvest_rate": found[:, LANDED] / found[:, LEGAL],
        "spr": found[:, SPAWNERS] / unfished,
        "depletion": found[:, SPAWNERS] * found[:, RECRUITS] / unfished,
        "recruitment": found[:, RECRUITS],
        "spawners_per_recruit": found[:, SPAWNERS],
        "landed_per_recruit": found[:, LANDED],
        "dead_released_per_recruit": found[:, DEAD_RELEASED],
    }
    return pd.DataFrame(columns, pd.Index(rates, name="target"))


def _fishery(
    schedule: pd.DataFrame,
    natural_mortality: float,
    steepness: float,
    release_mortality: float | None,
) -> equilibrium.Fishery:
    table = read_records(Source(schedule, _PLACE), _LAYOUT)
    frame = table.frame().assign(sex=sex_codes(table))
    for name in set(schedule.columns.astype(str).str.lower()) - set(table.columns):
        known = ", ".join((*_LAYOUT.required, *_LAYOUT.optional))
        raise refusal(_PLACE, f"the column '{name}' is not used", f"Keep to: {known}")
    if "maturity" not in frame or ("released" in frame) != (release_mortality is not None):
        cause = "maturity is missing, or only one of released and release_mortality is given"
        raise refusal(_PLACE, cause, "Give maturity, and both or neither of the others")
    frame = pd.DataFrame({"released": 0.0, "exploitable": 1.0} | dict(frame.items()))
    frame.loc[frame["sex"] == 1, "maturity"] = 0
    for name in set(_SHARES) & set(table.columns):
        table.refuse_where(
            ~frame[name].between(0, 1), name, "{value} is not a share", "Give 0 to 1"
        )
    table.refuse_repeats(frame[["sex", "age"]])
    ages, sexes = int(np.ptp(frame["age"])) + 1, set(frame["sex"])
    if sexes not in ({-1}, {0, 1}) or len(frame) != ages * len(sexes):
        raise refusal(
            _PLACE, "an age or a sex is missing", "Give every age, for both sexes or for none"
        )
    cells = {
        name: own.to_numpy(float, copy=True)
        for name, own in frame.sort_values(["sex", "age"]).items()
    }
    natural: Floats = np.full(len(frame), natural_mortality)
    fecundity, kept = (
        cells["weight"] * cells["maturity"],
        cells["selectivity"] * (1 - cells["released"]),
    )
    if not (fecundity.any() and kept.any()):
        raise refusal(_PLACE, "no fish spawns, or none is landed", "Correct the schedule")
    dying = kept + (release_mortality or 0) * (cells["selectivity"] - kept)
    curve = schedules.recruitment_curve(
        schedules.survivorship(natural, ages) @ fecundity, 1, steepness
    )
    legal_weight = cells["weight"] * cells["exploitable"]
    gear = np.array([kept, dying])
    return equilibrium.Fishery(
        natural, cells["weight"], fecundity, legal_weight, gear, np.ones(1), curve, ages
    )
