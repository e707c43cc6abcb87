"""Refusing work that would not fit in memory, and doing the rest in batches."""

import re
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from processes import CAP, finished, started
from stocks import ROOT, SABLEFISH, SABLEFISH_AGE, example

import assessment
from assessment import memory
from assessment.advice import projection
from assessment.inference import cost, fitting
from assessment.inference.dimensions import dimensions
from assessment.memory import GB, MB
from assessment.report import advice_figures
from assessment.studies import runner, summary
from assessment.studies.plans import plans
from assessment.studies.sizing import size_lines

linux = pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v holds only on Linux")
DECIDE = sys.modules[assessment.decide.__module__]
MOST_DRAWS = ["--set=sampler.chains=64", "--set=sampler.draws=100000"]
MANY_OPTIONS = [f"--set=decision.catches={list(range(0, 3000, 5))}", "--set=decision.years=200"]


@pytest.fixture
def room(monkeypatch):
    """Set what is free for the work; at first, what a command has under a cap of 4 GB."""

    def leave(size):
        monkeypatch.setattr(memory, "ceiling", lambda: memory.Ceiling(size + GB, GB, "here"))

    leave(CAP - memory._MAPPED_AT_REST)
    return leave


@pytest.fixture
def no_compiling(monkeypatch):
    monkeypatch.setattr(fitting, "compiled", lambda *_, **__: pytest.fail("it began to fit"))


@linux
def test_under_a_real_cap_millions_of_draws_are_refused_with_the_figure(tmp_path):
    status, output = finished(started("fit", SABLEFISH, "--out", tmp_path, *MOST_DRAWS, cap=CAP))
    assert status == 2 and "6.4 million draws" in output and "Lower sampler.draws" in output
    needed = float(re.search(r"about ([\d.]+) GB of memory, and 4.0 GB", output)[1])
    assert needed > 6.4e6 * 46 * 5 * 8 / GB  # the five series by year alone


@linux
@pytest.mark.long
def test_under_a_real_cap_an_ordinary_study_runs_on_workers(tmp_path):
    settings = ["--set=retrospective.peels=2", "--set=retrospective.estimate=mode"]
    command = ("retro", SABLEFISH, "--out", tmp_path, "--workers=2", *settings)
    status, output = finished(started(*command, cap=CAP))
    assert status == 0, output


@pytest.mark.parametrize("command", ["check", "fit"])
@pytest.mark.parametrize("name", ["sablefish", "sablefish_age", "tag_recovery", "discards"])
def test_check_and_fit_refuse_alike(name, command, room, no_compiling, assess, tmp_path):
    out = ["--out", tmp_path] if command == "fit" else []
    result = assess(command, ROOT / "fits" / f"{name}.toml", *MOST_DRAWS, *out)
    assert result.status == 2 and "6.4 million draws" in result.err and "GB of memory" in result.err


@pytest.mark.long
def test_no_example_is_refused_or_warned_of_under_4_gb(room):
    specs = sorted((ROOT / "fits").glob("*.toml"))
    for spec in (spec for spec in specs if spec.stem != "from_records"):  # it needs earlier fits
        model = assessment.read_model(spec)
        (line,) = size_lines(model, plans(model, 1), is_fitted=False)
        assert line.startswith("Memory: a fit takes about"), spec


def test_years_times_ages_times_groups_are_warned_of_or_refused(room, no_compiling):
    """Simulated."""
    years = np.arange(1009, 2009)
    tables = {
        "landings": pd.DataFrame({"year": years, "trawl": 100 + years % 7}),
        "indices": pd.DataFrame({"year": years[-4:], "survey": [15.0, 13, 11, 12]}),
    }
    biology = {
        "max_age": 500,
        "growth": {"l1": 22, "l_inf": 75, "k": 0.25, "groups": 200, "l_inf_sd": 4},
        "weight": {"a": 1e-5, "b": 3},
        "maturity": {"at50": 4.5, "width": 2},
    }
    fleets = {name: {"selectivity": {"by": "age"}} for name in ("trawl", "survey")}
    model = assessment.make_model("catch_at_age", tables, biology=biology, fleets=fleets)
    sizes = "1,000 years x 500 ages x 200 growth groups"
    with pytest.raises(assessment.InputError, match=f"{sizes} would take about .*biology.max_age"):
        size_lines(model, [], is_fitted=False)
    room(1 * GB)
    with pytest.raises(assessment.InputError, match=f"the mode of {sizes}"):
        assessment.fit(model, mode_only=True)
    room(100 * GB)
    assert f"with {sizes}, a fit will take very long" in size_lines(model, [], is_fitted=False)[-1]


def test_too_many_options_are_refused_before_the_fit(room, no_compiling, assess, tmp_path):
    result = assess("decide", SABLEFISH, "--out", tmp_path, *MANY_OPTIONS)
    assert result.status == 2 and "options x 200 years" in result.err
    checked = assess("check", SABLEFISH, *MANY_OPTIONS)
    assert checked.status == 0 and "Lower decision.years" in checked.out


@pytest.mark.parametrize(
    ("study", "settings", "named"),
    [
        (assessment.selftest, {"replicates": 100_000}, "100,000 replicates"),
        (assessment.mse, {"replicates": 100_000, "traces": 100_000}, "mse.traces"),
        (assessment.sensitivity, {"prior_draws": 100_000}, "100,000 draws from the priors"),
        (assessment.sensitivity, {"cases": {"long": {"sampler.draws": 10**5}}}, "400,000 draws"),
    ],
)
def test_a_study_too_large_is_refused_before_its_fits(
    study, settings, named, sablefish, room, no_compiling
):
    room(1 * GB)
    with pytest.raises(assessment.InputError, match=named):
        study(sablefish, settings)


def test_a_study_uses_fewer_workers_where_memory_is_short(sablefish, monkeypatch, capsys):
    monkeypatch.setattr(memory, "_resident_room", lambda: {"here": 1.1 * GB})
    monkeypatch.setattr(memory, "require", lambda need: None)
    monkeypatch.setattr(runner, "local_workers", lambda count: pytest.fail("it started workers"))
    pieces = {
        n: runner.Piece.of(summary.fit_piece, sablefish.model, n, by_mode=True) for n in (1, 2)
    }
    with runner.Runner(workers=8) as running:
        assert [one.status for one in running.run("Test", pieces).values()] == ["converged"] * 2
    assert "memory for 1 of the 2 workers" in capsys.readouterr().err


@pytest.mark.fires("extension_memory")
def test_an_extension_that_would_not_fit_is_not_started(sablefish, room):
    model = example("sablefish", {"sampler": {"draws": 20, "tune": 50, "extensions": 2}})
    room(cost.sampling_need(model, dimensions(model), model.spec.sampler, in_study=False).size)
    fit = assessment.fit(model)
    assert [run.draws for run in fit.runs] == [20] and not fit.converged
    assert "4 chains x 40" in fit.checks.set_index("check")["advice"]["extension_memory"]


def test_a_saved_fit_opens_however_little_is_free(room, assess):
    room(0)
    saved = ROOT / "tests" / "saved_fits" / "format_1_production.nc"
    assert len(assessment.load_fit(saved).estimates)
    assert assess("check", saved).status == 0


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_an_unforeseen_shortage_is_a_refusal(error, monkeypatch, assess, tmp_path):
    def run_out(*_, **__):
        raise error

    monkeypatch.setattr(fitting, "compiled", run_out)
    result = assess("fit", SABLEFISH, "--out", tmp_path)
    assert result.status == 2 and "memory: there was not enough" in result.err


@pytest.mark.parametrize(
    ("membership", "folder", "files"),
    [
        ("0::/jobs/7", "jobs", ("memory.max", "memory.current", "inactive_file")),
        (
            "5:cpu:/\n4:memory:/jobs/7",
            "memory/jobs",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_batch_job_counts(membership, folder, files, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(membership)
    for name, limit in ((f"{folder}/7", "max"), (folder, 300 * MB)):
        group = tmp_path / name
        group.mkdir(parents=True, exist_ok=True)
        (group / files[0]).write_text(f"{limit}\n")
        (group / files[1]).write_text(f"{250 * MB}\n")
        (group / "memory.stat").write_text(f"anon 5\n{files[2]} {20 * MB}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    assert list(memory._cgroup_room()) == [70 * MB]
    assert memory.ceiling().set_by == "in this container or batch job"


def in_batches(fit, monkeypatch, numbers):
    for module in (projection, DECIDE):
        monkeypatch.setattr(module, "NUMBERS_AT_ONCE", numbers)
    return assessment.decide(fit)


def assert_same_advice(found, expected):
    pd.testing.assert_frame_equal(found.decision, expected.decision, check_exact=True)
    assert list(found.projected_biomass) == list(expected.projected_biomass)
    for option, biomass in expected.projected_biomass.items():
        np.testing.assert_array_equal(found.projected_biomass[option], biomass)


def test_batches_change_no_digit(sablefish, sablefish_advice, monkeypatch):
    assert_same_advice(in_batches(sablefish, monkeypatch, 11_000), sablefish_advice)


@pytest.mark.long
def test_batches_of_an_age_model_change_no_digit(monkeypatch):
    sampler = {"chains": 2, "draws": 11, "tune": 10, "extensions": 0, "target_accept": 0.6}
    fit = assessment.fit(assessment.read_model(SABLEFISH_AGE, {"sampler": sampler}))
    whole = assessment.decide(fit)
    numbers = 4 * dimensions(fit.model).stock_per_draw
    assert_same_advice(in_batches(fit, monkeypatch, numbers), whole)


def with_options(fit, count):
    changes = {"decision": {"catches": list(range(count)), "years": 5}, "rule.surveys": []}
    return replace(fit, model=example("sablefish", changes))


def test_more_options_hold_no_more_projections(sablefish):
    def peak(count):
        fit = with_options(sablefish, count)
        tracemalloc.start()
        try:
            DECIDE.options_table(fit)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(12) < 1.5 * peak(1)


def test_the_figure_of_many_options_shows_some_and_says_so(sablefish, monkeypatch):
    monkeypatch.setattr(advice_figures, "_MOST_OPTIONS", 3)
    fit = with_options(sablefish, 8)
    advice = assessment.decide(fit)
    figure = advice_figures.projections(fit, advice)
    assert len(figure.axes) == 3
    assert figure.get_suptitle().startswith(f"3 of the {len(advice.projected_biomass)} options")
