"""Priors as a spec writes them, and their translation into distributions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from assessment.errors import refusal, suggestion
from assessment.inputs.distributions import Distribution
from assessment.inputs.spec_files import POSTERIOR

# A number fixes a parameter, and a table gives it a prior.
type WrittenPrior = float | Mapping[str, Any]

FAMILY_KEYS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd_log"),
    "beta": ("mean", "sd"),
    "uniform": (),
    "loguniform": (),
    "halfnormal": ("sd",),
    "inverse_gamma": ("shape", "scale"),
    "gamma": ("shape", "rate"),
}
_SIGNED_KEYS = ("mean", "lower", "upper")
_LEAST_MASS = 1e-6


@dataclass(frozen=True)
class Range:
    """The values that a parameter can take, ends excluded unless it may be fixed there."""

    lower: float = 0
    upper: float = math.inf
    fixable_ends: tuple[float, ...] = ()
    may_be_flat: bool = False

    def __str__(self) -> str:
        if math.isinf(self.upper):
            return f"above {self.lower:g}"
        return f"between {self.lower:g} and {self.upper:g}"


POSITIVE = Range()
FROM_ZERO = Range(fixable_ends=(0,))
SHARE = Range(0, 1)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def lognormal(median: float, sd_log: float) -> WrittenPrior:
    return {"dist": "lognormal", "median": float(median), "sd_log": sd_log}


def spread_prior(mean: float) -> WrittenPrior:
    """It allows a spread near zero, but keeps the mode off that edge (Chung and others 2013)."""
    return {"dist": "gamma", "shape": 2, "rate": 2 / mean}


def prior_text(written: WrittenPrior) -> str:
    if not isinstance(written, Mapping):
        return f"fixed at {written:g}"
    settings = ", ".join(f"{key} {value:,.6g}" for key, value in _numbers(written).items())
    text = f"{written['dist']}({settings})" if settings else f"{written['dist']}, without bounds"
    return f"{text}, from {written['source']}" if "source" in written else text


def distribution(written: Any, natural: Range, place: str) -> Distribution:
    """Check a written prior, and cut it to its parameter's natural range."""
    if not isinstance(written, Mapping):
        return _fixed(written, natural, place)
    settings = _checked_settings(written, place)
    lower, upper = settings.get("lower", natural.lower), settings.get("upper", natural.upper)
    for key in ("lower", "upper", "mean", "median"):
        if not natural.lower <= settings.get(key, natural.lower) <= natural.upper:
            raise refusal(
                f"{place}.{key}",
                f"{settings[key]:g} is outside the parameter's range",
                f"Give a value {natural}",
            )
    if lower >= upper:
        raise refusal(place, f"lower ({lower:g}) is not below upper ({upper:g})", "Correct them")
    result = _family(written["dist"], settings, lower, upper, natural, place)
    if result.is_proper and not result.mass > _LEAST_MASS:
        raise refusal(
            place,
            f"almost none of this prior lies in its range, {Range(lower, upper)}",
            "Move the prior, or widen its bounds",
        )
    return result


def _numbers(written: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in written.items() if key not in ("dist", "source")}


def _fixed(value: Any, natural: Range, place: str) -> Distribution:
    if not is_number(value):
        raise refusal(
            place,
            f"{value!r} is neither a number nor a prior",
            'Write a number, or a table such as { dist = "lognormal", median = 1, sd_log = 0.5 }',
        )
    if not (natural.lower < value < natural.upper or value in natural.fixable_ends):
        raise refusal(place, f"{value:g} is outside the parameter's range", f"Fix it {natural}")
    return Distribution("fixed", a=value)


def _checked_settings(written: Mapping[str, Any], place: str) -> dict[str, float]:
    if "dist" not in written:
        raise refusal(place, "the prior has no dist", f"Add dist, one of: {', '.join(FAMILY_KEYS)}")
    family = written["dist"]
    if not isinstance(family, str) or family not in FAMILY_KEYS:
        cause = f"the distribution {family!r} is unknown"
        raise refusal(f"{place}.dist", cause, suggestion(str(family), [*FAMILY_KEYS, POSTERIOR]))
    known = [*FAMILY_KEYS[family], *(["cv"] if family == "lognormal" else []), "lower", "upper"]
    if not isinstance(written.get("source", ""), str):
        raise refusal(f"{place}.source", "this is not text", "Say in quotes where it comes from")
    settings = _numbers(written)
    for key, value in settings.items():
        if key not in known:
            cause = f"this key is unknown for a {family} prior"
            raise refusal(f"{place}.{key}", cause, suggestion(key, known))
        if not is_number(value):
            raise refusal(f"{place}.{key}", f"{value!r} is not a finite number", "Write one")
        if value <= 0 and key not in _SIGNED_KEYS:
            raise refusal(f"{place}.{key}", f"{value:g} is outside its range", "Make it above 0")
    if "cv" in settings:
        if "sd_log" in settings:
            fix = "Keep one; to replace an inherited prior, write it whole, with its dist"
            raise refusal(place, "both cv and sd_log are given", fix)
        settings["sd_log"] = math.sqrt(math.log1p(settings["cv"] * settings["cv"]))
    for key in FAMILY_KEYS[family]:
        if key not in settings:
            needed = " and ".join(FAMILY_KEYS[family])
            raise refusal(place, f"{key} is missing", f"A {family} prior needs {needed}")
    return settings


def _family(
    family: str, settings: dict[str, float], lower: float, upper: float, natural: Range, place: str
) -> Distribution:
    if family not in ("normal", "beta", "uniform"):
        lower = max(lower, 0)
    if family in ("uniform", "loguniform"):
        result = Distribution(family, lower=lower, upper=upper)
        if not (result.is_proper or natural.may_be_flat):
            needs = "upper" if family == "uniform" else "upper, and a lower above 0"
            raise refusal(place, f"a {family} prior needs bounds here", f"Give it {needs}")
        return result
    if family == "beta":
        span = natural if math.isfinite(natural.upper) else Range(natural.lower, upper)
        a, b = _beta_shapes(settings["mean"], settings["sd"], span, place)
        return Distribution("beta", a, b, lower, upper, span.lower, span.upper)
    if family == "halfnormal":
        return Distribution("normal", 0, settings["sd"], lower, upper)
    if family == "gamma":
        return Distribution("gamma", settings["shape"], 1 / settings["rate"], lower, upper)
    first, second = FAMILY_KEYS[family]
    return Distribution(family, settings[first], settings[second], lower, upper)


def _beta_shapes(mean: float, sd: float, span: Range, place: str) -> tuple[float, float]:
    if math.isinf(span.upper):
        raise refusal(
            place,
            "a beta prior is stretched over a range, and this parameter has no upper end",
            "Give the prior an upper, such as upper = 1",
        )
    if not span.lower < mean < span.upper:
        raise refusal(f"{place}.mean", f"{mean:g} is outside its range", f"Give a value {span}")
    widest = math.sqrt((mean - span.lower) * (span.upper - mean))
    if sd >= widest:
        cause = f"no beta distribution {span} has mean {mean:g} and sd {sd:g}"
        raise refusal(f"{place}.sd", cause, f"Give an sd below {widest:.3g}")
    concentration = (widest / sd) ** 2 - 1
    share = (mean - span.lower) / (span.upper - span.lower)
    return share * concentration, (1 - share) * concentration
