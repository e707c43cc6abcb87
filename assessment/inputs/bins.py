"""Ages, length classes and years as people head them: "Age-3", "6+", "+gp", "20-28", "Y2001"."""

import re
from dataclasses import dataclass

YEAR_HEADER = re.compile(
    r"(?P<before>[^\d]{0,20}?)(?P<year>[12]\d{3}(?: ?[-/_\u2013] ?\d\d(?:\d\d)?|[.,]\d+)?)(?!\d)\]?"
)
_NUMBER = r"\d{1,4}(?:[.,]\d+)?"
_PLUS = (
    r"\+|plus|\+ ?g(?:p|rp|roup)|plus ?g(?:p|rp|roup)|p|(?:and|or|&) (?:older|over|above|more|up)"
)
_LABEL = re.compile(
    r"(?:(?:n ?)?(?:ages?|lengths?|len|size|bin|class|year|alter|edad|âge|[alxyn])"
    r"(?: ?group)?[ .:-]*)?"
    rf"(?P<sign>>=|=>|\u2265|>|<=|\u2264|<|under|over)? ?\[?(?P<lower>{_NUMBER})"
    rf"(?: ?(?:-|\u2013|\u2014|to|\.\.|;|, ) ?<?(?P<upper>{_NUMBER})[)\]\[]?)?"
    rf" ?(?:[cm]m|y|yo|yrs?|years?(?: olds?)?|-?g(?:p|roup)|wr|-?ringers?)?"
    rf" ?(?P<plus>{_PLUS}|\.)? ?(?:[cm]m|yrs?|years?)?"
)
_HALF_OPEN = re.compile(rf"[\[(](?P<lower>\d+(?:\.\d+)?), ?(?P<upper>{_NUMBER}|inf)[)\[\]]")
_PLUS_GROUP = re.compile(
    r"(?:age ?)?(?:(?:\+|plus) ?(?:g(?:p|rp|roup))?|g(?:p|roup) ?\+|pg|older|oldest)"
)


@dataclass(frozen=True)
class Bin:
    """`lower` is None for a plus group with no age. "<20" runs from 0 to `upper`."""

    lower: float | None
    upper: float | None = None
    is_plus: bool = False
    leaves_out_lower: bool = False  # as ">5" does


def read_bin(label: str | float) -> Bin | None:
    if not isinstance(label, str):
        return Bin(label)
    text = re.sub(r"[\s_]+", " ", re.sub(r"\(([cm]m|y\w*)\)", r"\1", label.lower())).strip()
    if _PLUS_GROUP.fullmatch(text):
        return Bin(None, is_plus=True)
    if found := _HALF_OPEN.fullmatch(text):
        is_open = found["upper"] == "inf"
        return Bin(float(found["lower"]), None if is_open else _number(found["upper"]), is_open)
    if not (found := _LABEL.fullmatch(text)):
        return None
    lower, sign = _number(found["lower"]), found["sign"] or ""
    if sign in ("<=", "\u2264", "<", "under"):
        return Bin(0, lower)
    is_plus = bool(sign or found["plus"])
    upper = _number(found["upper"]) if found["upper"] else None
    return Bin(lower, upper, is_plus, leaves_out_lower=sign in (">", "over"))


def _number(text: str) -> float:
    return float(text.replace(",", "."))
