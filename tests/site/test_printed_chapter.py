"""A chapter, printed from the browser."""

import io
import re
from unicodedata import normalize

from pypdf import PdfReader

CHAPTER = "notebooks/06-lyapunov.html"
STATE = """() => [
    document.documentElement.dataset.theme,
    ...[...document.querySelectorAll('article details')].map(fold => fold.open),
    ...[...document.querySelectorAll('article .toggle')].map(box => [...box.classList].sort()),
]"""
# Runs after the page's own listeners, and so sees what goes on paper.
WATCH = """() => addEventListener('beforeprint', () => {
    window.ink = getComputedStyle(document.querySelector('article p')).color;
})"""
# The longest run of words, in the first paragraph of each, that has no formula or other markup.
PHRASES = """elements => elements.map(element => [...element.querySelector(
    'p:not(.admonition-title)').childNodes].filter(node => node.nodeType === Node.TEXT_NODE)
    .map(node => node.data).sort((a, b) => b.length - a.length)[0])"""


def letters(text):
    """Without spaces and line ends, and with a ligature's letters apart."""
    return "".join(normalize("NFKC", text).split())


def test_it_prints_its_proofs_and_the_solution_that_was_opened_and_stays_as_it_was(new_visit):
    page = new_visit(color_scheme="dark").open(CHAPTER)
    page.locator(".solution > .admonition-title").first.click()
    proofs = page.locator("details.sd-dropdown .sd-card-body").evaluate_all(PHRASES)
    opened, *shut = page.locator("div.solution").evaluate_all(PHRASES)
    claims = page.locator(".sb-claim").all_text_contents()
    folded = page.locator("details.hide").all_text_contents()
    page.add_style_tag(content="mjx-container svg { display: none }")  # Slow to read back.
    page.evaluate(WATCH)
    before = page.evaluate(STATE)
    assert before[0] == "dark" and proofs and shut and claims and folded

    sheets = PdfReader(io.BytesIO(page.pdf())).pages

    printed = letters("".join(sheet.extract_text() for sheet in sheets))
    assert [text for text in [*proofs, opened, *claims] if letters(text) not in printed] == []
    unwanted = [*shut, "sb.check.", "We measured:", "Show the code", "All code", "Skip to main"]
    assert [text for text in unwanted if letters(text) in printed] == []
    assert max(map(int, re.findall(r"\d+", page.evaluate("ink")))) < 80
    assert page.evaluate(STATE) == before
    page.emulate_media(media="print")
    assert page.locator("button:visible, input:visible, details.hide:visible").count() == 0
