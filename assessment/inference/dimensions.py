"""The sizes of a model that its memory and time follow from, found without compiling it.

Sizes are counts of numbers. The factors are those of the arrays that each model's code makes, and
`benchmarks/memory_peaks.py` sets the estimates that come from them against measured peaks.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from assessment.arrays import Floats
from assessment.models.base import Model
from assessment.models.catch_at_age.model import CatchAtAge
from assessment.models.production.model import Production
from assessment.models.production.structure import integrates_states
from assessment.models.sampling.coverage import LEVELS
from assessment.models.sampling.discards import Discards
from assessment.models.sampling.model import SampleModel
from assessment.models.sampling.survey import SurveyIndex
from assessment.models.tags.joint import JointTags
from assessment.models.tags.model import TagModel
from assessment.models.unknowns import FREE, NOISE, Unknowns

_PER_COUNT = 10  # arrays behind the likelihood of a tag count
_PER_INDEX_VALUE = 8
_DRAW_AS_OBJECTS = 700  # the small arrays and the dict of one draw of an age model
_CHUNK_OF_SAMPLES = 7_500_000  # raw samples are taken a chunk of rows at a time
_LONGEST_SAMPLE = 1000  # longer ones are summed in blocks


@dataclass(frozen=True)
class Dimensions:
    """`text` names the sizes as a user gave them, and `fix` says how to lower them."""

    text: str
    fix: str
    coordinates: int  # those that the sampler moves
    integrated: int  # those that the mode integrates out
    quantities: int  # in the posterior, for each draw
    observations: int  # with a pointwise likelihood
    scratch_per_draw: int  # while quantities or likelihoods are worked out for all draws
    gradient_nanoseconds: float
    scratch_per_gradient: int = 0
    has_hessian: bool = False  # of all coordinates, for the chains' starts
    stock_per_draw: int = 0  # the state that a projection carries
    replay: int = 0  # one draw's history by cell
    replayed_in_checks: bool = False
    resampling: int = 0  # the bootstrap and the trials of observer coverage


def dimensions(model: Model) -> Dimensions:
    if isinstance(model, Production):
        return _with_tags(_of_production(model), model.tags)
    if isinstance(model, CatchAtAge):
        return _with_tags(_of_ages(model), model.tags)
    if isinstance(model, TagModel):
        return _of_tags(model)
    assert isinstance(model, SampleModel)
    return _of_samples(model)


def _of_production(model: Production) -> Dimensions:
    years, indices = len(model.data.years) + 1, len(model.data.index_names)
    observations = len(model.data.observed[0])
    is_timed = model.data.timing is not None
    has_catches = model.spec.options.catch_cv > 0 or not model.data.is_known.all()
    return Dimensions(
        text=f"{years - 1:,} years" + (f" x {indices:,} indices" if indices > 1 else ""),
        fix="fit fewer years or indices",
        coordinates=len(model.parameters) + years * (1 + (model.spec.options.catch_cv > 0)),
        integrated=years * integrates_states(model.scaled),
        quantities=years * (5 + 2 * has_catches + indices * is_timed) + 2 * indices + 12,
        observations=observations,
        scratch_per_draw=years * (8 + indices * (1 + 2 * is_timed))
        + _PER_INDEX_VALUE * observations,
        gradient_nanoseconds=1000 * years + 100 * observations,
        stock_per_draw=10,
    )


def _of_ages(model: CatchAtAge) -> Dimensions:
    layout, cells = model.layout, model.layout.data.cells
    years, fleets = len(model.data.years) + 1, len(model.data.fleets)
    count = cells.ages * cells.groups * cells.sexes
    samples = sum(len(kind.year) for kind in layout.data.samples)
    observations = len(layout.looks) + len(layout.data.tags)
    quantities = years * (8 + len(model.data.index_names) + 4 * (fleets + 1))
    coordinates = len(model.parameters) + len(layout.cohorts)
    inputs = sum(array.size for array in layout.arrays.values())
    replay = count * (years + samples + 8 * len(layout.settings))
    keys = sum(array.size for name, array in layout.arrays.items() if name.endswith("_keys"))
    if layout.form.biology and layout.form.biology.length_samples:
        keys += count * layout.arrays["length_key_edges"].size
    sizes = f"{years - 1:,} years x {cells.ages:,} ages x {cells.groups:,} growth groups"
    return Dimensions(
        text=sizes + (" x 2 sexes" if cells.sexes == 2 else ""),
        fix="lower biology.max_age or biology.growth.groups, or fit fewer years",
        coordinates=coordinates,
        integrated=len(layout.cohorts) * layout.integrates_deviations,
        quantities=quantities // 2 + coordinates,  # the series are in single precision
        observations=observations,
        scratch_per_draw=2 * quantities + _DRAW_AS_OBJECTS + _PER_INDEX_VALUE * observations,
        gradient_nanoseconds=4 * count * (years * (3 + fleets) + samples) + 10 * keys,
        scratch_per_gradient=3 * replay + 4 * inputs + 8 * keys,
        has_hessian=True,
        stock_per_draw=count * (8 + 2 * fleets),
        replay=replay + (keys if layout.form.biology else 0),
        replayed_in_checks=samples > 0,
    )


def _with_tags(stock: Dimensions, tags: JointTags | None) -> Dimensions:
    if tags is None:
        return stock
    unknowns = tags.evidence.unknowns
    counts, effects = sum(len(part.rows) for part in tags.evidence.parts), unknowns.noise_labels
    return replace(
        stock,
        text=f"{stock.text}, with {counts:,} tag counts",
        coordinates=stock.coordinates + len(effects),
        integrated=stock.integrated + len(effects) * bool(unknowns.integrated),
        quantities=stock.quantities + 2 * (len(unknowns.members) + len(effects)),
        observations=stock.observations + counts,
        scratch_per_draw=stock.scratch_per_draw + _PER_COUNT * counts,
        gradient_nanoseconds=stock.gradient_nanoseconds + 100 * counts,
    )


def _of_tags(model: TagModel) -> Dimensions:
    unknowns = model.evidence.unknowns
    counts = sum(len(part.rows) for part in model.evidence.parts)
    with np.errstate(all="ignore"):
        rates = model.world(*unknowns.from_graph(_start(unknowns))).rates
    fates = 0
    if rates is not None:
        years, channels = np.shape(rates.catching)[-3:-1]
        fates = 4 * sum(map(np.size, rates)) + np.shape(rates.start)[-2] * years * channels
    quantities = _quantities(model, unknowns)
    return Dimensions(
        text=f"{counts:,} tag counts",
        fix="pool areas, fleets or years",
        coordinates=len(unknowns.free) + len(unknowns.noise_labels),
        integrated=len(unknowns.noise_labels) * bool(unknowns.integrated),
        quantities=quantities,
        observations=counts,
        scratch_per_draw=2 * quantities + _PER_COUNT * counts + fates,
        gradient_nanoseconds=100 * counts + 10 * fates,
    )


def _of_samples(model: SampleModel) -> Dimensions:
    unknowns, rows = model.unknowns, [len(values) for values in model.observed().values()]
    observations = sum(min(count, _LONGEST_SAMPLE) for count in rows)
    quantities, predicted, resampling = _quantities(model, unknowns), 0, 0
    if isinstance(model, SurveyIndex):
        cells = len(model.data.years) * len(model.data.areas)
        predicted = 6 * len(model.data.reference()) + 4 * cells
        resampling = 4 * model.spec.options.resamples * len(model.data.keys)
    if isinstance(model, Discards):
        groups = len(model.data.keys)
        predicted = 35 * len(model.data.cells) * len(model.data.species)
        in_a_year = math.ceil(groups / model.data.cells["year"].nunique())
        resampling = 8 * model.spec.options.resamples * groups
        resampling += 3 * model.spec.coverage.trials * len(LEVELS) * in_a_year
    effects = len(unknowns.noise_labels)
    return Dimensions(
        text=f"{sum(rows):,} observations with {effects:,} random effects",
        fix="fit fewer species, strata or years at a time",
        coordinates=len(unknowns.free) + effects,
        integrated=0,
        quantities=quantities,
        observations=observations,
        scratch_per_draw=3 * quantities + max(predicted, 3 * observations + 3 * effects),
        gradient_nanoseconds=100 * (sum(rows) + effects),
        scratch_per_gradient=_CHUNK_OF_SAMPLES + 30 * sum(rows),
        resampling=resampling,
    )


def _start(unknowns: Unknowns) -> dict[str, Floats]:
    """One draw of the graph's variables."""
    noise = np.zeros((1, 1, len(unknowns.noise_labels)))
    return {FREE: unknowns.starts[None, None, unknowns.free], NOISE: noise}


def _quantities(model: Model, unknowns: Unknowns) -> int:
    with np.errstate(all="ignore"):
        return sum(values.size for values in model.quantities(_start(unknowns)).values())
