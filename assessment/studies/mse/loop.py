"""The closed loop for a batch of replicates: survey, assess, set the quota, fish, advance."""

from collections.abc import Iterator
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from assessment.advice.projection import MOST_TAKEN
from assessment.arrays import Floats, Integers
from assessment.inputs.spec import Future, IndexErrors
from assessment.models.future import Truth
from assessment.models.stock import StockModel, observation_sd
from assessment.studies.mse.estimators import known_errors
from assessment.studies.mse.procedures import Procedure
from assessment.studies.mse.quotas import Manager, Records, limited

_LEAST_INDEX = 1e-200  # a vanished stock still gives a finite log


@dataclass(frozen=True)
class Dice:
    """Random numbers that follow from the seed, the replicate and their use, and nothing else.

    So procedures and scenarios share them. Each `stream` is a separate set of replicates.
    """

    seed: int
    stream: int
    replicates: range

    def normal(self, use: str, count: int) -> Floats:
        seeds = ([self.seed, self.stream, own, crc32(use.encode())] for own in self.replicates)
        return np.array([np.random.default_rng(own).normal(size=count) for own in seeds])

    def lognormal(self, use: str, count: int, sd: Floats | float) -> Floats:
        """Factors with a median of 1."""
        return np.exp(np.reshape(sd, (-1, 1)) * self.normal(use, count))

    def unbiased(self, use: str, count: int, sd: Floats | float) -> Floats:
        """Lognormal factors with a mean of 1."""
        spread = np.reshape(sd, (-1, 1))
        return np.exp(spread * self.normal(use, count) - spread**2 / 2)


@dataclass(frozen=True, eq=False)
class Run:
    """`series` are replicate by year. `first_error` is that of a user's function."""

    truth: Truth
    years: Integers
    last_landings: float
    series: dict[str, Floats]
    first_error: str


def closed_loop(
    model: StockModel,
    truth: Truth,
    future: Future,
    procedure: Procedure,
    dice: Dice,
    length: int,
    index_errors: IndexErrors,
) -> Run:
    manager, controls = Manager.of(procedure, model, truth), procedure.controls
    data, count = manager.data, len(dice.replicates)
    past, years = len(data.years), model.advice_year + np.arange(length)
    landings = np.tile(np.append(data.landings, np.zeros(length)), (count, 1))
    indices = np.full((count, past + length, len(data.index_names)), np.nan)
    indices[:, :past] = data.indices
    surveys = list(_surveys(model, truth, future, procedure, dice, length, index_errors))
    process = dice.normal("process", length)
    implementation = dice.unbiased("implementation", length, future.implementation_sd or 0)
    implementation *= 1 + (future.implementation_bias or 0)

    stock, expected, before = (
        truth.stock,
        truth.last_index,
        (truth.last_biomass, truth.last_exploitable),
    )
    quota, rows = landings[:, past - 1].copy(), []
    for step, year in enumerate(years):
        known = past + step
        for name, source, errors in surveys:
            cell = indices[:, known - 1, data.index_names.index(name)]
            if np.isnan(cell[0]):
                cell[:] = np.maximum(expected[:, source] * errors[:, step], _LEAST_INDEX)
        row = {"failed": np.zeros(count), "assessed": np.full(count, step % controls.interval == 0)}
        if row["assessed"][0]:
            seen = np.arange(data.years[0], year), landings[:, :known], indices[:, :known]
            advised, estimates = manager.advice(Records(*seen, quota, *before))
            quota, row["failed"] = limited(advised, quota, controls), ~np.isfinite(advised)
            if estimates is not None:
                row |= {f"estimated_{name}": own for name, own in estimates._asdict().items()}
        regulation = controls.regulation
        if regulation.kind != "release" and year == (regulation.from_year or years[0]):
            stock = stock.under(regulation.kind)
        before, wanted = (stock.biomass, stock.exploitable), quota * implementation[:, step]
        stock, outcome = stock.after_year(
            np.minimum(wanted, MOST_TAKEN * before[1]), process[:, step]
        )
        landings[:, known], expected = outcome["catch"], outcome.pop("index")
        row |= {"biomass": before[0], "exploitable": before[1], "quota": quota, "wanted": wanted}
        rows.append(row | outcome)
    missing = np.full(count, np.nan)
    series = {name: np.column_stack([row.get(name, missing) for row in rows]) for name in rows[0]}
    return Run(truth, years, model.data.landings[-1], series, "".join(manager.errors))


def _surveys(
    model: StockModel,
    truth: Truth,
    future: Future,
    procedure: Procedure,
    dice: Dice,
    length: int,
    index_errors: IndexErrors,
) -> Iterator[tuple[str, int, Floats]]:
    """Each survey, its position in the operating model, and its errors by replicate and year."""
    known = known_errors(model.data, len(model.data.years) + 1)[-1] ** 2 + model.index_sd_floor**2
    # The fit centres the logs, so errors with a mean of 1 make an index step down by sd^2 / 2.
    errors = dice.unbiased if index_errors == "mean_unbiased" else dice.lognormal
    for name in procedure.surveys:
        at = model.data.index_names.index(name)
        sd = future.index_sd.get(name, observation_sd(known[at], truth.index_sd[:, at]))
        yield name, at, errors(f"index {name}", length, sd)
