"""Fits side by side: LOO, what changed, and the ensemble."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special
from stocks import example, sablefish_tables
from tagging import row_of

import assessment
from assessment.studies import loo, power_scaling


@pytest.fixture(scope="module")
def fits(sablefish):
    return {
        "schaefer": sablefish,
        "fox": assessment.fit(example("sablefish", {"options.shape": "fox"})),
    }


def test_loo_is_close_to_plain_importance_sampling(fits):
    table = assessment.compare(fits).tables["loo"].set_index("fit")
    for name, fit in fits.items():
        pointwise = fit.tree["log_likelihood"]["log_index"].to_numpy().reshape(6000, -1)
        plain = -(special.logsumexp(-pointwise, axis=0) - np.log(6000)).sum()
        assert table.loc[name, "elpd"] == pytest.approx(plain, abs=1)
    assert table["stacking_weight"].sum() == pytest.approx(1)


def test_the_ensembles_risks_are_the_weighted_risks_of_its_fits(fits):
    study = assessment.compare(fits, weights=[1, 3])
    query = "state == 'all' and year == 2021 and quantity.str.startswith('p_')"
    first, second = (
        assessment.decide(own).decision.query(query)["mean"].to_numpy() for own in fits.values()
    )
    pooled = study.tables["ensemble_decision"].query(query)["mean"]
    np.testing.assert_allclose(pooled, 0.25 * first + 0.75 * second, atol=0.025)
    assert np.abs(first - second).max() > 0.15
    advised = study.tables["headlines"]["advised"].dropna().to_numpy()
    assert advised[2] == pytest.approx(0.25 * advised[0] + 0.75 * advised[1])
    alone = assessment.compare(fits, weights=[1, 0]).tables["ensemble_decision"]
    pd.testing.assert_frame_equal(alone, assessment.decide(fits["schaefer"]).decision)


def test_what_changed_from_last_year_and_what_it_did():
    landings, indices = sablefish_tables()
    revised = indices.copy()
    revised.loc[2005, "trap"] = 15

    def fitted(tables, last, changes=None):
        data = {"data.landings": landings.loc[:last], "data.indices": tables.loc[:last]}
        return assessment.fit(example("sablefish", data | (changes or {})), mode_only=True)

    before, after = fitted(indices, 2009), fitted(revised, 2010, {"rule.upper": 0.8})
    tables = assessment.compare({"2009": before, "2010": after}).tables
    changed = tables["changes"].query("change == 'changed'")
    assert changed[["item", "after"]].to_numpy().tolist() == [
        ["rule.upper", "0.8"],
        ["indices.trap", "15"],
    ]
    assert set(tables["changes"].query("change == 'added'")["where"]) == {"2010"}
    steps = {
        "first fit": before,
        "revised data": fitted(revised, 2009),
        "new years": fitted(revised, 2010),
        "new spec": after,
    }
    assert list(tables["bridge"]["step"].unique()) == list(steps)
    for step, fit in steps.items():
        assert row_of(tables["bridge"], "quota", step=step)["advised"] == fit.mode["quota"].item()
    assert "loo" not in tables and "ensemble_decision" not in tables


def test_the_command(fits, assess, tmp_path, monkeypatch, browser):
    monkeypatch.chdir(tmp_path)
    for name, fit in fits.items():
        assessment.save_fit(fit, f"<{name}>/fit.nc")
    result = assess("compare", "<schaefer>", "<fox>/fit.nc", "--weights", "stacking")
    assert result.status == 0, result.err
    assert list(pd.read_csv("comparison/comparison.csv")["fit"].unique()) == [
        "<schaefer>",
        "<fox>",
        "ensemble",
    ]
    page = browser.new_page()
    page.goto((tmp_path / "comparison" / "report.html").as_uri())
    assert "from 2,240 to 2,800 with the new spec" in page.locator(".headline").inner_text()
    assert page.locator("img").count() == 2 and "<fox>" in page.inner_text("body")
    for arguments, message in (
        (["<fox>"], "two or more"),
        (["<fox>", "<fox>/fit.nc"], "named twice"),
        (["<fox>", "nowhere"], "no such file"),
        (["<fox>", "<schaefer>", "--weights", "1,2,3"], "2 numbers"),
        (["<fox>", "<schaefer>", "--out", "<fox>"], "holds a fit"),
    ):
        result = assess("compare", *arguments)
        assert result.status == 2 and message in result.err


def test_the_limit_on_pareto_k_falls_with_the_number_of_draws(sablefish):
    short = replace(sablefish, tree=sablefish.tree.isel(draw=slice(25)))
    for fit, limit in ((short, 0.5), (sablefish, 0.7)):  # 1 - 1 / log10(100), and its cap
        table = loo.loo_table({"one": fit, "other": fit})
        assert list(table["pareto_k_limit"]) == pytest.approx([limit] * 2)
        assert power_scaling.pareto_k_limit(fit) == pytest.approx(limit)
        assert f"over {limit}," in loo.loo_checks(table.assign(unreliable=1))[0].advice
