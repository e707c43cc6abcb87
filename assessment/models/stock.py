"""What every model of a fished stock shares: indices, a harvest rule and a future."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assessment.arrays import Floats
from assessment.errors import refusal, suggestion
from assessment.inputs.spec import Future, StockSpec
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData
from assessment.inputs.yearly import YearlyTable, timed_frame
from assessment.models.base import SAMPLE_DIMS, Check, Classical, Contrast, Model, flat
from assessment.models.future import Stock, Truth
from assessment.models.parameters import Parameter
from assessment.models.tags.evidence import Expectations, are_possible
from assessment.models.tags.joint import JOINT_LAYOUTS, JointTags


@dataclass(frozen=True)
class NextSurvey:
    """The next value of an index. After the last landings, that year's catch must be assumed."""

    index: str
    year: int
    last_value: float
    last_se: float
    assumed_catch: float | None


@dataclass(frozen=True, eq=False, repr=False)
class StockModel(Model):
    """A model of a fished stock, which can be projected."""

    biomass_name: ClassVar[str] = "biomass"
    exploitable_name: ClassVar[str] = "biomass"  # the quantity that harvest rates apply to

    if_above_b0: ClassVar[str] = (
        "If it was fished before the data start, give priors.initial_f; otherwise look for a run "
        "of strong cohorts that the data hardly support."
    )

    future_keys: ClassVar[tuple[str, ...]] = ()  # those of `Future` that only this model uses

    spec: StockSpec
    data: StockData
    tags: JointTags | None

    @abstractmethod
    def expect(self, quantities: xr.Dataset) -> Expectations:
        """The expected counts of the tag data, for a model that has any."""

    @abstractmethod
    def expected_index(self, quantities: xr.Dataset) -> xr.DataArray:
        """By chain, draw, index and year."""

    @abstractmethod
    def stocks(self, quantities: xr.Dataset) -> Iterator[tuple[str, Stock]]:
        """The stock at the start of the advice year under each regulation; today's is unnamed."""

    @abstractmethod
    def as_vectors(self, quantities: xr.Dataset) -> Floats:
        """A row for each draw, with all that `truth` needs. A mean of rows is a row too."""

    @abstractmethod
    def truth(self, vectors: Floats, noise: Floats, future: Future, are_draws: bool) -> Truth:
        """The operating model, with a row of `vectors` and of `noise` for each replicate.

        `noise` is standard normal, for the advice year and then back through the history.
        """

    @abstractmethod
    def with_survey(self, survey: NextSurvey, value: float) -> Self:
        """This model, as it will be once the survey has given `value`."""

    @abstractmethod
    def survey_outlook(
        self, posterior: xr.Dataset, survey: NextSurvey, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """For each draw: the survey's expected log value, and the quota after it."""

    @property
    def gives_advice(self) -> bool:
        return True

    @property
    def advice_year(self) -> int:
        return int(self.data.years[-1]) + 1

    @property
    def index_sd_floor(self) -> float:
        return self.spec.options.index_sd_floor or 0

    @property
    def is_catch_only(self) -> bool:
        """Whether there is neither an index nor a tag to observe the stock."""
        return not self.data.index_names and self.tags is None

    def detection_limit(self, index: str) -> float:
        """The least value that this index can show."""
        return 0

    def assumptions(self) -> list[str]:
        """Those of `describe` that a reader of the advice should see beside it."""
        return []

    def yearly_catch(self, quantities: xr.Dataset) -> Floats:
        """The landings, and the median estimate in each year whose catch is unknown."""
        if self.data.is_known.all():
            return self.data.landings
        estimated = np.median(flat(quantities["catch"]), axis=0)[:-1]
        return np.where(self.data.is_known, self.data.landings, estimated)

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        current = quantities.isel(year=-1)
        return {name: current[name] for name in ("quota", "msy", "u_msy", "b_msy", "b_over_b_msy")}

    def index_fit(self, quantities: xr.Dataset) -> tuple[Floats, Floats]:
        """Expected log index and observation sd, by chain, draw and observation."""
        year, index = self.data.observed
        if not self.data.index_names:
            nothing = np.zeros((*quantities["b0"].shape, 0))
            return nothing, nothing
        expected = self.expected_index(quantities).to_numpy()[..., index, year].astype(float)
        known = self.data.known_variance(self.index_sd_floor)[year, index]
        return np.log(expected), observation_sd(
            known, quantities["index_sd"].to_numpy()[..., index]
        )

    def index_residuals(self, quantities: xr.Dataset) -> Floats:
        """For each observation: the median over draws, in standard deviations of the log.

        That of a zero is the mean residual of the values below its detection limit.
        """
        expected, sd = self.index_fit(quantities)
        residuals = (np.log(self.data.indices[self.data.observed]) - expected) / sd
        limits = residuals[..., self.data.observed_as_zero]
        below = -np.exp(stats.norm.logpdf(limits) - stats.norm.logcdf(limits))
        residuals[..., self.data.observed_as_zero] = below
        return np.median(residuals, axis=(0, 1))

    def observations(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        year, index = self.data.observed
        observed = np.log(self.data.indices[year, index])
        expected, sd = self.index_fit(posterior)
        coords = {
            "observation": np.arange(len(year)),
            "observed_year": ("observation", self.data.index_years[year]),
            "observed_index": ("observation", np.array(self.data.index_names)[index]),
        }

        def group(values: Floats) -> xr.Dataset:
            dims = (*SAMPLE_DIMS, "observation")[-values.ndim :]
            return xr.Dataset({"log_index": (dims, values)}, coords=coords)

        log_likelihood, zero = stats.norm.logpdf(observed, expected, sd), self.data.observed_as_zero
        log_likelihood[..., zero] = stats.norm.logcdf(
            observed[zero], expected[..., zero], sd[..., zero]
        )
        groups = {
            "observed_data": group(observed),
            "log_likelihood": group(log_likelihood),
            "posterior_predictive": group(rng.normal(expected, sd)),
        }
        if self.tags is None:
            return groups if len(year) else {}
        of_tags = self.tags.evidence.observations(posterior, self.expect(posterior), rng)
        return (
            {name: own.merge(of_tags[name]) for name, own in groups.items()}
            if len(year)
            else of_tags
        )

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        values = np.full(self.data.indices.shape, np.nan)
        values[self.data.observed] = np.exp(rng.normal(*self.index_fit(truth))).ravel()
        tables = {}
        if self.data.index_names:
            years, names = self.data.index_years, self.data.index_names
            timing = cast(YearlyTable, self.tables["indices"]).select(names).timing_on_years(years)
            tables["indices"] = timed_frame(years, names, values, timing)
        if self.tags:
            tables |= self.tags.evidence.simulated_tables(truth, self.expect(truth), rng)
        return tables

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        return list(self.tags.evidence.checks(quantities, self.expect)) if self.tags else []

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        return self.tags.evidence.classical(rng) if self.tags else []

    def contrasts(self, posterior: xr.Dataset) -> list[Contrast]:
        return self.tags.evidence.contrasts(posterior) if self.tags else []

    def completed(self, own: xr.Dataset, values: Mapping[str, Floats]) -> xr.Dataset:
        """A stock's own quantities, with the quota's year and the quantities of the tags."""
        own["quota"].attrs["year"] = self.advice_year
        if self.tags is None:
            return own
        evidence = self.tags.evidence
        of_tags = evidence.quantities(evidence.world(*evidence.unknowns.from_graph(values)), {})
        return own.merge(of_tags, join="left")

    def stock_with_tags(
        self, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> xr.Dataset | None:
        """The quantities of one draw of a stock, with the tags' parameters from their priors."""
        values = {**values, **(self.tags.evidence.unknowns.from_priors(rng) if self.tags else {})}
        found = self.quantities({name: np.asarray(own)[None, None] for name, own in values.items()})
        return found if self.tags is None or are_possible(self.expect(found)) else None

    def tables_with_survey(
        self, survey: NextSurvey, value: float, shares: Floats
    ) -> dict[str, Any]:
        """The tables once the survey is in; an assumed catch is split by the fleets' `shares`."""
        tables: dict[str, Any] = dict(self.tables)
        added = {"indices": {survey.index: value}, "index_se": {survey.index: survey.last_se}}
        if survey.assumed_catch is not None:
            added["landings"] = dict(
                zip(self.data.fleets, survey.assumed_catch * shares, strict=True)
            )
        for key in added.keys() & tables.keys():
            tables[key] = tables[key].with_values(survey.year, added[key])
        return tables

    def describe_series(self) -> list[str]:
        data = self.data
        lines = [
            f"Landings: {data.years[0]} to {data.years[-1]}, from {', '.join(data.fleets)}; "
            f"{data.landings.sum():,.8g} {self.spec.units} in all, and {data.landings[-1]:,.8g} "
            f"in the last year{'' if data.is_known.all() else ', as far as they are known'}."
        ]
        lines += _by_fleet(self.tables["landings"], self.spec.units)
        is_zero = False if data.is_undetected is None else data.is_undetected
        for name, series in zip(
            data.index_names, np.where(is_zero, 0, data.indices).T, strict=True
        ):
            seen = ~np.isnan(series)
            years, values = data.index_years[seen], series[seen]
            lines.append(
                f"Index {name}: {len(years)} values from {years[0]} to {years[-1]}, "
                f"between {values.min():,.6g} and {values.max():,.6g}."
            )
            if (errors := data.index_se[seen, data.index_names.index(name)]).any():
                lines.append(
                    f"  Standard errors of its log: {errors.min():.3g} to {errors.max():.3g}."
                )
        if self.index_sd_floor:
            lines.append(
                f"Each index's variance includes a floor of {self.index_sd_floor:g} squared."
            )
        if self.tags:
            lines += self.tags.evidence.describe({})
        dropped = [
            key for key in self.spec.data.drop if key in JOINT_LAYOUTS and key in self.tables
        ]
        lines += [f"The table '{key}' is left out by data.drop." for key in dropped]
        return [*lines, *data.notes]

    def describe_rule(self) -> str:
        rule = self.spec.rule
        source = "the mode" if rule.estimate == "mode" else "the posterior median"
        return (
            f"Harvest rule: no catch below {rule.lower:g} B_MSY, rising to U_MSY at {rule.upper:g} "
            f"B_MSY. The advised quota is that of {source}."
        )


def all_parameters(own: tuple[Parameter, ...], tags: JointTags | None) -> tuple[Parameter, ...]:
    return (*own, *(tags.evidence.unknowns.parameters if tags else ()))


def observation_sd(known_variance: Any, index_sd: Any) -> Any:
    """`known_variance` is that of the given standard error plus that of the floor."""
    return (known_variance + index_sd**2) ** 0.5


def to_advice_year(by_landings_year: Floats) -> Floats:
    missing = np.full_like(by_landings_year[..., :1], np.nan)
    return np.concatenate([by_landings_year, missing], axis=-1)


def check_surveys(spec: StockSpec, tables: Mapping[str, Any], draft: Draft) -> None:
    for name in spec.rule.surveys or ():
        if name not in tables["indices"].columns:
            fix = suggestion(name, tables["indices"].columns)
            raise refusal(draft.place("rule", "surveys"), f"'{name}' is not an index", fix)


def refuse_exact_indices(
    found: Iterable[Parameter], floor: float | None, data: StockData, draft: Draft
) -> None:
    year, index = data.observed
    exact = {data.index_names[at] for at in index[data.known_variance(floor)[year, index] == 0]}
    for own in found:
        is_zero = own.name.startswith("index_") and own.prior.is_fixed and own.prior.a == 0
        if is_zero and own.group in exact:
            raise refusal(
                draft.place("priors", own.name),
                f"at 0, the index '{own.group}' would have no error at all",
                "Give it standard errors, an options.index_sd_floor, or a value above 0",
            )


def _by_fleet(landings: Any, units: str) -> Iterator[str]:
    """So that a column which is no fleet, or is in another unit, stands out."""
    totals = np.nansum(landings.values, axis=0)
    for name, values, total in zip(landings.columns, landings.values.T, totals, strict=True):
        years = landings.years[values > 0]
        when = f", from {years[0]} to {years[-1]}" if len(years) else ""
        yield f"  {name}: {total:,.8g} {units}, {total / totals.sum():.1%} of the landings{when}."
