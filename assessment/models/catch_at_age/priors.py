"""Which parameters a catch-at-age spec has, and the prior of each."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from assessment.errors import refusal
from assessment.inputs.priors import POSITIVE, SHARE, Range, WrittenPrior, lognormal
from assessment.inputs.spec_files import Draft
from assessment.models.catch_at_age.cells import SEXES
from assessment.models.catch_at_age.data import AgeData
from assessment.models.catch_at_age.fleets import Gear
from assessment.models.catch_at_age.spec import CatchAtAgeSpec
from assessment.models.parameters import Parameter, by_group, parameter
from assessment.models.stock import refuse_exact_indices
from assessment.models.tags.spec import JointPriors

LENGTH_PARAMETERS = ("growth_l1", "growth_l_inf", "growth_l_inf_sd", "growth_k")
BIOLOGY_PARAMETERS = (
    *LENGTH_PARAMETERS,
    *("weight_a", "weight_b", "maturity_at50", "maturity_width", "length_cv"),
)
_RANGES = {
    "steepness": Range(0.2, 1, fixable_ends=(1,)),
    "recruitment_autocorrelation": Range(-1, 1),
    "initial_f": Range(fixable_ends=(0,)),
    "release_mortality": Range(0, 1, fixable_ends=(0, 1)),
    "index_sd": Range(fixable_ends=(0,)),
    "catchability": Range(may_be_flat=True),
    "tag_return_rate": SHARE,
}
_DEFAULTS: dict[str, WrittenPrior] = {
    "steepness": {"dist": "beta", "mean": 0.7, "sd": 0.15},
    "recruitment_sd": 0.6,
    "recruitment_autocorrelation": 0,
    "initial_f": lognormal(0.1, 1),
    "length_cv": 0.1,
    "catchability": {"dist": "loguniform"},
    "index_sd": lognormal(0.2, 0.7),
    "release_sd": lognormal(0.4, 0.7),
    "age_sd": lognormal(0.6, 0.7),
    "length_sd": lognormal(0.6, 0.7),
    "age_concentration": lognormal(1, 1.5),
    "length_concentration": lognormal(1, 1.5),
    "tag_return_rate": {"dist": "uniform", "lower": 0, "upper": 1},
}

# A parameter before it is checked: name, group, what the spec wrote (or None), and its key.
type Entry = tuple[str, str | None, Any, tuple[str, ...]]


def parameters(spec: CatchAtAgeSpec, data: AgeData, draft: Draft) -> tuple[Parameter, ...]:
    defaults = _DEFAULTS | {
        "b0": lognormal(15 * data.stock.landings.max(), 1.5),
        "natural_mortality": lognormal(3 / data.cells.ages, 0.5),
    }

    def checked(entries: Iterator[Entry], own_defaults: dict[str, WrittenPrior]) -> list[Parameter]:
        return [
            parameter(
                name,
                group,
                written,
                own_defaults.get(name),
                _RANGES.get(name, POSITIVE),
                draft,
                key,
            )
            for name, group, written, key in entries
        ]

    found = checked(_stock_entries(spec, data, draft), defaults)
    found += checked(_biology_entries(spec, data, draft), defaults)
    longest = max(
        [np.max(data.cells.tabled.get("length", 0))]
        + [float(own.prior.quantile(0.5)) for own in found if own.name == "growth_l_inf"]
    )
    for name, gear in data.gear.items():
        span = longest if gear.selectivity.by == "length" else data.cells.ages / 2
        shares = {"at50": 0.6, "width": 0.15, "plateau": 0.4, "fall": 0.2}
        usual = {
            f"selectivity_{key}": lognormal(share * span, 0.5) for key, share in shares.items()
        }
        found += checked(_fleet_entries(name, gear, draft), usual)
    found += checked(_observation_entries(spec, data, draft), defaults)
    _refuse_unused_priors(spec, found, data, draft)
    refuse_exact_indices(found, spec.options.index_sd_floor, data.stock, draft)
    return tuple(found)


def _by_sex(
    name: str, written: Any, key: tuple[str, ...], data: AgeData, draft: Draft
) -> Iterator[Entry]:
    """One parameter for the stock, or one for each sex if the spec names them."""
    if not (isinstance(written, dict) and set(written) & set(SEXES)):
        yield name, None, written, key
        return
    if data.cells.sexes == 1:
        raise refusal(draft.place(*key), "the model has one sex", "Set biology.sexes = 2")
    if set(written) != set(SEXES):
        raise refusal(
            draft.place(*key), "a value by sex has two keys", "Give female and male alone"
        )
    yield from ((name, sex, written[sex], (*key, sex)) for sex in SEXES)


def _stock_entries(spec: CatchAtAgeSpec, data: AgeData, draft: Draft) -> Iterator[Entry]:
    names = ["b0", "steepness", "recruitment_sd", "recruitment_autocorrelation"]
    names += ["initial_f"] if spec.options.start == "fished" else []
    yield from ((name, None, getattr(spec.priors, name), ("priors", name)) for name in names)
    if "natural_mortality" not in data.cells.tabled:
        key = ("priors", "natural_mortality")
        yield from _by_sex("natural_mortality", spec.priors.natural_mortality, key, data, draft)


def _biology_entries(spec: CatchAtAgeSpec, data: AgeData, draft: Draft) -> Iterator[Entry]:
    growth = spec.biology.growth
    if growth and (growth.groups > 1) != (growth.l_inf_sd is not None):
        cause = "groups and l_inf_sd go together"
        raise refusal(
            draft.place("biology", "growth"), cause, "Give both, with groups above 1, or neither"
        )
    for section in ("growth", "weight", "maturity"):
        for key, written in getattr(spec.biology, section) or ():
            if key != "groups" and written is not None:
                yield from _by_sex(
                    f"{section}_{key}", written, ("biology", section, key), data, draft
                )
    if spec.biology.length_cv is not None or spec.data.lengths is not None:
        yield "length_cv", None, spec.biology.length_cv, ("biology", "length_cv")


def _fleet_entries(name: str, gear: Gear, draft: Draft) -> Iterator[Entry]:
    labels = gear.selectivity_blocks.labels
    for key in ("at50", "width", "plateau", "fall")[: 4 if gear.selectivity.shape == "dome" else 2]:
        written, at = getattr(gear.selectivity, key), ("fleets", name, "selectivity", key)
        by_block = written if isinstance(written, list) else [written] * len(labels)
        if len(by_block) != len(labels):
            cause = f"the list has {len(by_block)} entries for {len(labels)} blocks"
            raise refusal(draft.place(*at), cause, "Give one for each block, or one for all")
        yield from (
            (f"selectivity_{key}", *pair, at) for pair in zip(labels, by_block, strict=True)
        )
    for key, written in gear.spec.high_grading or ():
        yield f"high_grading_{key}", name, written, ("fleets", name, "high_grading", key)
    if gear.releases.any():
        key = "release_mortality"
        yield key, name, gear.spec.release_mortality, ("fleets", name, key)


def _observation_entries(spec: CatchAtAgeSpec, data: AgeData, draft: Draft) -> Iterator[Entry]:
    series: list[tuple[str | None, str, Sequence[str]]] = [
        ("catchability", "indices", data.stock.index_names),
        ("index_sd", "indices", data.stock.index_names),
        ("release_sd", "releases", data.releases["fleet"]),
        ("tag_return_rate", "tags_at_length", data.tags["fleet"]),
        *((own.spread_name, f"{own.kind}s", own.fleet) for own in data.samples),
    ]
    for name, table, fleets in series:
        if name is not None and table in data.sampled:
            key, groups = ("priors", name), list(dict.fromkeys(fleets))
            for fleet, written, at in by_group(
                getattr(spec.priors, name), key, groups, data.sampled[table], draft
            ):
                blocks = data.gear[fleet].catchability_blocks
                for label in blocks.labels if name == "catchability" else (fleet,):
                    yield name, label, written, at


def _refuse_unused_priors(
    spec: CatchAtAgeSpec, found: list[Parameter], data: AgeData, draft: Draft
) -> None:
    names = {own.name for own in found} | JointPriors.model_fields.keys()  # checked with the tags
    tables = {"age": "ages", "length": "lengths", "release": "releases", "tag": "tags_at_length"}
    for name, written in spec.priors:
        is_dropped = any(
            entry.startswith(tables.get(name.partition("_")[0], "\0")) for entry in spec.data.drop
        )
        if written is not None and name not in names and not is_dropped:
            cause = "this key is unused with these tables and options"
            raise refusal(draft.place("priors", name), cause, "Remove it")
    grows_freely = any(own.name in LENGTH_PARAMETERS and not own.prior.is_fixed for own in found)
    has_limit = any(gear.size_limit.any() for gear in data.gear.values())
    if grows_freely and has_limit and "length_cv" not in names:
        raise refusal(
            draft.place("biology", "growth"),
            "growth has a prior, so whole cells would jump across the size limit",
            "Add biology.length_cv, the spread of lengths within a cell",
        )
