"""The lesson fills the page, and the audit is a click away."""

import statistics

import pytest
from visiting import LAPTOP, PAGES, UNFOLD, Visit

MEASURE = """() => {
    const shown = selector => [...document.querySelectorAll(`article ${selector}`)]
        .filter(e => e.checkVisibility());
    const height = e => e.getBoundingClientRect().height;
    const code = shown('.cell_input');
    return {
        page: height(document.querySelector('article')),
        audit: [...code, ...shown('.sb-check'), ...shown('.sb-source')].reduce((sum, e) => sum +
        height(e), 0), lines: code.map(e =>
        e.querySelector('pre').textContent.trim().split('\\n').length),
    };
}"""


FORMULAS = """() => {
    const shown = [...document.querySelectorAll('div.math')].filter(e => e.checkVisibility());
    const width = e => e.getBoundingClientRect().width;
    return {
        forms: ['.sb-narrow', '.sb-wide'].map(form => shown.filter(e => e.matches(form)).length),
        overlong: shown.filter(e => width(e.querySelector('svg')) > width(e) + 1)
            .map(e => e.textContent),
    };
}"""


@pytest.fixture(scope="module")
def found(browser, served):
    """Each chapter on a laptop: its proportions as it opens, then its formulas, all unfolded."""
    visit, chapters = Visit(browser, served, LAPTOP), []
    for name in (name for name in PAGES if "notebooks" in name):
        page = visit.open(f"{name}.html")
        proportions = page.evaluate(MEASURE)
        page.evaluate(UNFOLD)
        chapters.append(proportions | page.evaluate(FORMULAS))
    visit.page.close()
    return chapters


def test_a_wide_page_shows_rejoined_formulas_and_they_fit(found):
    narrow, wide = map(sum, zip(*(page["forms"] for page in found), strict=True))
    assert narrow == 0 < wide
    assert [formula for page in found for formula in page["overlong"]] == []


def test_open_code_and_checks_take_a_fifth_of_the_chapters_at_most(found):
    share = sum(page["audit"] for page in found) / sum(page["page"] for page in found)
    median = statistics.median(count for page in found for count in page["lines"])
    print(f"code and checks take {share:.1%}; the median cell has {median} lines")
    assert 0 < share <= 0.2 and median <= 6


def test_the_report_opens_short_and_unfolds(new_visit):
    page = new_visit().open("book/report.html")
    height = page.evaluate(MEASURE)["page"]
    print(f"the report is {height:.0f} px tall")
    assert height < 8000
    verdicts = page.locator(".sb-verdicts").bounding_box()
    assert verdicts["y"] + verdicts["height"] <= page.viewport_size["height"]
    page.locator(".sb-fold > summary").first.click()
    check = page.locator(".sb-check").first
    assert not check.locator(".sb-detail").is_visible()
    check.locator("summary").click()
    assert "We measured" in check.locator(".sb-detail").inner_text()
