"""The site by keyboard and by screen reader."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from visiting import LAPTOP, PHONE

CHAPTER = "notebooks/07-moment-bound.html"
SAMPLE = [
    "book/index.html",
    CHAPTER,
    "notebooks/16-higher-orders.html",  # It has links in statements, and formulas that scroll.
    "book/laboratory.html",
    "book/bibliography.html",
]
# Beside axe-core's usual rules: a control's name holds the words on it, and it is large enough.
RULES = {"label-content-name-mismatch": {"enabled": True}, "target-size": {"enabled": True}}
# The theme gives a wide listing its tab stop a moment after the page last changed.
LISTINGS_READY = """() => [...document.querySelectorAll('article pre')]
    .every(e => e.scrollWidth <= e.clientWidth || e.tabIndex === 0)"""


def serious_faults(page):
    found = Axe().run(page, options={"resultTypes": ["violations"], "rules": RULES})
    return [
        (fault["id"], node["html"][:150], node["failureSummary"])
        for fault in found.response["violations"]
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]


@pytest.mark.parametrize("address", SAMPLE)
@pytest.mark.parametrize(("theme", "viewport"), [("light", LAPTOP), ("dark", PHONE)])
def test_axe_finds_no_serious_fault(new_visit, address, theme, viewport):
    page = new_visit(viewport, color_scheme=theme).open(address)
    page.wait_for_function(LISTINGS_READY)
    assert serious_faults(page) == []


def test_axe_notices_a_planted_fault(new_visit):
    page = new_visit().open("book/index.html")
    page.locator("article").evaluate(
        """e => e.innerHTML = '<button aria-label="Go">Stop</button>'"""
    )
    assert [name for name, *_ in serious_faults(page)] == ["label-content-name-mismatch"]


def test_the_keyboard_opens_one_cell_or_all_but_no_solution(new_visit):
    page = new_visit().open(CHAPTER)
    folds = page.locator(".cell:not(.tag_solution) details.hide")
    figure = page.locator(".cell:has(.sb-figure)").first
    expect(figure.locator(".cell_input")).to_be_hidden()
    expect(figure.locator("details.hide > summary")).to_have_accessible_name("Code for the figure")
    figure.locator("details.hide > summary").press("Enter")
    expect(figure.locator(".cell_input")).to_be_visible()

    switch = page.get_by_role("switch", name="All code")
    switch.press("Space")
    expect(page.locator(".cell details.hide[open]")).to_have_count(folds.count())
    expect(page.locator(".tag_solution .cell_input").first).to_be_hidden()
    switch.press("Space")
    expect(page.locator(".cell details.hide[open]")).to_have_count(0)
    assert page.get_by_label("Toggle hidden content").count() == 0


def test_a_formula_takes_the_keys_only_while_it_is_too_wide(new_visit):
    page = new_visit(PHONE).open("book/notation.html")
    stops = page.locator('.math[tabindex="0"], .math [tabindex="0"]')
    stops.first.press("ArrowRight")
    page.wait_for_function("document.activeElement.scrollLeft > 0")
    page.set_viewport_size(LAPTOP)
    expect(stops).to_have_count(0)
