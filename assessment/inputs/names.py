"""Names as people type them."""

import json
import re
import unicodedata
from collections.abc import Sequence

YEAR_NAMES = (
    r"(fishing_?|catch_?|calendar_?|survey_?|f)?(years?|yrs?)|yyyy|yearc|tsyear|season|time"
    r"|an|annee|anno|ano|jahr|jaar|aa?r|rok|vuosi"
)
REMARK_NAMES = r"notes?|comments?|remarks?|sources?|units?|status|flags?|species|stock"
SEX_NAMES = r"gender|sexe|sexo|sexes|geschlecht|kjonn"
SEX_OF_LABEL = {
    **dict.fromkeys(("female", "females", "fem", "f", "\u2640"), "female"),
    **dict.fromkeys(("male", "males", "mal", "m", "\u2642"), "male"),
    **dict.fromkeys(("", "both", "unsexed", "u", "combined", "pooled", "all"), "both"),
}
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MOST_LISTED = 8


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


def listed(names: Sequence[str]) -> str:
    """For a message: the first few, and how many more there are."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def toml_text(value: str | Sequence[str]) -> str:
    """A name or a list of names, as a spec would have it."""
    return json.dumps(value if isinstance(value, str) else list(value), ensure_ascii=False)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)
