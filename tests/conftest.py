import os
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("ASSESSMENT_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "code"))

import folders
import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright
from stocks import SABLEFISH

import assessment
from assessment import cli
from assessment.models.base import Check
from assessment.workspace import init_workspace

# A run in the background inherits an ignored Ctrl-C, and would hand that on to the commands.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Hold a test to its mark `fires`, by watching the rows of checks that are made in it."""
    promised = {name for mark in item.iter_markers("fires") for name in mark.args}
    if not promised:
        return (yield)
    fired, create = set(), Check.__init__

    def watched(row, *arguments, **named):
        create(row, *arguments, **named)
        if row.status != "pass" and row.advice:
            fired.add(row.check)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Check, "__init__", watched)
        result = yield
    assert promised <= fired, f"No warning or failure with advice came from {promised - fired}"
    return result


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
def no_studies(workspace):
    """That workspace, with the studies cut from its spec."""
    spec = workspace / "fits" / "sablefish.toml"
    spec.write_text(spec.read_text().partition("[sensitivity")[0])
    return workspace


@pytest.fixture(scope="session")
def assessed_once(tmp_path_factory):
    return folders.make_assessed(tmp_path_factory.mktemp("assessed"))


@pytest.fixture
def assessed(assessed_once, tmp_path):
    """The current folder has a simulated stock's `cod.toml`, and its results in `cod/`."""
    with folders.working_in_copy(assessed_once, tmp_path / "work") as folder:
        yield folder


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


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser, tmp_path):
    """Write a fit's report and open it; the page must ask for nothing and log nothing."""
    page, complaints = browser.new_page(), []
    page.on("request", lambda request: complaints.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    path = tmp_path / "report.html"

    def open_report(fit, advice=None, studies=()):
        assessment.write_report(fit, path, advice, studies)
        page.goto(path.as_uri())
        return page

    yield open_report
    assert [text for text in complaints if not text.startswith("data:")] == [path.as_uri()]
