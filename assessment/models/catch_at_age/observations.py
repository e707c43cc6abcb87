"""Releases, compositions and tags: their pointwise likelihoods, and new draws of them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assessment.arrays import Floats
from assessment.models import compositions
from assessment.models.base import SAMPLE_DIMS
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.cells import SEXES
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.replay import Replay, replays
from assessment.models.catch_at_age.samples import Samples
from assessment.models.catch_at_age.tagged import size_and_rates, tag_arrays
from assessment.models.tags.counts import Expected
from assessment.models.tags.evidence import Expectations
from assessment.models.tags.joint import JointTags

_NO_FISH = 1e-20  # as a share of a sample


def observation_groups(
    layout: Layout, posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Predictive compositions would be most of fit.nc, so they are left to `simulate`."""
    data, shape = layout.data, (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    releases, tags = data.releases, data.tags
    observed: dict[str, tuple[tuple[str, ...], Any]] = {}
    coords: dict[str, tuple[str, Any]] = {}
    if len(releases):
        observed["log_releases"] = (("release",), np.log(releases["weight"].to_numpy(float)))
        coords |= {
            f"release_{key}": ("release", releases[key].tolist()) for key in ("year", "fleet")
        }
    if len(tags):
        observed["tag_returns"] = (("tag",), layout.arrays["tags_recovered"])
        coords |= {f"tag_{key}": ("tag", tags[key].tolist()) for key in ("length", "fleet")}
    for own in data.samples:
        dim = f"{own.kind}_sample"
        observed[f"{own.kind}_composition"] = ((dim, f"{own.kind}_bin"), own.shares)
        coords |= {f"{dim}_year": (dim, own.year), f"{dim}_fleet": (dim, list(own.fleet))}
    draws = [_expected(replay) for replay in replays(layout, posterior)] if observed else []
    found = {
        name: np.reshape([own[name] for own in draws], shape)
        for name in (draws[0] if draws else ())
    }
    likelihood = {name: found[name] for name in observed if name.endswith("composition")}
    predicted: dict[str, Any] = {}
    if len(releases):
        normal = stats.norm(found["log_releases"], found["release_sd"])
        likelihood["log_releases"] = normal.logpdf(observed["log_releases"][1])
        predicted["log_releases"] = rng.normal(found["log_releases"], found["release_sd"])
    if len(tags):
        binomial = stats.binom(layout.arrays["tags_released"], found["tag_chance"])
        likelihood["tag_returns"] = binomial.logpmf(observed["tag_returns"][1])
        predicted["tag_returns"] = rng.binomial(layout.arrays["tags_released"], found["tag_chance"])

    def by_draw(group: dict[str, Floats]) -> xr.Dataset:
        dims = {name: observed[name][0][0] for name in group}
        own_coords = {name: coord for name, coord in coords.items() if coord[0] in dims.values()}
        return xr.Dataset({n: ((*SAMPLE_DIMS, dims[n]), v) for n, v in group.items()}, own_coords)

    return {
        "observed_data": xr.Dataset(observed, coords),
        "log_likelihood": by_draw(likelihood),
        "posterior_predictive": by_draw(predicted),
    }


def simulated_tables(replay: Replay, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    layout, expected, tables = replay.layout, _expected(replay), {}
    data = layout.data
    if len(data.releases):
        weight = np.exp(rng.normal(expected["log_releases"], expected["release_sd"]))
        wide = data.releases.assign(weight=weight).pivot(
            index="year", columns="fleet", values="weight"
        )
        tables["releases"] = (
            wide[data.releases["fleet"].unique()].rename_axis(columns=None).reset_index()
        )
    for samples in data.samples:
        tables[f"{samples.kind}s"] = _simulated_samples(replay, samples, rng)
    if len(data.tags):
        recovered = rng.binomial(layout.arrays["tags_released"], expected["tag_chance"])
        tags = data.tags.assign(released=layout.arrays["tags_released"], recovered=recovered)
        tables["tags_at_length"] = tags.reset_index(drop=True)
    return tables


def expected_tags(layout: Layout, tags: JointTags, quantities: xr.Dataset) -> Expectations:
    evidence, arrays = tags.evidence, tag_arrays(layout, tags)
    values, noise = evidence.unknowns.restored(quantities)
    shape, found = values.shape[:2], []
    for at, replay in zip(np.ndindex(shape), replays(layout, quantities), strict=True):
        seen = size_and_rates(replay.stock, replay.numbers, replay.f, values[at], arrays)
        found.append(evidence.expect(evidence.world(values[at], noise[at], *seen)))
    return {
        name: Expected(
            *np.stack([own[name] for own in found], axis=1).reshape(3, *shape, len(first.hit))
        )
        for name, first in found[0].items()
    }


def shares_by_bin(replay: Replay, samples: Samples) -> tuple[Floats, Floats]:
    """Expected shares in every bin, empty ones included, and the mask of the real bins."""
    position = np.arange(samples.shares.shape[1])
    used = position < np.array([len(samples.bins[name]) for name in samples.fleet])[:, None]
    every_bin = {
        f"{samples.kind}_classes": np.where(used, position, -1),
        f"{samples.kind}_used": used.astype(float),
    }
    return replay.expected_shares(samples.kind, every_bin), used.astype(float)


def spreads(replay: Replay, samples: Samples) -> Floats:
    return replay.values[replay.layout.arrays[f"{samples.kind}_spread_at"]]


def _expected(replay: Replay) -> dict[str, Floats]:
    """For compositions, the log likelihood."""
    layout, arrays = replay.layout, replay.layout.arrays
    found = {
        "log_releases": np.log(layout.unit * equations.released(replay.totals, replay.f, arrays)),
        "release_sd": equations.release_sd(replay.values, arrays),
        "tag_chance": equations.tag_return_chance(replay.values, arrays),
    }
    for own in layout.data.samples:
        found[f"{own.kind}_composition"] = compositions.log_likelihood(
            own.family,
            own.observed,
            replay.expected_shares(own.kind),
            own.used,
            own.size,
            spreads(replay, own),
        )
    return {name: values for name, values in found.items() if values.size}


def _simulated_samples(replay: Replay, samples: Samples, rng: np.random.Generator) -> pd.DataFrame:
    expected, used = shares_by_bin(replay, samples)
    possible = used * (expected > _NO_FISH)  # the multivariate logistic never draws a 0 itself
    drawn = compositions.draw(
        samples.family, expected, possible, samples.size, spreads(replay, samples), rng
    )
    sample, at = np.nonzero(used)
    bins = np.concatenate([samples.bins[name] for name in samples.fleet])
    table = {
        "year": samples.year[sample],
        "fleet": np.array(samples.fleet)[sample],
        "sex": np.array([*SEXES, "both"])[samples.sex[sample]],
        samples.kind: bins.astype(int) if samples.kind == "age" else bins,
        "proportion": drawn[sample, at],
        "sample_size": np.where(samples.size > 0, samples.size, np.nan)[sample],
    }
    unneeded = ["sex"] * bool((samples.sex < 0).all()) + ["sample_size"] * (not samples.size.any())
    return pd.DataFrame(table).drop(columns=unneeded)
