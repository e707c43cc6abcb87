"""What a model of `Unknowns` is made from: its tables, and the priors of its spec."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.priors import Range, WrittenPrior
from assessment.inputs.records import RecordTable
from assessment.inputs.spec_files import Draft
from assessment.models.base import POOL
from assessment.models.parameters import Parameter, parameter
from assessment.models.unknowns import Unknowns

type Known = Mapping[str, tuple[Range, WrittenPrior | None]]  # natural ranges and default priors


@dataclass
class Setup:
    """`tables` lacks those in `data.drop`. It records which keys of the spec were used."""

    spec: Any
    tables: Mapping[str, RecordTable]
    draft: Draft
    known: Known
    unknowns: Unknowns = field(default_factory=Unknowns)
    _positions: dict[tuple[str, str | None, int | None], int] = field(default_factory=dict)
    _used: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def setting(self, section: str, name: str) -> Any:
        self._used.setdefault((section, name), [])
        return getattr(getattr(self.spec, section), name)

    def parameter(
        self,
        name: str,
        group: str | None = None,
        year: int | None = None,
        default: WrittenPrior | None = None,
    ) -> Parameter:
        """The spec may give one prior for all, or a table of priors by group or by year."""
        written = self.setting("priors", name)
        key: tuple[str, ...] = ("priors", name)
        names = [str(own) for own in (group, year) if own is not None]
        self._used["priors", name] += names
        if _is_by_name(written) and names:
            by_name = {clean_name(own): prior for own, prior in written.items()}
            given = [own for own in names if own in by_name]
            if len(given) > 1:
                cause = f"both {given[0]} and {given[1]} give a prior for the same value"
                raise self.refusal(key, cause, "Name groups or years, not both")
            written, key = (by_name[given[0]], (*key, given[0])) if given else (None, key)
        natural, usual = self.known[name]
        chosen = usual if default is None else default
        return parameter(name, group, written, chosen, natural, self.draft, key, year)

    def unknown(
        self,
        name: str,
        group: str | None = None,
        year: int | None = None,
        *,
        default: WrittenPrior | None = None,
        guess: float | None = None,
    ) -> int:
        """A parameter's position. Parts that ask for the same one share it."""
        if (name, group, year) not in self._positions:
            found = self.parameter(name, group, year, default)
            self._positions[name, group, year] = self.unknowns.add(found, guess)
        return self._positions[name, group, year]

    def refusal(self, key: Sequence[str], cause: str, fix: str) -> InputError:
        return refusal(self.draft.place(*key), cause, fix)

    def refuse_unused(
        self, priors: Iterable[str], options: Iterable[str], dropped: Sequence[str]
    ) -> None:
        """With a table dropped, the keys that went with it may stay."""
        for section, name in [*product(["priors"], priors), *product(["options"], options)]:
            written = getattr(getattr(self.spec, section), name)
            if written is None or (dropped and (section, name) not in self._used):
                continue
            if (section, name) not in self._used:
                cause = "this key is unused with these tables and options"
                fix = f'Remove it; without = ["{section}.{name}"] removes an inherited key'
                raise self.refusal((section, name), cause, fix)
            known = list(dict.fromkeys([*self._used[section, name], *dropped]))
            for own in written if _is_by_name(written) else ():
                if clean_name(own) not in known:
                    cause = f"'{own}' names nothing that this applies to, and has no dist beside it"
                    fix = suggestion(own, [*known, "dist"])
                    raise self.refusal((section, name, own), cause, fix)


def keyed_rows(table: RecordTable, *keys: str, repeats: bool = False) -> pd.DataFrame:
    """The rows in the order of the `keys` that the table has; a key that it lacks is None.

    The index keeps each row's position in the table.
    """
    frame, present = table.frame(), [key for key in keys if key in table.columns]
    for key in present:
        if frame[key].dtype.kind == "f":
            frame[key] = frame[key].astype(np.int64)
            continue
        table.refuse_where(frame[key] == "", key, "the cell is blank", "Fill it")
        first_spelling = frame[key].groupby(frame[key].str.casefold()).transform("first")
        cause = "{value} differs only by its capitals from an earlier row's"
        table.refuse_where(frame[key] != first_spelling, key, cause, "Spell it one way")
        table.refuse_where(
            frame[key].str.lower().isin([POOL, "total"]),
            key,
            "{value} looks like a total of other rows, which would be counted twice",
            "Remove the row, or rename it",
        )
    if not repeats and not present and len(frame) > 1:
        cause = "nothing tells this row from the one before"
        raise refusal(table.place(1), cause, f"Add a column for the {' or '.join(keys)}")
    if present and not repeats:
        table.refuse_repeats(frame[present])
    ordered = frame.sort_values(present, kind="stable") if present else frame
    return ordered.assign(**{key: None for key in keys if key not in present})


def refuse_excess(table: RecordTable, column: str, of: str) -> None:
    table.refuse_where(
        table.columns[column] > table.columns[of],
        column,
        f"{{value}} is more than the row's '{of}'",
        "Correct the row, and check that no two columns are swapped",
    )


def refuse_blanks(table: RecordTable, *columns: str) -> None:
    for name in columns:
        if name in table.columns:
            fix = "Fill it, or remove the column"
            table.refuse_where(np.isnan(table.columns[name]), name, "the cell is blank", fix)


def _is_by_name(written: Any) -> bool:
    return isinstance(written, Mapping) and "dist" not in written
