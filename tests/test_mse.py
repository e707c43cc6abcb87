"""The closed loop: known answers, the paper's table 8, tuning, and what can go wrong."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from stocks import ROOT, SABLEFISH, example
from test_report import assert_every_axis_has_its_unit
from test_runner import files

import assessment
from assessment.inputs.spec import Objectives
from assessment.report.mse_tables import tuning_findings
from assessment.studies.mse import batches, statistics
from assessment.studies.mse.ranking import standings

QUIET = {"process_sd": 0, "index_sd": {"strs_survey": 0}}
SMALL = {"years": 12, "replicates": 20, "traces": 20}
SEARCH = {
    "procedure": "usual",
    "search": {"priors.u_msy.mean": [0.04, 0.16], "rule.upper": [0.45, 0.9]},
    "candidates": 4,
    "rounds": 2,
    "objectives": ["above_limit"],
}


@pytest.fixture(scope="module")
def production():
    return assessment.fit(example("sablefish"), mode_only=True)


@pytest.fixture(scope="module")
def ages():
    return assessment.fit(example("sablefish_mse"), mode_only=True)


@pytest.fixture(scope="module")
def paper(ages):
    settings = ages.model.spec.mse.model_dump(exclude_unset=True)
    return assessment.mse(ages, settings | {"scenarios": {"S1": {}}})


def run(fit, future=None, **procedures):
    scenarios = {"only": {"future": future or {}}}
    return assessment.mse(fit, SMALL | {"scenarios": scenarios, "procedures": procedures})


def scores(study, column="value"):
    return study.tables["performance"].pivot_table(column, "procedure", "statistic", sort=False)


def warnings_of(study):
    return {(row.check, row.target) for row in study.check_rows if row.status != "pass"}


def traces(study, procedure, quantity):
    rows = study.tables["traces"].query("procedure == @procedure")
    return rows.pivot(index="replicate", columns="year", values=quantity)


@pytest.mark.long
def test_the_first_scenario_has_the_papers_table_8(paper):
    published = pd.read_csv(ROOT / "data" / "bc_sablefish_2010" / "published_performance.csv")
    published, found = published.query("scenario == 'S1'").set_index("procedure"), scores(paper)
    np.testing.assert_allclose(found["mean_catch"], 1000 * published["mean_catch"], rtol=0.12)
    np.testing.assert_allclose(found["aav_percent"], published["aav_percent"], rtol=0.35)
    released = found[~found.index.str.startswith(("Avoid", "Retain"))]
    assert released["aav_percent"].is_monotonic_increasing
    regulated = found.loc[["AvoidStRsHiTuneH46", "RetainStRsHiTuneH46"]]
    assert (regulated["mean_catch"] >= found.loc["StRsHiTuneH46", "mean_catch"]).all()
    assert (regulated["first_catch"] == found.loc["StRsHiTuneH46", "first_catch"]).all()
    assert set(paper.tables["objectives"].query("objective == 1")["verdict"]) == {"met"}
    assert found["assessments"].sum() == 7 * 100 * 36 and not found["failed_assessments"].any()


@pytest.mark.long
def test_a_regulation_starts_in_its_year(paper):
    dead = traces(paper, "AvoidStRsHiTuneH46", "dead_released")
    assert (dead[2011] > 0).all() and not dead[2012].any()


@pytest.mark.long
def test_the_report_shows_the_loop(paper, ages, opened):
    page = opened(ages, None, [paper])
    assert page.locator("#mse ~ div table").nth(1).locator("tbody tr").count() == 7
    for name in ("tradeoff_stock", "loop_biomass_1", "loop_catch_1", "assessment_error"):
        assert page.locator(f"#figure-{name} img").is_visible()
    assert_every_axis_has_its_unit(assessment.figures(ages, None, [paper]))


@pytest.mark.long
def test_surveys_go_on_as_the_age_models_own_would(ages):
    """Against the history kernel: the same stock, given the loop's catches as two more years."""
    seen = []

    def watching(data):
        seen.append(data)
        return 2000

    quiet = {"recruitment_sd": 0, "recruitment_from": 2012, "index_sd": {"strs_survey": 0}}
    model = example(
        "sablefish_age", {"fleets.strs_survey.timing": 0.8, "options.bias_correction": False}
    )
    fit = assessment.fit(model, mode_only=True)
    run(fit, quiet, watching={"function": watching, "surveys": ["strs_survey"]})
    landings = model.tables["landings"].to_frame().rename_axis("year")
    landings.loc[2011] = landings.loc[2012] = 2000 * model.layout.shares
    longer = example(
        "sablefish_age",
        {
            "fleets.strs_survey.timing": 0.8,
            "options.bias_correction": False,
            "data.landings": landings,
        },
    )
    values, noise, q = np.hsplit(
        model.as_vectors(fit.mode.expand_dims(["chain", "draw"])),
        np.cumsum([len(model.layout.parameters), len(model.layout.cohorts)]),
    )
    graph = {
        "parameters": values,
        "recruitment_noise": np.pad(noise, ((0, 0), (0, 2))),
        "catchability_scaled": q / longer.layout.catchability_units,
    }
    expected = longer.quantities({name: own[None] for name, own in graph.items()})["expected_index"]
    np.testing.assert_allclose(
        seen[-1].indices.loc[2010:2012, "strs_survey"],
        expected.sel(index="strs_survey", year=[2010, 2011, 2012]).squeeze(),
        rtol=1e-6,
    )


def test_perfect_information_settles_at_msy(production):
    settings = {"years": 200, "replicates": 2, "scenarios": {"calm": {"future": QUIET}}}
    study = assessment.mse(
        production, settings | {"procedures": {"p": {"perfect_information": True}}}
    )
    assert traces(study, "p", "catch").iloc[0, -1] == pytest.approx(
        production.mode["msy"].item(), rel=1e-6
    )
    assert traces(study, "p", "b_over_b_msy").iloc[0, -1] == pytest.approx(1, rel=1e-6)


def test_a_constant_catch_follows_the_schaefer_curve(production):
    study, mode = run(production, QUIET, steady={"constant_catch": 3000}), production.mode
    biomass = [mode["biomass"].sel(year=2011).item()]
    for _ in range(11):
        biomass.append(
            biomass[-1] * (1 + mode["r"].item() * (1 - biomass[-1] / mode["b0"].item())) - 3000
        )
    np.testing.assert_allclose(traces(study, "steady", "biomass").iloc[0], biomass)
    found = scores(study).loc["steady"]
    assert found["aav_percent"] == pytest.approx(100 * (3000 - 2371.4) / 30_000)
    assert found["decline"] == (biomass[9] < biomass[0])


@pytest.mark.parametrize(
    ("choice", "step"), [({}, 0), ({"index_errors": "mean_unbiased"}, -(0.6**2) / 2)]
)
def test_index_and_implementation_errors_have_their_means(production, choice, step):
    latest = []

    def watching(data):
        latest.append(data.indices["std_survey"].iloc[-1])
        return 1000

    future = {"index_sd": {"std_survey": 0.6}, "implementation_sd": 0.5, "implementation_bias": 0.2}
    procedures = {"w": {"function": watching, "surveys": ["std_survey"]}}
    settings = {"years": 2, "replicates": 2000, "scenarios": {"s": {"future": future}}}
    study = assessment.mse(production, settings | choice | {"procedures": procedures})
    first = np.reshape(latest, (-1, 2, batches.BATCH))[:, 0]
    mode = production.mode.sel(year=2010, index="std_survey")
    errors = np.log(first / (mode["catchability"] * mode["biomass"]).item())
    assert errors.mean() == pytest.approx(step, abs=3 * 0.6 / np.sqrt(2000))
    assert np.log(first).std() == pytest.approx(0.6, rel=0.05)
    assert scores(study).loc["w", "first_catch"] == pytest.approx(1200, rel=0.04)


def test_a_checkpoint_serves_only_its_own_index_errors(production, tmp_path):
    rule = {"index_rule": {"index": "std_survey", "target": 5, "catch": 2000}}
    settings = {"years": 3, "replicates": 2, "procedures": {"rule": rule}}
    fitted, unbiased = (
        assessment.mse(production, settings | {"index_errors": errors}, checkpoints=tmp_path)
        for errors in ("as_fitted", "mean_unbiased")
    )
    assert scores(fitted)["mean_catch"].item() > scores(unbiased)["mean_catch"].item()
    assert fitted.asked != unbiased.asked


def test_the_first_quota_is_that_of_a_fit_to_the_same_data(production):
    study = run(production, QUIET, usual={})
    mode = production.mode.sel(year=2010, index="strs_survey")
    indices = production.model.tables["indices"].to_frame().rename_axis("year")
    indices.loc[2010, "strs_survey"] = (mode["catchability"] * mode["biomass"]).item()
    alone = assessment.fit(example("sablefish", {"data.indices": indices}), mode_only=True)
    assert traces(study, "usual", "quota").iloc[0, 0] == pytest.approx(
        alone.mode["quota"].item(), rel=1e-4
    )


def test_floors_caps_intervals_and_index_rules(production):
    study = run(
        production,
        free={"rule.upper": 1.5},
        floor={"rule.upper": 1.5, "quota_floor": 1800},
        capped={"rule.upper": 1.5, "max_change": 0.05},
        seldom={"interval": 3},
        index={"index_rule": {"index": "strs_survey", "target": 20, "limit": 5, "catch": 2400}},
        mine=lambda data: 160 * max(data.indices["strs_survey"].tail(3).mean() - 5, 0),
    )
    free, floor, capped, seldom, index, mine = (
        traces(study, name, "quota").to_numpy() for name in scores(study).index
    )
    assert free.min() < floor.min() == 1800
    assert np.abs(capped[:, 1:] / capped[:, :-1] - 1).max() == pytest.approx(0.05)
    assert capped[:, 0].min() == pytest.approx(0.95 * 2371.4)
    assert ((np.diff(seldom) != 0).any(axis=0) == (np.arange(1, 12) % 3 == 0)).all()
    np.testing.assert_allclose(index, mine)


def test_each_point_of_the_posterior_can_be_the_truth(sablefish):
    points = {
        "mean": {"at": "posterior_mean"},
        "low": {"at": {"quantile": 0.1, "of": "msy"}},
        "draws": {"at": "draws"},
    }
    settings = {"years": 2, "replicates": 1000, "procedures": {"none": {"constant_catch": 0}}}
    study, posterior = (
        assessment.mse(sablefish, settings | {"scenarios": points}),
        sablefish.posterior,
    )
    found = study.tables["scenarios"].set_index("scenario")
    assert found.loc["mean", "b0"] == pytest.approx(posterior["b0"].mean().item())
    assert found.loc["low", "msy"] == pytest.approx(
        posterior["msy"].quantile(0.1).item(), rel=0.005
    )
    drawn = study.tables["mse_replicates"].query("scenario == 'draws'")["first_b_over_b_msy"]
    status = posterior["b_over_b_msy"].isel(year=-1)
    assert drawn.median() == pytest.approx(status.median().item(), rel=0.05)
    assert drawn.std() > 0.9 * status.std()


@pytest.mark.long
def test_disasters_give_finite_labelled_results(ages, production):
    def raising(data):
        if data.year == 2015:
            raise ZeroDivisionError("<b>oops</b>")
        return 1500

    procedures = {
        "greedy": {"quota_floor": 1e6},
        "closed": {"constant_catch": 0},
        "raising": raising,
        "shut": {"function": lambda data: float("nan"), "on_failure": "close"},
    }
    for fit in (ages, production):
        study = assessment.mse(fit, SMALL | {"assessment": SABLEFISH, "procedures": procedures})
        found, warned = scores(study), study.checks.query("status == 'warn'")
        assert np.isfinite(study.tables["performance"][["value", "mc_se"]]).all(axis=None)
        assert found.loc["greedy", ["collapsed", "catch_not_taken"]].tolist() == [1, 1]
        assert found.loc[["closed", "shut"], "closed"].tolist() == [1, 1]
        assert found.loc[["raising", "shut"], "failed_assessments"].tolist() == [20, 240]
        assert (traces(study, "raising", "quota") == 1500).all(axis=None)
        assert {("collapsed", "greedy"), ("catch_not_taken", "greedy")} <= warnings_of(study)
        assert ("failed_assessments", "raising") in warnings_of(study)
        assert warned["advice"].str.contains("for 2015 it raised ZeroDivisionError").any()
    assert "loop_catch_1" in assessment.figures(production, None, [study])


@pytest.mark.long
def test_results_do_not_depend_on_how_they_are_run(production, tmp_path, monkeypatch):
    procedures = {"usual": {}, "slow": {"interval": 2}}
    settings = {"years": 6, "replicates": 130, "procedures": procedures, "tuning": SEARCH}
    serial = files(assessment.mse(production, settings))
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **where) as cluster, cluster.get_client() as client:
        assert (
            files(assessment.mse(production, settings, client=client, checkpoints=tmp_path))
            == serial
        )
    for path in sorted(tmp_path.iterdir())[::2]:
        path.unlink()
    assert files(assessment.mse(production, settings, checkpoints=tmp_path)) == serial
    monkeypatch.setattr(batches, "BATCH", 50)
    assert files(assessment.mse(production, settings))["performance"] == serial["performance"]


def test_a_function_is_never_taken_from_a_checkpoint(production, tmp_path):
    for catch in (100, 200):
        settings = SMALL | {"procedures": {"mine": lambda _, catch=catch: catch}}
        assert (
            scores(assessment.mse(production, settings, checkpoints=tmp_path))["mean_catch"].item()
            == catch
        )


def test_tuning_finds_the_largest_constant_catch_that_holds_the_limit(production):
    """With no noise, the boundary can be found by running the Schaefer curve forward."""
    mode = production.mode

    def holds(catch):
        biomass = [mode["biomass"].sel(year=2011).item()]
        for _ in range(11):
            biomass.append(
                biomass[-1] * (1 + mode["r"].item() * (1 - biomass[-1] / mode["b0"].item())) - catch
            )
        return min(biomass) > 0.4 * mode["b_msy"]

    tuning = SEARCH | {"search": {"constant_catch": [1000, 8000]}, "candidates": 8, "rounds": 5}
    settings = {"years": 12, "replicates": 2, "scenarios": {"calm": {"future": QUIET}}}
    study = assessment.mse(
        production, settings | {"procedures": {"usual": {"constant_catch": 1000}}, "tuning": tuning}
    )
    best = study.tables["tuning"]["mean_catch"][0]
    assert holds(best) and not holds(1.03 * best)
    assert study.tables["tuning_gain"]["difference"][0] == pytest.approx(best - 1000)


def test_an_original_that_wins_is_still_compared_with_the_nearest_candidate(production):
    tuning = {"procedure": "usual", "objectives": [], "grid": {"constant_catch": [400, 700]}}
    settings = {"years": 5, "replicates": 2, "scenarios": {"calm": {"future": QUIET}}}
    study = assessment.mse(
        production, settings | {"procedures": {"usual": {"constant_catch": 1000}}, "tuning": tuning}
    )
    assert study.tables["tuning_gain"]["difference"][0] == pytest.approx(700 - 1000)
    said = " ".join(tuning_findings(study))
    assert "None of 2 candidates beat usual. The nearest has constant_catch=700." in said


@pytest.mark.fires("failed_assessments", "catch_not_taken", "collapsed")
def test_each_trouble_of_a_procedure_is_flagged(production):
    study = run(
        production,
        modest={"constant_catch": 500},
        twin={"constant_catch": 500},
        greedy={"constant_catch": 1e6},
        silent=lambda _: None,
    )
    assert warnings_of(study) == {
        ("case_unchanged", "twin"),
        ("catch_not_taken", "greedy"),
        ("collapsed", "greedy"),
        ("failed_assessments", "silent"),
    }


@pytest.mark.fires("tuning_refused", "tuning_confirmed")
def test_a_refused_candidate_and_a_winner_that_misses_its_objective_are_flagged(production):
    """Where a rule's two ends cross it is no rule, and no rule saves a stock from this floor."""
    procedures = {"usual": {"perfect_information": True, "quota_floor": 20_000}}
    grid = {"rule.lower": [0.3, 0.8], "rule.upper": [0.45, 0.9]}
    search = {"search": grid, "candidates": 12, "rounds": 1, "objectives": ["above_limit"]}
    settings = {"years": 8, "replicates": 2, "procedures": procedures}
    study = assessment.mse(production, settings | {"tuning": {"procedure": "usual"} | search})
    assert {"tuning_refused", "tuning_confirmed"} <= {name for name, _ in warnings_of(study)}


def test_the_tuned_priors_load_and_the_winner_is_confirmed_afresh(no_studies, assess):
    spec = no_studies / "fits" / "sablefish.toml"
    spec.write_text(
        spec.read_text() + "[mse]\nyears = 8\nreplicates = 20\nprocedures.usual = {}\n"
        "[mse.tuning]\nprocedure = 'usual'\nobjectives = []\n"
        "grid.priors.u_msy.mean = [0.05, 0.12]\ngrid.priors.u_msy.sd = [0.01, 0.02]\n"
    )
    assert assess("mse", spec, "--workers", 1).status == 0
    folder = spec.with_suffix("")
    tried, confirmed = (
        pd.read_csv(folder / f"{name}.csv") for name in ("tuning", "tuning_confirmation")
    )
    assert tried["mean_catch"].is_monotonic_decreasing and len(tried) == 5
    assert not set(confirmed["mean_catch"]) & set(tried["mean_catch"])
    tuned = assessment.read_model(spec, {"priors.from": folder / "tuned_priors.toml"})
    assert (
        tuned.spec.priors.u_msy
        == tomllib.loads((folder / "tuned_priors.toml").read_text())["u_msy"]
    )
    assert f"mean={tuned.spec.priors.u_msy['mean']}, " in tried["procedure"][0]
    assert assess("report", spec).status == 0
    assert 'id="figure-tuning_surface"' in (folder / "report.html").read_text()


def test_objectives_are_taken_in_order():
    cells = {"rich": (0.9, 0.0, 1.0, 900), "safe": (1, 0.6, 0.0, 100), "good": (1, 0.1, 0.2, 50)}
    replicates = pd.DataFrame(
        [("s", name, at, *own, 5, 0.7) for name, own in cells.items() for at in range(3)],
        columns=[
            *("scenario", "procedure", "replicate", "above_limit", "decline", "above_bmsy"),
            *("mean_catch", "aav_percent", "first_b_over_b_msy"),
        ],
    )
    found = statistics.performance(replicates)
    objectives = statistics.objectives_table(found, Objectives(), {"s": 0.4})
    assert objectives["needed"][1] == pytest.approx(0.05 + 0.45 * (0.7 - 0.4) / 0.6)
    assert list(standings(found, objectives)["procedure"]) == ["good", "safe", "rich"]
    assert list(standings(found, objectives, [])["procedure"]) == ["rich", "safe", "good"]


def test_monte_carlo_errors_are_the_spread_between_studies():
    values = np.random.default_rng(0).lognormal(0, 0.4, (400, 100))
    rows = [
        ("s", name, at, own, own) for name, row in enumerate(values) for at, own in enumerate(row)
    ]
    columns = ["scenario", "procedure", "replicate", "healthy", "mean_catch"]
    for _, own in statistics.performance(pd.DataFrame(rows, columns=columns)).groupby("statistic"):
        assert own["mc_se"].mean() == pytest.approx(own["value"].std(), rel=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            "procedures.A.survey=[]",
            "procedures.A.survey: this key is unknown. The nearest known name is 'surveys'",
        ),
        ("procedures.A.surveys=['strs']", "'strs' is not an index of the scenario 'S1'"),
        ("procedures.A.priors.umsy=0.1", "procedure 'A', key priors.umsy: this key is unknown"),
        ("procedures.A.regulation.kind='keep'", "regulation.kind: 'keep' is not allowed"),
        (
            "procedures.A.regulation={kind='avoid', from_year=2009}",
            "2009 is outside the simulated years",
        ),
        ("procedures.A.function='os.system'", "procedures.A.function: 'os.system' is not allowed"),
        ("procedures.PerfectH46.priors.u_msy=0.1", "unused with perfect_information"),
        ("procedures.PerfectH46.constant_catch=5", "both perfect_information and constant_catch"),
        ("procedures.A=3", "3 is not a procedure"),
        ("scenarios.S2.priors.stepness=0.5", "scenario 'S2', key priors.stepness"),
        ("scenarios.S2.future.process_sd=0.1", "unused with a catch_at_age operating model"),
        (
            "scenarios.S2.future.recruitment_autocorelation=0.1",
            "nearest known name is 'recruitment_autoc",
        ),
        ("scenarios.S2.at='median'", "'median' is unknown"),
        ("scenarios.S2.data.drop=['strs_survey']", "'strs_survey'"),
        ("index_sd.strs=0.2", "'strs' is not an index"),
        ("index_sd.trap=20", "20 is not allowed"),
        ("assessment='fits/none.toml'", "key mse.assessment: cannot read"),
        ("assessment='fits/sablefish_age.toml'", "the loop fits a production model"),
        ("short_term=50", "short_term (50) is above years (36)"),
        ("tuning={procedure='StRs', grid={interval=[1]}}", "'StRs' is not in this study"),
        ("tuning={procedure='StRsHiTuneH46', search={rule.uper=[0.5, 1]}}", "key rule.uper"),
        ("tuning={procedure='StRsHiTuneH46', search={interval=[3]}}", "this is not a range"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(change, message, assess, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = assess("mse", "fits/sablefish_mse.toml", "--set", f"mse.{change}", "--out", tmp_path)
    assert result.status == 2 and message in result.err
    assert not list(tmp_path.iterdir())


def test_an_assessment_on_another_scale_or_year_is_refused(production):
    landings, indices = (
        production.model.tables[key].to_frame().rename_axis("year")
        for key in ("landings", "indices")
    )
    for changes, message in (
        ({"data.indices": 1000 * indices}, "is not on the scale of the scenario"),
        ({"data.landings": landings[:-1]}, "landings end in 2009"),
    ):
        with pytest.raises(assessment.InputError, match=message):
            assessment.mse(production, {"assessment": example("sablefish", changes)})
