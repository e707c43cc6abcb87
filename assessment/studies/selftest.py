"""Fits to simulated data: bias and coverage, and simulation-based calibration."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assessment import memory
from assessment.arrays import INTERVAL, Floats
from assessment.errors import refusal
from assessment.inference.fitting import study_fit
from assessment.inference.result import Fit, draws_or_mode
from assessment.inference.simulation import on_tables, truth_from_priors
from assessment.inputs.spec import Selftest
from assessment.models.base import SAMPLE_DIMS, Check, Model, parameter_draws
from assessment.models.stock import StockModel
from assessment.studies import cost
from assessment.studies.prior_predictive import improper_priors
from assessment.studies.runner import Piece, Runner, runner_for
from assessment.studies.settings import with_settings
from assessment.studies.study import Outcome, Study, digest, fits_check, stacked, statuses
from assessment.studies.summary import KEYS, LABEL_TYPES, leading, summarised

_SIGNIFICANCE = 0.01  # for all the quantities together
_MOST_BIAS = 0.2
_FEWEST_FOR_BIAS = 10
_HEADLINE_ROWS = 5
_COLUMNS = (*KEYS, "truth", "estimate", "q025", "q975", "rank", "rejected")

type Label = tuple[str, str | None, int | None]


def selftest(
    fit: Fit,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int = 1,
    client: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Simulate data from the fit's mode or from its priors, refit, and score against the truth.

    `settings` takes the place of the spec's [selftest]; the rest is as for `sensitivity`.
    """
    plan = SelftestPlan.of(with_settings(fit.model, "selftest", settings), fit.seed)
    with runner_for(workers, client, checkpoints, progress) as runner:
        return plan.run(fit, runner)


@dataclass(frozen=True, eq=False)
class SelftestPlan:
    model: Model
    settings: Selftest
    needs_posterior = False

    @classmethod
    def of(cls, model: Model, seed: int) -> Self:
        settings = model.spec.selftest or Selftest()
        if isinstance(model, StockModel) and model.is_catch_only:
            cause, fix = (
                "a catch-only fit has no observations to simulate",
                "Use assess sensitivity",
            )
            raise refusal(model.draft.place("selftest"), cause, fix)
        if settings.truth == "prior":
            if settings.estimate == "mode":
                place = model.draft.place("selftest", "estimate")
                raise refusal(
                    place, "calibration ranks the truth among posterior draws", "Remove this key"
                )
            for own in improper_priors(model)[:1]:
                cause = f"calibration cannot draw {own.label} from a flat prior with no bounds"
                raise refusal(
                    model.draft.place("priors", own.name), cause, "Give it a proper prior"
                )
        return cls(model, settings)

    @property
    def asked(self) -> str:
        return digest(self.settings.model_dump(exclude_defaults=True))

    def describe(self) -> str:
        own = self.settings
        source = "the priors" if own.truth == "prior" else "the fit's mode"
        return f"Self-test: {own.replicates} replicates from {source}, by {own.estimate}."

    def needs(self) -> list[memory.Need]:
        count, place = self.settings.replicates, self.model.draft.place("selftest", "replicates")
        scored = sum(not one.prior.is_fixed and one.year is None for one in self.model.parameters)
        rows = count * (scored + _HEADLINE_ROWS)
        return [
            cost.results_need(place, count, rows, f"{count:,} replicates", "Ask for fewer"),
            cost.fit_need(self.model, by_mode=self.settings.estimate == "mode"),
        ]

    def run(self, fit: Fit, runner: Runner) -> Study:
        memory.require(self.needs()[0])
        own = self.settings
        first = Piece.of(
            replicate_piece, self.model, fit.seed, truth=own.truth, by_mode=own.estimate == "mode"
        )
        found = runner.run(
            "Self-test", {at: first.replicate(at) for at in range(1, own.replicates + 1)}
        )
        scores = (
            stacked(found, "scores", "replicate")
            .reindex(columns=["replicate", *_COLUMNS])
            .astype(LABEL_TYPES)
        )
        replicates = statuses(found, "replicate").merge(scores.astype({"replicate": int}), "left")
        summary = _summary(
            replicates[replicates["replicate"].map(lambda at: found[at].is_sound)], own
        )
        checks = [
            fits_check("selftest", {f"replicate {at}": found[at] for at in found}),
            *_checks(summary),
        ]
        return Study(
            "selftest",
            own.estimate,
            {"selftest": summary, "selftest_replicates": replicates},
            tuple(checks),
            self.asked,
        )


def replicate_piece(
    model: Model, seed: int, *, truth: str, by_mode: bool, replicate: int
) -> Outcome:
    rng = np.random.default_rng([seed, 5, replicate])
    if truth == "prior":
        true, rejected = truth_from_priors(model, rng)
    else:
        true, rejected = study_fit(model, seed, mode_only=True).mode.expand_dims(SAMPLE_DIMS), 0
    tables, true = model.simulated(true, rng)
    fit = study_fit(on_tables(model, tables), int(rng.integers(2**32)), by_mode)
    fitted, rows = _scored(model, draws_or_mode(fit)), []
    for label, (value,) in _scored(model, true).items():
        draws = fitted[label]
        low, middle, high = np.quantile(draws, INTERVAL)
        if by_mode:
            rows.append((*label, value, middle, np.nan, np.nan, np.nan, rejected))
        else:
            # Ties, such as a quota of 0, are broken at random.
            rank = (np.sum(draws < value) + rng.uniform() * (1 + np.sum(draws == value))) / (
                len(draws) + 1
            )
            rows.append((*label, value, middle, low, high, rank, rejected))
    outcome = summarised(fit)
    return Outcome(
        outcome.status,
        outcome.note,
        {"scores": pd.DataFrame(rows, columns=_COLUMNS).astype(LABEL_TYPES)},
    )


def uniformity_p_value(ranks: Floats) -> float:
    """Kolmogorov-Smirnov on the ranks, for a bias, and on the folded ranks, for a wrong width."""
    return min(
        1, 2 * min(stats.kstest(own, "uniform").pvalue for own in (ranks, np.abs(2 * ranks - 1)))
    )


def _scored(model: Model, quantities: xr.Dataset) -> dict[Label, Floats]:
    """The headline, less what is fixed, and each estimated parameter that is not by year."""
    fixed = {own.name for own in model.parameters if own.prior.is_fixed}
    found = {own[:3]: own.draws for own in leading(model, quantities) if own.quantity not in fixed}
    for own in model.parameters:
        is_new = own.name not in {label[0] for label in found} or own.group is not None
        if is_new and own.prior.is_proper and not own.prior.is_fixed and own.year is None:
            found[own.name, own.group, None] = parameter_draws(quantities, own)
    return found


def _summary(scores: pd.DataFrame, settings: Selftest) -> pd.DataFrame:
    rows = []
    for label, own in scores.groupby(KEYS, sort=False, dropna=False):
        count, errors = len(own), (own["estimate"] / own["truth"] - 1)[own["truth"] != 0]
        spread = errors.quantile(0.75) - errors.quantile(0.25)
        coverage = (
            own["truth"].between(own["q025"], own["q975"]).mean()
            if own["q025"].notna().all()
            else np.nan
        )
        rows.append(
            (
                *label,
                own["truth"].iloc[0] if settings.truth == "fit" else np.nan,
                count,
                errors.median(),
                0.93 * spread / np.sqrt(count),  # the error of a median, were the errors normal
                coverage,
                np.sqrt(coverage * (1 - coverage) / count),
                uniformity_p_value(own["rank"].to_numpy(float))
                if settings.truth == "prior"
                else np.nan,
            )
        )
    columns = [
        *KEYS,
        "truth",
        "replicates",
        "bias",
        "bias_se",
        "coverage",
        "coverage_se",
        "calibration_p",
    ]
    return pd.DataFrame(rows, columns=columns).astype(LABEL_TYPES)


def _checks(summary: pd.DataFrame) -> Iterator[Check]:
    limit = _SIGNIFICANCE / max(len(summary), 1)
    for row in summary.itertuples():
        name = row.quantity if pd.isna(row.group) else f"{row.quantity}[{row.group}]"
        if not np.isnan(row.calibration_p):
            advice = (
                f"The truth's rank among the draws of {name} is not uniform, so the posterior is "
                "not that of this model. Raise sampler.draws; if it stays, report it as a bug."
            )
            is_off = row.calibration_p < limit
            yield Check(
                "calibration",
                name,
                row.calibration_p,
                limit,
                "fail" if is_off else "pass",
                advice * is_off,
            )
            continue
        advice = (
            f"Where the truth is the fit's mode, {name} comes out {abs(row.bias):.0%} too "
            f"{'high' if row.bias > 0 else 'low'}. Look at power-scaling to see "
            "whether a prior pulls it."
        )
        if not np.isnan(row.bias) and row.replicates >= _FEWEST_FOR_BIAS:
            is_biased = abs(row.bias) > max(_MOST_BIAS, 2 * row.bias_se)
            yield Check.warning_if(
                is_biased, "bias", name, row.bias, np.copysign(_MOST_BIAS, row.bias).item(), advice
            )
        if not np.isnan(row.coverage):
            least = stats.binom.ppf(limit, row.replicates, 0.95) / row.replicates
            advice = (
                f"The 95% interval of {name} holds the truth in only {row.coverage:.0%} of "
                "replicates. Treat it as too narrow."
            )
            yield Check.warning_if(
                row.coverage < least, "coverage", name, row.coverage, float(least), advice
            )
