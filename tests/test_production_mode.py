"""The search for the production model's mode, where its trials stray."""

import numpy as np
import pandas as pd
import pytest
from test_density import every_option

import assessment
from assessment.inference.density import Density, Target
from assessment.inference.laplace import Marginal


def steady_stock(seed):
    """A simulated Schaefer stock with no process error, and its last B / B0."""
    rng, biomass, rows = np.random.default_rng(seed), 10_000, []
    for year in range(30):
        catch = min(0.02 + 0.01 * year, 0.15) * biomass
        rows.append((1991 + year, catch, biomass * rng.lognormal(0, 0.1)))
        biomass += 0.4 * biomass * (1 - biomass / 10_000) - catch
    table = pd.DataFrame(rows, columns=["year", "fleet", "survey"]).set_index("year")
    return assessment.production_model(table[["fleet"]], table[["survey"]]), biomass / 10_000


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 30])
def test_a_line_search_that_tries_a_collapsed_stock_still_finds_the_mode(seed):
    model, depletion = steady_stock(seed)
    fit = assessment.fit(model, mode_only=True)
    assert fit.converged
    assert fit.mode["depletion"][-1].item() == pytest.approx(depletion, rel=0.2)


def test_the_marginal_density_does_not_depend_on_the_trials_before():
    marginal = Marginal(Density(every_option().blueprint(), Target.MARGINAL_MODE))
    start = np.zeros((~marginal.is_state).sum())
    value, gradient = marginal(start)
    for trial in np.random.default_rng(0).normal(0, 4, (20, len(start))):
        with np.errstate(all="ignore"):
            marginal(trial)
        again = marginal(start)
        assert again[0] == pytest.approx(value, abs=1e-5)
        np.testing.assert_allclose(again[1], gradient, atol=1e-3)
