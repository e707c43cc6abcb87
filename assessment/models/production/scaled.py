"""The production model's inputs without units, and a first look at what its priors allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
_DEPLETED = 0.5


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
    advice_year_error: bool = True

    @cached_property
    def landings(self) -> Floats:
        return in_units_of(self.data.landings, self.data.catch_unit)

    @cached_property
    def typical_catch(self) -> Floats:
        """The landings, with the median of the prior of each unknown catch."""
        return self.with_unknown(
            [own.quantile(0.5) for own in self.priors.get("unknown_catch", ())]
        )

    def with_unknown(self, unknown_catch: Any) -> Floats:
        catch = self.landings.copy()
        catch[~self.data.is_known] += unknown_catch
        return catch

    @property
    def depletion_year(self) -> int | None:
        return next((own.year for own in self.parameters if own.name == "depletion"), None)

    @property
    def is_loosely_known(self) -> bool:
        """Whether the priors allow a depleted start, or leave productivity at its wide default."""
        (start,) = self.priors["initial_depletion"]
        lowest = start.a if start.is_fixed else float(start.quantile(0.025))
        rates = (own for own in self.parameters if own.name in ("u_msy", "r"))
        return lowest < _DEPLETED or any(own.is_default for own in rates)

    @property
    def path_length(self) -> int:
        """The years of the landings, and as many more as the latest survey needs."""
        needed = self.data.observed[0] + 1 + (self.data.observed_timing > 0)
        return int(needed.max(initial=len(self.data.years)))

    @cached_property
    def priors(self) -> dict[str, list[Distribution]]:
        """By name: one prior, or one for each index."""
        priors: dict[str, list[Distribution]] = {}
        for parameter in self.parameters:
            prior = parameter.prior
            if parameter.name in ("msy", "b0", "unknown_catch"):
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
            for catch in self.typical_catch:
                left = production.depletion_left(path[-1], catch / b0, r, m)
                collapsed |= ~(left > production.FLOOR)
                path.append(np.log(np.fmax(left, production.FLOOR)))
        return PriorStocks(draws, b0, np.column_stack(path), collapsed)

    def starting_values(self) -> tuple[dict[str, list[float]], float]:
        """A start for each parameter, and its B0: the prior stock that follows the indices best."""
        stocks = self.prior_stocks
        misfit = np.where(stocks.collapsed | ~np.isfinite(stocks.b0), np.inf, 0)
        levels = []
        with np.errstate(all="ignore"):
            for series, prior in zip(
                self.data.scaled_log_indices.T, self.priors.get("catchability", ()), strict=True
            ):
                seen = np.flatnonzero(~np.isnan(series))
                log_q = series[seen] - stocks.log_depletion[:, seen] - np.log(stocks.b0)[:, None]
                allowed = np.log([prior.plausible(1e-300), prior.plausible(1e300)])
                levels.append(np.clip(log_q.mean(axis=1), *allowed))
                misfit += ((log_q - levels[-1][:, None]) ** 2).sum(axis=1) / (2 * _TYPICAL_SD**2)
            for name, draws in stocks.draws.items():
                if not self.priors[name][0].is_fixed:
                    misfit -= self.priors[name][0].log_density(draws) + np.log(draws)
            for prior in () if self.data.index_names else self.priors.get("depletion", ()):
                low, centre, high = np.log(prior.quantile([0.16, 0.5, 0.84]))
                at = self.data.years.tolist().index(self.depletion_year)
                misfit += 2 * ((stocks.log_depletion[:, at] - centre) / (high - low)) ** 2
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
        starts["unknown_catch"] = [
            float(own.quantile(0.5)) for own in self.priors.get("unknown_catch", ())
        ]
        return starts, float(stocks.b0[best])
