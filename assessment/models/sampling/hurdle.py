"""A hurdle model: whether a set catches anything, how much if it does, and what share is kept.

Each of these has a linear predictor: a parameter on the log or logit scale, plus normal effects.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from assessment.arrays import Floats, Integers
from assessment.inputs.priors import FROM_ZERO, POSITIVE, SHARE, lognormal, spread_prior
from assessment.models.base import Check
from assessment.models.blueprint import Blueprint
from assessment.models.sampling.evidence import level_evidence, trip_evidence
from assessment.models.sampling.model import SampleModel, row_chunks
from assessment.models.setup import Known, Setup
from assessment.models.unknowns import NOISE, ZERO, Unknowns

COUNTS, SIZES, SHARES = "sets", "catches", "shares"  # the likelihoods
PRESENCE, SIZE = "presence", "size"  # the parts, which have spreads of their own
ANY_SHARE = {"dist": "beta", "mean": 0.5, "sd": 0.27}  # nearly flat, with no mode at 0 or 1
CELL_SDS = {PRESENCE: spread_prior(1.5), SIZE: spread_prior(0.7)}
HURDLE_PARAMETERS: Known = {
    "catch_chance": (SHARE, ANY_SHARE),
    "catch_size": (POSITIVE, None),
    "catch_cv": (POSITIVE, lognormal(1, 0.7)),
    "cell_sd": (FROM_ZERO, spread_prior(0.7)),
}
_WORST_TAIL = 0.005
_MOST_CORRELATED = 150  # effects; to learn the correlations of more costs more than it saves
_MOST_CORRELATED_TRIPS = 50  # their effects hardly depend on one another

type Design = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Term:
    """An effect for each level of the columns `by`, times the column `x` if that is given."""

    by: list[str]
    x: str | None
    positions: pd.Series


@dataclass(eq=False)
class Predictor:
    """`levels` has the position of a parameter for each value of the rows' column `species`."""

    name: str
    levels: Mapping[str, int]
    is_share: bool
    offset: str | None = None
    terms: list[Term] = field(default_factory=list)

    def design(self, rows: pd.DataFrame) -> Design:
        """A row whose level has no effect, or that lacks a term's columns, goes without it."""
        at = np.zeros((len(rows), max(len(self.terms), 1)), np.int64)
        x = np.ones(at.shape)
        for column, term in enumerate(self.terms):
            if set(term.by) <= set(rows) and term.x in (None, *rows):
                at[:, column] = term.positions.reindex(_keys(rows, term.by), fill_value=0)
                x[:, column] = rows[term.x] if term.x else 1
        return {
            "level_at": rows["species"].map(self.levels).to_numpy(np.int64),
            "is_share": np.full(len(rows), float(self.is_share)),
            "offset": rows[self.offset].to_numpy(float)
            if self.offset in rows
            else np.zeros(len(rows)),
            "effect_at": at,
            "x": x,
        }


@dataclass(eq=False)
class Hurdle:
    """Filled while a model is created. `terms` starts with the constant effect of 0."""

    unknowns: Unknowns
    is_gamma: bool
    terms: list[pd.DataFrame] = field(default_factory=lambda: [_effect_rows([0], ZERO, [0])])
    blocks: dict[str, list[Design]] = field(default_factory=dict)
    borrowers: list[tuple[Integers, Integers]] = field(default_factory=list)  # with their lenders
    trip_effects: int = 0

    def add_term(
        self,
        predictor: Predictor,
        rows: pd.DataFrame,
        by: Sequence[str],
        sd_at: int,
        x: str | None = None,
        levels: pd.DataFrame | None = None,
        borrows: bool = False,
    ) -> None:
        """`rows` are those that inform it; `levels` may have more, which are to be predicted.

        The effects of a factor are centred for each species, so the predictor's own parameter is
        that of a typical set. Left free, the two would trade off along a narrow ridge.

        With `borrows`, a level that no row informs is predicted as one more like those that are.
        """
        keys = _keys(rows if levels is None else levels, by).unique()
        prefix = f"{predictor.name}, {x}" if x else predictor.name
        labels = [
            prefix
            + "".join(f", {name} {own}" for name, own in zip(by, key, strict=True) if own != "")
            for key in keys
        ]
        positions = self.unknowns.add_noise(labels, sd_at)
        if not positions.any():
            return
        self.trip_effects += len(keys) * ("trip" in by)
        evidence = trip_evidence(rows, by) if "trip" in by else level_evidence(rows, by, x)
        evidence = evidence.reindex(keys, fill_value=0)
        own = _effect_rows(positions, sd_at, evidence["precision"], evidence["score"])
        if x is None and not {"kind", "trip"} & set(by):
            groups = own.groupby(keys.codes[0] if by[0] == "species" else np.zeros(len(own)))
            own["group_at"] = groups["group_at"].transform("first")
            own["weight"] = (own["precision"] / groups["precision"].transform("sum")).fillna(0)
            own["stretch"] = groups["precision"].transform("size") ** -0.5
            for _, group in groups if borrows else ():
                is_known = (group["precision"] > 0).to_numpy()
                if is_known.sum() > 1 and not is_known.all():
                    at = positions[group.index]
                    self.borrowers.append((at[~is_known], at[is_known]))
        self.terms.append(own)
        predictor.terms.append(Term(list(by), x, pd.Series(positions, keys)))

    @cached_property
    def effect_arrays(self) -> dict[str, np.ndarray]:
        return {str(name): own.to_numpy() for name, own in pd.concat(self.terms).items()}

    def observe(self, name: str, predictor: Predictor, rows: pd.DataFrame, **arrays: Any) -> None:
        """`rows` has the column `value`, and counts have `trials` too."""
        columns = {key: rows[key].to_numpy(float) for key in ("value", "trials") if key in rows}
        self.blocks.setdefault(name, []).append(predictor.design(rows) | columns | arrays)

    def arrays(self) -> dict[str, Design]:
        return {
            name: _joined(self.blocks.get(name) or [_no_shares()])
            for name in (COUNTS, SIZES, SHARES)
        }

    def effects(self, values: Floats, noise: Floats) -> Floats:
        own = self.effect_arrays
        size = len(own["weight"])
        means = noise @ sparse.coo_array(
            (own["weight"], (np.arange(size), own["group_at"])), (size, size)
        )
        centred = noise - means[:, own["group_at"]]
        for borrowers, lenders in self.borrowers:
            centred[:, borrowers] = _like_others(noise[:, borrowers], centred[:, lenders])
        return values[:, own["sd_at"]] * centred

    def predict(
        self, predictor: Predictor, rows: pd.DataFrame, values: Floats, noise: Floats
    ) -> Floats:
        """By draw and row, on the log or logit scale."""
        design, effects = predictor.design(rows), self.effects(values, noise)
        chunks = row_chunks(len(rows), len(values) * design["x"].shape[1])
        return np.hstack([linear(values, effects, _part(design, own), np) for own in chunks])


def linear(values: Any, effects: Any, design: Mapping[str, Any], xp: ModuleType) -> Any:
    level = values[..., design["level_at"]]
    terms = (effects[..., design["effect_at"]] * design["x"]).sum(axis=-1)
    return xp.log(level / (1 - design["is_share"] * level)) + design["offset"] + terms


def catch_distribution(mean: Floats, cv: Floats, is_gamma: bool) -> Any:
    if is_gamma:
        return stats.gamma(cv**-2, scale=mean * cv**2)
    return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))


def drawn_catches(mean: Floats, cv: Floats, is_gamma: bool, rng: np.random.Generator) -> Floats:
    found = catch_distribution(mean, np.maximum(cv, 1e-10), is_gamma).rvs(random_state=rng)
    return np.maximum(np.reshape(found, mean.shape), 1e-100)  # a gamma can round to no catch


def drawn_shares(mean: Floats, concentration: Floats, rng: np.random.Generator) -> Floats:
    total = np.maximum(concentration, 1e-3)
    return rng.beta(*(np.maximum(own * total, 1e-12) for own in (mean, 1 - mean)))


def lends(setup: Setup, rows: pd.DataFrame, levels: pd.DataFrame, by: Sequence[str]) -> bool:
    """Whether there are levels with no catch, and they are to borrow from the others.

    A factor's prior is vague, so with that alone such a level's rare catches could be vast.
    """
    if _keys(levels, by).isin(_keys(rows, by)).all():
        return False
    written = setup.spec.options.empty_levels
    return setup.draft.defaults.option("empty_levels", written, "like_others") == "like_others"


def counted(rows: pd.DataFrame, by: Sequence[str], happened: Any) -> pd.DataFrame:
    """Rows that share their predictors, as one binomial count."""
    groups = rows.assign(value=np.asarray(happened, float)).groupby(list(by), sort=False)["value"]
    return groups.agg(value="sum", trials="size").reset_index()


@dataclass(frozen=True, eq=False, repr=False)
class HurdleModel(SampleModel):
    hurdle: Hurdle
    designs: Mapping[str, Design]

    def blueprint(self) -> Blueprint:
        data = {
            f"{name}_{key}": own
            for name, block in self.designs.items()
            for key, own in block.items()
        }
        data |= {
            **{f"effect_{name}": own for name, own in self.hurdle.effect_arrays.items()},
            "is_gamma": np.array(float(self.hurdle.is_gamma)),
        }
        rows = {f"{name}_row": list(range(len(own["value"]))) for name, own in self.designs.items()}
        graph = "assessment.models.sampling.hurdle_graph"
        effects, trips = len(self.unknowns.noise_labels), self.hurdle.trip_effects
        return Blueprint(
            graph,
            (),
            data | self.unknowns.arrays(),
            self.unknowns.coords() | rows,
            edgeless=(NOISE,),
            is_uncorrelated=effects > _MOST_CORRELATED or trips > _MOST_CORRELATED_TRIPS,
        )

    def observed(self) -> dict[str, Floats]:
        return {name: own["value"] for name, own in self.designs.items() if len(own["value"])}

    def likelihood(self, name: str, values: Floats, noise: Floats, rows: slice) -> Any:
        design = _part(self.designs[name], rows)
        found = linear(values, self.hurdle.effects(values, noise), design, np)
        if name == COUNTS:
            return stats.binom(design["trials"].astype(np.int64), special.expit(found))
        spread = values[:, design["spread_at"]]
        if name == SIZES:
            return catch_distribution(np.exp(found), spread, self.hurdle.is_gamma)
        return stats.beta(spread * special.expit(found), spread * special.expit(-found))

    def tail_check(self, quantities: Any) -> list[Check]:
        """Totals rest on the largest catches, so their share is set against the model's."""
        values, noise = self.vectors(quantities)
        observed = self.designs[SIZES]["value"]
        if len(values) < 100 or len(observed) < 20:
            return []
        some = slice(None, None, len(values) // min(len(values), 1000))
        rows = slice(None, None, -(-len(observed) // 2000))
        found = self.likelihood(SIZES, values[some], noise[some], rows)
        mean, drawn = found.mean(), found.rvs(random_state=np.random.default_rng(0))
        tops = [
            np.sort(own / mean)[:, -max(1, mean.shape[1] // 20) :].sum(axis=1)
            for own in (observed[rows], drawn)
        ]
        chance = np.mean(tops[1] > tops[0])
        other = "lognormal" if self.hurdle.is_gamma else "gamma"
        advice = (
            f"The largest catches are {'larger' if chance < 0.5 else 'smaller'} than the model "
            "expects, "
            f"so its totals may be too {'sure' if chance < 0.5 else 'high'}. Compare them with "
            f'classical.csv, and with options.likelihood = "{other}".'
        )
        tail = min(chance, 1 - chance)
        return [
            Check.warning_if(
                tail < _WORST_TAIL, "largest_catches", "all", tail, _WORST_TAIL, advice
            )
        ]


def _like_others(noise: Floats, others: Floats) -> Floats:
    """Student's prediction of one more of the `others`, but never further out than the prior's.

    No likelihood has these effects, so their noise is still a standard normal.
    """
    count = others.shape[1]
    scale = others.std(axis=1, ddof=1, keepdims=True) * np.sqrt(1 + 1 / count)
    reach = -scale * special.stdtrit(count - 1, special.ndtr(-np.abs(noise)))
    return others.mean(axis=1, keepdims=True) + np.sign(noise) * np.fmin(reach, np.abs(noise))


def _effect_rows(positions: Any, sd_at: int, precision: Any, score: Any = 0.0) -> pd.DataFrame:
    """Each as a group of its own, which is not centred."""
    known = {"group_at": positions, "sd_at": sd_at, "precision": np.asarray(precision, float)}
    return pd.DataFrame(known | {"score": np.asarray(score, float), "weight": 0.0, "stretch": 0.0})


def _keys(rows: pd.DataFrame, by: Sequence[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[list(by)])


def _part(design: Design, rows: slice) -> Design:
    return {name: own[rows] for name, own in design.items()}


def _no_shares() -> Design:
    nothing: Integers = np.zeros(0, np.int64)
    design = Predictor("", {}, is_share=True).design(pd.DataFrame({"species": []}))
    return design | {"value": np.zeros(0), "spread_at": nothing}


def _joined(designs: list[Design]) -> Design:
    width = max(own["x"].shape[1] for own in designs)

    def widened(values: np.ndarray) -> np.ndarray:
        return (
            np.pad(values, ((0, 0), (0, width - values.shape[1]))) if values.ndim == 2 else values
        )

    return {name: np.concatenate([widened(own[name]) for own in designs]) for name in designs[0]}
