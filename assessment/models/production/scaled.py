"""The production model's inputs without units, and a first look at what its priors allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assessment.arrays import Floats, in_units_of
from assessment.dynamics import production
from assessment.inputs.distributions import Distribution
from assessment.inputs.stock_data import StockData
from assessment.models.parameters import Parameter
from assessment.models.production.spec import Options
from assessment.models.tags.joint import JointTags

STOCK_PARAMETERS = ("msy", "u_msy", "b0", "r", "initial_depletion", "b_msy_over_b0")
_PRIOR_STOCKS = 4000
_TYPICAL_SD = 0.2


@dataclass(frozen=True, eq=False)
class PriorStocks:
    """Stocks drawn from the priors and fished without process error."""

    draws: dict[str, Floats]
    b0: Floats
    log_depletion: Floats
    collapsed: np.ndarray


@dataclass(frozen=True, eq=False)
class Scaled:
    """Biomass in units of the largest catch, and each index in units of its geometric mean."""

    data: StockData
    parameters: Sequence[Parameter]
    options: Options
    tags: JointTags | None = None

    @cached_property
    def landings(self) -> Floats:
        return in_units_of(self.data.landings, self.data.catch_unit)

    @cached_property
    def priors(self) -> dict[str, list[Distribution]]:
        """By name: one prior, or one for each index."""
        priors: dict[str, list[Distribution]] = {}
        for parameter in self.parameters:
            prior = parameter.prior
            if parameter.name in ("msy", "b0"):
                prior = prior.in_units_of(self.data.catch_unit)
            elif parameter.name == "catchability":
                unit = self.data.index_units[self.data.index_names.index(str(parameter.group))]
                prior = prior.in_units_of(unit / self.data.catch_unit)
            priors.setdefault(parameter.name, []).append(prior)
        return priors

    def shape(self, peak: Floats | None) -> Floats:
        """The exponent m."""
        if peak is None:
            return np.array(2.0 if self.options.shape == "schaefer" else 1.0)
        return production.shape_for_peak(peak)

    @cached_property
    def prior_stocks(self) -> PriorStocks:
        # A Latin hypercube with its own seed: whether a spec is accepted must not vary by run.
        rng = np.random.default_rng(0)
        steps = (np.arange(_PRIOR_STOCKS) + 0.5) / _PRIOR_STOCKS
        draws = {
            name: self.priors[name][0].quantile(rng.permutation(steps))
            for name in STOCK_PARAMETERS
            if name in self.priors
        }
        collapsed = np.zeros(_PRIOR_STOCKS, dtype=bool)
        with np.errstate(all="ignore"):  # the far tails of a vague prior overflow
            m = self.shape(draws.get("b_msy_over_b0"))
            b0, r = production.size_and_rate(draws, m)
            path = [np.log(draws["initial_depletion"])]
            for catch in self.landings:
                left = production.depletion_left(path[-1], catch / b0, r, m)
                collapsed |= ~(left > production.FLOOR)
                path.append(np.log(np.fmax(left, production.FLOOR)))
        return PriorStocks(draws, b0, np.column_stack(path[:-1]), collapsed)

    def starting_values(self) -> tuple[dict[str, list[float]], float]:
        """A start for each parameter, and its B0: the prior stock that follows the indices best."""
        stocks = self.prior_stocks
        misfit = np.where(stocks.collapsed | ~np.isfinite(stocks.b0), np.inf, 0)
        levels = []
        with np.errstate(all="ignore"):
            for series, prior in zip(
                self.data.scaled_log_indices.T, self.priors["catchability"], strict=True
            ):
                seen = ~np.isnan(series)
                log_q = series[seen] - stocks.log_depletion[:, seen] - np.log(stocks.b0)[:, None]
                allowed = np.log([prior.plausible(1e-300), prior.plausible(1e300)])
                levels.append(np.clip(log_q.mean(axis=1), *allowed))
                misfit += ((log_q - levels[-1][:, None]) ** 2).sum(axis=1) / (2 * _TYPICAL_SD**2)
            for name, draws in stocks.draws.items():
                if not self.priors[name][0].is_fixed:
                    misfit -= self.priors[name][0].log_density(draws) + np.log(draws)
        best = int(np.argmin(np.nan_to_num(misfit, nan=np.inf, posinf=np.inf)))
        typical = {
            "total_sd": _TYPICAL_SD,
            "observation_share": 0.8,
            "process_sd": 0.1,
            "process_variance": 0.01,
            "index_sd": _TYPICAL_SD,
            "index_variance": _TYPICAL_SD**2,
        }
        starts = {
            name: [prior.plausible(value) for prior in self.priors[name]]
            for name, value in typical.items()
            if name in self.priors
        }
        starts |= {name: [float(draws[best])] for name, draws in stocks.draws.items()}
        starts["catchability"] = [float(np.exp(level[best])) for level in levels]
        return starts, float(stocks.b0[best])
