"""The growth model as a PyMC graph."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from assessment.models.sampling.curves import CURVES, LENGTHS, MATURITIES, curve
from assessment.models.unknown_variables import add_unknowns


def add_variables(structure: tuple, data: Mapping[str, Any]) -> None:
    values, _ = add_unknowns(data)
    for name, (_, _, parameters) in CURVES.items():
        own = {key: values[data[f"{name}_at"][at]] for at, key in enumerate(parameters)}
        middle, sd = curve(name, own, data[f"{name}_x"], pt)
        observed = {"observed": data[f"{name}_value"], "dims": f"{name}_row"}
        if name == MATURITIES:
            pm.Bernoulli(name, logit_p=middle, **observed)
        else:
            (pm.Normal if name == LENGTHS else pm.LogNormal)(name, middle, sd, **observed)
