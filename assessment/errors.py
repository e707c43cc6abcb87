"""The one error that a user can correct."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that was refused. The message gives the place, the cause and the fix."""


class ColumnInDoubt(InputError):
    """A refusal that `reading.TABLE.use` settles."""


def refusal(place: object, cause: str, fix: str, kind: type[InputError] = InputError) -> InputError:
    return kind(f"{place}: {cause}. {fix}.")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A fix for a mistyped name: the nearest known one, then all of them."""
    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0)
    if not nearest:
        return "Remove it"
    return f"The nearest known name is '{nearest[0]}' (all: {', '.join(names)})"
