import re

from matplotlib.figure import Figure
from stocks import SABLEFISH, SABLEFISH_SETTINGS, sablefish_tables

import assessment
from assessment.report.numbers import figure, percent

HOSTILE = '=<img src=x onerror="document.title=1"> $\\frac{$ & {{ 1 }}'


def test_the_page_leads_with_the_advice_and_shows_every_figure(opened, sablefish, sablefish_advice):
    page = opened(sablefish, sablefish_advice)
    assert page.locator("h2").first.inner_text() == "Advice"
    assert "2,240 t for 2011" in page.locator(".headline").inner_text()
    assert page.locator(".headline").bounding_box()["y"] < 300
    assert "The quota comes from the mode" in page.locator("#disagreement").inner_text()
    assert page.locator("#not-converged").count() == 0
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 1000)") == [True] * 7
    assert "pymc 6." in page.inner_text("body")
    assert not re.search(r"\bnan\b|None|<NA>", page.inner_text("body"))
    assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_users_text_stays_text(opened):
    landings, indices = sablefish_tables()
    indices = indices.rename(columns={"trap": HOSTILE})
    model = assessment.production_model(
        landings, indices, title=HOSTILE, units=HOSTILE[-20:], **SABLEFISH_SETTINGS
    )
    page = opened(assessment.fit(model))
    assert page.title() == page.locator("h1").inner_text() == HOSTILE
    assert page.locator("img").count() == 7


def test_a_mode_alone_has_a_report_without_risks(opened):
    page = opened(assessment.fit(assessment.read_model(SABLEFISH), mode_only=True))
    text = page.inner_text("body")
    assert "Only the mode was sought" in text
    assert "chance" not in text
    assert page.locator("img").count() == 5


def test_every_axis_has_its_unit(sablefish, sablefish_advice):
    figures = assessment.figures(sablefish, sablefish_advice)
    assert len(figures) == 7
    assert_every_axis_has_its_unit(figures)


def assert_every_axis_has_its_unit(figures):
    for name, found in figures.items():
        assert isinstance(found, Figure)
        for axes in (own for own in found.axes if own.get_label() != "<colorbar>"):
            for label in (axes.get_xlabel(), axes.get_ylabel()):
                assert label == "Year" or re.search(r"\(.+\)$", label), (name, label)


def test_the_kobe_corners_are_the_chances_of_their_quadrants(sablefish, sablefish_advice):
    (axes,) = assessment.figures(sablefish, sablefish_advice)["kobe"].axes
    corners = {text.get_position(): text.get_text() for text in axes.texts}
    last = sablefish.posterior.sel(year=2010)
    red = ((last["biomass"] < last["b_msy"]) & (last["harvest_rate"] > last["u_msy"])).mean()
    assert corners[0.04, 0.96] == f"{red.item():.0%}"


def test_numbers_are_rounded_honestly():
    values = [2244.4, 999.6, 0.10507, 0, 3.2e-7]
    assert [figure(value) for value in values] == ["2,240", "1,000", "0.105", "0", "3.20e-07"]
    assert [percent(chance) for chance in (0, 0.254, 0.996)] == ["<1%", "25%", ">99%"]
