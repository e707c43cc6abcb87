"""A file of numbers between spaces, with comments after #."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.importers.files import program_text

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)


def as_number(word: str) -> float | None:
    """As C and Fortran write it; None for anything else."""
    if _NUMBER.fullmatch(word) and math.isfinite(value := float(word.lower().replace("d", "e"))):
        return value
    return None


class Tokens:
    """Reads on through the file. `what` says in an error what should have come next.

    With `by_lines`, each row of a table has to start a line. Without it, line ends mean nothing,
    as in AD Model Builder.
    """

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self.kind, self.text = path, kind, program_text(path)
        numbered = enumerate(self.text.split("\n"), 1)
        split = ((number, line.partition("#")[0].split()) for number, line in numbered)
        self.lines = [(number, words) for number, words in split if words]
        self.rewind(by_lines=True)

    def rewind(self, *, by_lines: bool) -> None:
        self.by_lines = by_lines
        self.row = self.column = self.last_line = 0

    def read_either_way[T](self, read: Callable[["Tokens"], T]) -> T:
        """As the program would or, failing that, by lines, which also shows where a slip is."""
        try:
            self.rewind(by_lines=False)
            return read(self)
        except InputError:
            self.rewind(by_lines=True)
            return read(self)

    @property
    def is_done(self) -> bool:
        return self.row >= len(self.lines)

    def refusal(self, cause: str) -> InputError:
        place = f"{self.path}, line {self.last_line}" if self.last_line else self.path
        return refusal(
            place,
            cause,
            f"Check that this is a whole {self.kind}, and look at that place and above it",
        )

    def peek(self, what: str) -> list[str]:
        """The rest of the line."""
        if self.is_done:
            raise self.refusal(f"the file ends before {what}")
        self.last_line, words = self.lines[self.row]
        return words[self.column :]

    def words(self, what: str, most: int | None = None) -> list[str]:
        rest = self.peek(what)
        if most is None or most >= len(rest):
            self.row, self.column = self.row + 1, 0
            return rest
        self.column += most
        return rest[:most]

    def take(self, what: str, count: int) -> list[str]:
        """So many words, over any lines."""
        taken: list[str] = []
        while len(taken) < count:
            taken += self.words(what, count - len(taken))
        return taken

    def settings(self, what: str, count: int, fewest: int) -> Floats:
        """The first `fewest` numbers of a row that has grown to `count` over the versions."""
        words = self.words(what) if self.by_lines else self.take(what, count)
        if len(words) < fewest:
            raise self.refusal(f"{what} should have {count} numbers, and has {len(words)}")
        return np.array([self.parsed(word, what) for word in words])[:fewest]

    def numbers(self, what: str, *shape: int) -> Floats:
        values: list[float] = []
        for _ in range(math.prod(shape[:-1])):
            if len(shape) > 1 and self.column and self.by_lines:
                raise self.refusal(f"a row of {what} starts in the middle of a line")
            wanted = len(values) + shape[-1]
            while len(values) < wanted:
                words = self.words(what, wanted - len(values))
                values += [self.parsed(word, what) for word in words]
        return np.reshape(values, shape)

    def whole(self, what: str, least: int, most: int) -> int:
        return int(self.wholes(what, 1, least, most)[0])

    def wholes(self, what: str, count: int, least: int, most: int) -> np.ndarray:
        return self.checked(self.numbers(what, count), what, least, most)

    def checked(self, values: Floats, what: str, least: int, most: int) -> np.ndarray:
        wrong = values[~((values >= least) & (values <= most) & (values % 1 == 0))]
        if len(wrong):
            raise self.refusal(
                f"{what} is {wrong[0]:g}, and not a whole number from {least} to {most}"
            )
        return values.astype(np.int64)

    def parsed(self, word: str, what: str) -> float:
        value = as_number(word)
        if value is None:
            raise self.refusal(f"'{word[:40]}' is not a number, and {what} should be here")
        return value
