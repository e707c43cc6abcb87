"""From parameters to the kernel's inputs, and from its outputs to expected observations.

These lines serve the graph and numpy alike. `values` is the parameter vector with a 1 appended,
`arrays` is `Layout.arrays` or its `pm.Data`, and `xp` is numpy or pytensor.tensor.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from assessment.dynamics import schedules
from assessment.models import compositions

# The parts of the gear table. Each has a row for every setting of every fleet.
SELECTED, KEPT, RELEASED, DYING = range(4)

type Arrays = Mapping[str, Any]


@dataclass(frozen=True)
class BiologyForm:
    """Which schedules come from parameters, and not from the table."""

    growth: bool
    weight: bool
    maturity: bool
    spread: bool
    length_samples: bool


@dataclass(frozen=True)
class Form:
    """`biology` is None if none of it is estimated; its results are then among the arrays."""

    fished_start: bool
    high_grading: bool
    biology: BiologyForm | None


class Stock(NamedTuple):
    """The first seven are the kernel's differentiable inputs."""

    start: Any
    curve: Any
    multiplier: Any
    natural: Any
    weight: Any
    fecundity: Any
    gear: Any
    deviations: Any
    arrays: Arrays
    worth: Any = np.zeros(0)

    def kernel_inputs(self, looks: Arrays | None = None) -> tuple[Any, ...]:
        arrays, looks = self.arrays, looks or self.arrays
        fixed = arrays["landings"], arrays["rows"], looks["looks"], looks["timing"]
        return (*self[:7], *fixed, self.worth, arrays["ages"])


def biology(values: Any, arrays: Arrays, form: BiologyForm, xp: ModuleType = np) -> dict[str, Any]:
    def by_cell(name: str) -> Any:
        return values[arrays[f"{name}_at"]]

    # A schedule that the table lacks is all ones there.
    length, weight, maturity = (
        arrays[f"tabled_{name}"] for name in ("length", "weight", "maturity")
    )
    age = arrays["cell_age"]
    if form.growth:
        l_inf = by_cell("growth_l_inf") + by_cell("growth_l_inf_sd") * arrays["cell_quantile"]
        length = length * schedules.von_bertalanffy(
            age, by_cell("growth_l1"), l_inf, by_cell("growth_k"), xp
        )
    if form.weight:
        weight = by_cell("weight_a") * length ** by_cell("weight_b")
    if form.maturity:
        maturity = maturity * schedules.logistic(
            age, by_cell("maturity_at50"), by_cell("maturity_width"), xp
        )
    cv = by_cell("length_cv") if form.spread else None
    found = {
        "length": length,
        "weight": weight,
        "fecundity": weight * maturity * arrays["spawning"],
        "keepable": schedules.share_at_least(
            arrays["size_limit"][:, None], length[arrays["gear_biology"]], cv, xp
        ),
    }
    if form.length_samples and cv is not None:
        # Landed fish are those above the limit, so the key is cut there.
        mean, limit = (
            length[arrays["length_key_biology"]][..., None],
            arrays["length_key_limit"][:, None, None],
        )
        edges = xp.maximum(arrays["length_key_edges"][:, None, :], limit)
        above = schedules.share_at_least(edges, mean, cv[:, None], xp)
        legal = schedules.share_at_least(limit, mean, cv[:, None], xp) + 1e-100
        found["length_keys"] = (
            (above[..., :-1] - above[..., 1:]) / legal * arrays["length_key_sex"][..., None]
        )
    return found


def with_biology(values: Any, arrays: Arrays, form: Form, xp: ModuleType = np) -> Arrays:
    return {**arrays, **biology(values, arrays, form.biology, xp)} if form.biology else arrays


def selectivity(values: Any, arrays: Arrays, x: Any, settings: Any, xp: ModuleType = np) -> Any:
    """The unscaled curves of these settings at `x`, which has a row for each."""
    keys = ("at50", "width", "plateau", "fall")
    shape = {key: values[arrays[f"selectivity_{key}_at"][settings]][:, None] for key in keys}
    return schedules.selectivity(x, **shape, is_dome=arrays["is_dome"][settings][:, None], xp=xp)


def wanted(values: Any, arrays: Arrays, form: Form, xp: ModuleType = np) -> Any:
    """The share of legal fish that each setting keeps after high-grading."""
    if not form.high_grading:
        return 1.0
    at50, width = (values[arrays[f"high_grading_{key}_at"]][:, None] for key in ("at50", "width"))
    graded = schedules.logistic(arrays["length"][arrays["gear_biology"]], at50, width, xp)
    return xp.where(arrays["high_grades"][:, None] > 0, graded, 1.0)


def gear_table(values: Any, arrays: Arrays, form: Form, xp: ModuleType = np) -> Any:
    by_age = arrays["by_age"][:, None]
    x = by_age * arrays["cell_age"] + (1 - by_age) * arrays["length"][arrays["gear_biology"]]
    selected = schedules.scaled_to_one(selectivity(values, arrays, x, slice(None), xp), xp)
    kept = selected * arrays["keepable"] * wanted(values, arrays, form, xp)
    released = selected - kept
    dying = kept + values[arrays["release_mortality_at"]][:, None] * released
    return xp.concatenate([selected, kept, released, dying])


def stock(
    values: Any,
    noise: Any,
    arrays: Arrays,
    form: Form,
    autoregression: Callable,
    xp: ModuleType = np,
) -> Stock:
    """`noise` is standard normal, with a value for each of `Layout.cohorts`."""
    arrays = with_biology(values, arrays, form, xp)
    b0, steepness, sd, rho, initial_f = (values[arrays["stock_at"][at]] for at in range(5))
    ages = arrays["ages"][0]
    natural = arrays["tabled_natural_mortality"] * values[arrays["natural_mortality_at"]]
    gear = gear_table(values, arrays, form, xp)
    per_recruit = schedules.survivorship(natural[0], ages, xp)
    r0 = b0 / (per_recruit * arrays["fecundity"][0]).sum()
    deviations = autoregression(sd * noise, xp.stack([rho]))
    multiplier = recruitment_multiplier(deviations, sd, rho, arrays["bias_correction"], xp)
    if form.fished_start:
        shares = arrays["first_shares"]
        fishing = (shares[:, None] * gear[arrays["rows"][0, 1 + shares.shape[0] :]]).sum(axis=0)
        per_recruit = schedules.survivorship(natural[0] + initial_f * fishing, ages, xp)
        per_recruit, multiplier = (
            per_recruit * multiplier[arrays["cohort_of_cell"]],
            multiplier[ages:],
        )
    curve = schedules.recruitment_curve(b0, r0, steepness, xp)
    return Stock(
        r0 * per_recruit,
        curve,
        multiplier,
        natural,
        arrays["weight"],
        arrays["fecundity"],
        gear,
        deviations,
        arrays,
    )


def recruitment_multiplier(
    deviation: Any, sd: Any, rho: Any, corrects: Any, xp: ModuleType = np
) -> Any:
    return xp.exp(deviation - corrects * sd**2 / (2 * (1 - rho**2)))


def released(totals: Any, f: Any, arrays: Arrays) -> Any:
    """The expected weight for each observation of releases."""
    first = arrays["catchability_of"].shape[0]
    per_f = totals[first : first + arrays["release_year"].shape[0]]
    return per_f * f[arrays["release_year"], arrays["release_fleet"]]


def expected_shares(
    kind: str, by_cell: Any, arrays: Arrays, binned: Callable, xp: ModuleType = np
) -> Any:
    cells, *rest = (
        arrays[f"{kind}_{name}"] for name in ("cells", "keys", "key_of", "fold", "classes")
    )
    return compositions.proportions(binned(by_cell[cells], *rest), arrays[f"{kind}_used"], xp)


def release_sd(values: Any, arrays: Mapping[str, Any]) -> Any:
    return (values[arrays["release_sd_at"]] ** 2 + arrays["release_variance"]) ** 0.5


def tag_return_chance(values: Any, arrays: Arrays, xp: ModuleType = np) -> Any:
    curve = selectivity(values, arrays, arrays["tag_length"][:, None], arrays["tag_setting"], xp)
    chance = values[arrays["tag_return_rate_at"]] * curve[:, 0]
    # No returns agree with a chance of 0, but the binomial's gradient there is 0 / 0.
    return xp.where(arrays["tags_recovered"] > 0, chance, chance + 1e-100)
