"""Reading and decoding a user's file."""

import codecs
import re
import unicodedata
from pathlib import Path

from assessment.errors import refusal
from assessment.limits import MOST, require_within

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that Western European text would not hold: odd signs, or a run of accented letters.
_NOT_WESTERN = re.compile(
    rb"[^\x00-\x7f\x80\x85\x91-\x94\x96\x97\x9c\xa0\xab\xb0-\xb2\xb5\xb7\xba\xbb\xc0-\xff]"
    rb"|[\xc0-\xff]{3}|[a-z][\xc0-\xde]|[A-Za-z][\x80\x85\x91\x93\xb0\xb1\xb5][A-Za-z]"
)


def read_bytes(path: Path, named_by: str | None, limit: str = "bytes in a table") -> bytes:
    """`named_by` is the spec key that led here."""
    try:
        with path.open("rb") as file:
            # Asking for the limit would set that much memory aside. A pipe has no size.
            raw = file.read(min(path.stat().st_size or MOST[limit], MOST[limit]) + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(
            named_by or path,
            f"cannot read {path} ({reason})",
            "Correct the path; in a spec it is relative to the file that holds it",
        ) from error
    require_within(limit, len(raw), path, "Check that this is the right file")
    return raw


def decoded(
    raw: bytes, path: Path, encoding: str | None = None, setting: str | None = None
) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was assumed. `setting` is the key that would name it."""
    chosen, notes = encoding or _evident_encoding(raw), []
    other = f'Set {setting}, as in "cp1250" or "mac_roman", or s' if setting else "S"
    fix = f"{other}ave it as plain text in UTF-8 (from a spreadsheet: CSV UTF-8)"
    try:
        text = raw.decode(chosen or "utf-8")
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        is_mixed = not raw.decode(errors="ignore").isascii()
        if chosen or is_mixed or _NOT_WESTERN.search(raw):
            cause = f"the file is not {(chosen or 'utf-8').upper()} text"
            raise refusal(f"{path}, line {line}", cause, fix) from error
        text = raw.decode("cp1252")
        sample = next(word for word in re.split(r"[ ,;\t\r\n]", text) if not word.isascii())
        notes.append(
            f"{path.name} is not UTF-8, and is read as Windows-1252, which gives '{sample[:40]}'."
            + (f" If that is wrong, set {setting}." if setting else "")
        )
    if "\0" in text:
        raise refusal(path, "the file is not text", fix)
    text = (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
    return unicodedata.normalize("NFC", text.removesuffix("\x1a")), notes


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = (raw[start:200:2].count(0) for start in (0, 1))
    if max(even, odd) > len(raw[:200]) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return None
