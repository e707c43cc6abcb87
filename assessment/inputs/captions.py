"""What the rows around a header say of its columns."""

from collections import Counter
from collections.abc import Collection, Sequence

from assessment.inputs.grids import Row
from assessment.inputs.vocabulary import ERROR, LIMIT, words_of


def captions(header: list[str], above: Sequence[Row], below: Sequence[Row]) -> dict[str, str]:
    """By column: the heading over it, and its cells between the header and the data."""
    said = [[own] for own in _headings_above(len(header), above)]
    for _, cells in below:
        for own, cell in zip(said, cells, strict=False):
            own.append(str(cell))
    return {name: " ".join(own).strip() for name, own in zip(header, said, strict=True)}


def told_apart(header: list[str], above: Sequence[Row], ignored: Collection[int]) -> list[str]:
    """A repeated name takes the heading over it, and a repeated CV the name of its series."""
    counts = Counter(name.lower() for at, name in enumerate(header) if at not in ignored)
    names, series = [], ""
    for at, (name, heading) in enumerate(
        zip(header, _headings_above(len(header), above), strict=True)
    ):
        if not name or counts[name.lower()] < 2:
            series = name if at else ""
        elif heading or not (ERROR.words | LIMIT.words).isdisjoint(words_of(name)):
            name = f"{heading or series} {name}".strip()
        names.append(name)
    return names


def _headings_above(width: int, above: Sequence[Row]) -> list[str]:
    """Each spans the empty cells after it, as a merged cell does."""
    cells = above[-1][1] if above else ()
    if len(cells) != width or not cells or cells[0] != "":
        return [""] * width
    headings = [""]
    for cell in cells[1:]:
        headings.append(str(cell) or headings[-1])
    return headings
