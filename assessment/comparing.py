"""The work of `assess compare`, from results folders to a folder of its own."""

from collections.abc import Sequence
from pathlib import Path

from assessment.errors import refusal
from assessment.folders.layout import COMPARISON_FILES, FIGURES, FIT_FILE, REPORT_FILE, present
from assessment.inference.saving import load_fit
from assessment.report.comparison_page import comparison_files
from assessment.storage import csv_bytes, require_closed, write_files, writing
from assessment.studies.comparison import ENSEMBLE, comparison
from assessment.studies.runner import Runner
from assessment.studies.study import Study


def compare_results(
    results: Sequence[Path], folder: Path, weights: str | None, runner: Runner
) -> tuple[Study, list[str]]:
    """The study, and the names of the files written."""
    with writing(folder, "assess compare"):
        if (folder / FIT_FILE).exists():
            cause = "this holds a fit, whose report would be overwritten"
            raise refusal(folder, cause, "Name another --out")
        earlier = present(folder, (*COMPARISON_FILES, FIGURES, REPORT_FILE))
        require_closed(folder, earlier)
        paths = [path / FIT_FILE if path.is_dir() else path for path in results]
        fits = {name: load_fit(path) for name, path in zip(_names(paths), paths, strict=True)}
        study = comparison(fits, _weights(weights), runner)
        page, pictures = comparison_files(study)
        files = {f"{name}.csv": csv_bytes(table) for name, table in study.tables.items()}
        files |= {f"figures/{name}.png": own for name, own in pictures.items()}
        files[REPORT_FILE] = page
        write_files(folder, files, supersede=[name for name in earlier if name not in files])
    return study, list(files)


def _names(paths: Sequence[Path]) -> list[str]:
    """Each fit's folder, with as many folders above it as tell the fits apart."""
    whole = [path.resolve() for path in paths]
    if len(set(whole)) < len(whole):
        raise refusal("compare", "one result is named twice", "Name each once")
    parts = [(path.parent if path.name == FIT_FILE else path).parts for path in whole]
    for depth in range(1, max(map(len, parts))):
        names = ["/".join(own[-depth:]) for own in parts]
        if len({*names, ENSEMBLE}) > len(names):
            return names
    return list(map(str, whole))


def _weights(text: str | None) -> str | list[float] | None:
    try:
        return None if text is None else [float(own) for own in text.split(",")]
    except ValueError:
        return text
