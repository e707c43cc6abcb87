"""The names of the files that the commands write to a results folder."""

import struct
from collections.abc import Iterable
from pathlib import Path

FIT_FILE, REPORT_FILE = "fit.nc", "report.html"
ESTIMATES_FILE, CHECKS_FILE = "estimates.csv", "checks.csv"
TUNED_PRIORS = "tuned_priors.toml"
CHECKPOINTS, SUPERSEDED = "checkpoints", "superseded"
DOTS_PER_INCH = 150

FIGURES = "figures/*.png"
ADVICE_FILES = ("decision.csv", "kobe.csv", "quota_by_survey.csv")
FIT_FILES = (
    *(FIT_FILE, ESTIMATES_FILE, CHECKS_FILE, "classical.csv", "differences.csv"),
    *("coverage.csv", "coverage_needed.csv", "for_assessment/biology.toml"),
    *(f"for_assessment/{name}*.csv" for name in ("indices", "index_se", "releases", "release_se")),
)
_STUDY_TABLES = {
    "sensitivity": (
        *("sensitivity", "cases", "case_risks", "grid", "power_scaling", "profiles"),
        *("prior_predictive", "prior_predictive_data", "prior_draws"),
    ),
    "retrospective": ("retrospective", "peels", "mohn_rho", "hindcast"),
    "selftest": ("selftest", "selftest_replicates"),
    "mse": (
        *("performance", "objectives", "scenarios", "procedures", "mse_replicates"),
        *("trajectories", "traces"),
        *("tuning", "tuning_values", "tuning_confirmation", "tuning_gain"),
    ),
}
_EVERY_COMPARISON_HAS = ("comparison.csv", "headlines.csv", "fits.csv")
COMPARISON_FILES = (
    *_EVERY_COMPARISON_HAS,
    *("loo.csv", "changes.csv", "bridge.csv", "ensemble_decision.csv"),
)


def default_folder(spec: Path) -> Path:
    """Beside a spec file, by its name."""
    return spec.with_suffix("" if spec.suffix else ".results")


def stored_study(kind: str) -> str:
    return f"studies/{kind}.json"


def study_files(kind: str) -> list[str]:
    """All that a study of this kind may write."""
    names = [stored_study(kind), *(f"{name}.csv" for name in _STUDY_TABLES[kind])]
    return [*names, TUNED_PRIORS] if kind == "mse" else names


def present(folder: Path, patterns: Iterable[str]) -> list[str]:
    """The files that match, leaving out pictures that no report drew."""
    return [
        path.relative_to(folder).as_posix()
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
        if path.is_file() and (pattern != FIGURES or _is_drawn_here(path))
    ]


def result_files(folder: Path) -> list[str]:
    """Every result in the folder: its fit first, and its report last."""
    studies = [name for kind in _STUDY_TABLES for name in study_files(kind)]
    is_comparison = all((folder / name).is_file() for name in _EVERY_COMPARISON_HAS)
    compared = COMPARISON_FILES if is_comparison else ()
    return present(folder, (*FIT_FILES, *ADVICE_FILES, *studies, *compared, FIGURES, REPORT_FILE))


def superseded_folders(folder: Path) -> list[Path]:
    """From the oldest to the newest."""
    found = (folder / SUPERSEDED).glob("*")
    return sorted((path for path in found if path.name.isdecimal()), key=lambda p: int(p.name))


def _is_drawn_here(picture: Path) -> bool:
    """A report's PNG, of any release, has our resolution and then its pixels, with no text."""
    dots_per_metre = round(DOTS_PER_INCH / 0.0254)
    try:
        with picture.open("rb") as file:
            start = file.read(62)
    except OSError:  # so that whatever holds it is reported when it is moved
        return True
    resolution = b"pHYs" + struct.pack(">II", dots_per_metre, dots_per_metre)
    return start[37:49] == resolution and start.endswith(b"IDAT")
