"""A file of numbers between spaces, with comments after #."""

import math
import re
from pathlib import Path

import numpy as np

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.text import decoded, read_bytes

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)


class Tokens:
    """Reads on through the file. `what` says in an error what should have come next."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self.kind = path, kind
        self.text = decoded(read_bytes(path, None), path)[0]
        self.split()

    def split(self, skipped: int = 0, commas: bool = False) -> None:
        """Start again, below so many lines."""
        lines = list(
            enumerate((self.text.replace(",", " ") if commas else self.text).split("\n"), 1)
        )
        found = ((number, line.partition("#")[0].split()) for number, line in lines[skipped:])
        self.lines = [(number, words) for number, words in found if words]
        self.row = self.column = self.last_line = 0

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

    def line(self, what: str, fewest: int = 1, missing: str | None = None) -> Floats:
        """The rest of the line as numbers. `missing` is a word for NaN."""
        found = [math.nan if own == missing else self.parsed(own, what) for own in self.words(what)]
        if len(found) < fewest:
            raise self.refusal(f"{what} should have {fewest} numbers, and has {len(found)}")
        return np.array(found)

    def numbers(self, what: str, *shape: int) -> Floats:
        """So many, over any lines. Each row of a table has to start a line."""
        found: list[float] = []
        for _ in range(math.prod(shape[:-1])):
            if len(shape) > 1 and self.column:
                raise self.refusal(f"a row of {what} starts in the middle of a line")
            wanted = len(found) + shape[-1]
            while len(found) < wanted:
                found += [self.parsed(own, what) for own in self.words(what, wanted - len(found))]
        return np.reshape(found, shape)

    def whole(self, what: str, least: int, most: int) -> int:
        return int(self.wholes(what, 1, least, most)[0])

    def wholes(self, what: str, count: int, least: int, most: int) -> np.ndarray:
        return self.checked(self.numbers(what, count), what, least, most)

    def checked(self, values: Floats, what: str, least: int, most: int) -> np.ndarray:
        for value in values[~((values >= least) & (values <= most) & (values % 1 == 0))][:1]:
            raise self.refusal(
                f"{what} is {value:g}, and not a whole number from {least} to {most}"
            )
        return values.astype(np.int64)

    def parsed(self, word: str, what: str) -> float:
        if _NUMBER.fullmatch(word) and math.isfinite(
            value := float(word.lower().replace("d", "e"))
        ):
            return value
        raise self.refusal(f"'{word[:40]}' is not a number, and {what} should be here")
