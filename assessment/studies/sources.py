"""A posterior's log density, taken apart by prior and by source of data."""

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import Model, flat, parameter_draws
from assessment.models.parameters import Parameter


def prior_name(parameter: Parameter) -> str:
    """Yearly priors count as one."""
    return parameter.label if parameter.year is None else parameter.name


def log_priors(model: Model, quantities: xr.Dataset) -> dict[str, Floats]:
    """For each draw. A flat prior has nothing to scale."""
    found: dict[str, Floats] = {}
    for own in model.parameters:
        if not own.prior.is_fixed and "uniform" not in own.prior.family:
            name = prior_name(own)
            found[name] = found.get(name, 0) + own.prior.log_density(
                parameter_draws(quantities, own)
            )
    return found


def source_names(series: xr.DataArray) -> np.ndarray:
    """For each observation: its index, or else its kind of data with its fleet."""
    dim = series.dims[-1]
    for name, coord in series.coords.items():
        if coord.dims == (dim,) and str(name).endswith(("_index", "_fleet")):
            prefix = (
                "" if str(name).endswith("_index") else f"{str(series.name).removeprefix('log_')}: "
            )
            return np.array([f"{prefix}{own}" for own in coord.to_numpy()])
    return np.full(series.sizes[dim], series.name)


def log_likelihoods(pointwise: xr.Dataset) -> dict[str, Floats]:
    """For each draw."""
    found = {}
    for series in pointwise.data_vars.values():
        names, values = source_names(series), flat(series)
        for name in dict.fromkeys(names):
            found[str(name)] = values[:, names == name].sum(axis=1)
    return found
