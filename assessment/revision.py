"""What one command changes in a results folder, gathered so that it is all written at once."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import pandas as pd

from assessment.errors import InputError, refusal
from assessment.folders.layout import (
    CHECKS_FILE,
    ESTIMATES_FILE,
    FIGURES,
    FIT_FILE,
    REPORT_FILE,
    present,
    result_files,
    stored_study,
    study_files,
)
from assessment.inference.result import Fit, identity_of
from assessment.inference.saving import changed_settings, fit_bytes, has_same_draws, stored_spec
from assessment.inputs.spec_files import STUDY_SECTIONS
from assessment.models.base import Model
from assessment.storage import contents, csv_bytes, write_files
from assessment.studies.study import Study, in_units, study_from, to_bytes

# These studies project nothing, so they outlive a change to these sections.
_UNPROJECTED_STUDIES, _PROJECTION_SECTIONS = ("retrospective", "selftest"), {"decision", "coverage"}


@dataclass
class Revision:
    """`files` are to be written, and `stale` moved aside. `studies` are those that will be there.

    `keeps_draws` says whether the folder has these draws already, perhaps with other settings.
    """

    folder: Path
    fit: Fit
    keeps_draws: bool
    files: dict[str, bytes] = field(default_factory=dict)
    stale: list[str] = field(default_factory=list)
    studies: dict[str, Study] = field(default_factory=dict)

    @classmethod
    def of(
        cls, folder: Path, fit: Fit, stored: Fit | None, saved: bytes | None, rerun: Collection[str]
    ) -> Self:
        """Put `fit` in the place of the `stored` one. `saved` is its fit.nc, if it is new.

        `rerun` names the studies that the command will replace, which may therefore be damaged.
        """
        if stored is None or not has_same_draws(stored, fit):
            revision = cls(folder, fit, keeps_draws=False, stale=result_files(folder))
            revision._add_fit(saved)
            return revision
        revision = cls(folder, fit, keeps_draws=True)
        changed = set(changed_settings(stored.model, fit.model))
        if changed <= _PROJECTION_SECTIONS:
            revision._keep_studies(_UNPROJECTED_STUDIES if changed else STUDY_SECTIONS, rerun)
        lapsed = [kind for kind in STUDY_SECTIONS if kind not in revision.studies]
        revision.stale = [name for kind in lapsed for name in revision._of_stored_study(kind)]
        estimates = contents(folder / ESTIMATES_FILE)
        is_in_place = estimates == csv_bytes(fit.estimates)
        # Other estimates mean that fit.nc was put there by hand, among another fit's results.
        if changed or not (is_in_place or estimates is None):
            kept = {name for kind in revision.studies for name in study_files(kind)}
            kept |= set() if changed else {FIT_FILE}
            revision.stale = [name for name in result_files(folder) if name not in kept]
        if saved or changed or not is_in_place or not _has_same_labels(stored.model, fit.model):
            revision._add_fit(saved)
        return revision

    def add_study(self, study: Study) -> None:
        """A different, earlier study of its kind is moved aside."""
        study = replace(in_units(study, self.fit.model.spec.units), of_fit=identity_of(self.fit))
        stored = to_bytes(study)
        earlier, self.studies[study.kind] = self.studies.get(study.kind), study_from(stored, "")
        files = {f"{name}.csv": csv_bytes(table) for name, table in study.tables.items()}
        files |= {name: text.encode() for name, text in study.files.items()}
        if earlier is None or _numbers(earlier) != _numbers(self.studies[study.kind]):
            self.stale += present(self.folder, study_files(study.kind))
        self.files |= files | {stored_study(study.kind): stored}

    def reword_study(self, study: Study) -> None:
        """Keep a study's results under new labels."""
        earlier, self.studies[study.kind] = self.studies[study.kind], study
        reworded = {
            f"{name}.csv": csv_bytes(table)
            for name, table in study.tables.items()
            if table is not earlier.tables[name] and not table.equals(earlier.tables[name])
        }
        if reworded or study.asked != earlier.asked:
            self.files |= reworded | {stored_study(study.kind): to_bytes(study)}

    def add_report(self, page: bytes, pictures: Mapping[str, bytes]) -> None:
        self.files |= {f"figures/{name}.png": picture for name, picture in pictures.items()}
        self.files[REPORT_FILE] = page
        self.stale += [name for name in present(self.folder, [FIGURES]) if name not in self.files]

    def add_checks(self) -> None:
        of_studies = (row for study in self.ordered_studies() for row in study.check_rows)
        checks = csv_bytes(pd.DataFrame([*self.fit.check_rows, *of_studies]))
        is_with_its_source = any(name == FIT_FILE or name.endswith(".json") for name in self.files)
        if is_with_its_source or checks != contents(self.folder / CHECKS_FILE):
            self.files[CHECKS_FILE] = checks

    def leave_if_unchanged(self, names: Collection[str]) -> None:
        """Do not write these again for nothing, as they may be open in a spreadsheet."""
        for name in (self.files.keys() & names) - set(self.stale):
            if self.files[name] == contents(self.folder / name):
                del self.files[name]

    def ordered_studies(self) -> list[Study]:
        return [self.studies[kind] for kind in STUDY_SECTIONS if kind in self.studies]

    def outdates_report(self) -> bool:
        """Whether the folder's report would differ from its tables, or is older than they are."""
        if self.stale or any(contents(self.folder / n) != own for n, own in self.files.items()):
            return True
        written = {n: (self.folder / n).stat().st_mtime for n in result_files(self.folder)}
        return written.get(REPORT_FILE, float("inf")) < max(written.values(), default=0)

    def write(self) -> Path | None:
        """It gives the folder to which the stale files went, if there were any."""
        if self.stale:  # the page that showed them goes with them
            self.stale += present(self.folder, [REPORT_FILE])
        return write_files(self.folder, self.files, supersede=self.stale)

    def _add_fit(self, saved: bytes | None) -> None:
        fit = self.fit
        self.files |= {FIT_FILE: saved or fit_bytes(fit), ESTIMATES_FILE: csv_bytes(fit.estimates)}
        extras = {"classical.csv": fit.classical, "differences.csv": fit.differences}
        for name, own in (extras | fit.outputs).items():
            if len(own):
                self.files[name] = own.encode() if isinstance(own, str) else csv_bytes(own)

    def _keep_studies(self, kinds: Collection[str], rerun: Collection[str]) -> None:
        for kind in kinds:
            try:
                study = _read_study(self.folder / stored_study(kind))
            except InputError:
                if kind in rerun:
                    continue
                raise
            if study and study.of_fit in ("", identity_of(self.fit)):
                self.studies[kind] = study
                self.reword_study(in_units(study, self.fit.model.spec.units))

    def _of_stored_study(self, kind: str) -> list[str]:
        is_stored = (self.folder / stored_study(kind)).exists()
        return present(self.folder, study_files(kind)) if is_stored else []


def _has_same_labels(before: Model, after: Model) -> bool:
    """Whether fit.nc would say the same of both."""
    old, new = (
        (stored_spec(model), {key: tuple(table.notes) for key, table in model.tables.items()})
        for model in (before, after)
    )
    return old == new


def _read_study(path: Path) -> Study | None:
    try:
        return study_from(path.read_bytes(), path) if path.exists() else None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise refusal(path, "this study is damaged", "Delete it, or run it again") from error


def _numbers(study: Study) -> tuple[set[str], dict[str, bytes]]:
    """All of a study but its words."""
    tables = {name: csv_bytes(own.select_dtypes("number")) for name, own in study.tables.items()}
    return set(study.files), tables
