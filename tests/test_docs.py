"""Every command and code block of the README and the manual, run in a new workspace."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
from stocks import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = ("cluster", "raw_samples", "tags", "tags_in_assessments")
BLOCK = re.compile(r"^```(sh|python|toml|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.stem in LONG))
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_the_pages_code_runs(page, workspace, assess, monkeypatch):
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        elif language in ("toml", "csv"):  # its first line is a comment that names the file
            path = Path(code.splitlines()[0].removeprefix("# "))
            path.write_text(code)
            if language == "toml":
                result = assess("check", path)
                assert result.status == 0, result.err
        else:
            for words in filter(None, (shlex.split(line, True) for line in code.splitlines())):
                if words[0] == "cd":
                    monkeypatch.chdir(words[1])
                elif words[0] == "make":  # this test is itself run by make
                    subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
                else:
                    assert Path(words[0]).name == "assess"
                    result = assess(*words[1:])
                    assert result.status == 0, (words, result.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]
