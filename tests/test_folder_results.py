"""A results folder agrees with itself, reuses what it can, and says what it reused."""

import contextlib
import json
import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from folders import HERE, RESULTS, WRITTEN, files, results
from matplotlib.figure import Figure
from stocks import ROOT, example

import assessment
from assessment import interrupts
from assessment.errors import refusal
from assessment.folders import journal
from assessment.inference import fitting
from assessment.inference.result import reused_for
from assessment.inference.saving import fingerprint
from assessment.models.base import Check
from assessment.report import page
from assessment.storage import write_files
from assessment.studies import runner
from assessment.studies.plans import plans
from assessment.studies.study import Study, in_units

REPORT = RESULTS / "report.html"
REFIT = ("fit", "cod.toml", "--mode", "--set", "data.landings=tripled.csv")


def forbid_fitting(monkeypatch):
    monkeypatch.setattr(fitting, "_fit", lambda *_, **__: pytest.fail("something was fitted"))
    monkeypatch.setattr(runner, "attempt", lambda *_: pytest.fail("a piece was run again"))


def edit_spec(old, new):
    text = Path("cod.toml").read_text()
    assert old in text
    Path("cod.toml").write_text(text.replace(old, new))


def assert_agrees_with_itself(assess):
    """Every result is what a report from fit.nc and the stored studies writes to a bare folder."""
    shutil.copytree(RESULTS, "bare", ignore=shutil.ignore_patterns("*.csv", "*.html", "*.png"))
    assert assess("report", "bare").status in WRITTEN
    here, afresh = (files(own, "checkpoints", "superseded") for own in (RESULTS, "bare"))
    assert [name for name in afresh if here.get(name) != afresh[name]] == []
    assert [name for name in here if name.endswith(".png") and name not in afresh] == []
    assert REPORT.stat().st_mtime >= max(path.stat().st_mtime for path in RESULTS.glob("*.csv"))


def test_a_folder_given_as_the_spec_says_that_the_files_were_not_looked_at(assessed, assess):
    shutil.copy("tripled.csv", "landings.csv")
    for arguments in (("decide", "cod"), ("fit", "cod/fit.nc", "--mode", "--out", "other")):
        said = assess(*arguments).out
        assert "tables inside cod/fit.nc were used" in said and "not looked at" in said
        assert "unchanged" not in said
        assert ("The saved fit was used" in said) == (arguments[0] == "decide")


@pytest.mark.parametrize(
    ("old", "new", "command"),
    [
        ("Simulated cod", "North Bank cod", ("report",)),
        ("Jones 2001", "Smith 2019", ("retro", *HERE)),
        pytest.param('"t"', '"tonnes"', ("decide",), marks=pytest.mark.long),
        pytest.param("landings.csv", "catch 2024.csv", ("run", *HERE), marks=pytest.mark.long),
    ],
)
def test_a_new_label_costs_no_fit_and_no_study(assessed, assess, monkeypatch, old, new, command):
    forbid_fitting(monkeypatch)
    shutil.copy("landings.csv", "catch 2024.csv")
    before = results()
    edit_spec(old, new)
    result = assess(command[0], "cod.toml", *command[1:])
    assert result.status in WRITTEN and "only labels have changed" in result.out
    after, label = results(), new.strip('"')
    assert after.keys() == before.keys()
    assert all(after[name] == before[name] for name in ("estimates.csv", "mohn_rho.csv"))
    assert label in REPORT.read_text() and 'id="retrospective"' in REPORT.read_text()
    assert label in assessment.load_fit("cod/fit.nc").model.spec.model_dump_json()


def test_only_a_priors_source_is_a_citation():
    def model(**prior):
        return example("sablefish", {"priors.msy": {"dist": "normal", "sd": 900} | prior})

    bare, cited, other = (
        model(mean=3000),
        model(mean=3000, source="a"),
        model(mean=3001, source="a"),
    )
    assert fingerprint(bare) == fingerprint(cited) != fingerprint(other)
    for kind in ("sensitivity", "mse"):
        asked = [plans(own, 1, [kind])[0].asked for own in (bare, cited, other)]
        assert asked[0] == asked[1] != asked[2]


def test_what_was_stored_while_citations_counted_is_still_found(monkeypatch, tmp_path):
    fit = assessment.load_fit(ROOT / "tests" / "saved_fits" / "format_1_production.nc")
    prior = {"dist": "normal", "mean": 3000, "sd": 900, "source": "a"}
    settings = {"cases": {"cited": {"priors.msy": prior}}, "estimate": "mode", "profiles": []}
    settings |= {"prior_draws": 0, "power_scaling": False}
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("assessment.inference.saving.uncited", lambda spec: spec)
        old = assessment.sensitivity(fit, settings, checkpoints=tmp_path)
    forbid_fitting(monkeypatch)
    new = assessment.sensitivity(fit, settings, checkpoints=tmp_path)
    assert new.asked != old.asked == new.asked.former
    prior["source"] = "b"
    assert assessment.sensitivity(fit, settings, checkpoints=tmp_path).asked == new.asked


@pytest.mark.long
def test_a_closed_loop_shows_new_labels_without_running_again(assessed, assess, monkeypatch):
    edit_spec(
        "[rule]", "[mse]\nyears = 3\nreplicates = 2\nprocedures.usual.quota_floor = 9\n[rule]"
    )
    assess("mse", "cod.toml", *HERE)
    scores = (RESULTS / "performance.csv").read_bytes()
    forbid_fitting(monkeypatch)
    edit_spec("Jones 2001", "Smith 2019")
    edit_spec('"t"', '"tonnes"')
    assert "study_outdated" not in assess("report", "cod.toml").out
    for text in ((RESULTS / "procedures.csv").read_text(), REPORT.read_text()):
        assert "Smith 2019" in text and "9 tonnes" in text and "Jones" not in text
    assert assess("mse", "cod.toml", *HERE).status in WRITTEN
    assert (RESULTS / "performance.csv").read_bytes() == scores
    assert not (RESULTS / "superseded").exists()


def test_a_warning_of_a_reused_fit_names_the_renamed_file():
    fit = assessment.load_fit(ROOT / "tests" / "saved_fits" / "format_1_mark_recapture.nc")
    table = fit.model.tables["samples"]
    advice = f"The counts of {Path(table.source).name} vary more"
    warned = replace(fit, check_rows=(Check("dispersion", "samples", 0, 0.01, "warn", advice),))
    renamed = replace(fit.model, tables={"samples": replace(table, source="data/2024.csv")})
    assert reused_for(warned, renamed).check_rows[0].advice == "The counts of 2024.csv vary more"


def test_the_checks_of_a_reused_fit_follow_the_rule_and_the_unit(sablefish):
    for estimate, source in (("mode", sablefish.mode), ("median", sablefish.posterior)):
        reused = reused_for(sablefish, example("sablefish", {"rule.estimate": estimate}))
        row = reused.checks.set_index("check").loc["quota_above_history"]
        assert row["value"] == pytest.approx(float(source["quota"].median()))
    mode = sablefish.mode.assign(quota=sablefish.mode["quota"] * 100)
    greedy = replace(sablefish, tree=xr.DataTree.from_dict({"mode": mode}))
    warned = reused_for(greedy, example("sablefish", {"units": "t (live)"}))
    note = warned.checks.set_index("check").loc["quota_above_history", "advice"]
    study = Study("retrospective", "mode", {"peels": pd.DataFrame({"note": [note]})})
    assert " t (live) in 19" in note
    assert in_units(study, "kg").tables["peels"]["note"][0] == note.replace("t (live)", "kg")


@pytest.mark.parametrize(
    ("arguments", "keeps_study"),
    [
        (("retro", "cod.toml", "--set", "retrospective.peels=4", *HERE), True),
        pytest.param(
            ("decide", "cod.toml", "--set", "decision.years=5"), True, marks=pytest.mark.long
        ),
        pytest.param(
            ("decide", "cod.toml", "--set", "rule.estimate=mode"), False, marks=pytest.mark.long
        ),
    ],
)
def test_the_report_follows_the_tables(assessed, assess, arguments, keeps_study):
    before = results()
    result = assess(*arguments)
    assert "The saved fit was used" in result.out and "report was drawn again" in result.out
    assert REPORT.read_bytes() != before["report.html"]
    assert (RESULTS / "superseded/1/report.html").read_bytes() == before["report.html"]
    for name in ("mohn_rho.csv", "figures/retrospective.png"):
        assert (RESULTS / name).exists() == keeps_study
    assert_agrees_with_itself(assess)


@pytest.mark.long
def test_a_report_is_drawn_again_only_if_it_may_be_out_of_date(assessed, assess):
    before = results()
    assert "Drawing" not in assess("decide", "cod.toml").err
    REPORT.write_text("As an earlier release left it, before the last study.")
    os.utime(REPORT, (1e9, 1e9))
    assert "Drawing" in assess("decide", "cod.toml").err
    assert results() == before


@pytest.mark.long
def test_a_report_that_cannot_be_drawn_again_is_moved_aside(assessed, assess):
    result = assess("decide", "cod.toml", "--set", "title=New", "--set", "retrospective.peels=99")
    assert result.status in WRITTEN and "The report is out of date" in result.out
    assert not REPORT.exists() and not (RESULTS / "figures").exists()
    assert (RESULTS / "superseded/1/report.html").exists()


@pytest.mark.long
def test_a_fit_that_was_copied_in_by_hand_gets_none_of_the_other_fits_results(assessed, assess):
    assess(*REFIT, "--out", "other")
    shutil.copy("other/fit.nc", RESULTS)
    assert "mohn_rho.csv" in assess("report", "cod").out.partition("no longer hold")[2]
    assert not any((RESULTS / name).exists() for name in ("decision.csv", "mohn_rho.csv"))
    assert (RESULTS / "estimates.csv").read_bytes() == Path("other/estimates.csv").read_bytes()
    assert_agrees_with_itself(assess)


@pytest.mark.parametrize(
    ("write", "name"), [(assessment.save_fit, "fit.nc"), (assessment.write_report, "report.html")]
)
@pytest.mark.long
def test_python_does_not_mix_two_fits_in_a_results_folder(assessed, write, name):
    names = results().keys()
    write(assessment.load_fit("cod/fit.nc"), RESULTS / name)
    assert (before := results()).keys() == names
    other = assessment.fit(assessment.read_model("cod.toml"), mode_only=True)
    with pytest.warns(UserWarning, match="another fit were moved"):
        write(other, RESULTS / name)
    assert files(RESULTS / "superseded/1") == before
    assert list(files(RESULTS, "checkpoints", "superseded")) == [name]


@pytest.mark.long
def test_python_leaves_a_programs_own_tables_alone(assessed):
    other = assessment.fit(assessment.read_model("cod.toml"), mode_only=True)
    for fit in (assessment.load_fit("cod/fit.nc"), other):
        Path("own").mkdir(exist_ok=True)
        fit.estimates.to_csv("own/estimates.csv")
        assessment.save_fit(fit, "own/fit.nc")
    assert files("own").keys() == {"estimates.csv", "fit.nc"}


@pytest.mark.parametrize(
    ("trouble", "status"), [(KeyboardInterrupt(), 130), (refusal("a", "b", "c"), 2)]
)
@pytest.mark.long
def test_a_run_that_fails_late_changes_no_result_and_resumes(
    assessed, assess, monkeypatch, trouble, status
):
    def fail(*_, **__):
        raise trouble

    before, run = results(), ("run", "cod.toml", "--seed", "2", *HERE)
    with monkeypatch.context() as patch:
        patch.setattr(page, "report_files", fail)
        result = assess(*run)
    assert result.status == status and results() == before
    assert "kept in cod/checkpoints" in result.out + result.err
    forbid_fitting(monkeypatch)
    result = assess(*run)
    assert result.status in WRITTEN and "an unfinished command left" in result.out
    assert assessment.load_fit("cod/fit.nc").seed == 2
    assert files(RESULTS / "superseded/1") == before and not list(RESULTS.glob("checkpoints/*.nc"))


def test_a_failed_command_leaves_no_new_folder(assessed, assess):
    assert assess("compare", "cod", "nowhere", "--out", "new/deep").status == 2
    assert assess("report", "nowhere.nc", "--out", "new/deep").status == 2
    assert assess("prune", "new").status == 2
    assert not Path("new").exists()


@pytest.mark.long
def test_a_damaged_study_is_refused_unless_it_is_run_again(assessed, assess):
    before = results()
    (RESULTS / "studies/retrospective.json").write_text("{")
    assert "this study is damaged" in assess("report", "cod.toml").err
    assert assess("retro", "cod.toml", *HERE).status in WRITTEN
    assert files(RESULTS, "checkpoints", "superseded") == before


@pytest.mark.long
def test_a_study_that_does_not_name_its_fit_stays(assessed, assess):
    path = RESULTS / "studies/retrospective.json"
    stored = json.loads(path.read_text())
    del stored["of_fit"]
    path.write_text(json.dumps(stored))
    assess("retro", "cod.toml", *HERE)
    assert "of_fit" in path.read_text() and not (RESULTS / "superseded").exists()


@pytest.fixture
def open_in_excel(monkeypatch):
    """A set of files that, as on Windows, can be read but not moved, replaced or deleted."""
    held = set()

    def refusing(operation):
        def call(*paths, **named):
            for at, path in enumerate(paths):
                if Path(path).absolute() in {own.absolute() for own in held}:
                    error = PermissionError(13, "It is being used by another process", str(path))
                    error.winerror = 5 if at else 32
                    raise error
            return operation(*paths, **named)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(journal, "_PAUSES", (0,))
    return held


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("kobe.csv", REFIT),
        ("decision.csv", ("decide", "cod.toml")),
        ("mohn_rho.csv", ("retro", "cod.toml", "--set", "retrospective.peels=4", *HERE)),
    ],
)
def test_an_open_result_is_named_before_the_work(
    assessed, assess, open_in_excel, monkeypatch, name, arguments
):
    forbid_fitting(monkeypatch)
    before = files(RESULTS)
    open_in_excel.add(RESULTS / name)
    result = assess(*arguments)
    assert result.status == 2 and "Projecting" not in result.err
    assert (
        f"{name}: this file is open in another program" in result.err and "Close it" in result.err
    )
    assert files(RESULTS) == before


@pytest.mark.long
def test_an_open_result_that_does_not_change_is_no_obstacle(assessed, assess, open_in_excel):
    open_in_excel.update({RESULTS / "estimates.csv", RESULTS / "decision.csv"})
    result = assess("retro", "cod.toml", "--set", "retrospective.peels=1", *HERE)
    assert result.status in WRITTEN and "report was drawn again" in result.out


@pytest.mark.parametrize("name", ["report.html", "estimates.csv", "fit.nc"])
@pytest.mark.long
def test_a_result_opened_during_the_work_loses_neither_fit(
    assessed, assess, open_in_excel, monkeypatch, name
):
    before, fit = results(), fitting.fit
    monkeypatch.setattr(
        fitting, "fit", lambda *a, **named: open_in_excel.add(RESULTS / name) or fit(*a, **named)
    )
    result = assess(*REFIT)
    assert result.status == 2 and f"{name}: this file is open" in result.err
    assert results() == before and not (RESULTS / "superseded").exists()
    open_in_excel.clear()
    forbid_fitting(monkeypatch)
    assert assess(*REFIT).status == 0
    assert files(RESULTS / "superseded/1") == before


@pytest.mark.long
def test_a_file_that_is_held_for_a_moment_is_waited_for(
    assessed, assess, open_in_excel, monkeypatch
):
    open_in_excel.add(RESULTS / "checks.csv")
    monkeypatch.setattr(journal, "_PAUSES", (0.0123,))
    sleep = journal.time.sleep
    monkeypatch.setattr(
        journal.time,
        "sleep",
        lambda pause: open_in_excel.clear() if pause == 0.0123 else sleep(pause),
    )
    assert assess(*REFIT).status == 0


def test_prune_deletes_what_is_asked_and_only_what_was_written_here(assessed, assess):
    assess(*REFIT)
    for number in "23":
        shutil.copytree(RESULTS / "superseded/1", RESULTS / "superseded" / number)
    mine = ["checkpoints/mine.json", "superseded/1/notes.txt", "superseded/for council/fit.nc"]
    for name in mine:
        (RESULTS / name).parent.mkdir(exist_ok=True)
        (RESULTS / name).write_text("mine")
    Figure((0.1, 0.1)).savefig(RESULTS / "superseded/1/figures/map.png", dpi=150)
    mine.append("superseded/1/figures/map.png")
    before, current = files(RESULTS), files(RESULTS, "checkpoints", "superseded")

    assert "Would delete 2 files" in assess("prune", "cod.toml", "--dry-run").out
    assert "nothing to prune" in assess("prune", "cod", "--older-than", "1").out
    assert "nothing to prune" in assess("prune", "cod", "--only", "superseded", "--keep", "4").out
    assert assess("prune", "cod", "--only", "figures").status == 2
    assert files(RESULTS) == before

    assess("prune", "cod", "--only", "superseded", "--keep", "1")
    assert [path.parent.name for path in RESULTS.glob("superseded/?/fit.nc")] == ["3"]
    assert len(files(RESULTS / "checkpoints")) == 3
    assert assess("prune", "cod/fit.nc").status == 0
    assert files(RESULTS) == current | {name: before[name] for name in mine}


def test_the_newest_superseded_result_has_the_highest_number(tmp_path):
    (tmp_path / "superseded/9").mkdir(parents=True)
    (tmp_path / "superseded/10").mkdir()
    (tmp_path / "fit.nc").touch()
    assert write_files(tmp_path, {}, supersede=["fit.nc"]) == tmp_path / "superseded/11"


def test_a_saved_fit_says_that_it_holds_no_settings_of_studies(assessed, assess):
    assert "holds no settings of studies, so none is run" in assess("run", "cod").err


def test_an_interrupt_during_the_exchange_says_that_the_results_were_written(
    assessed, assess, monkeypatch
):
    move = journal.move

    def interrupted(source, target, *named):
        if target == RESULTS / "estimates.csv":
            signal.raise_signal(signal.SIGINT)
        move(source, target, *named)

    monkeypatch.setattr(journal, "move", interrupted)
    monkeypatch.setattr(interrupts, "answered", contextlib.nullcontext)  # it would end pytest
    said = assess(*REFIT)
    assert said.status == 130 and "already written" in said.out and "superseded" in said.out
    assert "resume" not in said.out and not (RESULTS / "decision.csv").exists()


def test_check_and_prune_tell_of_an_unfinished_exchange(assessed, assess):
    (RESULTS / journal.JOURNAL).write_text("[]")
    assert "was stopped while writing to cod" in assess("check", "cod.toml").out
    assert "and was undone" in assess("prune", "cod").out
