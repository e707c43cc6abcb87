"""Whether the assessment changes its mind as years are added, and whether it can predict."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from assessment import memory
from assessment.errors import InputError, refusal
from assessment.inference.dimensions import dimensions
from assessment.inference.fitting import study_fit
from assessment.inference.result import Fit, draws_or_mode
from assessment.inputs.spec import Retrospective
from assessment.models.base import POOL, Check, Model
from assessment.models.stock import NextSurvey, StockModel
from assessment.studies import cost
from assessment.studies.mohn import abundance_observations, no_rho_check, rho_checks
from assessment.studies.peeling import data_years, peeled
from assessment.studies.residuals import runs_checks
from assessment.studies.runner import Piece, Runner, runner_for
from assessment.studies.settings import require_posterior, with_settings
from assessment.studies.study import Outcome, Study, digest, fits_check, stacked, statuses
from assessment.studies.summary import KEYS, leading, summarised

_STOCK_SERIES = ("biomass", "b_over_b_msy", "harvest_rate", "u_over_u_msy", "recruitment")
_PREDICTING_DRAWS = 100  # from each chain


def retrospective(
    fit: Fit,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int = 1,
    client: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Refit without the latest years: Mohn's rho, hindcasts with MASE, and runs tests.

    `settings` takes the place of the spec's [retrospective]; the rest is as for `sensitivity`.
    """
    plan = RetrospectivePlan.of(with_settings(fit.model, "retrospective", settings), fit.seed)
    with runner_for(workers, client, checkpoints, progress) as runner:
        return plan.run(fit, runner)


@dataclass(frozen=True, eq=False)
class RetrospectivePlan:
    """`last_years` has the last year of peel 0, the full fit, and then that of each peel.

    `removed` has, likewise, how many of the full fit's observations of abundance each one lacks.
    """

    settings: Retrospective
    last_years: list[int]
    removed: list[int]
    peels: Mapping[int, Piece]
    results_need: memory.Need

    @classmethod
    def of(cls, model: Model, seed: int) -> Self:
        settings, years = model.spec.retrospective or Retrospective(), data_years(model)[::-1]
        place, count = model.draft.place("retrospective", "peels"), settings.peels
        if count >= len(years):
            raise refusal(
                place,
                f"{count} peels need more than the {len(years)} years of data",
                "Ask for fewer",
            )
        try:
            shortened = {peel: peeled(model, years[peel]) for peel in range(1, count + 1)}
        except InputError as error:
            raise InputError(f"{place}: a peel is refused, so ask for fewer. {error}") from error
        peels = {
            peel: Piece.of(peel_piece, earlier, seed, by_mode=settings.estimate == "mode")
            for peel, earlier in shortened.items()
        }
        kept = [abundance_observations(one) for one in (model, *shortened.values())]
        rows, removed = count * dimensions(model).quantities, [kept[0] - number for number in kept]
        need = cost.results_need(place, count, rows, f"{count} peels", "Ask for fewer")
        return cls(settings, years[: count + 1], removed, peels, need)

    @property
    def needs_posterior(self) -> bool:
        return self.settings.estimate == "posterior"

    @property
    def asked(self) -> str:
        return digest(self.settings.model_dump(exclude_defaults=True))

    def describe(self) -> str:
        return f"Retrospective: peels back to {self.last_years[-1]}, by {self.settings.estimate}."

    def needs(self) -> list[memory.Need]:
        return [self.results_need, *(piece.need for piece in self.peels.values())]

    def run(self, fit: Fit, runner: Runner) -> Study:
        memory.require(self.results_need)
        require_posterior(fit, "retrospective", self.needs_posterior)
        full, model = fit if self.needs_posterior else fit.mode_alone(), fit.model
        found = runner.run("Retrospective", self.peels)
        peels = {0: summarised(full)} | found
        sound = {peel: own for peel, own in found.items() if own.is_sound}
        middle = "median" if self.needs_posterior else "mode"
        # A peel with all the same observations has an error near 0, which would dilute rho.
        counted = {peel: outcome for peel, outcome in sound.items() if self.removed[peel]}
        errors = self._errors(full, peels[0], counted, middle)
        tables = {
            "retrospective": stacked(peels, "estimates", "peel"),
            "peels": statuses(peels, "peel").assign(
                last_year=self.last_years, observations_removed=self.removed
            ),
            "mohn_rho": errors,
        }
        checks = [
            fits_check("retrospective", {f"peel {peel}": own for peel, own in found.items()}),
            *(rho_checks(errors) if any(self.removed) else [no_rho_check()]),
        ]
        if isinstance(model, StockModel):
            tables["hindcast"] = hindcast = _hindcast(model, stacked(sound, "predicted", "peel"))
            checks += [*_mase_checks(hindcast), *runs_checks(model, draws_or_mode(full))]
        return Study("retrospective", self.settings.estimate, tables, tuple(checks), self.asked)

    def _errors(
        self, fit: Fit, full: Outcome, peels: Mapping[int, Outcome], middle: str
    ) -> pd.DataFrame:
        """Each peel's estimate for its last year, against the full fit's for that year."""
        estimates = full.tables["estimates"]
        if isinstance(fit.model, StockModel):
            series = estimates[estimates["quantity"].isin(_STOCK_SERIES)]
        else:
            named = [
                (own.quantity, own.group or POOL)
                for own in leading(fit.model, fit.mode)
                if own.quantity != "quota"
            ]
            series = estimates[
                [
                    key in named
                    for key in zip(
                        estimates["quantity"], estimates["group"].fillna(POOL), strict=True
                    )
                ]
            ]
        rows = stacked(peels, "estimates", "peel").reindex(columns=["peel", *KEYS, middle])
        rows = rows[
            rows["year"].astype(float).to_numpy()
            == np.array(self.last_years)[rows["peel"].to_numpy(int)]
        ]
        rows = rows.astype(series[KEYS].dtypes).rename(columns={middle: "peeled"})
        both = rows.merge(series[[*KEYS, middle]].rename(columns={middle: "full"}))
        both = both[both["full"] > 0]  # a year with no catch has no relative error
        return both.assign(relative_error=both["peeled"] / both["full"] - 1)


def peel_piece(model: Model, seed: int, *, by_mode: bool) -> Outcome:
    fit = study_fit(model, seed, by_mode)
    if not isinstance(model, StockModel):
        return summarised(fit)
    draws = draws_or_mode(fit)
    draws = draws.isel(draw=slice(None, None, max(1, draws.sizes["draw"] // _PREDICTING_DRAWS)))
    rows = []
    for name, series in zip(model.data.index_names, model.data.indices.T, strict=True):
        expected = (
            model.expected_index(draws_or_mode(fit))
            .sel(index=name, year=model.advice_year)
            .to_numpy()
        )
        if np.isnan(expected).any():  # it depends on that year's fishing, taken to be like the last
            survey = NextSurvey(
                name, model.advice_year, series[~np.isnan(series)][-1], 0.1, model.data.landings[-1]
            )
            expected = np.exp(
                model.survey_outlook(draws, survey, np.random.default_rng([seed, 2]))[0]
            )
        rows.append((name, model.advice_year, float(np.median(expected))))
    return summarised(fit, predicted=pd.DataFrame(rows, columns=["index", "year", "predicted"]))


def _hindcast(model: StockModel, predicted: pd.DataFrame) -> pd.DataFrame:
    """The naive prediction is the index's last value before that year."""
    data, rows = model.data, []
    for peel, name, year, value in predicted.itertuples(index=False):
        series, at = data.indices[:, data.index_names.index(name)], year - data.years[0]
        if not np.isnan(series[at]):
            rows.append(
                (peel, name, year, series[at], value, series[:at][~np.isnan(series[:at])][-1])
            )
    return pd.DataFrame(rows, columns=["peel", "index", "year", "observed", "predicted", "naive"])


def _mase_checks(hindcast: pd.DataFrame) -> Iterator[Check]:
    for name, own in hindcast.groupby("index", sort=False):
        ours, naive = (
            np.abs(np.log(own["observed"] / own[column])).mean()
            for column in ("predicted", "naive")
        )
        if naive > 0:
            advice = (
                f"In its hindcasts ({len(own)}), the model predicts {name} worse than the "
                "index's own last value does. Trust its short-term projections of that index less."
            )
            yield Check.warning_if(ours > naive, "mase", name, ours / naive, 1, advice)
