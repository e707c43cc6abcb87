"""The quantities that users read, for each draw."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics import equilibrium, schedules
from assessment.dynamics.equilibrium import LANDED, LEGAL, RECRUITS, SPAWNERS
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.dynamics.looks import OVER_THE_YEAR, WEIGHT, Look, look_arrays
from assessment.errors import refusal
from assessment.models.base import POOL, SAMPLE_DIMS
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.equations import KEPT, RELEASED, SELECTED
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.replay import Replay
from assessment.models.stock import to_advice_year

SPR_TARGETS = (30, 35, 40)
_SUBLEGAL_DYING = 4  # a fifth part of the gear table, which only the results need
_MOST_DRIFT = 0.01
_WITH_A_UNIT = (
    *("msy", "b_msy", "biomass", "legal_biomass", "recruitment"),
    *("landed", "released", "dead_released"),
)


def quantities(graph_values: Mapping[str, Floats], layout: Layout) -> xr.Dataset:
    vector, noise = graph_values["parameters"], graph_values["recruitment_noise"]
    shape, stock = vector.shape[:2], layout.data.stock
    tally = _Tally(layout)
    found = _stacked(tally(vector[at], noise[at]) for at in np.ndindex(shape))
    found = {name: values.reshape(*shape, *values.shape[1:]) for name, values in found.items()}
    if "fishing_mortality" in graph_values:
        _refuse_drift(found["fishing_mortality"][..., -1, :-1], graph_values["fishing_mortality"])
    for name in _WITH_A_UNIT:
        found[name] *= layout.unit
    parameters = _parameters(vector, graph_values["catchability_scaled"], layout)
    status = found["biomass"] / found["b_msy"][..., None]
    rule = layout.spec.rule
    rate = rule_harvest_rate(status[..., -1], found["u_msy"], rule.lower, rule.upper)
    catchability = graph_values["catchability_scaled"][..., layout.catchability_of]
    found |= {
        "quota": rate * found["legal_biomass"][..., -1],
        "depletion": found["biomass"] / parameters["b0"][1][..., None],
        "b_over_b_msy": status,
        "u_over_u_msy": found["harvest_rate"] / found["u_msy"][..., None],
        "expected_index": found["expected_index"]
        * (catchability * stock.index_units).swapaxes(2, 3),
    }
    variables = {}
    for name, values in sorted(found.items(), key=lambda item: item[1].ndim):
        dims = ("index" if name == "expected_index" else "fleet", "year")[4 - values.ndim :]
        # Single precision halves fit.nc, and is far finer than the Monte Carlo error.
        variables[name] = ((*SAMPLE_DIMS, *dims), values.astype(np.float32) if dims else values)
    coords = {
        "year": [*stock.years, stock.years[-1] + 1],
        "index": list(stock.index_names),
        "fleet": [*stock.fleets, POOL],
        "cohort": layout.cohorts,
    }
    for name, (dims, _) in parameters.items():
        if len(dims) > 2:
            coords[dims[2]] = [own.group for own in layout.all_parameters if own.name == name]
    variables |= parameters | {"recruitment_noise": ((*SAMPLE_DIMS, "cohort"), noise)}
    return xr.Dataset(variables, coords)


def _refuse_drift(replayed: Floats, fitted: Floats) -> None:
    """Results come from the noise, and hard fishing multiplies its rounding error each year."""
    if (np.abs(replayed - fitted.sum(axis=-1)) > _MOST_DRIFT * replayed).any():
        cause = "the stock is fished so hard for so long that rounding errors change its history"
        raise refusal("the fit", cause, "Start it later, with reading.all.first_year")


def reference_points(fishery: equilibrium.Fishery) -> dict[str, float]:
    f_msy = equilibrium.f_msy(fishery)
    unfished, at_msy = equilibrium.over_f(fishery, np.array([0, f_msy]))
    mature = (
        schedules.survivorship(fishery.natural, fishery.ages) * fishery.fecundity / fishery.weight
    )
    return {
        "msy": at_msy[LANDED] * at_msy[RECRUITS],
        "u_msy": at_msy[LANDED] / at_msy[LEGAL],
        "b_msy": at_msy[SPAWNERS] * at_msy[RECRUITS],
        "f_msy": f_msy,
        **{
            f"f_spr{target}": equilibrium.f_for_spawners(fishery, target / 100 * unfished[SPAWNERS])
            for target in SPR_TARGETS
        },
        "generation_time": mature @ (np.arange(len(mature)) % fishery.ages + 1) / mature.sum(),
    }


class _Tally:
    """One draw's history and reference points, with arrays by year last."""

    def __init__(self, layout: Layout) -> None:
        self.layout, stock = layout, layout.data.stock
        years = range(len(stock.years))
        self.settings = np.array([layout.gear_rows(SELECTED, year) for year in years]).T
        # The lowest limit can change while a fleet's own setting does not, so each gets a row.
        pairs = np.stack(
            [self.settings, np.broadcast_to(layout.legal_limits[:-1], self.settings.shape)]
        )
        self.pairs, pair_of = np.unique(pairs.reshape(2, -1), axis=1, return_inverse=True)
        count = len(layout.settings)
        rows = [KEPT * count + self.settings, RELEASED * count + self.settings]
        rows.append(_SUBLEGAL_DYING * count + pair_of.reshape(self.settings.shape))
        looks = [
            Look(year, row, WEIGHT, OVER_THE_YEAR) for (_, _, year), row in np.ndenumerate(rows)
        ]
        index_years = range(len(stock.index_years))
        looks += [layout.index_look(name, t) for name in stock.index_names for t in index_years]
        self.looks = look_arrays(looks)
        self.eras, self.era_of = np.unique(
            [layout.data.cells.biology_row, layout.legal_limits], axis=1, return_inverse=True
        )

    def __call__(self, values: Floats, noise: Floats) -> dict[str, Floats | float]:
        layout = self.layout
        replay = Replay(layout, values, noise, self.looks)
        stock = replay.stock
        death_share = replay.values[stock.arrays["release_mortality_at"]]
        replay.stock = stock._replace(
            gear=np.vstack([stock.gear, self._sublegal_dying(replay, death_share)])
        )
        f, by_fleet = replay.f.T, 3 * self.settings.size
        landed, released, sublegal_dead = f * replay.totals[:by_fleet].reshape(3, *f.shape)
        dead_released = released * death_share[self.settings]
        rows = self.eras[0].astype(int)
        legal = replay.share_at_least(self.eras[1][:, None], rows)
        weights = [
            stock.fecundity[rows],
            stock.weight[rows] * legal,
            stock.weight[rows] * (1 - legal),
        ]
        biomass, legal_biomass, sublegal_biomass = (
            np.einsum("yc,yc->y", replay.numbers, own[self.era_of]) for own in weights
        )
        legal_dead = (landed + dead_released - sublegal_dead).sum(axis=0)
        with np.errstate(invalid="ignore"):  # with no size limit there are no sub-legal fish
            sublegal_rate = to_advice_year(sublegal_dead.sum(axis=0)) / sublegal_biomass
        available = replay.totals[by_fleet:].reshape(layout.data.stock.indices.T.shape)
        by_fleet_and_pool = {
            name: to_advice_year(np.vstack([own, own.sum(axis=0)]))
            for name, own in (
                ("fishing_mortality", f),
                ("landed", landed),
                ("released", released),
                ("dead_released", dead_released),
            )
        }
        return {
            **reference_points(replay.fishery()),
            "biomass": biomass,
            "legal_biomass": legal_biomass,
            "recruitment": replay.numbers[:, :: layout.data.cells.ages].sum(axis=1),
            "harvest_rate": by_fleet_and_pool["landed"][-1] / legal_biomass,
            "legal_harvest_rate": to_advice_year(legal_dead) / legal_biomass,
            "sublegal_harvest_rate": sublegal_rate,
            "expected_index": to_advice_year(available)[:, : len(biomass)],
            **by_fleet_and_pool,
        }

    def _sublegal_dying(self, replay: Replay, death_share: Floats) -> Floats:
        """A fleet with a limit releases all sub-legal fish; others treat them like the rest."""
        arrays, settings = replay.stock.arrays, self.pairs[0].astype(int)
        sublegal = 1 - replay.share_at_least(
            self.pairs[1][:, None], arrays["gear_biology"][settings]
        )
        wanted = equations.wanted(replay.values, arrays, self.layout.form)
        kept = (wanted * (arrays["size_limit"][:, None] == 0))[settings]
        return (
            replay.stock.gear[settings]
            * sublegal
            * (kept + (1 - kept) * death_share[settings, None])
        )


def _stacked(draws: Iterable[Mapping[str, Floats | float]]) -> dict[str, Floats]:
    rows = list(draws)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _parameters(
    vector: Floats, catchability: Floats, layout: Layout
) -> dict[str, tuple[tuple[str, ...], Floats]]:
    """Each parameter under its name, in the user's units, along its fleets, blocks or sexes."""
    values = np.concatenate([vector, catchability * layout.catchability_units], axis=-1)
    values[..., layout.at("b0")] *= layout.unit
    ordered = [*layout.parameters, *layout.catchabilities]
    found: dict[str, tuple[tuple[str, ...], Floats]] = {}
    for name in dict.fromkeys(own.name for own in ordered):
        members = [at for at, own in enumerate(ordered) if own.name == name]
        groups = tuple(ordered[at].group for at in members)
        if groups == (None,):
            found[name] = (SAMPLE_DIMS, values[..., members[0]])
        else:
            dim = (
                "index"
                if groups == layout.data.stock.index_names and name in ("catchability", "index_sd")
                else f"{name}_group"
            )
            found[name] = ((*SAMPLE_DIMS, dim), values[..., members])
    return found
