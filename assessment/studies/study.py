"""The result of a study or of one of its pieces, and its stored form. Reading one runs no code."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from hashlib import sha256
from typing import Any

import pandas as pd

from assessment.errors import refusal
from assessment.folders.layout import TUNED_PRIORS as TUNED_PRIORS
from assessment.inference.digests import Digest, formerly
from assessment.models.base import Check

FORMAT_VERSION = 1
CONVERGED, WARNED, NOT_CONVERGED, FAILED = "converged", "warned", "not converged", "failed"
_TYPES = ("str", "float64", "Int64")
_QUOTED_UNIT = re.compile(r"(landings on record \(\S+ ).*?(?= in \d+\))")


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What one piece gave. `note` says why its status is not "converged"."""

    status: str
    note: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def is_sound(self) -> bool:
        return self.status in (CONVERGED, WARNED)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A finished study. `tables` holds each CSV file that its command writes, by the file's stem.

    `kind` is "sensitivity", "retrospective", "selftest", "mse" or "comparison", and `estimate`
    says whether its fits are by "posterior" or by "mode". `asked` is a digest of its settings and
    cases, and `files` holds the text of any other file that it writes. `of_fit` identifies the fit
    of a study in a results folder, and is otherwise empty.
    """

    kind: str
    estimate: str
    tables: Mapping[str, pd.DataFrame]
    check_rows: tuple[Check, ...] = ()
    asked: str = ""
    files: Mapping[str, str] = field(default_factory=dict)
    of_fit: str = ""

    def __repr__(self) -> str:
        return f"<{self.kind} study: {', '.join(self.tables)}>"

    @property
    def checks(self) -> pd.DataFrame:
        """The rows that the study adds to checks.csv."""
        return pd.DataFrame(self.check_rows, columns=list(Check.__dataclass_fields__))

    @property
    def passed(self) -> bool:
        """Whether no check failed: every fit converged, and any calibration held."""
        return all(row.status != "fail" for row in self.check_rows)

    @property
    def middle(self) -> str:
        """The column of an estimates table that this study compares."""
        return "mode" if self.estimate == "mode" else "median"


def fits_check(kind: str, outcomes: Mapping[Any, Outcome]) -> Check:
    lost = [str(name) for name, own in outcomes.items() if not own.is_sound]
    if not lost:
        return Check("study_fits", kind, 0, 0, "pass")
    note = next(own.note for own in outcomes.values() if not own.is_sound)
    advice = (
        f"{len(lost)} of the {len(outcomes)} pieces of the {kind} study failed or did not "
        f"converge ({'; '.join(lost[:5])}{'; and more' * (len(lost) > 5)}). Do not rely on "
        f"them. The first: {note}"
    )
    return Check("study_fits", kind, len(lost), 0, "fail", advice)


def in_units(study: Study, units: str) -> Study:
    """With the unit's present name in the warnings of its fits, which may be from checkpoints."""
    if any(row.check == "cases_unlike" for row in study.check_rows):  # a case may have its own
        return study
    tables = {
        name: table.assign(
            note=table["note"].str.replace(_QUOTED_UNIT, lambda at: at[1] + units, regex=True)
        )
        if "note" in table
        else table
        for name, table in study.tables.items()
    }
    return replace(study, tables=tables)


def digest(*parts: Any) -> Digest:
    now, former = (json.dumps(own, sort_keys=True).encode() for own in (parts, formerly(parts)))
    return Digest(sha256(now).hexdigest()[:32], sha256(former).hexdigest()[:32])


def stacked(outcomes: Mapping[Any, Outcome], table: str, key: str) -> pd.DataFrame:
    """One table of every piece that has it, with the piece's name in a first column."""
    parts = {name: own.tables[table] for name, own in outcomes.items() if table in own.tables}
    if not parts:
        return pd.DataFrame(columns=[key])
    return pd.concat(parts, names=[key]).reset_index(level=0).reset_index(drop=True)


def statuses(outcomes: Mapping[Any, Outcome], key: str) -> pd.DataFrame:
    rows = [(name, own.status, own.note) for name, own in outcomes.items()]
    return pd.DataFrame(rows, columns=[key, "status", "note"])


def to_bytes(result: Outcome | Study) -> bytes:
    stored: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if isinstance(result, Study):
        stored |= {"kind": result.kind, "estimate": result.estimate, "asked": result.asked}
        stored |= {"checks": [asdict(row) for row in result.check_rows], "files": result.files}
        stored |= {"of_fit": result.of_fit}
    else:
        stored |= {"status": result.status, "note": result.note}
    stored["tables"] = {name: list(_columns(own)) for name, own in result.tables.items()}
    return json.dumps(stored).encode()


def outcome_from(content: bytes, place: object) -> Outcome:
    """A damaged one raises ValueError, KeyError or TypeError; so does `study_from`."""
    stored = _parsed(content, place)
    return Outcome(stored["status"], stored["note"], stored["tables"])


def study_from(content: bytes, place: object) -> Study:
    stored = _parsed(content, place)
    checks = tuple(Check(**row) for row in stored["checks"])
    kind, estimate, files = stored["kind"], stored["estimate"], stored.get("files", {})
    asked, of_fit = stored["asked"], stored.get("of_fit", "")
    return Study(kind, estimate, stored["tables"], checks, asked, files, of_fit)


def _parsed(content: bytes, place: object) -> dict[str, Any]:
    stored = json.loads(content)
    if stored["format_version"] > FORMAT_VERSION:
        cause = f"this has format {stored['format_version']}, and we read up to {FORMAT_VERSION}"
        raise refusal(place, cause, "Upgrade the package")
    tables = {
        name: pd.DataFrame(
            {
                column: pd.Series(cells, dtype=_TYPES[_TYPES.index(kind)])
                for column, kind, cells in columns
            }
        )
        for name, columns in dict(stored["tables"]).items()
    }
    return stored | {"tables": tables}


def _columns(table: pd.DataFrame) -> Iterable[tuple[str, str, list]]:
    for name, column in table.items():
        kind = {"f": "float64", "i": "Int64"}.get(column.dtype.kind, "str")
        yield name, kind, column.astype(object).where(column.notna(), None).tolist()
