"""Names in any script, drawn in whichever installed fonts hold their characters."""

import logging
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache

from matplotlib import font_manager
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from assessment.progress import say

_MOST_NAMED = 5
_REGULAR = 400  # a font's weight
_PLACEHOLDER_FONTS = ("lastresort", "adobeblank", "adobenotdef")  # a box for every character
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "BOPOMOFO", "FULLWIDTH", "IDEOGRAPHIC")
_illegible: ContextVar[dict[str, set[str]] | None] = ContextVar("illegible", default=None)


class LegibleFigure(Figure):
    """A figure that falls back on other fonts whenever it is drawn, and warns if none will do."""

    _has_warned = False

    def draw(self, renderer: RendererBase) -> None:
        texts = [text for text in self.findobj(Text) if not _is_plain(text.get_text())]
        if not texts:
            super().draw(renderer)
            return
        with _library_silenced():
            illegible = {text.get_text(): _add_fallbacks(text) for text in texts}
            super().draw(renderer)
        if (gathered := _illegible.get()) is not None:
            gathered.update(illegible)
        elif not self._has_warned:
            self._has_warned = True
            _warn(illegible)


@contextmanager
def one_warning() -> Iterator[None]:
    """The figures drawn within the block share one warning, at its end."""
    gathered: dict[str, set[str]] = {}
    token = _illegible.set(gathered)
    try:
        yield
    finally:
        _illegible.reset(token)
    _warn(gathered)


def _is_plain(text: str) -> bool:
    return text.isascii() and text.replace("\n", "").isprintable()


def _add_fallbacks(text: Text) -> set[str]:
    """Give the text more font families, and return the characters that none of them holds."""
    families = list(text.get_fontfamily())
    missing = {char for char in text.get_text() if unicodedata.category(char) not in ("Cc", "Cf")}
    for family in families:
        missing -= _held_by(family, missing)
    while missing and (fallback := _best_family(frozenset(missing))):
        families.append(fallback)
        missing -= _held_by(fallback, missing)
    text.set_fontfamily(families)
    return missing


def _held_by(family: str, characters: Iterable[str]) -> set[str]:
    try:
        path = fontManager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        font = font_manager.get_font(path)
    except (OSError, RuntimeError, ValueError):
        return set()
    return {char for char in characters if font.get_char_index(ord(char))}


@cache
def _best_family(characters: frozenset[str]) -> str | None:
    """The one that holds the most of them; among equals, a regular sans-serif."""
    ranked = []
    for entry in _installed_fonts():
        with suppress(OSError, RuntimeError):  # it has been removed, or is damaged
            font = FT2Font(entry.fname, face_index=entry.index)
            if count := sum(bool(font.get_char_index(ord(char))) for char in characters):
                is_plain = entry.style == "normal" and entry.weight in (_REGULAR, "normal")
                ranked.append((-count, not is_plain, "Sans" not in entry.name, entry.name))
    return next((name for *_, name in sorted(ranked) if _held_by(name, characters)), None)


@cache
def _installed_fonts() -> list[font_manager.FontEntry]:
    """With those installed since matplotlib made its list, which it never renews."""
    known = {entry.fname for entry in fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):  # a bitmap font, or a damaged one
            fontManager.addfont(path)
    return [
        entry
        for entry in fontManager.ttflist
        if not entry.name.lower().replace(" ", "").lstrip(".").startswith(_PLACEHOLDER_FONTS)
    ]


@contextmanager
def _library_silenced() -> Iterator[None]:
    """matplotlib warns of each missing glyph, and logs each font whose weight is not as asked."""
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"(?s)Glyph \d+ .*missing from font")
            yield
    finally:
        log.setLevel(level)


def _warn(illegible: dict[str, set[str]]) -> None:
    """A name stands for the longer labels that hold it."""
    names: list[str] = []
    missing: set[str] = set()
    for text in sorted(illegible, key=lambda text: (len(text), text)):
        if illegible[text] - missing:
            names.append(" ".join(text.replace(r"\$", "$").split()))
            missing |= illegible[text]
    if not names:
        return
    listed = ", ".join(f"'{name}'" for name in names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED} more"
    fonts = dict.fromkeys(map(_font_for, sorted(missing)))
    say(
        f"Warning: no installed font can draw {listed}, so the figures show boxes there. Install "
        f"{' and '.join(fonts)}, and make the report again."
    )


def _font_for(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith(_EAST_ASIAN):
        return "Noto Sans CJK (on Debian and Ubuntu, fonts-noto-cjk)"
    if unicodedata.category(character)[0] in "LM" and name:
        script = name.split()[0].title()
        return f"a Noto font for {script} (on Debian and Ubuntu, in fonts-noto-core)"
    return "a font of symbols, such as Symbola"
