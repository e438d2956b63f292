"""What a reader does: arrive, search, open the menu, unfold a solution, read in the dark."""

import re

import pytest
from playwright.sync_api import expect
from visiting import BAD_FORMULAS, BAD_PICTURES, LAPTOP, PHONE, TOO_WIDE

CHAPTER = "notebooks/11-initial-values.html"
expect.set_options(timeout=30_000)

# WCAG's ratio between each element's text and the first opaque background behind it.
LOWEST_CONTRAST = """selector => {
    const channels = color => color.match(/[\\d.]+/g).map(Number);
    const luminance = color => channels(color).slice(0, 3)
        .map(c => c / 255).map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
        .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
    const behind = e => {
        const color = getComputedStyle(e).backgroundColor;
        return (channels(color)[3] ?? 1) === 1 ? color : behind(e.parentElement);
    };
    const ratios = [...document.querySelectorAll(selector)]
        .map(e => luminance(getComputedStyle(e).color) / luminance(behind(e)));
    return ratios.length && Math.min(...ratios.map(r => Math.max(r, 1 / r)));
}"""


@pytest.fixture(params=["http", "file"])
def visit(request, new_visit, served, site):
    return new_visit(base=served if request.param == "http" else f"{site.as_uri()}/")


def test_the_front_page_fits_a_screen_and_leads_on(visit):
    page = visit.page
    page.goto(f"{visit.base}index.html", wait_until="commit")
    page.wait_for_url("**/book/index.html")
    expect(page.locator("article mjx-container").first).to_be_visible()
    readers = page.locator(".sb-readers").bounding_box()
    assert readers["y"] + readers["height"] <= LAPTOP["height"]
    assert page.evaluate(BAD_PICTURES) == []
    page.locator(".sb-readers").get_by_text("the primer").click()
    expect(page.locator("article h1")).to_contain_text("A primer")
    assert visit.outside == []


def test_search_finds_hypoelliptic(visit):
    page = visit.open("book/bibliography.html")
    page.locator(".search-button-field:visible").click()
    page.locator("input[type=search]:visible").fill("hypoelliptic")
    page.keyboard.press("Enter")
    page.wait_for_url("**/search.html?q=hypoelliptic")
    expect(page.locator("#search-results a[href*='05-hypoellipticity']").first).to_be_visible()
    assert visit.outside == []


def test_search_is_blind_to_accents_and_shows_its_query(new_visit):
    visit, found = new_visit(), []
    for query in "Ito", "Itô":
        page = visit.open(f"search.html?q={query}")
        expect(page.locator(".search-summary")).to_contain_text("Search finished")
        links = page.locator("#search-results a")
        found.append(set(links.evaluate_all("links => links.map(link => link.pathname)")))
    assert found[0] == found[1] and any("10-invariant-density" in path for path in found[0])
    field, glass = page.locator("main input[type=search]"), page.locator("main form i")
    padding = field.evaluate("e => parseFloat(getComputedStyle(e).paddingLeft)")
    glass = glass.bounding_box()
    assert glass["x"] + glass["width"] <= field.bounding_box()["x"] + padding


def test_a_result_of_the_books_own_shows_its_number(new_visit):
    page = new_visit().open(CHAPTER)
    title = page.locator(".proposition > .admonition-title")
    expect(title).to_have_text("Proposition 11.1 · The speed limit")


def test_a_chapter_works_with_the_mouse(visit):
    page = visit.open(CHAPTER)
    assert page.evaluate(BAD_FORMULAS) == []

    slider = page.locator(".sb-slider").first
    control, pictures = slider.locator("input"), set()
    for x in (2, control.bounding_box()["width"] - 2):
        control.click(position={"x": x, "y": 16})
        pictures.add(slider.locator("img:visible").screenshot())
    assert len(pictures) == 2

    solution = page.locator(".solution").first
    expect(solution).to_have_class(re.compile("toggle-hidden"))
    solution.locator(".admonition-title").click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    expect(page.locator(".exercise .sb-grade").first).to_have_text(re.compile(r"^\w+ ★+$"))
    assert visit.outside == visit.errors == []


def test_the_menu_opens_on_a_phone(new_visit):
    page = new_visit(PHONE, has_touch=True).open("book/bibliography.html")
    link = page.locator(".bd-links a", has_text="A primer")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").tap()
    expect(link).to_be_in_viewport()
    link.tap()
    expect(page.locator("article h1")).to_contain_text("A primer")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_outputs_are_legible_in_each_theme(new_visit, theme):
    page = new_visit(color_scheme=theme).open(CHAPTER)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    for part in (".sb-badge", ".sb-claim", ".sb-detail", ".sb-caption", ".sb-table td"):
        assert page.evaluate(LOWEST_CONTRAST, part) >= 4.5, part


def test_planted_faults_are_noticed(new_visit):
    visit = new_visit(PHONE)
    page = visit.open("book/index.html")
    page.evaluate(
        r"""async () => {
            const article = document.querySelector('article');
            const add = html => article.insertAdjacentHTML('beforeend', html);
            const formula = tex => add(`<span class="math">\\(${tex}\\)</span>`);
            ['\\nosuchmacro', 'x^1^2'].forEach(formula);
            await MathJax.typesetPromise();
            formula('y');
            add('<p style="width:900px">$z$</p><img src="gone.png">');
            await fetch('/outside-the-sub-path').catch(() => {});
        }"""
    )
    assert len(page.evaluate(BAD_FORMULAS)) == 4
    assert len(page.evaluate(BAD_PICTURES)) == 3
    assert "P: $z$" in page.evaluate(TOO_WIDE)
    assert len(visit.outside) == 1
