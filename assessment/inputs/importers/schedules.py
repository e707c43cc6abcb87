"""Weights, maturity and selectivity at age, from another program's form to the age model's."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit

from assessment.arrays import Floats
from assessment.inputs.importers.imported import Imported

KNIFE_EDGE = 0.05  # the width, in years, of a curve that takes all of one age and none of the next


def biology_table(years: np.ndarray, sex: str | None = None, **schedules: Floats) -> pd.DataFrame:
    """Each schedule is year by age, from age 1."""
    count = next(iter(schedules.values())).shape[1]
    rows = {
        "year": np.repeat(years, count),
        **({"sex": sex} if sex else {}),
        "age": np.tile(np.arange(count) + 1, len(years)),
    }
    return pd.DataFrame(rows | {name: values.ravel() for name, values in schedules.items()})


def filled_weights(weights: Floats, imported: Imported, what: str = "Weights") -> Floats:
    """Files hold a weight of 0, or none, where no fish of that age was caught."""
    given = pd.DataFrame(np.where(weights > 0, weights, np.nan))
    if gaps := given.isna().sum(axis=None):
        imported.assumed.append(
            f"{what} of 0 take their age's mean over the years ({gaps} in all)."
        )
    if given.isna().all().any():
        imported.assumed.append("An age with no weight in any year takes that of the next age.")
    return given.fillna(given.mean()).bfill(axis=1).ffill(axis=1).to_numpy()


def as_maturity(fecundity: Floats, weight: Floats, imported: Imported) -> Floats:
    """The model's spawners are maturity times weight, so fecundity enters as a share of weight."""
    share = np.divide(fecundity, weight, out=np.zeros(weight.shape), where=weight > 0)
    if share.max() > 1:
        imported.assumed.append(
            f"Spawning biomass is the file's spawning output over {share.max():.4g}."
        )
    return share / max(share.max(), 1)


def nearest_logistic(schedule: Floats) -> dict[str, float]:
    """The `at50` and `width` that best match a schedule from age 1, both scaled to a top of 1."""
    ages, target = np.arange(len(schedule)) + 1, schedule / max(schedule.max(), 1e-300)

    def misfit(parameters: Floats) -> Floats:
        curve = expit(np.log(19) * (ages - parameters[0]) / parameters[1])
        return curve / curve.max() - target

    start = [ages[np.argmax(target >= 0.5)] - 0.5, 1]
    at50, width = least_squares(misfit, start, bounds=([0.1, KNIFE_EDGE], len(ages))).x
    return {"at50": round(float(at50), 3), "width": round(float(width), 3)}


def select_spawners(imported: Imported, name: str) -> None:
    """Fix an index's selectivity at the mean maturity, so that it follows spawning biomass."""
    assert imported.biology is not None
    maturity = imported.biology.groupby("age")["maturity"].mean().fillna(0).to_numpy()
    imported.fleet(name)["selectivity"] |= nearest_logistic(maturity)
    imported.assumed.append(
        f"{name} is an index of spawning biomass. Its selectivity is fixed at the logistic nearest "
        "to the mean maturity, for all years and either sex."
    )


def select_ages(imported: Imported, name: str, first: int, last: int, plus_age: int) -> None:
    """For a fleet or an index that takes only some ages."""
    fleet = imported.fleet(name)
    if first == last:
        fleet["selectivity"] |= {"shape": "logistic", "at50": first - 0.5, "width": KNIFE_EDGE}
        if last < plus_age:
            fleet["selectivity"] |= {"shape": "dome", "plateau": 1.0, "fall": KNIFE_EDGE}
    elif (first, last) != (1, plus_age):
        imported.assumed.append(
            f"{name} counts ages {first} to {last}, but is set against all that its curve selects."
        )
        if last < plus_age:
            fleet["oldest_is_plus"] = False
