"""The commands' work on a results folder, in which every file comes from its fit.nc."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from assessment.errors import InputError
from assessment.inference.result import DEFAULT_SEED, Fit
from assessment.inference.saving import fingerprint, fit_bytes, load_fit, stored_spec, with_changes
from assessment.models.base import Model
from assessment.models.loading import read_model
from assessment.storage import csv_bytes, require_writable, write_files

if TYPE_CHECKING:
    from assessment.advice.decide import Advice

FIT_FILE = "fit.nc"
REPORT_FILE = "report.html"
_RESULT_FILES = (
    FIT_FILE,
    "estimates.csv",
    "checks.csv",
    "classical.csv",
    "differences.csv",
    "decision.csv",
    "kobe.csv",
    "quota_by_survey.csv",
    REPORT_FILE,
    "figures/*.png",
)


@dataclass
class Job:
    """One command's model, seed and folder, and a record of what it did there."""

    model: Model
    seed: int
    folder: Path
    given_fit: Fit | None = None
    progress: bool = True
    reused_fit: bool = False
    written: list[str] = field(default_factory=list)
    superseded: list[str] = field(default_factory=list)

    @classmethod
    def open(
        cls, spec: Path, changes: Mapping[str, Any], seed: int | None, out: Path | None
    ) -> "Job":
        """`spec` is a spec file, or a saved fit that stands for the spec and tables inside it."""
        if spec.is_dir() and (spec / FIT_FILE).exists():
            spec = spec / FIT_FILE
        if spec.suffix == ".nc":
            saved = load_fit(spec)
            model = with_changes(saved.model, changes, str(spec))
            return cls(model, saved.seed if seed is None else seed, out or spec.parent, saved)
        model = read_model(spec, changes)
        beside = spec.with_suffix("" if spec.suffix else ".results")
        return cls(model, DEFAULT_SEED if seed is None else seed, out or beside)

    def fit(self, *, mode_only: bool = False) -> Fit:
        """Fit afresh, and save."""
        require_writable(self.folder)
        stored = None
        with suppress(InputError):  # a damaged fit is simply replaced
            stored = self._stored()
        return self._save(self._new_fit(mode_only), stored)

    def current_fit(self, *, needs_posterior: bool) -> Fit:
        """A saved fit if it still serves, and otherwise a new one."""
        require_writable(self.folder)
        stored = self._stored()
        for saved in (self.given_fit, stored):
            if saved and self._serves(saved) and not (needs_posterior and saved.posterior is None):
                self.reused_fit = True
                fit = replace(saved, model=self.model)
                is_in_place = self._is_same(fit, stored) and all(
                    (self.folder / name).exists() for name in ("estimates.csv", "checks.csv")
                )
                return fit if is_in_place else self._save(fit, stored)
        return self._save(self._new_fit(mode_only=False), stored)

    def decide(self, fit: Fit) -> "Advice":
        from assessment.advice.decide import decide

        advice = decide(fit, progress=self.progress)
        tables = {
            "decision.csv": advice.decision,
            "kobe.csv": advice.kobe,
            "quota_by_survey.csv": advice.quota_by_survey,
        }
        self._write({name: csv_bytes(own) for name, own in tables.items() if len(own.columns)})
        return advice

    def report(self, fit: Fit) -> "Advice | None":
        from assessment.report.page import report_files

        advice = self.decide(fit) if fit.posterior is not None and fit.model.gives_advice else None
        page, pictures = report_files(fit, advice, progress=self.progress)
        files = {f"figures/{name}.png": picture for name, picture in pictures.items()}
        self._write(files | {REPORT_FILE: page})
        return advice

    def _new_fit(self, mode_only: bool) -> Fit:
        from assessment.inference.fitting import fit

        return fit(self.model, seed=self.seed, mode_only=mode_only, progress=self.progress)

    def _stored(self) -> Fit | None:
        path = self.folder / FIT_FILE
        return load_fit(path) if path.exists() else None

    def _serves(self, saved: Fit) -> bool:
        return saved.seed == self.seed and fingerprint(saved.model) == fingerprint(self.model)

    def _is_same(self, fit: Fit, stored: Fit | None) -> bool:
        return (
            stored is not None
            and self._serves(stored)
            and stored_spec(stored.model) == stored_spec(fit.model)
            and stored.tree.equals(fit.tree)
        )

    def _save(self, fit: Fit, stored: Fit | None) -> Fit:
        """Write the fit, and move aside the results of a different one."""
        stale = []
        if not self._is_same(fit, stored):
            found = (path for pattern in _RESULT_FILES for path in self.folder.glob(pattern))
            stale = [path.relative_to(self.folder).as_posix() for path in found if path.is_file()]
        files = {
            FIT_FILE: fit_bytes(fit),
            "estimates.csv": csv_bytes(fit.estimates),
            "checks.csv": csv_bytes(fit.checks),
        }
        extras = {"classical.csv": fit.classical, "differences.csv": fit.differences}
        self._write(
            files | {name: csv_bytes(own) for name, own in extras.items() if len(own)}, stale
        )
        return fit

    def _write(self, files: Mapping[str, bytes], stale: list[str] | None = None) -> None:
        write_files(self.folder, files, supersede=stale or ())
        self.written += files
        self.superseded += stale or ()
