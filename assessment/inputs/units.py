"""The units that headers, titles and specs state for a catch."""

import re
import unicodedata
from dataclasses import dataclass, replace

_POUND = 0.45359237
# In kilograms. These can mean nothing else.
_WEIGHTS = {
    r"short tons?": 2000 * _POUND,
    r"long tons?": 2240 * _POUND,
    r"kilotonne?s?|ktonnes|ktons": 1e6,
    r"tonnes?|tons|toneladas?|tonnen|tonnellate|tonn|тонн|トン|吨|噸|톤": 1000,
    r"kgs?|kilos?|kilograms?|kilogrammes?|кг|公斤|千克": 1,
    r"m ?lbs?": 1e6 * _POUND,
    r"klbs?": 1000 * _POUND,
    r"quintals?": 100,
    r"lbs|pounds|livlb|lndlb": _POUND,
    r"grams|grammes": 0.001,
}
# These are also areas and countries, so they count only in brackets or after a name.
_SHORT_WEIGHTS = {"t|т|mt|ton": 1000, "kt": 1e6, "lb": _POUND}
_COUNTS = r"numbers?|individuals|pieces|pcs|nos|no fish"
_ALONE = {r"g": ("weight", 0.001), r"n|no\.|nr|#|fish|animals|ind": ("number", 1)}
_CONTAINERS = r"boxes|bushels|baskets|barrels|crans|cwt|hl"
_SCALES = {
    r"1[,. ]?000[,. ]?000s?|10\^6|1e\+?0?6": 1e6,
    r"(?:millions?|millones|millionen|mio|mill|млн)\b": 1e6,
    r"1[,. ]?000s?|'?000'?s?|10\^3|1e\+?0?3|千(?!克)": 1e3,
    r"(?:thousands?|milliers?|miles|mil|tusen|tausend|tsd|þús|тыс)\b": 1e3,
    r"100s?|hundreds?": 100,
    r"万": 1e4,
}
_IDLE = (
    r"in|en|of|de|x|metric|live|round|whole|wet|net|gutted|dressed|landed|weight|[wgl]wt?|all"
    r"|figures|are"
)
_YEARLY = re.compile(r"(/ ?|\bper )(year|yr|y|annum|a)\b")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_RATE = re.compile(r"\bper\b")
_SIZE_CLASS = re.compile(r"over|under|above|below|[<>=]+\d*|[\d-]{1,3}")  # vessels over 50 tons
_PER = re.compile(r" ?/")


@dataclass(frozen=True)
class Unit:
    """`size` is in kilograms for a weight. A bare "thousands" measures nothing that is known.

    It `is_certain` unless it stands with an unknown word, which might be a multiple.
    """

    measures: str
    size: float
    written: str
    is_certain: bool = True

    def is_like(self, other: "Unit") -> bool:
        return (self.measures, self.size) == (other.measures, other.size)


def whole_unit(text: str) -> Unit | None:
    """The unit, if the text says nothing else: a cell in a row of units, or the spec's."""
    text = _in_plain_letters(text)
    plain = _plain(text)
    for pattern, (measures, size) in _ALONE.items():
        if re.fullmatch(pattern, text.strip(" ()[]")):  # as typed: N may be north
            return Unit(measures, size, text.strip(" ()[]"))
    plain, size = re.sub(r"[()\[\]]", " ", plain), 1.0
    for pattern, scale in _SCALES.items():
        plain, count = re.subn(
            rf"(?:\bx|(?<![\w.,]))({pattern})(?![\d,]|\.\d)", " ", plain, count=1
        )
        size *= scale**count
    words = re.sub(rf"\b({_IDLE})\b|[.,'*\u00d7]", " ", plain).split()
    base, written = " ".join(words), re.sub(r"[()\[\]]|^.*\bin ", "", text).strip()
    for pattern, weight in (_WEIGHTS | _SHORT_WEIGHTS).items():
        if re.fullmatch(pattern, base):
            return Unit("weight", size * weight, written)
    if re.fullmatch(rf"({_COUNTS})( fish)?|fish", base):
        return Unit("number", size, written)
    if re.fullmatch(_CONTAINERS, base) or (not base and size > 1):
        return Unit(base, size, written)
    return None


def stated_unit(header: str) -> Unit | None:
    """The unit in a header such as "trawl (t)", "catch_kg" or "Landings in 1000 tonnes"."""
    text = _YEARLY.sub(" ", _in_plain_letters(header).replace("_", " "))
    if _RATE.search(text.lower()):
        return None
    inside = [round_ or square for round_, square in _BRACKETS.findall(text)]
    inside = [part for own in inside for part in (own, *re.split(r"[;,] ", own))]
    bracketed = next(filter(None, map(whole_unit, inside)), None)
    if bracketed and bracketed.measures:
        return bracketed
    for own in inside:
        unit = _outside_brackets(f"catch {own}", anywhere=True)
        if unit and unit.measures and "/" not in own:
            return replace(unit, written=own, is_certain=False)
    outside = _outside_brackets(_BRACKETS.sub(" ", text))
    if bracketed and outside:  # tonnes (thousands)
        size = outside.size * bracketed.size
        return Unit(outside.measures, size, f"{outside.written} ({bracketed.written})")
    return bracketed or outside


def unit_in_title(title: str) -> Unit | None:
    """A title is a sentence, so only a weight counts, and only if it names no other."""
    parts = [own for own in title.split(";") if not re.search("convert|original", own.lower())]
    found = [stated_unit(own) for part in parts for own in re.split(r":|[.,] | to | and ", part)]
    weights = [own for own in found if own and own.measures == "weight"]
    return weights[0] if weights and all(map(weights[0].is_like, weights)) else None


def without_unit(header: str) -> str:
    """Less a unit in brackets; other words there may be part of the name."""
    kept = _BRACKETS.sub(lambda own: "" if whole_unit(own[0]) or "/" in own[0] else own[0], header)
    return kept.strip() or header


def _outside_brackets(text: str, *, anywhere: bool = False) -> Unit | None:
    """The longest run of words that is a unit; `anywhere`, even a short one that is not last."""
    text = re.sub(
        r"\.{2,}(?=000)|^Kg\. (?=[A-Z])", " ", text
    )  # R's "('000 t)"; Malay for a village
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])[.,-]|\.(?=[A-Za-z])", " ", text)
    words = spaced.split()[-30:]
    for length in range(min(len(words), 5), 0, -1):
        for start in range(len(words) - length + 1):
            run = " ".join(words[start : start + length])
            if unit := whole_unit(run):
                before, after = words[:start], words[start + length :]
                is_short = run in ("t", "mt", "lb") and not _SIZE_CLASS.fullmatch(words[start - 1])
                if (anywhere and is_short) or _is_meant(unit, run, before, after):
                    return unit
    return None


def _is_meant(unit: Unit, run: str, before: list[str], after: list[str]) -> bool:
    if after and _PER.match(after[0]):
        return False
    if re.match(r"100\b", run) or (before and _SIZE_CLASS.fullmatch(before[-1])):
        return False
    if re.search(rf"(\b|[千万])({'|'.join(_WEIGHTS)})\b", _plain(run)):
        return True
    if after or not unit.measures:
        return not after and bool(before) and re.search(r"[a-z]", run.lower()) is not None
    if unit.measures != "weight":
        return re.search(rf"\b({_COUNTS}|{_CONTAINERS})\b", _plain(run)) is not None
    if len(run.split()) > 1:
        return True
    if not before or run == "g" or re.fullmatch(r"area|zone|div\w*|[ivx]+", before[-1].lower()):
        return False
    return run.islower() or bool(re.fullmatch(r"catch(es)?|landings?|yield", before[-1].lower()))


def _in_plain_letters(text: str) -> str:
    """Full-width brackets and letters become plain ones, and powers stay powers."""
    return unicodedata.normalize("NFKC", text.replace("\u00b3", "^3").replace("\u2076", "^6"))


def _plain(text: str) -> str:
    return _YEARLY.sub(" ", text.lower().replace("_", " ").replace("\u2019", "'"))
