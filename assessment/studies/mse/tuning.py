"""Tuning one procedure over a grid or by a search, and confirming the winner."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import tomli_w
from scipy.stats import qmc

from assessment.arrays import Floats
from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.priors import is_number
from assessment.inputs.spec import Tuning
from assessment.inputs.spec_files import grid_axes, merged, nested
from assessment.models.base import Check
from assessment.studies.cases import grid_points, shown
from assessment.studies.mse.batches import Arena, joined
from assessment.studies.mse.procedures import Procedure, Workshop
from assessment.studies.mse.ranking import ALL_MET, paired_gain, standings
from assessment.studies.mse.statistics import objectives_table, performance
from assessment.studies.study import TUNED_PRIORS, Outcome

_KEY = ("mse", "tuning")
_FRESH = 1  # the stream of replicates that the search never saw

type Point = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Tuned:
    tables: dict[str, pd.DataFrame]
    outcomes: dict[Any, Outcome]
    checks: list[Check]
    files: dict[str, str]


@dataclass(frozen=True, eq=False)
class Tuner:
    """`ranges` is empty for a grid, and `grid` for a search."""

    workshop: Workshop
    settings: Tuning
    written: Mapping[str, Any]
    grid: Mapping[str, Point]
    ranges: Mapping[str, list[float]]

    @classmethod
    def of(cls, workshop: Workshop, settings: Tuning, procedures: Mapping[str, Any]) -> Self:
        def place(*key: str) -> str:
            return workshop.model.draft.place(*_KEY, *key)

        for key, names, known in (
            ("procedure", [settings.procedure], procedures),
            ("scenarios", settings.scenarios or (), workshop.scenarios),
        ):
            for name in (own for own in names if own not in known):
                raise refusal(place(key), f"'{name}' is not in this study", suggestion(name, known))
        if bool(settings.grid) == bool(settings.search):
            fix = "Give one: a grid of values, or a search between two for each key"
            raise refusal(place(), "this needs either grid or search", fix)
        for key in (
            sorted(settings.model_fields_set & {"candidates", "rounds"}) if settings.grid else ()
        ):
            raise refusal(place(key), "this key is unused with a grid", "Remove it")
        ranges = grid_axes(settings.search)
        for key, ends in ranges.items():
            is_pair = isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))
            if not (is_pair and ends[0] < ends[1]):
                raise refusal(
                    place("search", key), "this is not a range", "Write [lowest, highest]"
                )
        grid = {
            name: {key: value for key, (_, value) in point.items()}
            for name, point in grid_points(settings.grid, place("grid")).items()
        }
        written = procedures[settings.procedure]
        tuner = cls(
            workshop,
            settings,
            {"function": written} if callable(written) else written,
            grid,
            ranges,
        )
        for point in grid.values() or [tuner._point(np.full(len(ranges), 0.5))]:
            tuner.candidate(point)
        return tuner

    @property
    def count(self) -> int:
        return len(self.grid) or self.settings.candidates * self.settings.rounds

    def candidate(self, point: Point) -> Procedure:
        written = merged(dict(self.written), nested(point, "the tuning, key"))
        return self.workshop.made(_label(point), written, *_KEY, "grid" if self.grid else "search")[
            0
        ]

    def run(self, arena: Arena) -> Tuned:
        names, baseline = self.settings.scenarios or arena.scenarios, self.settings.procedure
        arena = replace(arena, vectors={n: own for n, own in arena.vectors.items() if n in names})
        points: dict[str, Point] = {baseline: {}}
        procedures, refused = {baseline: self.candidate({})}, []
        found: dict[Any, Outcome] = {}
        rounds, centre = {baseline: 0}, np.full(len(self.ranges), 0.5)
        for number in range(1, 1 + (1 if self.grid else self.settings.rounds)):
            tried = dict(self._round(number, centre, arena.seed))
            for name, (point, _) in tried.items():
                try:
                    procedures[name] = self.candidate(point)
                except InputError as error:  # ranges may overlap, as those of a rule's two ends
                    refused.append(str(error))
                    continue
                points[name], rounds[name] = point, rounds.get(name, number)
            done = {key[1] for key in found}
            new = {name: own for name, own in procedures.items() if name not in done}
            found |= arena.play(f"Tuning, round {number}", new)
            table = self._standings(joined(found, "replicates"))
            if table is None or set(arena.vectors) != set(names):
                return Tuned({}, found, [], {})
            if table["procedure"][0] in tried:
                centre = tried[table["procedure"][0]][1]
        assert table is not None
        winner = table["procedure"][0]
        values = [
            (n, key, shown(own)) for n in table["procedure"] for key, own in points[n].items()
        ]
        tables = {
            "tuning": table.assign(round=table["procedure"].map(rounds)),
            "tuning_values": pd.DataFrame(
                values, columns=["procedure", "key", "value"], dtype="str"
            ),
        }
        advice = f"{len(refused)} candidates were refused, and not tried. The first: "
        checks = [
            Check.warning_if(
                refused, "tuning_refused", baseline, len(refused), 0, advice + "".join(refused[:1])
            )
        ]
        # Even if the original won: its lead over the nearest candidate has an error too.
        challenger = next((name for name in table["procedure"] if name != baseline), baseline)
        pair = {challenger: procedures[challenger], baseline: procedures[baseline]}
        fresh = arena.play("Confirming", pair, stream=_FRESH)
        found |= {(*key, "fresh"): own for key, own in fresh.items()}
        if not all(own.is_sound for own in fresh.values()):
            return Tuned({}, found, checks, {})
        replicates = joined(fresh, "replicates")
        confirmed = self._standings(replicates)
        assert confirmed is not None
        tables["tuning_confirmation"] = confirmed
        tables["tuning_gain"] = paired_gain(replicates, challenger, baseline, arena.seed)
        missed = confirmed.set_index("procedure").loc[winner, "first_missed"]
        advice = f"On fresh replicates the winner misses {missed} in at least one scenario."
        checks.append(
            Check.warning_if(
                missed != ALL_MET, "tuning_confirmed", winner, missed != ALL_MET, 0, advice
            )
        )
        return Tuned(
            tables, found, checks, self._prior_set(procedures[winner], points[winner], missed)
        )

    def _standings(self, replicates: pd.DataFrame) -> pd.DataFrame | None:
        if replicates.empty:
            return None
        found, settings = performance(replicates), self.settings
        limits = {n: own.model.spec.decision.limit for n, own in self.workshop.scenarios.items()}
        objectives = objectives_table(found, self.workshop.settings.objectives, limits)
        table = standings(found, objectives, settings.objectives, settings.max_aav_percent)
        return table if len(table) else None

    def _round(
        self, number: int, centre: Floats, seed: int
    ) -> Iterator[tuple[str, tuple[Point, Floats]]]:
        """A Latin hypercube, in a box about the best so far whose sides halve in each round."""
        yield from ((name, (point, centre)) for name, point in self.grid.items())
        if self.ranges:
            width, rng = 0.5 ** (number - 1), np.random.default_rng([seed, 8, number])
            corner = np.clip(centre - width / 2, 0, 1 - width)
            spread = qmc.LatinHypercube(len(centre), rng=rng).random(self.settings.candidates)
            for position in corner + width * spread:
                yield _label(point := self._point(position)), (point, position)

    def _point(self, position: Floats) -> dict[str, Any]:
        """Evenly in the log where a range is positive, and to three digits."""
        point = {}
        for share, (key, (low, high)) in zip(position, self.ranges.items(), strict=True):
            value = low * (high / low) ** share if low > 0 else low + (high - low) * share
            rounded = min(max(float(f"{value:.3g}"), low), high)
            is_count = key.endswith(("interval", "years", "from_year"))
            point[key] = round(value) if is_count else int(rounded) if rounded % 1 == 0 else rounded
        return point

    def _prior_set(self, winner: Procedure, point: Point, missed: str) -> dict[str, str]:
        if winner.spec is None:
            return {}
        others = {key: own for key, own in point.items() if not key.startswith("priors.")}
        verdict = "met its objectives" if missed == ALL_MET else f"MISSED {missed}"
        lines = [
            f"The priors of {json.dumps(self.settings.procedure)}, tuned in simulation.",
            f"On fresh replicates it {verdict}, with these settings beside the priors:",
            *(
                f"  {key} = {json.dumps(own, default=str)}"
                for key, own in (
                    {
                        "rule.lower": winner.rule.lower,
                        "rule.upper": winner.rule.upper,
                        "rule.estimate": "mode",
                    }
                    | others
                ).items()
            ),
        ]
        header = "".join(f"# {line}\n" for line in lines)
        return {TUNED_PRIORS: f"{header}\n{tomli_w.dumps(winner.spec['priors'])}"}


def _label(point: Point) -> str:
    return ", ".join(f"{key}={shown(value)}" for key, value in point.items())
