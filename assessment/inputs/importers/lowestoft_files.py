"""A Lowestoft suite's files: which is which, and the numbers that they hold."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.importers.files import named_file, without_folders
from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.tokens import Tokens, as_number

# Each quantity's code on line 2, its short names (as in SAM) and its long ones (the VPA suite's).
QUANTITIES = {
    "catch numbers": (25, "cn", "canum"),
    "catch weights": (26, "cw", "weca"),
    "total catch": (24, "ca|ct", "caton"),
    "landed numbers": (2, "ln", "lanum"),
    "landed weights": (3, "lw", "weland|wela"),
    "total landings": (1, "la", "laton"),
    "discarded numbers": (22, "dn", "disnum|dinum"),
    "discarded weights": (23, "dw", "wedis|wedi"),
    "total discards": (21, "di", "diston|diton"),
    "stock weights": (4, "sw", "west"),
    "natural mortality": (5, "nm", "natmor"),
    "maturity": (6, "mo", "matprop"),
    "share of F before spawning": (7, "pf", "fprop"),
    "share of M before spawning": (8, "pm", "mprop"),
    "landed fraction": (None, "lf", "lfrac"),
}
_FULL, _ONE_ROW, _ONE_NUMBER, _ONE_COLUMN = 1, 2, 3, 5
_MISSING = ("na", "nan")
_REPEATED = re.compile(r"(\d{1,3})\*(.+)")  # Fortran's 3*0.2


class SuiteFile(Tokens):
    """Below a title and a line of codes, each row has its numbers, and then any remark."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "Lowestoft file")
        self.all_lines = self.text.split("\n")
        self.title, codes, *_ = [*self.all_lines, ""]
        self.codes = [int(code) for code in re.findall(r"\d{1,9}", codes.partition("#")[0])]
        self.lines = [(number, words) for number, words in self.lines if number > 2]
        self.is_constant = False
        dated = (words for _, words in self.lines if re.match(r"\d+(,|$)", words[0]))
        self.has_commas = "," in " ".join(next(dated, [])[:1])

    def leading(self, words: list[str], width: int = 0) -> list[float]:
        """The numbers that start a line. Commas part them where they cannot be decimal marks."""
        parts = " ".join(words).replace(",", " ").split()
        is_listed = len(parts) == width > 1 and all(word.endswith(",") for word in words[:-1])
        values: list[float] = []
        for word in parts if self.has_commas or is_listed else words:
            repeated = _REPEATED.fullmatch(word)
            times, text = (int(repeated[1]), repeated[2]) if repeated else (1, word)
            value = math.nan if text.lower() in _MISSING else as_number(text)
            if value is None:
                break
            values += [value] * times
        return values

    def line(self, what: str, fewest: int) -> Floats:
        words = self.words(what)
        values = self.leading(words, fewest)
        if len(values) < fewest:
            if len(values) < len(words) and not self.has_commas:
                self.parsed(words[len(values)], what)
            raise self.refusal(f"{what} should have {fewest} numbers, and has {len(values)}")
        return np.array(values)

    def span(self, what: str, least: int, most: int) -> np.ndarray:
        ends = self.line(f"the first and last {what}", 2)[:2]
        first, last = self.checked(ends, f"the first or last {what}", least, most)
        if not 0 <= last - first < 1000:
            raise self.refusal(f"{first} to {last} is not a range of {what}s")
        return np.arange(first, last + 1)

    def rows(self, labels: np.ndarray, width: int, imported: Imported) -> Floats:
        """A row for each of `labels`, which may stand before it. A negative value is missing."""
        rows = [self._row(width) for _ in labels]
        if len(rows) > 1 and all(
            len(row) > width and row[0] == label for row, label in zip(rows, labels, strict=True)
        ):
            rows = [row[1:] for row in rows]
            imported.assumed.append(f"The rows of {self.path.name} start with their years.")
        if any(len(row) > width for row in rows):
            imported.left_out.append(f"In {self.path.name}, values beyond the stated ages.")
        values = np.array([row[:width] for row in rows])
        return np.where(values < 0, np.nan, values)

    def _row(self, width: int) -> Floats:
        """It may run over several lines, if they hold just its values."""
        start, what = self.row, "a row of values"
        values: list[float] = []
        while len(values) < width and not self.is_done:
            words = self.words(what)
            values += (on_line := self.leading(words, width))
            if len(on_line) < len(words):
                break
        if len(values) == width:
            return np.array(values)
        self.row = start
        return self.line(what, width)

    def table(self, imported: Imported) -> pd.DataFrame:
        """Year by age."""
        years, ages = self.span("year", 0, 9999), self.span("age", 0, 500)
        form = self.line("the format's code", 1)[0]
        if form not in (_FULL, _ONE_ROW, _ONE_NUMBER, _ONE_COLUMN):
            raise self.refusal(f"the format's code is {form:g}, and not 1, 2, 3 or 5")
        self.is_constant = form in (_ONE_ROW, _ONE_NUMBER)
        width = len(ages) if form in (_FULL, _ONE_ROW) else 1
        rows = self.rows(years[:1] if self.is_constant else years, width, imported)
        if not self.is_done and self.leading(self.peek("")):
            raise self.refusal(f"there are more rows than the years {years[0]} to {years[-1]} need")
        return pd.DataFrame(np.broadcast_to(rows, (len(years), len(ages))), years, ages)

    @property
    def is_tuning(self) -> bool:
        """Whether it starts with a survey's name, or else with its years and timing."""
        first, second, third = [*(self.leading(words) for _, words in self.lines[:3]), [], [], []][
            :3
        ]
        if len(first) < 2:
            return len(second) >= 2 and len(third) >= 2 and len(second) < 4
        is_timed = len(second) == 4 and 0 <= second[2] <= second[3] <= 1
        return len(first) == 2 and is_timed and len(third) >= 2

    @property
    def named_quantity(self) -> tuple[str, str] | None:
        """By the file's name, with any fleet's label that follows, as in cn_A."""
        stem = self.path.stem
        for pattern in (
            r"(?<![a-z])(?:{short})$|(?:{long})$",
            r"^(?:{short}|{long})[-_. ]+(?P<label>.+)$",
            r"^(?:{long})(?P<label>.+)$",
        ):
            for name, (_, short, long) in QUANTITIES.items():
                if match := re.search(pattern.format(short=short, long=long), stem, re.IGNORECASE):
                    return name, match.groupdict().get("label", "")
        return None


class Suite:
    """`files` has each quantity's files by their labels, which are "" unless there are fleets."""

    def __init__(self, paths: list[Path], imported: Imported) -> None:
        self.imported, self.folder = imported, paths[0].parent
        self.tuning: list[SuiteFile] = []
        self.files: dict[str, dict[str, SuiteFile]] = {}
        self.unused: dict[SuiteFile, str | None] = {}
        self._tables: dict[SuiteFile, pd.DataFrame] = {}
        self._rivals: dict[SuiteFile, SuiteFile] = {}
        listed = [path for given in without_folders(paths) for path in self._listed(given)]
        files = [SuiteFile(path) for path in without_folders(listed)]
        # Names come first, as many programs write the same code in every file.
        for file in sorted(files, key=lambda file: file.named_quantity is None):
            if file.is_tuning:
                self.tuning.append(file)
            else:
                self._place(file)

    def _listed(self, path: Path) -> list[Path]:
        """The file or, if it is the suite's index file, those that it lists."""
        file = SuiteFile(path)
        if any(file.leading(words) for _, words in file.lines):
            return [path]
        named = {
            " ".join(words): named_file(path.parent, " ".join(words))
            or named_file(path.parent, words[0])
            for _, words in file.lines[:100]
        }
        if not any(named.values()):
            return [path]
        self.imported.left_out += [
            f"{name}, which {path.name} lists, but which is not there."
            for name, target in named.items()
            if not target and re.search(r"\w", name)
        ]
        return [target for target in named.values() if target]

    def _place(self, file: SuiteFile) -> None:
        is_table = bool(file.lines) and len(file.leading(file.lines[0][1])) >= 2
        is_table = is_table and bool(file.codes) and file.codes[0] < 10  # the number of sexes
        coded = [name for name, (code, *_) in QUANTITIES.items() if [code] == file.codes[1:2]]
        name, label = file.named_quantity or (coded[0] if coded and is_table else None, "")
        self.unused[file] = name
        if name:
            other = self.files.setdefault(name, {}).setdefault(label, file)
            if other is not file and bool(other.named_quantity) == bool(file.named_quantity):
                self._rivals[other] = file

    def labels(self, name: str) -> list[str]:
        return list(self.files.get(name, ()))

    def file(self, name: str, label: str = "") -> SuiteFile:
        """The one with this label, or else the unlabelled or only one."""
        files = self.files.get(name, {})
        if not files:
            fix = f"Add it, with a name such as {QUANTITIES[name][1][:2]}.dat"
            raise refusal(self.folder, f"no file of {name} is among those given", fix)
        first, *others = [files[key] for key in (label, "") if key in files][:1] or files.values()
        if rival := others[0] if others else self._rivals.get(first):
            cause = f"this and {first.path.name} could each hold the {name}"
            fix = "Give one, or name the files cn, cw, sw, nm, mo and survey"
            raise refusal(rival.path, cause, fix)
        return first

    def table(self, name: str, label: str = "") -> pd.DataFrame:
        file = self.file(name, label)
        if file not in self._tables:
            self._tables[file] = file.table(self.imported)
        return self._tables[file]

    def has(self, name: str) -> bool:
        """FLR writes a file for every quantity, with NA in those that it lacks."""
        labels = self.labels(name)
        return bool(labels) and any(
            (self.table(name, label) > 0).any(axis=None) for label in labels[:1]
        )

    def use(self, name: str, label: str = "") -> pd.DataFrame:
        """As `table`, and the notes then list the file as read."""
        self.unused.pop(self.file(name, label), None)
        return self.table(name, label)

    def covering(self, name: str, like: pd.DataFrame, label: str = "") -> pd.DataFrame:
        """In the years and ages of `like`. One row or number holds for any years."""
        table, file = self.use(name, label), self.file(name, label)
        years, ages = like.index, like.columns
        if file.is_constant:
            table = table.reindex(table.index.union(years), method="nearest")
        elif table.index[-1] > years[-1]:
            self.imported.left_out.append(
                f"The {name} after {years[-1]}: that year's serves for later ones."
            )
        if not (years.isin(table.index).all() and ages.isin(table.columns).all()):
            span = f"{years[0]} to {years[-1]}, and ages {ages[0]} to {ages[-1]}"
            raise refusal(file.path, f"this does not cover the catch's {span}", "Extend it")
        if table.columns[-1] > ages[-1]:
            self.imported.left_out.append(f"The {name} past the catch's last age, {ages[-1]}.")
        return table.loc[years, ages]

    def note_files(self) -> None:
        used = [
            f"{name}: {file.path.name}"
            for name, files in self.files.items()
            for file in files.values()
            if file not in self.unused
        ]
        used += [f"surveys: {file.path.name}" for file in self.tuning]
        self.imported.assumed.insert(0, f"The files are {', '.join(used)}.")
        self.imported.left_out += [
            f"The file {file.path.name}{f' ({name})' if name else ''}."
            for file, name in self.unused.items()
        ]
