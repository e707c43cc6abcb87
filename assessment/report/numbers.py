"""Numbers as the report and the terminal show them."""

import math

import numpy as np
import xarray as xr

from assessment.arrays import INTERVAL


def figure(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands marked; blank if missing."""
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits - 1}e}")
    decimals = digits - 1 - math.floor(math.log10(abs(rounded)))
    return f"{rounded:,.{max(decimals, 0)}f}"


def percent(probability: float) -> str:
    """A share of draws. A finite sample never shows that something is certain."""
    if probability < 0.005:
        return "<1%"
    return ">99%" if probability >= 0.995 else f"{probability:.0%}"


def summary(draws: xr.DataArray, units: str = "") -> str:
    low, median, high = map(figure, np.quantile(draws, INTERVAL))
    middle = f"{median} {units}".rstrip()
    if draws.size == 1:
        return f"{middle} at the mode"
    return (
        f"{middle} (95% interval {low} to {high})"
        if np.ptp(draws.to_numpy())
        else f"fixed at {middle}"
    )
