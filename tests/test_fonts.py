"""Names in any script, with and without a font that holds them. The fonts are made here."""

import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, get_data_path
from stocks import SABLEFISH_SETTINGS, sablefish_tables

import assessment
from assessment.report import fonts, style
from assessment.report.rendering import png

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leave only matplotlib's own fonts, and give a function that installs another."""
    manager = font_manager.fontManager

    def forget():
        for cached in (fonts._best_family, fonts._installed_fonts, manager._findfont_cached):
            cached.cache_clear()

    def install_font(name, characters):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((400, 800))
        pen.lineTo((800, 0))
        pen.closePath()
        builder = FontBuilder(1000)
        builder.setupGlyphOrder([".notdef", "triangle"])
        builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
        builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()})
        builder.setupHorizontalMetrics({".notdef": (900, 0), "triangle": (900, 0)})
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
        builder.setupOS2()
        builder.setupPost()
        builder.save(tmp_path / f"{name}.ttf")
        forget()

    bundled = [entry for entry in manager.ttflist if entry.fname.startswith(get_data_path())]
    monkeypatch.setattr(manager, "ttflist", bundled)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: map(str, tmp_path.glob("*.ttf")))
    (tmp_path / "damaged.ttf").write_bytes(b"not a font")
    forget()
    yield install_font
    forget()


def drawn(title="", tick="", label="a"):
    figure, (axes,) = style.panels(1, 1, 1, width=2)
    style.title(axes, title)
    axes.set_xticks([0.5], [tick])
    axes.plot([0, 1], label=label)
    style.legend(figure)
    return png(figure)


@pytest.mark.parametrize(
    ("place", "name", "font"),
    [("title", "調査", "CJK"), ("tick", "สำรวจ", "Thai"), ("label", "सर्वे", "Devanagari")],
)
def test_a_name_is_warned_of_until_its_font_is_installed(place, name, font, install, capsys):
    boxes = drawn(**{place: name})
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"'{name}'" in warning and font in warning
    install("Triangles", name + "\u0e4d\u0e32")  # shaping splits one Thai vowel into these
    assert drawn(**{place: name}) != boxes
    assert capsys.readouterr().err == ""


def test_one_name_may_need_two_fonts(install, capsys):
    install("First", "調")
    install("Second", "조")
    drawn("調 조 Ж")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", ["Съёмка", "مسح", "Þorskur $", "a\tb"])
def test_matplotlibs_own_font_needs_no_warning(name, install, capsys):
    drawn(name)
    assert capsys.readouterr().err == ""


@pytest.mark.long
def test_a_report_has_one_warning_for_all_its_names(install, capsys, tmp_path):
    landings, indices = sablefish_tables()
    indices = pd.DataFrame(indices).rename(columns={indices.columns[0]: "調査"})
    model = assessment.production_model(landings, indices, units="ตัน", **SABLEFISH_SETTINGS)
    assessment.write_report(assessment.fit(model, mode_only=True), tmp_path / "page.html")
    (warning,) = capsys.readouterr().err.splitlines()
    assert "'調査'" in warning and "ตัน" in warning and "fonts-noto-cjk" in warning
