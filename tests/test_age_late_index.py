"""An index in the year after the last landings, in the age model."""

import numpy as np
import pytest
from stocks import SIMULATED, simulated_tables
from test_age_model import truth_of

import assessment

TABLES = simulated_tables()
LANDINGS, INDICES, ERRORS = (
    TABLES[key].set_index("year") for key in ("landings", "indices", "index_se")
)
LAST = LANDINGS.index[-1]


def with_survey(relative, year=LAST + 1, **changes):
    indices, errors = INDICES.copy(), ERRORS.copy()
    indices.loc[year, "survey"] = relative * INDICES["survey"].dropna().iloc[-1]
    errors.loc[year, "survey"] = 0.1
    tables = {"data.indices": indices, "data.index_se": errors}
    return assessment.read_model(SIMULATED, tables | changes)


@pytest.mark.parametrize("timing", [0, 0.6])
def test_it_is_the_index_of_a_year_fished_like_the_last(timing):
    """Against the same stock with a year more, whose landings are found to repeat each F."""
    model = with_survey(1, **{"fleets.survey.timing": timing})
    truth = truth_of(model)
    values, noise, q = np.hsplit(
        model.as_vectors(truth),
        np.cumsum([len(model.layout.parameters), len(model.layout.cohorts)]),
    )
    landings = LANDINGS.astype(float)
    landings.loc[LAST + 1] = landings.loc[LAST]
    for _ in range(12):
        longer = with_survey(1, **{"fleets.survey.timing": timing, "data.landings": landings})
        graph = {
            "parameters": values.copy(),
            "recruitment_noise": np.pad(noise, ((0, 0), (0, 1))),
            "catchability_scaled": q / longer.layout.catchability_units,
        }
        graph["parameters"][:, model.layout.at("b0")] *= model.layout.unit / longer.layout.unit
        found = longer.quantities({name: own[None] for name, own in graph.items()})
        f = found["fishing_mortality"].to_numpy()[0, 0, :-1]
        landings.loc[LAST + 1] *= f[:, -3] / f[:, -2]
    at = {"index": "survey", "year": LAST + 1}
    expected = found["expected_index"].sel(at).item()
    assert truth["expected_index"].sel(at).item() == pytest.approx(expected, rel=1e-5)
    assert any("rates of the year before" in line for line in model.describe()) == (timing > 0)


def test_an_index_two_years_after_the_landings_is_refused():
    with pytest.raises(assessment.InputError, match="outside them and the year after"):
        with_survey(1, LAST + 2)


@pytest.mark.long
def test_it_moves_the_advice_and_reaches_the_report(tmp_path):
    quick = {"sampler": {"chains": 2, "draws": 100, "tune": 150, "extensions": 0}}
    low, high = (assessment.fit(with_survey(value), mode_only=True) for value in (0.6, 1.5))
    assert low.mode["quota"] < 0.9 * high.mode["quota"]
    fit = assessment.fit(with_survey(1, **quick))
    assert fit.tree["log_likelihood"]["observed_year"].max() == LAST + 1
    advice = assessment.decide(fit)
    assert "survey" not in set(advice.quota_by_survey["index"])
    assessment.write_report(fit, tmp_path / "report.html", advice)
    assessment.save_fit(fit, tmp_path / "fit.nc")
    assert assessment.load_fit(tmp_path / "fit.nc").tree.equals(fit.tree)
    assert assessment.retrospective(low, {"peels": 1, "estimate": "mode"}).passed
