"""The four lectures, as a lecturer's browser shows them."""

from urllib.parse import parse_qsl, urlsplit

import pytest
from bs4 import BeautifulSoup
from visiting import BAD_FORMULAS, LAPTOP, Visit

DECKS = [f"slides/week-{week}.html" for week in (1, 2, 3, 4)]
MEGABYTE = 1_000_000

# Shows each slide with its answer, and names what leaves its margins or lies on something else.
MISPLACED = """async () => {
    const faults = [];
    for (const [index, slide] of Reveal.getSlides().entries()) {
        Reveal.slide(index, 0, 0);
        const sheet = slide.querySelector('.sheet');
        sheet.getBoundingClientRect();  // This starts to load any font that the slide needs.
        await document.fonts.ready;
        const shown = selector => [...sheet.querySelectorAll(selector)]
            .filter(e => e.checkVisibility()).map(e => [e, e.getBoundingClientRect()]);
        const fault = (what, e) => faults.push(`slide ${index + 1}: ${what}: ${e.tagName}`);
        const edge = sheet.getBoundingClientRect(), margin = 24;
        const parts = shown('h1, h2, .words, .sb-image, figcaption');
        for (const [e, box] of [...parts, ...shown('mjx-container > svg, table, code, input')]) {
            const room = [box.left - edge.left, edge.right - box.right,
                          box.top - edge.top, edge.bottom - box.bottom];
            if (Math.min(...room) < margin) fault('cut off', e);
        }
        parts.forEach(([e, a], i) => parts.slice(0, i).forEach(([, b]) => {
            const depths = [a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top];
            if (Math.min(...depths) > 1) fault('overlaps', e);
        }));
        for (const [e] of shown('img')) if (!e.naturalWidth || !e.alt) fault('no picture', e);
    }
    Reveal.slide(0);
    return faults;
}"""
RAW_TEX = BAD_FORMULAS.replace("'article'", "'.slides'")


def present(visit, deck):
    page = visit.open(deck)
    page.wait_for_function("Reveal.isReady()")
    return page


def go_to(page, selector):
    """Turn to the first slide with such an element, and return that element."""
    element = page.locator(selector).first
    element.evaluate("e => Reveal.slide(Reveal.getIndices(e.closest('section')).h, 0, -1)")
    return element


@pytest.fixture(scope="module")
def sources(site):
    return {d: BeautifulSoup((site / d).read_text(encoding="utf-8"), "html.parser") for d in DECKS}


@pytest.mark.parametrize("deck", DECKS)
def test_a_deck_is_a_whole_lecture(sources, site, deck):
    slides = sources[deck]("section")
    assert 15 <= len(slides) <= 25
    assert all(len(slide.find(class_="notes").text.split()) >= 20 for slide in slides)
    questions = [slide.h2.text[:10] for slide in slides if slide.find(class_="answer")]
    assert questions == ["Question 1", "Question 2", "Question 3"]
    assert sources[deck].figure and sources[deck].find(class_="statement")
    assert f'href="../{deck}"' in (site / "book/instructors.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("deck", DECKS)
def test_every_slide_is_set_and_fits_and_the_deck_is_light_and_offline(new_visit, site, deck):
    visit = new_visit()
    page = present(visit, deck)
    assert page.evaluate(RAW_TEX) == []
    assert page.evaluate(MISPLACED) == []
    assert (visit.outside, visit.errors) == ([], [])
    assert sum((site / name).stat().st_size for name in visit.files) <= 5 * MEGABYTE


def test_the_laboratory_takes_the_settings_of_each_deck(sources, new_visit):
    visit = new_visit()
    for deck, source in sources.items():
        links = [a["href"] for a in source.select('a[href^="../book/laboratory.html#"]')]
        assert links, deck
        for link in links:
            page = visit.open(link.removeprefix("../"))
            wanted = dict(parse_qsl(urlsplit(link).fragment))
            assert page.evaluate("Lab.settings.fromHash(location.hash).refused") == []
            page.wait_for_function(
                """wanted => Object.entries(wanted).every(
                    ([name, value]) => String(Lab.page.current()?.settings[name]) === value)""",
                arg=wanted,
            )


@pytest.fixture(scope="module")
def page(browser, site):
    """One deck, opened from the disk."""
    visit = Visit(browser, f"{site.as_uri()}/", LAPTOP)
    yield present(visit, DECKS[0])
    visit.page.close()
    assert (visit.outside, visit.errors) == ([], [])


def test_a_key_reveals_the_answer(page):
    answer = go_to(page, ".answer")
    answer.wait_for(state="hidden")
    page.keyboard.press("Space")
    answer.wait_for(state="visible")


def test_a_slider_moves_and_gives_the_keys_back(page):
    slider = go_to(page, ".sb-slider input")
    frame = page.locator(".present .sb-image:visible")
    before, number = frame.get_attribute("alt"), page.evaluate("Reveal.getIndices().h")
    slider.click(position={"x": 2, "y": 10})
    assert frame.get_attribute("alt") != before
    page.keyboard.press("ArrowRight")
    assert page.evaluate("Reveal.getIndices().h") == number + 1


def test_the_speaker_sees_the_same_slide_and_its_notes(page):
    notes = go_to(page, "section:has(.statement) .notes").text_content().split()
    heading = page.locator("section.present h2").text_content()
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    preview = opened.value.frame_locator("#current-slide iframe")
    assert preview.locator(".ready section.present h2").text_content() == heading
    shown = opened.value.locator(".speaker-controls-notes .value p")
    assert shown.text_content().split() == notes
    opened.value.close()


def test_a_slide_that_overflows_would_be_noticed(page):
    page.evaluate(r"""() => {
        const [tall, wide] = [...document.querySelectorAll('.words')].slice(1);
        tall.append('word '.repeat(300), '$x$');
        wide.querySelector('mjx-container[display] > svg').style.width = '1300px';
    }""")
    assert {"slide 2: overlaps: DIV", "slide 3: cut off: svg"} <= set(page.evaluate(MISPLACED))
    assert page.evaluate(RAW_TEX)
