"""The sampler's coordinates for stocks with releases, and the examples that they must serve."""

import numpy as np
import pytest
from stocks import example

import assessment
from assessment.inference.density import Density, Target
from assessment.inference.fitting import sampled_density
from assessment.inference.mode import find_mode

pytestmark = pytest.mark.long


def test_replacing_dead_releases_is_a_change_of_variables():
    model = example("sablefish_age")
    blueprint = model.blueprint()
    mode = find_mode(blueprint)
    plain, shifted = Density(blueprint, Target.POSTERIOR), sampled_density(model, blueprint, mode)
    assert shifted(mode.point)[0] == pytest.approx(plain(mode.point)[0], abs=1e-8)

    point = mode.point + np.random.default_rng(0).normal(0, 0.05, plain.size)
    noise, same_stock = plain.slices["recruitment_noise"], point.copy()
    same_stock[noise] = shifted.values(point[None])["recruitment_noise"][0]
    assert np.abs(same_stock - point).max() > 0.01
    assert shifted(point)[0] == pytest.approx(plain(same_stock)[0], abs=1e-8)

    steps = 1e-6 * np.eye(plain.size)
    slopes = (shifted.at(point + steps)[0] - shifted.at(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(shifted(point)[1], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["sablefish_age", "simulated"])
def test_an_example_converges_in_its_first_run(name):
    fit = assessment.fit(example(name))
    assert [(run.divergences, run.unmet) for run in fit.runs] == [(0, ())]
