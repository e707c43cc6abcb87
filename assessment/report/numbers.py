"""Numbers as the report and the terminal show them."""

import math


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
