"""The hurdle model of observed sets.

A set with a catch keeps it all, dumps it all, or sorts it. Catches of these three kinds may differ
in size, as they do where only small catches are thrown back. So may the share that is sorted out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from assessment.arrays import Floats
from assessment.inputs.priors import FROM_ZERO, POSITIVE, SHARE, lognormal, spread_prior
from assessment.models.sampling.hurdle import (
    ANY_SHARE,
    CELL_SDS,
    COUNTS,
    HURDLE_PARAMETERS,
    PRESENCE,
    SHARES,
    SIZE,
    SIZES,
    Hurdle,
    Predictor,
    counted,
    drawn_catches,
    drawn_shares,
)
from assessment.models.sampling.observed_sets import CELL, ObservedSets
from assessment.models.setup import Known, Setup
from assessment.models.unknowns import ZERO

DISCARD_PARAMETERS: Known = {
    **HURDLE_PARAMETERS,
    **dict.fromkeys(("discard_chance", "dump_chance", "discarded_share"), (SHARE, ANY_SHARE)),
    "share_concentration": (POSITIVE, lognormal(4, 1)),
    "factor_sd": (FROM_ZERO, 1),
    "trip_sd": (FROM_ZERO, spread_prior(0.5)),
    "slope_sd": (FROM_ZERO, 0.5),
}
DISCARDING = "discarding"
_LEAST_SPREAD = 0.01  # below this the two families are alike
KINDS = ("kept", "sorted", "dumped")
_PARTS = {
    "catch_chance": PRESENCE,
    "catch_size": SIZE,
    **dict.fromkeys(("discard_chance", "dump_chance", "discarded_share"), DISCARDING),
}


@dataclass(frozen=True, eq=False)
class DiscardHurdle:
    data: ObservedSets
    hurdle: Hurdle
    predictors: Mapping[str, Predictor]
    spreads: Mapping[str, list[int]]  # catch_cv and share_concentration, by species
    trip_sds: Mapping[str, int]  # by part
    typical_catch: Floats  # by species

    def simulated(
        self, values: Floats, noise: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New retained and discarded catches for the observed sets, from one draw."""
        rows, count = _set_rows(self.data), len(self.data.sets)

        def predicted(name: str) -> Floats:
            return self.hurdle.predict(self.predictors[name], rows, values, noise)[0]

        has_catch, discards, dumps = (
            rng.random(len(rows)) < special.expit(predicted(name))
            for name in ("catch_chance", "discard_chance", "dump_chance")
        )
        rows["kind"] = np.array(KINDS)[discards * (1 + dumps)]
        cv, concentration = (np.tile(values[0, at], count) for at in self.spreads.values())
        size = drawn_catches(np.exp(predicted("catch_size")), cv, self.hurdle.is_gamma, rng)
        rows = rows.assign(**catch_terms(np.log(size / np.tile(self.typical_catch, count))))
        share = drawn_shares(special.expit(predicted("discarded_share")), concentration, rng)
        share = discards * np.where(dumps, 1, np.clip(share, 1e-9, 1 - 1e-9))
        retained, discarded = (has_catch * size * own for own in (1 - share, share))
        return retained.reshape(count, -1), discarded.reshape(count, -1)


def discard_hurdle(setup: Setup, data: ObservedSets) -> DiscardHurdle:
    rows = _set_rows(data).assign(caught=data.caught.ravel(), discarded=data.discarded.ravel())
    caught = rows[rows["caught"] > 0].assign(value=lambda own: own["caught"])
    share = caught["discarded"] / caught["caught"]
    caught["kind"] = np.array(KINDS)[(share > 0).to_numpy(int) + (share == 1).to_numpy(int)]
    logs = np.log(caught["caught"]).groupby(caught["species"]).mean()
    relative = np.log(caught["caught"]) - logs.reindex(caught["species"]).to_numpy(float)
    caught = caught.assign(**catch_terms(relative))
    typical = np.exp(logs.reindex(data.species).fillna(logs.mean()).fillna(0).to_numpy(float))
    by = ["species", *CELL, *["trip"] * data.has_trips]
    informing = {
        "catch_chance": counted(rows, by, rows["caught"] > 0),
        "catch_size": caught,
        "discard_chance": counted(caught, by, share > 0),
        "dump_chance": counted(caught[share > 0], by, share[share > 0] == 1),
        "discarded_share": caught.assign(value=share)[caught["kind"] == "sorted"],
    }
    family = setup.draft.defaults.option(
        "likelihood", setup.spec.options.likelihood, _likelier_family(caught)
    )
    hurdle, predictors = Hurdle(setup.unknowns, family == "gamma"), {}
    spreads = {
        name: [setup.unknown(name, own or None) for own in data.species]
        for name in ("catch_cv", "share_concentration")
    }
    trip_sds = {
        part: setup.unknown("trip_sd", part) if data.has_trips else ZERO
        for part in dict.fromkeys(_PARTS.values())
    }
    cells = by_species(data.cells[CELL], data.species)
    factors = [name for name in CELL if data.cells[name].nunique() > 1]
    for name, own in informing.items():
        part, is_size = _PARTS[name], name == "catch_size"
        levels = {species: _level(setup, name, species, own) for species in data.species}
        predictors[name] = found = Predictor(
            name, levels, not is_size, "log_effort" if is_size else None
        )
        for factor in factors if len(factors) > 1 else ():
            hurdle.add_term(
                found, own, ["species", factor], setup.unknown("factor_sd"), levels=cells
            )
        if factors:
            sd_at = setup.unknown("cell_sd", part, default=CELL_SDS.get(part))
            hurdle.add_term(found, own, ["species", *factors], sd_at, levels=cells)
        if data.has_trips and name in ("catch_chance", "catch_size", "discard_chance"):
            hurdle.add_term(found, own, ["species", *CELL[:2], "trip"], trip_sds[part])
        if is_size:
            kinds = by_species(pd.DataFrame({"kind": KINDS[1:]}), data.species)
            hurdle.add_term(
                found, own, ["species", "kind"], setup.unknown("factor_sd"), levels=kinds
            )
            if "log_effort" in own:
                hurdle.add_term(
                    found, own, ["species"], setup.unknown("slope_sd"), "log_effort", cells
                )
        for x in catch_terms(0.0) if name == "discarded_share" else ():
            hurdle.add_term(found, own, ["species"], setup.unknown("slope_sd"), x, cells)
        if "trials" in own:
            hurdle.observe(COUNTS, found, own)
        else:
            at = dict(
                zip(
                    data.species,
                    spreads["catch_cv" if is_size else "share_concentration"],
                    strict=True,
                )
            )
            hurdle.observe(
                SIZES if is_size else SHARES,
                found,
                own,
                spread_at=own["species"].map(at).to_numpy(np.int64),
            )
    return DiscardHurdle(data, hurdle, predictors, spreads, trip_sds, typical)


def catch_terms(log_catch: Any) -> dict[str, Any]:
    """Large catches carry most of the weight, so their share has a slope of its own."""
    return {"log_catch": log_catch, "large_catch": np.logaddexp(0, 2 * log_catch) / 2}


def _likelier_family(caught: pd.DataFrame) -> str:
    """By maximum likelihood, with a mean for each cell and a spread for each species.

    A lognormal fitted to gamma catches takes their small values for a long tail, and its totals
    are a third too high.
    """
    logs = np.log(caught["caught"]) - caught.get("log_effort", 0)
    rows = caught.assign(logs=logs, rates=np.exp(logs))
    cells = rows.groupby(["species", "cell"])
    rows["logs"] -= cells["logs"].transform("mean")
    rows["rates"] /= cells["rates"].transform("mean")
    lead = 0.0
    for _, own in rows[cells["logs"].transform("size") > 2].groupby("species"):
        if own["logs"].std() > _LEAST_SPREAD:
            rates = own["rates"]
            gamma = stats.gamma(*stats.gamma.fit(rates, floc=0))
            lead += (gamma.logpdf(rates) + np.log(rates)).sum()
            lead -= stats.norm(0, own["logs"].std(ddof=0)).logpdf(own["logs"]).sum()
    return "gamma" if lead >= 0 else "lognormal"


def _level(setup: Setup, name: str, species: str, rows: pd.DataFrame) -> int:
    own = rows[rows["species"] == species]
    if name != "catch_size":
        trials = own["trials"].sum() if "trials" in own else len(own)
        return setup.unknown(name, species or None, guess=(own["value"].sum() + 0.5) / (trials + 1))
    if rows.empty and setup.spec.priors.catch_size is None:
        cause = "no set caught anything, so nothing says how large a catch would be"
        raise setup.refusal(
            ("priors", "catch_size"), cause, "Give this prior: the mean catch of a set that has one"
        )
    mean = (own if len(own) else rows)["value"].mean() if len(rows) else 1
    return setup.unknown(name, species or None, default=lognormal(float(f"{mean:.3g}"), 1.5))


def by_species(rows: pd.DataFrame, species: list[str]) -> pd.DataFrame:
    return rows.merge(pd.DataFrame({"species": species}), "cross")


def _set_rows(data: ObservedSets) -> pd.DataFrame:
    sets = data.sets.join(data.cells[CELL], "cell")
    if "effort" in sets:
        sets["log_effort"] = np.log(sets["effort"] / sets["effort"].mean())
    return by_species(sets, data.species)
