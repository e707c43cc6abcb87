"""A growth fit as the [biology] of a catch-at-age spec."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import flat

UNSEXED = "unsexed"
_KEYS = {
    "l1": "growth.l1",
    "l_inf": "growth.l_inf",
    "k": "growth.k",
    "weight_a": "weight.a",
    "weight_b": "weight.b",
    "maturity_at50": "maturity.at50",
    "maturity_width": "maturity.width",
}
_HEAD = """\
# From the posterior of a growth model. Extend this file or copy it, and add max_age.
# Each prior stands alone, so the correlation of l_inf and k is lost. Weight's a and b are too
# closely tied for that: b is fixed at its median, and a carries the error at a typical length.
[biology]
"""


def biology_block(posterior: xr.Dataset, typical_length: float) -> str:
    draws = {
        name: _by_sex(posterior[name])
        for name in (*_KEYS, "typical_weight", "length_cv")
        if name in posterior
    }
    both = any(len(own) == 2 for own in draws.values())
    lines = ["sexes = 2"] * both
    if "length_cv" in draws:
        lines.append(
            f"length_cv = {np.mean([np.median(own) for own in draws['length_cv'].values()]):.4g}"
        )
    for name, key in _KEYS.items():
        by_sex = dict(draws.get(name, {}))
        for sex, own in by_sex.items():
            if name == "weight_a":
                own = draws["typical_weight"][sex] / typical_length ** float(
                    _text(np.median(draws["weight_b"][sex]))
                )
            value = _text(np.median(own)) if name == "weight_b" else _prior(own)
            lines.append(f"{key}{f'.{sex}' * (len(by_sex) == 2)} = {value}")
        if both and len(by_sex) == 1:
            lines[-1] += f"  # from the {next(iter(by_sex))} fish alone"
    return _HEAD + "".join(f"{line}\n" for line in lines)


def _by_sex(quantity: xr.DataArray) -> Mapping[str, Floats]:
    """Unsexed fish stand in only where there are no others."""
    if quantity.ndim == 2:
        return {"": flat(quantity)}
    found = dict(zip(quantity[quantity.dims[2]].to_numpy().tolist(), flat(quantity).T, strict=True))
    return {sex: own for sex, own in found.items() if sex != UNSEXED} or found


def _text(value: float) -> str:
    return f"{value:.6g}"


def _prior(draws: Floats) -> str:
    median, sd = _text(np.median(draws)), np.log(draws).std()
    return (
        f'{{ dist = "lognormal", median = {median}, sd_log = {sd:.3g} }}' if sd > 1e-9 else median
    )
