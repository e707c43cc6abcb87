"""The memory that projections and their tables will take, estimated before they start."""

from assessment.advice.projection import NUMBERS_AT_ONCE, candidate_catches
from assessment.inference.cost import NUMBER
from assessment.inference.dimensions import dimensions
from assessment.memory import Need
from assessment.models.stock import StockModel

BYTES_PER_ROW = 700  # of a table, while it is turned into CSV
_STATES, _QUANTITIES = 4, 14
_ARRAYS_PER_OPTION = 21  # of year by draw


def decision_need(model: StockModel, draws: int) -> Need:
    """Options are projected one at a time, so their number counts only in the table's rows."""
    decision = model.spec.decision
    options = len(candidate_catches(model)) + len(decision.harvest_rates) + 1
    options *= len(set(getattr(decision, "regulations", [""])))
    years = decision.years + 1
    rows = options * years * _STATES * _QUANTITIES
    stock = min(2 * draws * dimensions(model).stock_per_draw, 3 * NUMBERS_AT_ONCE)
    kept = min(options * years * draws, NUMBERS_AT_ONCE)
    projecting = NUMBER * (stock + _ARRAYS_PER_OPTION * years * draws)
    return Need(
        NUMBER * kept + max(projecting, BYTES_PER_ROW * rows),
        model.draft.place("decision"),
        f"projecting {options:,} options x {decision.years} years x {draws:,} draws",
        "Lower decision.years or sampler.draws, or list fewer decision.catches and "
        "decision.harvest_rates",
    )
