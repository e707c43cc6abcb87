"""Peels, hindcasts and runs tests."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from stocks import example, simulated_stock, simulated_tables
from tagging import row_of
from test_report import assert_every_axis_has_its_unit

import assessment
from assessment.inference.saving import fingerprint, with_changes
from assessment.report import study_wording
from assessment.studies.mohn import abundance_observations, rho_checks
from assessment.studies.peeling import peeled
from assessment.studies.residuals import runs_p_value

SHARED = {"options": {"errors": "shared"}}


@pytest.fixture(scope="module")
def stock():
    return simulated_stock(1)[:2]


@pytest.fixture(scope="module")
def by_mode(stock):
    fit = assessment.fit(assessment.production_model(*stock, **SHARED), mode_only=True)
    return fit, assessment.retrospective(fit, {"peels": 4, "estimate": "mode"})


def until(stock, year):
    return assessment.production_model(*(own.loc[:year] for own in stock), **SHARED)


def test_a_peel_is_a_separate_fit_of_the_shorter_tables(sablefish, workspace):
    study = assessment.retrospective(sablefish, {"peels": 2})
    for path in workspace.glob("data/*/[li]*.csv"):
        pd.read_csv(path).query("year <= 2008").to_csv(path, index=False)
    alone = assessment.fit(assessment.read_model("fits/sablefish.toml"))
    rows = (
        study.tables["retrospective"].query("peel == 2").drop(columns="peel").reset_index(drop=True)
    )
    pd.testing.assert_frame_equal(rows, alone.estimates, check_exact=True)


def test_a_peel_sees_nothing_of_later_years(stock):
    """Here the later years would set the default priors, and the scale of landings and indices."""
    landings, indices = (own.copy() for own in stock)
    landings.loc[2019:] *= 3
    indices.loc[2019:] *= 7
    indices.loc[2019:, "new"] = [1, 2]
    first, second = (
        peeled(assessment.production_model(landings, indices, **SHARED), 2018),
        until(stock, 2018),
    )
    assert first.parameters == second.parameters
    for name, values in second.blueprint().data.items():
        np.testing.assert_array_equal(first.blueprint().data[name], values)


def test_mohns_rho_and_mase_by_hand(stock, by_mode):
    fit, study = by_mode
    errors, misses, naive = [], [], []
    for last in (2019, 2018, 2017, 2016):
        mode = assessment.fit(until(stock, last), mode_only=True).mode
        errors.append((mode["biomass"] / fit.mode["biomass"]).sel(year=last).item() - 1)
        predicted = (
            mode["catchability"].sel(index="cpue") * mode["biomass"].sel(year=last + 1)
        ).item()
        observed = stock[1]["cpue"]
        misses.append(abs(np.log(predicted / observed[last + 1])))
        naive.append(abs(np.log(observed[last] / observed[last + 1])))
    checks = study.checks.set_index(["check", "target"])["value"]
    assert checks["mohn_rho", "biomass"] == pytest.approx(np.mean(errors))
    assert checks["mase", "cpue"] == pytest.approx(np.mean(misses) / np.mean(naive))
    assert len(study.tables["hindcast"].query("index == 'survey'")) == 2
    figures = assessment.figures(fit, None, [study])
    assert_every_axis_has_its_unit({name: figures[name] for name in ("retrospective", "hindcast")})


@pytest.mark.parametrize(
    "signs", [(1, 1, 1, -1, -1, -1, -1), (1, -1, -1, 1, 1, -1, -1), (1, -1) * 3]
)
def test_the_runs_test_counts_every_order(signs):
    def runs(order):
        return np.count_nonzero(np.diff(order))

    expected = np.mean([runs(order) <= runs(signs) for order in set(permutations(signs))])
    assert runs_p_value(np.array(signs)) == pytest.approx(expected)


def test_a_peel_forgets_later_changes_to_the_fleets():
    model = example("simulated", {"fleets.longline.selectivity.at50": [46, 51]})
    early = peeled(model, 2008)
    longline = early.layout.data.gear["longline"]
    assert set(longline.size_limit) == {0, 45}
    assert (
        longline.selectivity_blocks.labels == longline.catchability_blocks.labels == ("longline",)
    )
    assert max(own.year.max() for own in early.layout.data.samples) <= 2008
    assert len(peeled(model, 2010).layout.data.gear["longline"].selectivity_blocks.labels) == 2
    assert fingerprint(peeled(early, 2008)) == fingerprint(early)


def test_too_many_peels_are_refused(by_mode):
    with pytest.raises(assessment.InputError, match=r"retrospective.peels.*too few landings"):
        assessment.retrospective(by_mode[0], {"peels": 38, "estimate": "mode"})


def test_a_tag_model_is_peeled_by_its_years():
    fit = assessment.fit(example("tag_biomass"), mode_only=True)
    study = assessment.retrospective(fit, {"peels": 2, "estimate": "mode"})
    assert list(study.tables["peels"]["last_year"]) == [2001, 2000, 1999]
    # Each year's biomass stands on its own returns, so later years change nothing.
    assert row_of(study.tables["mohn_rho"], "biomass", peel=2)["relative_error"] == pytest.approx(
        0, abs=1e-4
    )


@pytest.mark.fires("mohn_rho", "mase", "runs_test")
def test_rho_leaves_out_a_peel_that_removes_landings_alone(sablefish):
    """The sablefish indices end in 2009, a year before the landings."""
    study = assessment.retrospective(sablefish, {"peels": 5, "estimate": "mode"})
    assert list(study.tables["peels"]["observations_removed"]) == [0, 0, 3, 6, 9, 12]
    assert set(study.tables["mohn_rho"]["peel"]) == {2, 3, 4, 5}
    rho = study.checks.query("check == 'mohn_rho'").set_index("target")
    assert rho.loc["biomass", "value"] == pytest.approx(0.243, abs=0.001)
    assert rho.loc["biomass", "status"] == "warn"
    assert "leaves out the peel to 2009" in study_wording.findings([study])[0]
    warned = study.checks.query("status == 'warn'")
    assert {("mase", "trap"), ("runs_test", "trap")} <= set(
        zip(warned["check"], warned["target"], strict=True)
    )


def test_there_is_no_rho_if_only_a_dropped_index_is_peeled(stock):
    landings, indices = (table.copy() for table in stock)
    indices.loc[2019:, "cpue"] = np.nan
    model = assessment.production_model(landings, indices, **SHARED)
    fit = assessment.fit(with_changes(model, {"data.drop": ["survey"]}, "cpue"), mode_only=True)
    study = assessment.retrospective(fit, {"peels": 2, "estimate": "mode"})
    (rho,) = (row for row in study.check_rows if row.check == "mohn_rho")
    assert np.isnan(rho.value) and rho.status == "warn" and study.tables["mohn_rho"].empty
    assert "there is no Mohn's rho" in study_wording.findings([study])[0]


def test_compositions_are_observations_of_abundance_and_releases_are_not():
    model, tables = example("simulated"), simulated_tables()
    last = model.data.years[-1]
    indices = tables["indices"].set_index("year").loc[last].count()
    rows = sum(
        np.sum(model.tables[key].columns["year"] == last)
        for key in ("ages", "lengths")
        if key in model.tables
    )
    assert rows and tables["releases"].set_index("year").loc[last].count()
    removed = abundance_observations(model) - abundance_observations(peeled(model, last - 1))
    assert removed == indices + rows


@pytest.mark.parametrize(
    ("error", "status"), [(-0.16, "warn"), (-0.145, "pass"), (0.19, "pass"), (0.21, "warn")]
)
def test_a_harvest_rate_has_the_verdict_of_the_biomass_that_gives_it(error, status):
    errors = pd.DataFrame(
        {
            "quantity": ["biomass", "harvest_rate", "u_over_u_msy"],
            "group": None,
            "relative_error": [error, *[1 / (1 + error) - 1] * 2],
        }
    )
    assert [row.status for row in rho_checks(errors)] == [status] * 3
