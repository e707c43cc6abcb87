"""Names as people type them."""

import re
import unicodedata

YEAR_NAMES = (
    r"(fishing_?|catch_?|calendar_?|survey_?|f)?(years?|yrs?)|yyyy|season|time"
    r"|an|annee|anno|ano|jahr|jaar|aa?r|rok|vuosi"
)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def clean_name(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def folded(name: str) -> str:
    """The same for names that differ only in letter case, spaces or accents."""
    plain = (own for own in unicodedata.normalize("NFKD", name) if not "\u0300" <= own < "\u0370")
    return re.sub(r"[\s_]+", "_", "".join(plain).casefold()).strip("_")


def column_key(name: str) -> str:
    """`folded`, and with no unit in brackets: "Area swept (km2)" is area_swept."""
    return folded(re.sub(r"[-./#]", " ", _BRACKETED.sub(" ", name)))


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts "50 m" before "100 m"."""
    parts = re.findall(r"([0-9]{0,18})([^0-9]*)", folded(name))
    return [(int(digits or -1), rest) for digits, rest in parts], name
