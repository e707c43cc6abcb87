"""Which parameters a production spec has, and the prior of each."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from assessment.errors import refusal
from assessment.inputs.names import clean_name
from assessment.inputs.priors import POSITIVE, SHARE, Range, WrittenPrior, lognormal
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData
from assessment.inputs.yearly import YearlyTable
from assessment.models.parameters import Parameter, by_group, parameter
from assessment.models.production.spec import ProductionSpec
from assessment.models.stock import refuse_exact_indices

BY_INDEX = ("index_sd", "index_variance", "catchability")
_MOST_DEPLETION = 2
_NEW_FISHERY = 0.1  # first landings under this share of the largest
_CATCH_DRIFT = 0.4  # the sd of a log catch, given those a year away
_RANGES = {
    "u_msy": SHARE,
    "b_msy_over_b0": SHARE,
    "observation_share": SHARE,
    "index_sd": Range(fixable_ends=(0,)),
    "index_variance": Range(fixable_ends=(0,)),
    "catchability": Range(may_be_flat=True),
}
_SEPARATE_KEYS = (
    ("data", "index_se"),
    ("options", "index_sd_floor"),
    *(("priors", f"{kind}_{form}") for kind in ("process", "index") for form in ("sd", "variance")),
)
_SHARED_KEYS = (("options", "observation_share"), ("priors", "total_sd"))


def parameters(
    spec: ProductionSpec, data: StockData, landings: YearlyTable, draft: Draft, *, has_tags: bool
) -> tuple[Parameter, ...]:
    """`landings` is by fleet, and blank where a catch is unknown."""
    _refuse_unused_keys(spec, draft)
    is_catch_only = not data.index_names and not has_tags
    depletion_year = _depletion_year(spec, data, draft, is_catch_only=is_catch_only)
    given = spec.priors.model_dump(exclude_none=True)
    if spec.options.observation_share is not None:
        given["observation_share"] = spec.options.observation_share
    defaults = _defaults(data)
    found = []
    for name in _names(spec, given, draft, has_depletion=depletion_year is not None):
        key = ("options" if name == "observation_share" else "priors", name)
        entries: Iterable[tuple[str | None, Any, tuple[str, ...]]] = [(None, given.get(name), key)]
        if name in BY_INDEX:
            known = [*data.index_names, *map(clean_name, spec.data.drop)]
            entries = by_group(given.get(name), key, data.index_names, known, draft)
        natural = _RANGES.get(name, POSITIVE)
        year = depletion_year if name == "depletion" else None
        found += [
            parameter(name, group, written, defaults.get(name), natural, draft, at, year)
            for group, written, at in entries
        ]
    if not draft.defaults.saved:  # a saved fit opens as it was
        _refuse_percentages(found, draft)
    refuse_exact_indices(found, spec.options.index_sd_floor, data, draft)
    return (*found, *_unknown_catches(spec, landings, draft))


def starts_unfished(data: StockData) -> bool:
    """Whether the landings begin near the birth of the fishery."""
    return bool(data.is_known[0] and data.landings[0] < _NEW_FISHERY * data.landings.max())


def _unknown_catches(
    spec: ProductionSpec, landings: YearlyTable, draft: Draft
) -> Iterator[Parameter]:
    is_unknown = np.isnan(landings.values).any(axis=1)
    years, key = [str(year) for year in landings.years[is_unknown]], ("priors", "unknown_catch")
    if spec.priors.unknown_catch is not None and spec.options.missing_landings != "estimate":
        cause = 'this key is unused without options.missing_landings = "estimate"'
        raise refusal(draft.place(*key), cause, "Set that option, or remove the key")
    given = spec.priors.unknown_catch
    for year in given if isinstance(given, Mapping) and "dist" not in given else ():
        if year not in years:
            cause = f"the years with an unknown catch are {', '.join(years) or 'none'}"
            raise refusal(draft.place(*key, year), cause, "Name one of those, or remove the key")
    for year, written, at in by_group(given, key, years, years, draft):
        default = _like_nearby_catches(landings, int(year))
        if written is None and default is None:
            raise refusal(
                f"{landings.source}, year {year}",
                "the catch is unknown, and the nearest known ones are 0: it has no default prior",
                f"Write 0 if nothing was landed, or give priors.unknown_catch.{year} a prior",
            )
        yield parameter("unknown_catch", None, written, default, POSITIVE, draft, at, int(year))


def _like_nearby_catches(landings: YearlyTable, year: int) -> WrittenPrior | None:
    """Around a line between each blank fleet's nearest catches, and wider the further they are."""
    median, distance = 0.0, 0
    for series in landings.values[:, np.isnan(landings.values[landings.years == year][0])].T:
        known = landings.years[~np.isnan(series)]
        median += float(np.interp(year, known, series[~np.isnan(series)]))
        distance = max(distance, int(np.abs(known - year).min()))
    if not median:
        return None
    return lognormal(median, round(min(1, _CATCH_DRIFT * math.sqrt(distance)), 2))


def _defaults(data: StockData) -> dict[str, WrittenPrior]:
    return {
        "msy": lognormal(data.known_catches.mean(), 1),
        "u_msy": lognormal(0.1, 0.7),
        "b0": lognormal(8 * data.landings.max(), 1),
        "r": lognormal(0.2, 0.7),
        "b_msy_over_b0": {"dist": "beta", "mean": 0.4, "sd": 0.1},
        "initial_depletion": 1
        if starts_unfished(data)
        else {"dist": "beta", "mean": 0.6, "sd": 0.25, "upper": 1},
        "depletion": {"dist": "beta", "mean": 0.5, "sd": 0.25, "upper": 1},
        "total_sd": lognormal(0.3, 1),
        "observation_share": 0.95,
        "process_sd": lognormal(0.07, 0.5),
        "index_sd": lognormal(0.2, 0.7),
        "index_variance": lognormal(0.04, 1.4),
        "catchability": {"dist": "loguniform"},
    }


def _names(
    spec: ProductionSpec, given: Mapping[str, Any], draft: Draft, *, has_depletion: bool
) -> list[str]:
    def either(usual: tuple[str, ...], other: tuple[str, ...]) -> tuple[str, ...]:
        first, second = ([name for name in names if name in given] for names in (usual, other))
        if first and second:
            raise refusal(
                draft.place("priors", second[0]),
                f"priors.{first[0]} is given too (in {draft.origin('priors', first[0])})",
                f"Put priors on {' and '.join(usual)} or on {' and '.join(other)}, not on both; "
                f'without = ["priors.{first[0]}"] removes an inherited key',
            )
        return other if second else usual

    names = [*either(("msy", "u_msy"), ("b0", "r")), "initial_depletion"]
    names += ["b_msy_over_b0"] if spec.options.shape == "pella" else []
    names += ["depletion"] if has_depletion else []
    if spec.options.errors == "shared":
        names += ["total_sd", "observation_share"]
    else:
        names += either(("process_sd",), ("process_variance",))
        names += either(("index_sd",), ("index_variance",))
    return [*names, "catchability"]


def _refuse_unused_keys(spec: ProductionSpec, draft: Draft) -> None:
    options = spec.options
    unused = dict.fromkeys(
        _SEPARATE_KEYS if options.errors == "shared" else _SHARED_KEYS,
        f'options.errors = "{options.errors}"',
    )
    if options.shape != "pella":
        unused["priors", "b_msy_over_b0"] = f'options.shape = "{options.shape}"'
    for (section, name), setting in unused.items():
        if getattr(getattr(spec, section), name) is not None:
            raise refusal(
                draft.place(section, name),
                f"this key is unused with {setting}",
                f'Change that option or remove the key; without = ["{section}.{name}"] '
                "removes an inherited one",
            )


def _refuse_percentages(found: Iterable[Parameter], draft: Draft) -> None:
    for own in found:
        if own.name == "depletion" and (median := float(own.prior.quantile(0.5))) > _MOST_DEPLETION:
            cause = f"its median is {median:.3g} times B0"
            fix = "Give it as a share of B0, such as 0.4 for 40%"
            raise refusal(draft.place("priors", "depletion"), cause, fix)


def _depletion_year(
    spec: ProductionSpec, data: StockData, draft: Draft, *, is_catch_only: bool
) -> int | None:
    """The year of the prior on depletion. A catch-only fit has defaults for both."""
    year, prior = spec.options.depletion_year, spec.priors.depletion
    year_place, prior_place = (
        draft.place("options", "depletion_year"),
        draft.place("priors", "depletion"),
    )
    if is_catch_only:
        year = int(data.years[-1]) if year is None else year
        prior = _defaults(data)["depletion"] if prior is None else prior
    if year is None and prior is None:
        return None
    if year is None:
        raise refusal(prior_place, "the prior has no year", "Add options.depletion_year")
    if prior is None:
        raise refusal(year_place, "this key is unused", "Add priors.depletion, or remove it")
    if not isinstance(prior, Mapping):
        cause = "depletion follows from the other parameters, so it cannot be fixed"
        raise refusal(prior_place, cause, "Give it a narrow prior")
    if not data.years[0] < year <= data.years[-1]:
        raise refusal(
            year_place,
            f"{year} is outside {data.years[1]} to {data.years[-1]}",
            "Name one of those years; for the first year, use priors.initial_depletion",
        )
    return year
