"""Series that the spec has worked out from a table's columns: standard errors and catch rates."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.spec import Errors

_FORMS = {
    "cv": "a CV",
    "cv_percent": "a CV in percent",
    "se": "a standard error in the series' own unit",
    "variance": "a variance in the series' own unit",
    "log_se": "the standard error of the log",
    "log_variance": "the variance of the log",
}


def log_errors(
    name: str, asked: Errors, columns: Sequence[Floats], values: Floats, places: Sequence[str]
) -> tuple[Floats, str]:
    """The standard error of the log of `values`, from the `columns` that `asked` names; and how."""
    quoted = " and ".join(f"'{own}'" for own in asked.columns)
    is_missing = np.isnan(columns).any(axis=0) & (values > 0)
    _refuse(is_missing, places, f"'{name}' has a value, and {quoted} none", "Fill it in")
    with np.errstate(divide="ignore", invalid="ignore"):
        if asked.limits:
            low, high = columns
            cause = f"'{name}' does not lie between {quoted}"
            _refuse((low > values) | (high < values), places, cause, "Give the lower limit first")
            errors, scale = _from_limits(low, values, high, asked.level or 0.95)
            meaning = f"{asked.level or 0.95:.0%} limits, even on the {scale} scale"
        else:
            _refuse(columns[0] < 0, places, f"{quoted} is negative", "Correct it")
            errors, meaning = _from_spread(asked.form, columns[0], values), _FORMS[asked.form]
    errors = np.where(values == 0, np.nan_to_num(errors, posinf=0), errors)
    note = f"The standard errors of '{name}' come from {quoted}, read as {meaning}."
    return np.where(np.isnan(values), np.nan, errors), note


def catch_rate(
    catch: Floats, effort: Floats, names: Mapping[str, str], places: Sequence[str]
) -> Floats:
    """Blank where either is, or where nothing was fished."""
    _refuse(effort < 0, places, f"{names['effort']} is negative", "Correct it")
    cause = f"{names['effort']} is 0, and {names['catch']} is not"
    _refuse((effort == 0) & (catch > 0), places, cause, "Leave it blank if it is unknown")
    return catch / np.where(effort > 0, effort, np.nan)


def _from_spread(form: str, spread: Floats, values: Floats) -> Floats:
    if form.endswith("variance"):
        spread = np.sqrt(spread)
    if form.startswith("log_"):
        return spread
    cv = spread / {"cv": 1, "cv_percent": 100}.get(form, values)
    return np.sqrt(np.log1p(cv**2))


def _from_limits(low: Floats, values: Floats, high: Floats, level: float) -> tuple[Floats, str]:
    """As lognormal limits, unless they lie more evenly around the values on the plain scale."""
    width, rows = 2 * ndtri(0.5 + level / 2), values > 0
    plain = np.abs((low + high) / 2 / values - 1)[rows].sum()
    if (low[rows] > 0).all() and np.abs(np.sqrt(low * high) / values - 1)[rows].sum() <= plain:
        return np.log(high / low) / width, "log"
    return _from_spread("se", (high - low) / width, values), "plain"


def _refuse(bad: np.ndarray, places: Sequence[str], cause: str, fix: str) -> None:
    for row in np.flatnonzero(bad)[:1]:
        raise refusal(places[row], cause, fix)
