import os
import sys
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("ASSESSMENT_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "code"))

import pytest
from hypothesis import settings
from stocks import SABLEFISH

import assessment
from assessment import cli
from assessment.workspace import init_workspace

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sablefish():
    return assessment.fit(assessment.read_model(SABLEFISH))


@pytest.fixture(scope="session")
def sablefish_advice(sablefish):
    return assessment.decide(sablefish)


@pytest.fixture(scope="session")
def reference_data():
    if not os.environ.get("ASSESSMENT_REFERENCE_DATA"):
        pytest.skip("ASSESSMENT_REFERENCE_DATA is not set")
    return Path(os.environ["ASSESSMENT_REFERENCE_DATA"]).resolve()


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A new workspace with the sablefish example, as the current folder."""
    init_workspace(tmp_path, "sablefish")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def assess(monkeypatch, capsys):
    """Run the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["assess", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        printed = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code or 0, out=printed.out, err=printed.err)

    return run
