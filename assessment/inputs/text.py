"""Decoding a user's file."""

import codecs
from pathlib import Path

from assessment.errors import refusal


def read_text(path: Path, named_by: str | None = None) -> str:
    """The text of a UTF-8 or marked UTF-16 file. `named_by` is the spec key that led here."""
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(
            named_by or path,
            f"cannot read {path} ({reason})",
            "Correct the path; in a spec it is relative to the file that holds it",
        ) from error
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    fix = "Save it as plain text in UTF-8 (from a spreadsheet: CSV UTF-8)"
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise refusal(f"{path}, line {line}", "the file is not UTF-8 text", fix) from error
    if "\0" in text:
        raise refusal(path, "the file is not UTF-8 text", fix)
    return text.replace("\r\n", "\n").replace("\r", "\n")
