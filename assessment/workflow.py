"""The commands' work on a results folder, in which every file comes from its fit.nc."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from assessment.errors import InputError
from assessment.folders.journal import JOURNAL, interrupts_deferred
from assessment.folders.layout import (
    ADVICE_FILES,
    CHECKPOINTS,
    CHECKS_FILE,
    FIGURES,
    FIT_FILE,
    REPORT_FILE,
    default_folder,
    present,
    result_files,
    study_files,
)
from assessment.folders.lock import LOCK_FILE, remove_if_empty
from assessment.inference.result import DEFAULT_SEED, Fit, current_versions, reused_for
from assessment.inference.saving import (
    changed_settings,
    fingerprint,
    fit_bytes,
    load_fit,
    stored_spec,
    with_changes,
)
from assessment.models.base import Model
from assessment.models.loading import read_model
from assessment.revision import Revision
from assessment.storage import UNDONE, contents, csv_bytes, require_closed, write_files, writing
from assessment.studies.study import Study, digest

if TYPE_CHECKING:
    from assessment.advice.decide import Advice


@dataclass
class Job:
    """One command's model, seed and folder. No result there changes until `commit`.

    `notes` tells the user what was reused or moved, and `kept_fit` is the checkpoint of a fit that
    is not yet among the results.
    """

    model: Model
    seed: int
    folder: Path
    given_fit: Fit | None = None
    progress: bool = True
    notes: list[str] = field(default_factory=list)
    kept_fit: Path | None = None
    _revision: Revision = field(init=False)
    _advice: "Advice | None" = None
    _rerun: Collection[str] = ()
    _earlier_checkpoints: set[Path] = field(default_factory=set)
    _is_written: bool = False

    @classmethod
    def open(
        cls, spec: Path, changes: Mapping[str, Any], seed: int | None, out: Path | None
    ) -> "Job":
        """`spec` is a spec file, or a saved fit that stands for the spec and tables inside it."""
        if (path := _saved_fit(spec)) is None:
            model = read_model(spec, changes)
            return cls(model, DEFAULT_SEED if seed is None else seed, out or default_folder(spec))
        saved = load_fit(path)
        model = with_changes(saved.model, changes, str(path))
        note = (
            f"The spec and tables inside {path} were used{', with --set' * bool(changes)}. The "
            "files that they came from were not looked at: to use those, name the spec file."
        )
        seed = saved.seed if seed is None else seed
        return cls(model, seed, out or path.parent, saved, notes=[note])

    @classmethod
    @contextmanager
    def writing(
        cls,
        command: str,
        spec: Path,
        changes: Mapping[str, Any],
        seed: int | None,
        out: Path | None,
    ) -> Iterator["Job"]:
        """As `open`, with the folder locked from before its fit is read until the block ends."""
        with ExitStack() as held:
            was_unfinished, path = False, _saved_fit(spec)
            if path and path.parent.is_dir():
                was_unfinished = held.enter_context(writing(out or path.parent, command))
            job = cls.open(spec, changes, seed, out)
            if held.enter_context(writing(job.folder, command)) or was_unfinished:
                job.notes.append(UNDONE)
            yield job

    def fit(self, *, mode_only: bool = False) -> Fit:
        """Fit afresh, unless an unfinished command has left this very fit."""
        stored = None
        with suppress(InputError):  # a damaged fit is simply replaced
            stored = self._stored()
        return self._new_fit(mode_only, stored)

    def current_fit(
        self, *, needs_posterior: bool, or_mode: bool = False, studies: Collection[str] = ()
    ) -> Fit:
        """A saved fit if it still serves, and otherwise a new one: with `or_mode`, of the mode.

        `studies` names those that the command goes on to run.
        """
        stored, self._rerun = self._stored(), studies
        self._earlier_checkpoints = self._checkpoints()
        for saved in (self.given_fit, stored):
            if saved and self._serves(saved) and not (needs_posterior and saved.posterior is None):
                self.notes.insert(0, self._why_reused(saved))
                return self._adopt(reused_for(saved, self.model), stored, None)
        return self._new_fit(or_mode and not needs_posterior, stored)

    def expect_advice(self) -> None:
        """Refuse at once if the decision tables could not be replaced at the end."""
        require_closed(self.folder, ADVICE_FILES)

    def decide(self) -> "Advice":
        from assessment.advice.decide import decide

        if self._advice is None:
            self._advice = advice = decide(self._revision.fit, progress=self.progress)
            tables = (advice.decision, advice.kobe, advice.quota_by_survey)
            for name, table in zip(ADVICE_FILES, tables, strict=True):
                if len(table.columns):
                    self._revision.files[name] = csv_bytes(table)
        return self._advice

    def add_study(self, study: Study) -> None:
        self._revision.add_study(study)

    def report(self) -> tuple["Advice | None", list[Study]]:
        """Draw the report, and give the advice and the studies that it shows."""
        from assessment.report.page import report_files

        fit = self._revision.fit
        studies = [self._as_reported(study) for study in self._revision.ordered_studies()]
        advice = self.decide() if fit.posterior is not None and fit.model.gives_advice else None
        self._revision.add_report(*report_files(fit, advice, studies, progress=self.progress))
        return advice, studies

    def commit(self) -> list[str]:
        """Write all of the command's results at once, and give their names."""
        revision = self._revision
        revision.add_checks()
        if revision.keeps_draws and REPORT_FILE not in revision.files:
            self._follow_with_report()
        with interrupts_deferred():  # so that what is said of the folder is true
            if attic := revision.write():
                self.notes.append(_moved(revision, attic))
            if self.kept_fit:
                with suppress(OSError):  # `assess prune` can have it later
                    self.kept_fit.unlink()
                remove_if_empty(self.kept_fit.parent)
            self.kept_fit, self._rerun, self._is_written = None, (), True
        return list(revision.files)

    def resumption_note(self) -> str | None:
        """What a command that stops here has not lost."""
        if self._is_written:
            return " ".join([f"The results were already written to {self.folder}.", *self.notes])
        kept = ["the new fit"] if self.kept_fit else []
        if self._rerun and self._checkpoints() - self._earlier_checkpoints:
            kept.append("each finished fit of a study")
        if not kept:
            return None
        place = self.folder / CHECKPOINTS
        return f"Work is kept in {place}: {' and '.join(kept)}. Run the command again to resume."

    def _checkpoints(self) -> set[Path]:
        return set((self.folder / CHECKPOINTS).glob("*.json"))

    def _follow_with_report(self) -> None:
        """Keep an existing report in step with the tables, or else move it aside."""
        revision, page = self._revision, contents(self.folder / REPORT_FILE)
        if not revision.outdates_report():
            if page is not None:
                revision.files[REPORT_FILE] = page  # so that it is no older than they are
            return
        try:
            if page is not None:
                unasked = [name for name in ADVICE_FILES if name not in revision.files]
                self.report()
                revision.leave_if_unchanged(unasked)
                self.notes.append("The report was drawn again, to agree with the tables.")
                return
        except InputError as error:
            self.notes.append(f"The report is out of date, and cannot be drawn again. {error}")
        revision.stale += present(self.folder, [FIGURES, REPORT_FILE])

    def _as_reported(self, study: Study) -> Study:
        from assessment.studies.plans import beside_spec

        if study.kind in self._rerun:
            return study
        study, outdated = beside_spec(study, self.model, self.seed)
        self._revision.reword_study(study)
        return replace(study, check_rows=(outdated, *study.check_rows)) if outdated else study

    def _new_fit(self, mode_only: bool, stored: Fit | None) -> Fit:
        """It is kept as a checkpoint at once, so that no later trouble can cost it."""
        from assessment.inference.fitting import fit

        require_closed(self.folder, result_files(self.folder))
        key = digest(fingerprint(self.model), self.seed, mode_only, current_versions())
        path, result = self.folder / CHECKPOINTS / f"fit-{key}.nc", None
        with suppress(InputError):  # missing or damaged
            result = reused_for(load_fit(path), self.model)
            self.notes.append(f"The fit that an unfinished command left in {path.parent} was used.")
        result = result or fit(
            self.model, seed=self.seed, mode_only=mode_only, progress=self.progress
        )
        saved = fit_bytes(result)
        write_files(path.parent, {path.name: saved})
        self.kept_fit = path
        return self._adopt(result, stored, saved)

    def _adopt(self, fit: Fit, stored: Fit | None, saved: bytes | None) -> Fit:
        self._revision = revision = Revision.of(self.folder, fit, stored, saved, self._rerun)
        changing = [*revision.stale, *revision.files]
        for kind in self._rerun:
            changing += [CHECKS_FILE, *study_files(kind)]
        require_closed(self.folder, changing)
        return fit

    def _stored(self) -> Fit | None:
        path = self.folder / FIT_FILE
        return load_fit(path) if path.exists() else None

    def _serves(self, saved: Fit) -> bool:
        return saved.seed == self.seed and fingerprint(saved.model) == fingerprint(self.model)

    def _why_reused(self, saved: Fit) -> str:
        if changed := changed_settings(saved.model, self.model):
            sections = " and ".join(f"[{name}]" for name in changed)
            return f"The saved fit was used, as the change to {sections} needs no new draws."
        if stored_spec(saved.model) != stored_spec(self.model):
            return "The saved fit was used, as only labels have changed. It now has the new ones."
        if self.given_fit:
            return "The saved fit was used."
        return "The saved fit was used, as its spec, data and seed are unchanged."


def _saved_fit(spec: Path) -> Path | None:
    # A folder lacks its fit.nc for a moment while a command replaces it.
    if spec.is_dir() and any((spec / name).exists() for name in (FIT_FILE, JOURNAL, LOCK_FILE)):
        return spec / FIT_FILE
    return spec if spec.suffix == ".nc" else None


def _moved(revision: Revision, attic: Path) -> str:
    if not revision.keeps_draws:
        what = "fit and its results" if FIT_FILE in revision.stale else "results"
        return f"The earlier {what} were moved to {attic}."
    names = ", ".join(
        dict.fromkeys(re.sub(r"^figures/.*", "figures", own) for own in revision.stale)
    )
    return f"Earlier results that no longer hold were moved to {attic}: {names}."
