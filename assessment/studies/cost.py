"""The memory that a study will take: that of each piece, and that of all their results."""

import math
from collections.abc import Iterable

from assessment.advice.cost import BYTES_PER_ROW
from assessment.inference.cost import NUMBER, fit_needs
from assessment.inference.dimensions import dimensions
from assessment.inputs.spec import Mse
from assessment.memory import Need
from assessment.models.base import Model
from assessment.models.stock import StockModel

_PER_PIECE = 15_000  # bytes, of a piece and the empty tables of its outcome
_PER_ROW = 2 * BYTES_PER_ROW  # a study's tables are stored as JSON too
_PER_PRIOR_DRAW = 40_000  # each is a Dataset until all are joined
_SERIES = 10  # in the fans of a closed loop


def largest(needs: Iterable[Need]) -> Need:
    return max(needs, key=lambda need: need.size)


def fit_need(model: Model, *, by_mode: bool) -> Need:
    """Of one of a study's fits."""
    need = largest(fit_needs(model, dimensions(model), mode_only=by_mode, in_study=True))
    return need._replace(fix=need.fix.replace("--mode", 'estimate = "mode"'))


def prior_draws_need(model: Model, draws: int) -> Need:
    sizes = dimensions(model)
    each = _PER_PRIOR_DRAW + NUMBER * (4 * sizes.quantities + sizes.scratch_per_draw)
    return Need(
        draws * each + NUMBER * sizes.scratch_per_gradient,
        model.draft.place("sensitivity", "prior_draws"),
        f"{draws:,} draws from the priors of {sizes.text}",
        "Ask for fewer",
    )


def loop_need(model: StockModel, replicates: int, years: int) -> Need:
    """Of one batch of a closed loop, which holds every replicate's history."""
    sizes = dimensions(model)
    records = (len(model.data.years) + years) * (4 * len(model.data.index_names) + 4 * _SERIES)
    return Need(
        NUMBER * replicates * (sizes.replay + 3 * sizes.stock_per_draw + records),
        model.draft.place("mse"),
        f"a batch of {replicates} replicates of {sizes.text}",
        f"Lower mse.replicates, or {sizes.fix}",
    )


def results_need(place: str, pieces: int, rows: float, what: str, fix: str) -> Need:
    """Of all the outcomes, which the command's own process holds wherever the pieces run."""
    return Need(pieces * _PER_PIECE + rows * _PER_ROW, place, f"the results of {what}", fix)


def loop_results_need(model: Model, settings: Mse, cells: int, tuned: int, batch: int) -> Need:
    """`cells` counts the pairs of scenario and procedure, and `tuned` those of the tuning."""
    shown = settings.years * (_SERIES + min(settings.traces, settings.replicates))
    return results_need(
        model.draft.place("mse"),
        (cells + tuned) * math.ceil(settings.replicates / batch),
        cells * (settings.replicates + shown) + tuned * settings.replicates / 3,
        f"{cells + tuned:,} pairs of scenario and procedure x {settings.replicates:,} replicates",
        "Lower mse.replicates or mse.traces, or try fewer scenarios, procedures or candidates",
    )
