"""The populations that marks and returns count, as parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.priors import WrittenPrior
from assessment.models.base import Check, flat
from assessment.models.labelled import Key, labelled, summed
from assessment.models.parameters import Parameter
from assessment.models.setup import Setup
from assessment.models.tags.part import where
from assessment.models.tags.sightings import Sighting, tabled_weight
from assessment.models.unknowns import ONE

_FURTHEST_GUESS = 1e4  # how far above its lower bound a population with no recaptures may lie


@dataclass
class _Population:
    at: int
    weight_at: int | None
    sightings: list[Sighting] = field(default_factory=list)

    @property
    def unit(self) -> str:
        return self.sightings[0].unit

    @property
    def is_bounded(self) -> bool:
        return any(own.found for own in self.sightings)


class Populations:
    """Each year and stratum is a parameter, in the unit of the first table that counts it."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._members = setup, dict[Key, _Population]()

    def locate(self, sighting: Sighting) -> tuple[int, int]:
        self._refuse_unlike_keys(sighting)
        setup = self._setup
        if sighting.key not in self._members:
            self._members[sighting.key] = _Population(setup.unknowns.constant(0), None)
        own = self._members[sighting.key]
        own.sightings.append(sighting)
        if own.weight_at is None and sighting.unit == "abundance":
            own.weight_at = self._weight_at(sighting)
        if sighting.unit == own.unit:
            return own.at, ONE
        if own.weight_at is None:
            cause = f"the returns of {where(*sighting.key)} are by weight, and its marks by number"
            fix = "Give priors.mean_weight, or a mean_weight column beside the marks"
            raise refusal(sighting.table.place(sighting.rows.index[0]), cause, fix)
        return own.at, own.weight_at

    def close(self) -> None:
        """Give each population its prior, once every table has been heard."""
        self._members = dict(sorted(self._members.items(), key=lambda item: item[0][1] or 0))
        for (stratum, year), own in self._members.items():
            alike = [found for found in own.sightings if found.unit == own.unit]
            least, effort = max(s.least for s in alike), sum(s.effort for s in alike)
            if not effort:
                cause = f"nothing was marked, or nothing examined, for {where(stratum, year)}"
                first = alike[0]
                raise refusal(first.table.place(first.rows.index[0]), cause, "Remove its rows")
            default = None if own.is_bounded else _bounding_prior(effort)
            found = self._setup.parameter(own.unit, stratum, year, default)
            self._refuse_impossible_prior(found, least, own.is_bounded)
            guess = effort / max(sum(s.found for s in alike), 1)
            self._setup.unknowns.place(own.at, found, guess, least)
            self._refuse_tables_at_odds(own, guess)

    def has(self, key: Key) -> bool:
        """A part of the key that is None matches any."""
        return any(
            all(mine in (None, theirs) for mine, theirs in zip(key, own, strict=True))
            for own in self._members
        )

    @property
    def last_year(self) -> int | None:
        return list(self._members)[-1][1]

    @property
    def unbounded(self) -> list[Key]:
        return [key for key, own in self._members.items() if not own.is_bounded]

    @property
    def advice_unit(self) -> str:
        """What the last year's total is known in: biomass if it can be."""
        last = [own for (_, year), own in self._members.items() if year == self.last_year]
        weighed = [own.unit == "biomass" or own.weight_at is not None for own in last]
        if not all(weighed) and len({own.unit for own in last}) > 1:
            cause = "some strata of the last year are known by number and some by weight"
            raise self._setup.refusal(("priors", "mean_weight"), cause, "Give a mean weight")
        return "biomass" if all(weighed) else "abundance"

    def quantities(self, values: Floats) -> dict[str, xr.DataArray]:
        missing = np.full(values.shape[:2], np.nan)
        columns: dict[str, list[Floats]] = {
            name: [] for name in ("abundance", "biomass", "base", "taken")
        }
        for own in self._members.values():
            size = values[..., own.at]
            weight = missing if own.weight_at is None else values[..., own.weight_at]
            sizes = {"abundance": missing, "biomass": size * weight} | {own.unit: size}
            # Landings cover the whole fishery, so they come before a catch in numbers.
            fished = [found for found in own.sightings if np.isfinite(found.taken)] or own.sightings
            sizes |= {"base": sizes[fished[-1].unit], "taken": np.full_like(size, fished[-1].taken)}
            for name, column in columns.items():
                column.append(sizes[name])
        found = {
            name: labelled(*summed(np.stack(column, axis=-1), list(self._members)), "stratum")
            for name, column in columns.items()
        }
        found["exploitation_rate"] = found.pop("taken") / found.pop("base")
        return {name: own for name, own in found.items() if own.notnull().any()}

    def checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        values = self._setup.unknowns.restored(quantities)[0]
        for key in self.unbounded:
            own = self._members[key]
            bound = f", {np.quantile(values[..., own.at], 0.025):,.0f}" * (
                len(flat(quantities[own.unit])) > 1
            )
            advice = (
                f"No tag came back for {where(*key)}, so the data give only a lower bound on its "
                f"{own.unit}: the posterior's 2.5% point{bound}. Its mode, mean, median and upper "
                "limit come from the prior."
            )
            yield Check("no_recaptures", where(*key), 0, 0, "warn", advice)
        strata = dict.fromkeys(stratum for stratum, _ in self._members)
        years = dict.fromkeys(year for _, year in self._members)
        gaps = [
            where(own, year) for year in years for own in strata if (own, year) not in self._members
        ]
        if gaps:
            advice = (
                f"There are no data for {'; '.join(gaps)}. Each year's total covers only the "
                "strata that it has; priors.sampled_share scales the quota for the rest."
            )
            yield Check("strata_missing", gaps[0], len(gaps), 0, "warn", advice)

    def _refuse_impossible_prior(self, own: Parameter, least: float, is_bounded: bool) -> None:
        prior, name = own.prior, where(own.group, own.year)
        is_flat = not (prior.is_fixed or prior.is_proper)
        if not is_flat and prior.quantile(1 - 1e-9) <= least:
            cause = f"the data of {name} need more than {least:,.8g}"
        elif is_flat and not is_bounded:
            cause = f"with no recaptures in {name}, a flat prior has no end"
        else:
            return
        raise self._setup.refusal(("priors", own.name), cause, "Change it, or remove it")

    def _refuse_tables_at_odds(self, own: _Population, guess: float) -> None:
        first, *others = own.sightings
        for other in others:
            place = first.table.place(first.rows.index[0])
            if other.unit == own.unit and np.isnan(first.taken):
                cause = (
                    f"fish were removed from {where(*first.key)}, and these samples do not say when"
                )
                raise refusal(
                    place, cause, "Add a column catch: the fish removed after each sample"
                )
            weight = 1 if own.weight_at is None else self._setup.unknowns.typical(own.weight_at)
            if other.unit != own.unit and own.is_bounded and guess * weight < other.least:
                cause = (
                    f"these fish weigh {guess * weight:,.4g}, and {other.least:,.4g} were caught"
                )
                raise refusal(place, cause, "Give the mean weight in the unit of the landings")

    def _weight_at(self, sighting: Sighting) -> int | None:
        setup, tabled = self._setup, tabled_weight(sighting)
        if setup.spec.priors.mean_weight is None:
            return None if tabled is None else setup.unknowns.constant(tabled)
        if tabled is not None:
            cause = f"{sighting.table.source} has a mean_weight column too"
            raise setup.refusal(("priors", "mean_weight"), cause, "Keep one of the two")
        written = setup.spec.priors.mean_weight
        names = set(written) if isinstance(written, dict) and "dist" not in written else set()
        stratum, year = sighting.key
        if not names:
            return setup.unknown("mean_weight")
        if stratum in names:
            return setup.unknown("mean_weight", stratum)
        if str(year) in names:
            return setup.unknown("mean_weight", year=year)
        cause = f"it names neither the stratum nor the year of {where(stratum, year)}"
        raise setup.refusal(("priors", "mean_weight"), cause, "Give one for each, or one for all")

    def _refuse_unlike_keys(self, sighting: Sighting) -> None:
        for other in list(self._members)[:1]:
            for column, mine, theirs in zip(("stratum", "year"), sighting.key, other, strict=True):
                if (mine is None) != (theirs is None):
                    cause = f"only one of this table and the others has a column '{column}'"
                    raise refusal(sighting.table.source, cause, "Give it in all or in none")


def _bounding_prior(effort: float) -> WrittenPrior:
    """Nearly 1 / N^2, with which the 2.5% point is the exact Poisson lower limit."""
    scale = float(f"{effort / _FURTHEST_GUESS:.3g}")
    return {
        "dist": "inverse_gamma",
        "shape": 1,
        "scale": scale,
        "upper": scale * _FURTHEST_GUESS**2,
        "source": "no recaptures: nearly 1 / N^2",
    }
