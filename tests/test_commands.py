import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

SPEC, RESULTS = "fits/sablefish.toml", Path("fits/sablefish")
LANDINGS, INDICES = (Path(f"data/bc_sablefish_2010/{name}.csv") for name in ("landings", "indices"))
COMMAND = [sys.executable, "-m", "assessment"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_run_writes_every_result_with_the_promised_columns(no_studies, assess):
    result = assess("run", SPEC)
    assert result.status == 0
    assert "quota of 2,240 t for 2011" in result.out
    assert str(RESULTS / "report.html") in result.out
    assert "Sampling" in result.err
    estimates = pd.read_csv(RESULTS / "estimates.csv")
    assert ",".join(estimates) == "quantity,group,year,mode,mean,sd,q025,median,q975"
    years = estimates.groupby("quantity")["year"].max()
    assert (years["biomass"], years["harvest_rate"], years["quota"]) == (2011, 2010, 2011)
    assert ",".join(pd.read_csv(RESULTS / "checks.csv")) == "check,target,value,limit,status,advice"
    assert "\nmsy,,,3650" in (RESULTS / "estimates.csv").read_text()
    assert len(list(RESULTS.glob("figures/*.png"))) == 7


def test_a_fit_is_reused_until_its_spec_data_or_seed_changes(workspace, assess):
    def sampled(*options):
        result = assess("decide", SPEC, "--set", "sampler.draws=600", *options)
        assert result.status == 0
        return "Sampling" in result.err

    assess("fit", SPEC, "--mode", "--set", "sampler.draws=600")
    assert pd.read_csv(RESULTS / "estimates.csv")["median"].isna().all()
    assert sampled()
    first = contents(RESULTS)
    assert not sampled()
    assert contents(RESULTS) == first
    assert not sampled("--set", "decision.catches=[10]")
    assert "catch=10," in (RESULTS / "decision.csv").read_text()
    assert sampled("--set", "priors.u_msy.sd=0.03")
    assert sampled("--seed", "2")
    assert (RESULTS / "decision.csv").read_bytes() != first[RESULTS / "decision.csv"]
    assert sampled()
    assert (RESULTS / "decision.csv").read_bytes() == first[RESULTS / "decision.csv"]
    edit(INDICES, "17.661", "17.662")
    assert sampled()


def test_advice_from_an_earlier_fit_is_moved_aside(workspace, assess):
    assess("decide", SPEC)
    earlier = (RESULTS / "decision.csv").read_bytes()
    assess("fit", SPEC)
    assert (RESULTS / "decision.csv").exists()
    assert "superseded" in assess("fit", SPEC, "--seed", "2").out
    assert not (RESULTS / "decision.csv").exists()
    assert (RESULTS / "superseded/1/decision.csv").read_bytes() == earlier
    assert (RESULTS / "superseded/1/fit.nc").exists()


def test_a_saved_fit_reports_again_without_the_original_files(no_studies, assess):
    assess("run", SPEC, "--seed", "7", "--out", "first")
    for folder in ("data", "priors", "fits"):
        shutil.rmtree(folder)
    result = assess("report", "first/fit.nc", "--out", "second")
    assert result.status == 0
    assert "Sampling" not in result.err
    for name in (
        "decision.csv",
        "estimates.csv",
        "checks.csv",
        "quota_by_survey.csv",
        "report.html",
    ):
        assert Path("second", name).read_bytes() == Path("first", name).read_bytes(), name


def test_a_failed_check_exits_3_and_heads_the_report(no_studies, assess):
    result = assess("run", SPEC, "--set", "sampler={ draws = 12, extensions = 0 }")
    assert result.status == 3
    assert "NOT CONVERGED" in result.out
    assert "Raise sampler.draws" in result.out
    page = (RESULTS / "report.html").read_text()
    assert page.index("has not converged") < page.index("<h1>")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (LANDINGS.unlink, ["sablefish.toml", "data.landings", "landings.csv", "Correct the path"]),
        (lambda: edit(Path(SPEC), "shape", "shap"), ["sablefish.toml", "options.shap", "'shape'"]),
        (
            lambda: edit(LANDINGS, "499.7", "-499.7"),
            ["landings.csv, row 3", "longline", "negative"],
        ),
        (lambda: edit(LANDINGS, "1967,0,1441.9,203.6,0,0\n", ""), ["row 4", "1967 is missing"]),
        (lambda: edit(LANDINGS, "1967,", "1966,"), ["landings.csv, row 4", "1966 is repeated"]),
        (
            lambda: edit(INDICES, "15.312", "0"),
            ["indices.csv, row 3", "trap", "leave the cell blank"],
        ),
        (
            lambda: edit(Path("priors/hi_tune.toml"), "mean = 0.08", "mean = 8"),
            ["hi_tune.toml", "priors.u_msy.mean", "between 0 and 1"],
        ),
        (
            lambda: edit(Path("priors/hi_tune.toml"), "3400, sd = 1700", "3.4, sd = 1.7"),
            ["hi_tune.toml", "priors.msy", "collapse before the last landings", "unit"],
        ),
    ],
)
def test_bad_input_exits_2_and_leaves_earlier_results_whole(workspace, assess, spoil, words):
    assess("fit", SPEC, "--mode")
    before = contents(RESULTS)
    spoil()
    for command in ("check", "fit", "run"):
        result = assess(command, SPEC)
        assert result.status == 2
        assert [word for word in words if word not in result.err] == []
    assert contents(RESULTS) == before


def test_an_unusable_output_folder_is_refused_before_fitting(workspace, assess):
    result = assess("fit", SPEC, "--out", LANDINGS)
    assert result.status == 2
    assert "--out" in result.err
    assert "mode" not in result.err


def test_check_shows_the_default_priors_of_a_bare_spec(workspace, assess):
    Path("bare.toml").write_text(f'[data]\nlandings = "{LANDINGS}"\nindices = "{INDICES}"')
    lines = assess("check", "bare.toml").out.splitlines()
    mean = pd.read_csv(LANDINGS, index_col="year").sum(axis=1).mean()
    assert any(f"lognormal(median {mean:,.6g}" in line and "default" in line for line in lines)


def test_init_overwrites_nothing(workspace, assess):
    assert assess("init", ".").status == 0
    edit(Path(SPEC), "0.95", "0.9")
    assert assess("init", ".").status == 2
    assert "0.95" not in Path(SPEC).read_text()
    assert "'sablefish'" in assess("init", "new", "--example", "sable").err


def test_ctrl_c_while_sampling_leaves_earlier_results_whole(workspace, assess):
    assess("fit", SPEC, "--mode")
    before = contents(RESULTS)
    with subprocess.Popen(
        [*COMMAND, "run", SPEC, "--set", "sampler.tune=100000"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("Sampling"))
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert contents(RESULTS) == before


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "pymc"}),
        (["init", "new"], {"numpy", "pymc"}),
        (["check", SPEC], {"pymc", "pytensor", "nutpie", "numba", "matplotlib"}),
        (["fit", SPEC], {"pymc", "pytensor"}),
    ],
)
def test_commands_import_only_what_they_need(workspace, sablefish, arguments, unwanted):
    run = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    log = subprocess.run(run, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted
