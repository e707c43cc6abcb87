"""A new workspace with a working example."""

from pathlib import Path

from assessment.errors import refusal, suggestion
from assessment.storage import write_new_files

_CLOSED_LOOP = (
    *("fits/sablefish_age.toml", "fits/sablefish.toml"),
    *("data/bc_sablefish_2010/*", "priors/*_tune.toml"),
)
# For each example: its spec, then the other files that it needs.
EXAMPLES = {
    "sablefish": ("fits/sablefish.toml", "data/bc_sablefish_2010/*", "priors/*_tune.toml"),
    "sablefish_age": ("fits/sablefish_age.toml", "data/bc_sablefish_2010/*"),
    "sablefish_mse": ("fits/sablefish_mse.toml", *_CLOSED_LOOP),
    "sablefish_tuning": ("fits/sablefish_tuning.toml", "fits/sablefish_mse.toml", *_CLOSED_LOOP),
    "simulated": ("fits/simulated.toml", "data/simulated_stock/*"),
    "sablefish_tags": (
        *("fits/sablefish_tags.toml", "fits/sablefish.toml", "priors/*_tune.toml"),
        *("data/bc_sablefish_2010/*", "data/bc_sablefish_2001/*"),
    ),
    "reporting_rate": ("fits/reporting_rate.toml", "data/alaska_tag_returns/*"),
    "mark_recapture": ("fits/mark_recapture.toml", "data/chatham_strait/*"),
    "tag_biomass": ("fits/tag_biomass.toml", "data/bc_sablefish_2001/*"),
    "tag_recovery": ("fits/tag_recovery.toml", "data/simulated_tags/*"),
    "discards": ("fits/discards.toml", "data/simulated_observer_sets/*"),
    "survey_index": ("fits/survey_index.toml", "data/simulated_records/*"),
    "growth": ("fits/growth.toml", "data/simulated_records/*"),
    "raw_records": (
        *("fits/releases.toml", "fits/survey_index.toml", "fits/growth.toml"),
        *("fits/from_records.toml", "data/simulated_records/*"),
    ),
}
_REPORTS_NOTE = b"Keep the reports that you hand on here. A report is one self-contained file.\n"


def init_workspace(folder: Path, example: str) -> Path:
    """Copy an example into `folder`, overwriting nothing, and return the path of its spec."""
    if example not in EXAMPLES:
        raise refusal("--example", f"'{example}' is unknown", suggestion(example, EXAMPLES))
    package = Path(__file__).parent
    # A wheel carries the examples inside the package, and a checkout is itself a workspace.
    source = package / "examples" if (package / "examples").is_dir() else package.parent
    files = {
        path.relative_to(source).as_posix(): path.read_bytes()
        for pattern in EXAMPLES[example]
        for path in source.glob(pattern)
    }
    if not (folder / "reports").exists():
        files["reports/README.md"] = _REPORTS_NOTE
    write_new_files(folder, files)
    return folder / EXAMPLES[example][0]
