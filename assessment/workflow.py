"""The commands' work on a results folder, in which every file comes from its fit.nc."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from assessment.errors import InputError, refusal
from assessment.inference.result import DEFAULT_SEED, Fit
from assessment.inference.saving import fingerprint, fit_bytes, load_fit, stored_spec, with_changes
from assessment.inputs.spec_files import STUDY_SECTIONS
from assessment.models.base import HANDED_ON, Model
from assessment.models.loading import read_model
from assessment.storage import csv_bytes, require_writable, write_files
from assessment.studies.study import TUNED_PRIORS, Study, study_from, to_bytes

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
    "coverage.csv",
    "coverage_needed.csv",
    f"{HANDED_ON}/*",
    REPORT_FILE,
    "figures/*.png",
    "studies/*.json",
    TUNED_PRIORS,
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
CHECKPOINTS = "checkpoints"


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

    def current_fit(self, *, needs_posterior: bool, or_mode: bool = False) -> Fit:
        """A saved fit if it still serves, and otherwise a new one: with `or_mode`, of the mode."""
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
        return self._save(self._new_fit(mode_only=or_mode and not needs_posterior), stored)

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

    def report(self, fit: Fit, studies: list[Study]) -> "Advice | None":
        from assessment.report.page import report_files

        advice = self.decide(fit) if fit.posterior is not None and fit.model.gives_advice else None
        page, pictures = report_files(fit, advice, studies, progress=self.progress)
        files = {f"figures/{name}.png": picture for name, picture in pictures.items()}
        self._write(files | {REPORT_FILE: page})
        return advice

    def save_study(self, fit: Fit, study: Study) -> None:
        """With its rows of checks.csv. A different, earlier study of its kind is moved aside."""
        files = {f"{name}.csv": csv_bytes(table) for name, table in study.tables.items()}
        files |= {name: text.encode() for name, text in study.files.items()}
        files[stored := f"studies/{study.kind}.json"] = to_bytes(study)
        files["checks.csv"] = _checks(fit, self.studies(besides=study.kind) | {study.kind: study})
        earlier = [stored, *(f"{name}.csv" for name in _STUDY_TABLES[study.kind])]
        earlier += [TUNED_PRIORS] * (study.kind == "mse")
        stale = [name for name in earlier if (self.folder / name).is_file()]
        if stored in stale and (self.folder / stored).read_bytes() == files[stored]:
            stale = []
        write_files(self.folder, files, supersede=stale)
        self.written += files

    def reported_studies(self) -> list[Study]:
        from assessment.studies.plans import flagged_if_outdated

        return [flagged_if_outdated(own, self.model, self.seed) for own in self.studies().values()]

    def studies(self, besides: str = "") -> dict[str, Study]:
        """Those that have been run on the folder's fit."""
        found = {}
        for kind in STUDY_SECTIONS:
            path = self.folder / "studies" / f"{kind}.json"
            try:
                if kind != besides and path.exists():
                    found[kind] = study_from(path.read_bytes(), path)
            except InputError:
                raise
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise refusal(
                    path, "this study is damaged", "Delete it, or run it again"
                ) from error
        return found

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
        stale, is_same = [], self._is_same(fit, stored)
        if not is_same:
            patterns = (
                *_RESULT_FILES,
                *(f"{name}.csv" for own in _STUDY_TABLES.values() for name in own),
            )
            found = (path for pattern in patterns for path in self.folder.glob(pattern))
            stale = [path.relative_to(self.folder).as_posix() for path in found if path.is_file()]
        files = {
            FIT_FILE: fit_bytes(fit),
            "estimates.csv": csv_bytes(fit.estimates),
            "checks.csv": _checks(fit, self.studies() if is_same else {}),
        }
        extras = {"classical.csv": fit.classical, "differences.csv": fit.differences}
        for name, own in (extras | fit.outputs).items():
            if len(own):
                files[name] = own.encode() if isinstance(own, str) else csv_bytes(own)
        self._write(files, stale)
        return fit

    def _write(self, files: Mapping[str, bytes], stale: list[str] | None = None) -> None:
        write_files(self.folder, files, supersede=stale or ())
        self.written += files
        self.superseded += stale or ()


def _checks(fit: Fit, studies: Mapping[str, Study]) -> bytes:
    of_studies = (
        row for kind in STUDY_SECTIONS if kind in studies for row in studies[kind].check_rows
    )
    return csv_bytes(pd.DataFrame([*fit.check_rows, *of_studies]))
