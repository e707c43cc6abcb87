"""Which parameters a production spec has, and the prior of each."""

from collections.abc import Iterator, Mapping
from typing import Any

from assessment.errors import refusal, suggestion
from assessment.inputs.priors import POSITIVE, SHARE, Range, WrittenPrior, distribution
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData
from assessment.inputs.tables import clean_name
from assessment.models.parameters import Parameter
from assessment.models.production.spec import ProductionSpec

BY_INDEX = ("index_sd", "index_variance", "catchability")
_RANGES = {
    "u_msy": SHARE,
    "b_msy_over_b0": SHARE,
    "observation_share": SHARE,
    "index_sd": Range(may_be_fixed_at_zero=True),
    "index_variance": Range(may_be_fixed_at_zero=True),
    "catchability": Range(may_be_flat=True),
}
_SEPARATE_KEYS = (
    ("data", "index_se"),
    ("options", "index_sd_floor"),
    *(("priors", f"{kind}_{form}") for kind in ("process", "index") for form in ("sd", "variance")),
)
_SHARED_KEYS = (("options", "observation_share"), ("priors", "total_sd"))


def parameters(spec: ProductionSpec, data: StockData, draft: Draft) -> tuple[Parameter, ...]:
    _refuse_unused_keys(spec, draft)
    given = spec.priors.model_dump(exclude_none=True)
    if spec.options.observation_share is not None:
        given["observation_share"] = spec.options.observation_share
    defaults = _defaults(data)
    found = []
    for name in _names(spec, given, draft):
        key = ("options" if name == "observation_share" else "priors", name)
        for group, written, at in _entries(given.get(name), key, data, draft):
            chosen = defaults[name] if written is None else written
            prior = distribution(chosen, _RANGES.get(name, POSITIVE), draft.place(*at))
            found.append(Parameter(name, group, chosen, prior, is_default=written is None))
    _check_depletion(spec, data, draft)
    _refuse_exact_indices(found, spec, data, draft)
    return tuple(found)


def _defaults(data: StockData) -> dict[str, WrittenPrior]:
    def lognormal(median: float, sd_log: float) -> WrittenPrior:
        return {"dist": "lognormal", "median": float(median), "sd_log": sd_log}

    return {
        "msy": lognormal(data.landings[data.landings > 0].mean(), 1),
        "u_msy": lognormal(0.1, 0.7),
        "b0": lognormal(8 * data.landings.max(), 1),
        "r": lognormal(0.2, 0.7),
        "b_msy_over_b0": {"dist": "beta", "mean": 0.4, "sd": 0.1},
        "initial_depletion": 1,
        "total_sd": lognormal(0.3, 1),
        "observation_share": 0.95,
        "process_sd": lognormal(0.07, 0.5),
        "index_sd": lognormal(0.2, 0.7),
        "index_variance": lognormal(0.04, 1.4),
        "catchability": {"dist": "loguniform"},
    }


def _names(spec: ProductionSpec, given: Mapping[str, Any], draft: Draft) -> list[str]:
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
    names += ["depletion"] if "depletion" in given else []
    if spec.options.errors == "shared":
        names += ["total_sd", "observation_share"]
    else:
        names += either(("process_sd",), ("process_variance",))
        names += either(("index_sd",), ("index_variance",))
    return [*names, "catchability"]


def _entries(
    written: Any, key: tuple[str, str], data: StockData, draft: Draft
) -> Iterator[tuple[str | None, Any, tuple[str, ...]]]:
    """The group, the written prior (None for the default) and its key, for each parameter."""
    if key[1] not in BY_INDEX:
        yield None, written, key
    elif not isinstance(written, Mapping) or "dist" in written:
        yield from ((name, written, key) for name in data.index_names)
    else:
        by_name = {clean_name(name): prior for name, prior in written.items()}
        known = [*data.index_names, *map(clean_name, draft.tree["data"].get("drop", ()))]
        for name in by_name:
            if name not in known:
                cause = f"'{name}' is not an index, and there is no dist beside it"
                raise refusal(draft.place(*key, name), cause, suggestion(name, [*known, "dist"]))
        yield from ((name, by_name.get(name), (*key, name)) for name in data.index_names)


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


def _check_depletion(spec: ProductionSpec, data: StockData, draft: Draft) -> None:
    year, prior = spec.options.depletion_year, spec.priors.depletion
    year_place, prior_place = (
        draft.place("options", "depletion_year"),
        draft.place("priors", "depletion"),
    )
    if year is None and prior is None:
        return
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


def _refuse_exact_indices(
    found: list[Parameter], spec: ProductionSpec, data: StockData, draft: Draft
) -> None:
    year, index = data.observed
    without_se = {data.index_names[at] for at in index[data.index_se[year, index] == 0]}
    for parameter in found:
        is_zero = parameter.prior.is_fixed and parameter.prior.a == 0
        if is_zero and parameter.group in without_se and not spec.options.index_sd_floor:
            raise refusal(
                draft.place("priors", parameter.name),
                f"at 0, the index '{parameter.group}' would have no error at all",
                "Give it standard errors, an options.index_sd_floor, or a value above 0",
            )
