"""The hurdle model of observed sets.

A set with a catch keeps it all, dumps it all, or sorts it. How much is discarded has two forms. By
weight, the retained and the discarded weights each have a gamma mean, which tends to the sample's
whatever their true distribution. By share, the whole catch has a distribution, and so has the share
that is sorted out; a total is then only as right as both of those.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from assessment.arrays import Floats
from assessment.inputs.priors import FROM_ZERO, POSITIVE, SHARE, lognormal, spread_prior
from assessment.models.sampling.dispersion import moment_cvs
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
    lends,
)
from assessment.models.sampling.observed_sets import CELL, ObservedSets
from assessment.models.setup import Known, Setup
from assessment.models.unknowns import ZERO

DISCARD_PARAMETERS: Known = {
    **HURDLE_PARAMETERS,
    **dict.fromkeys(("discard_chance", "dump_chance", "discarded_share"), (SHARE, ANY_SHARE)),
    **dict.fromkeys(
        ("retained_size", "retained_cv", "discard_size", "discard_cv"), (POSITIVE, None)
    ),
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
    "retained_size": SIZE,
    "discard_size": "discard_size",
    **dict.fromkeys(("discard_chance", "dump_chance", "discarded_share"), DISCARDING),
}
WEIGHTS = {"retained_size": "retained", "discard_size": "discarded"}
_SPREADS = {
    "catch_size": "catch_cv",
    "discarded_share": "share_concentration",
    "retained_size": "retained_cv",
    "discard_size": "discard_cv",
}


@dataclass(frozen=True, eq=False)
class DiscardHurdle:
    data: ObservedSets
    hurdle: Hurdle
    predictors: Mapping[str, Predictor]
    spreads: Mapping[str, list[int]]  # by predictor, then species
    trip_sds: Mapping[str, int]  # by part
    typical_catch: Floats  # by species

    @property
    def is_by_weight(self) -> bool:
        return "discard_size" in self.predictors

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
        if self.is_by_weight:
            retained, discarded = (
                (has_catch & has)
                * drawn_catches(
                    np.exp(predicted(name)),
                    np.tile(values[0, self.spreads[name]], count),
                    True,
                    rng,
                )
                for name, has in zip(WEIGHTS, (~(discards & dumps), discards), strict=True)
            )
            return retained.reshape(count, -1), discarded.reshape(count, -1)
        rows["kind"] = np.array(KINDS)[discards * (1 + dumps)]
        cv, concentration = (np.tile(values[0, at], count) for at in self.spreads.values())
        size = drawn_catches(np.exp(predicted("catch_size")), cv, self.hurdle.is_gamma, rng)
        rows = rows.assign(**catch_terms(np.log(size / np.tile(self.typical_catch, count))))
        share = drawn_shares(special.expit(predicted("discarded_share")), concentration, rng)
        share = discards * np.where(dumps, 1, np.clip(share, 1e-9, 1 - 1e-9))
        retained, discarded = (has_catch * size * own for own in (1 - share, share))
        return retained.reshape(count, -1), discarded.reshape(count, -1)


def share_keys(spec: Any, data: ObservedSets) -> list[str]:
    """Those that a spec gives, of the keys that only the form by share has."""
    names = ["catch_size", "catch_cv", "discarded_share", "share_concentration"]
    names += ["factor_sd"] * (len(_factors(data)) < 2) + ["slope_sd"] * ("effort" not in data.sets)
    trip_sd = spec.priors.trip_sd
    return [
        *(f"priors.{name}" for name in names if getattr(spec.priors, name) is not None),
        *["priors.trip_sd.size"] * (isinstance(trip_sd, Mapping) and SIZE in trip_sd),
        *["options.likelihood"] * (spec.options.likelihood == "lognormal"),
    ]


def discard_hurdle(setup: Setup, data: ObservedSets) -> DiscardHurdle:
    rows = _set_rows(data).assign(
        caught=data.caught.ravel(), retained=data.retained.ravel(), discarded=data.discarded.ravel()
    )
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
    family, cvs = "gamma", {}
    if _is_by_weight(setup, data):
        del informing["catch_size"], informing["discarded_share"]
        moments = [moment_cvs(data, at) for at in range(len(data.species))]
        for at, (name, column) in enumerate(WEIGHTS.items()):
            cvs[name] = pd.Series([own[at] for own in moments], data.species)
            informing[name] = caught.assign(
                value=caught[column], information=caught["species"].map(cvs[name]) ** -2.0
            )[caught[column] > 0]
    else:
        family = setup.draft.defaults.option(
            "likelihood", setup.spec.options.likelihood, _likelier_family(caught)
        )
    hurdle, predictors = Hurdle(setup.unknowns, family == "gamma"), {}
    spreads = {
        name: [
            setup.unknown(spread, own or None, default=float(cvs[name][own]) if cvs else None)
            for own in data.species
        ]
        for name, spread in _SPREADS.items()
        if name in informing
    }
    by_trip = [own for own in informing if own in ("catch_chance", "catch_size", "discard_chance")]
    trip_sds = {
        _PARTS[name]: setup.unknown("trip_sd", _PARTS[name]) if data.has_trips else ZERO
        for name in by_trip
    }
    for name, own in informing.items():
        is_size = name.endswith("_size")
        levels = {
            species: _size(setup, name, species, own, caught)
            if is_size
            else _chance(setup, name, species, own)
            for species in data.species
        }
        predictors[name] = found = Predictor(
            name, levels, not is_size, "log_effort" if is_size else None
        )
        trip_sd = trip_sds[_PARTS[name]] if data.has_trips and name in by_trip else None
        _add_terms(setup, hurdle, found, own, data, trip_sd)
        if "trials" in own:
            hurdle.observe(COUNTS, found, own)
        else:
            spread_at = own["species"].map(dict(zip(data.species, spreads[name], strict=True)))
            hurdle.observe(
                SIZES if is_size else SHARES, found, own, spread_at=spread_at.to_numpy(np.int64)
            )
    return DiscardHurdle(data, hurdle, predictors, spreads, trip_sds, typical)


def _is_by_weight(setup: Setup, data: ObservedSets) -> bool:
    """A key of the form by share selects that form: in the other it would mean something else."""
    spec, keys = setup.spec, share_keys(setup.spec, data)
    has_scale = data.caught.any() or spec.priors.retained_size or spec.priors.discard_size
    usual = "weight" if has_scale and not keys else "share"
    if setup.draft.defaults.option("discards", spec.options.discards, usual) == "share":
        return False
    if keys:
        cause = "this is about the whole catch or its share, and discards are modelled by weight"
        fix = 'Remove it, or set options.discards = "share"'
        raise setup.refusal(keys[0].split("."), cause, fix)
    return True


def _add_terms(
    setup: Setup,
    hurdle: Hurdle,
    predictor: Predictor,
    rows: pd.DataFrame,
    data: ObservedSets,
    trip_sd: int | None,
) -> None:
    name, part = predictor.name, _PARTS[predictor.name]
    cells = by_species(data.cells[CELL], data.species)
    factors = _factors(data)
    for factor in factors if len(factors) > 1 else ():
        by = ["species", factor]
        borrows = part != PRESENCE and lends(setup, rows, cells, by)
        hurdle.add_term(
            predictor, rows, by, setup.unknown("factor_sd"), levels=cells, borrows=borrows
        )
    if factors:
        sd_at = setup.unknown("cell_sd", part, default=CELL_SDS.get(part))
        hurdle.add_term(predictor, rows, ["species", *factors], sd_at, levels=cells)
    if trip_sd is not None:
        hurdle.add_term(predictor, rows, ["species", *CELL[:2], "trip"], trip_sd)
    if name == "catch_size":
        kinds = by_species(pd.DataFrame({"kind": KINDS[1:]}), data.species)
        hurdle.add_term(
            predictor, rows, ["species", "kind"], setup.unknown("factor_sd"), levels=kinds
        )
    slopes = ["log_effort"] * (predictor.offset in rows)
    for x in catch_terms(0.0) if name == "discarded_share" else slopes:
        hurdle.add_term(predictor, rows, ["species"], setup.unknown("slope_sd"), x, cells)


def _factors(data: ObservedSets) -> list[str]:
    return [name for name in CELL if data.cells[name].nunique() > 1]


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


def _chance(setup: Setup, name: str, species: str, rows: pd.DataFrame) -> int:
    own = rows[rows["species"] == species]
    trials = own["trials"].sum() if "trials" in own else len(own)
    return setup.unknown(name, species or None, guess=(own["value"].sum() + 0.5) / (trials + 1))


def _size(setup: Setup, name: str, species: str, rows: pd.DataFrame, caught: pd.DataFrame) -> int:
    """Its default is around the species' own amounts, or else its catches, or else any catches."""
    if caught.empty and getattr(setup.spec.priors, name) is None:
        cause = "no set caught anything, so nothing says how large a catch would be"
        amount = f"{WEIGHTS[name]} weight" if name in WEIGHTS else "catch"
        raise setup.refusal(
            ("priors", name), cause, f"Give this prior: the mean {amount} of a set that has one"
        )
    choices = (*(own[own["species"] == species] for own in (rows, caught)), caught)
    mean = next((own["value"].mean() for own in choices if len(own)), 1)
    return setup.unknown(name, species or None, default=lognormal(float(f"{mean:.3g}"), 1.5))


def by_species(rows: pd.DataFrame, species: list[str]) -> pd.DataFrame:
    return rows.merge(pd.DataFrame({"species": species}), "cross")


def _set_rows(data: ObservedSets) -> pd.DataFrame:
    sets = data.sets.join(data.cells[CELL], "cell")
    if "effort" in sets:
        sets["log_effort"] = np.log(sets["effort"] / sets["effort"].mean())
    return by_species(sets, data.species)
