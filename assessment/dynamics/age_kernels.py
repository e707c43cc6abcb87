"""The age model's smaller kernels, with their adjoints: recruitment deviations and binning."""

import math

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.dynamics.age_year import add_scaled, dot
from assessment.dynamics.jit import kernel


@kernel
def autoregression(noise: Floats, rho: Floats) -> Floats:
    """e[t] = rho e[t-1] + noise[t], from a stationary start. `rho` is a vector of one."""
    series = noise.copy()
    series[0] /= math.sqrt(1 - rho[0] ** 2)
    for at in range(1, len(series)):
        series[at] += rho[0] * series[at - 1]
    return series


@kernel
def autoregression_adjoint(
    noise: Floats, rho: Floats, series: Floats, d_series: Floats
) -> tuple[Floats, Floats]:
    d_noise, d_rho = d_series.copy(), np.zeros(1)
    for at in range(len(series) - 1, 0, -1):
        d_rho[0] += d_noise[at] * series[at - 1]
        d_noise[at - 1] += rho[0] * d_noise[at]
    d_rho[0] += d_noise[0] * series[0] * rho[0] / (1 - rho[0] ** 2)
    d_noise[0] /= math.sqrt(1 - rho[0] ** 2)
    return d_noise, d_rho


@kernel
def binned(
    cells: Floats, keys: Floats, key_of: Integers, fold: Integers, classes: Integers
) -> Floats:
    """Each sample's fish by class.

    Cells are summed into the rows `fold` of the sample's key, which spreads them over bins. Each
    bin goes to its place in `classes`, or nowhere if that is negative.
    """
    counts = np.zeros(classes.shape)
    folded, bins = np.empty(keys.shape[1]), np.empty(keys.shape[2])
    for sample in range(len(cells)):
        _fold(cells[sample], fold, folded)
        bins[:] = 0
        for row in range(len(folded)):
            add_scaled(bins, folded[row], keys[key_of[sample], row])
        for at in range(len(bins)):
            if classes[sample, at] >= 0:
                counts[sample, classes[sample, at]] += bins[at]
    return counts


@kernel
def binned_adjoint(
    cells: Floats,
    keys: Floats,
    key_of: Integers,
    fold: Integers,
    classes: Integers,
    counts: Floats,
    d_counts: Floats,
) -> tuple[Floats, Floats]:
    d_cells, d_keys = np.empty(cells.shape), np.zeros(keys.shape)
    folded, d_folded = np.empty(keys.shape[1]), np.empty(keys.shape[1])
    d_bins = np.empty(keys.shape[2])
    for sample in range(len(cells)):
        _fold(cells[sample], fold, folded)
        for at in range(len(d_bins)):
            d_bins[at] = d_counts[sample, classes[sample, at]] if classes[sample, at] >= 0 else 0
        for row in range(len(folded)):
            d_folded[row] = dot(d_bins, keys[key_of[sample], row])
            add_scaled(d_keys[key_of[sample], row], folded[row], d_bins)
        for cell in range(len(fold)):
            d_cells[sample, cell] = d_folded[np.uint64(fold[cell])]
    return d_cells, d_keys


@kernel
def _fold(cells: Floats, fold: Integers, folded: Floats) -> None:
    folded[:] = 0
    for cell in range(len(fold)):
        folded[np.uint64(fold[cell])] += cells[cell]  # unsigned, to skip the test for wrapping
