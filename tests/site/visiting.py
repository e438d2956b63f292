"""Opening a page of the site, and what to ask the browser about it."""

import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

import yaml

ROOT = Path(__file__).parents[2]
SITE = Path(os.environ.get("SPLITBOOK_SITE", ROOT / "_build/html")).resolve()
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1366, "height": 768}

_CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [_CONTENTS["root"], *(c["file"] for part in _CONTENTS["parts"] for c in part["chapters"])]

BAD_FORMULAS = r"""() => {
    const article = document.querySelector('article');
    const all = selector => [...article.querySelectorAll(selector)];
    const unset = all('.math').filter(e => !e.querySelector('mjx-container svg'));
    // An unknown macro raises no error: MathJax shows its name in red.
    const wrong = all('mjx-container').filter(
        e => e.querySelector('[data-mjx-error], [data-mml-node="mtext"][fill="red"]'));
    const prose = article.cloneNode(true);
    prose.querySelectorAll('pre, code, script, .math, .mathjax_ignore').forEach(e => e.remove());
    const stray = prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z]{2,}).{0,30}/g) || [];
    return [...unset, ...wrong].map(e => e.textContent).concat(stray);
}"""

BAD_PICTURES = """() => [...document.querySelectorAll('article img')].flatMap(image => {
    const caption = image.closest('figure')?.querySelector('figcaption')?.textContent.trim();
    const name = (caption || image.alt || image.src).slice(0, 60);
    // Without alt text, Sphinx puts the file's name there.
    const described = image.alt.trim().includes(' ') && image.alt !== caption;
    return [[caption, 'no caption'], [described, 'no alt text'], [image.naturalWidth, 'not loaded']]
        .filter(([fine]) => !fine).map(([, fault]) => `${fault}: ${name}`);
})"""

# The theme clips some overflow, which hides text just as well as a wide page does.
TOO_WIDE = """() => {
    const width = document.documentElement.clientWidth;
    const scrolls = e => e.matches('article') ? false
        : /auto|scroll/.test(getComputedStyle(e).overflowX) || scrolls(e.parentElement);
    const parts = 'article :is(p, pre, table, img, dt, a, mjx-container)';
    const wide = [...document.querySelectorAll(parts)].filter(
        e => e.getBoundingClientRect().right > width + 1 && !scrolls(e.parentElement));
    const names = wide.map(e => `${e.tagName}: ${e.textContent.slice(0, 60)}`);
    return document.documentElement.scrollWidth > width ? ['the page', ...names] : names;
}"""

UNFOLD = """() => {
    document.querySelectorAll('article details').forEach(e => e.open = true);
    document.querySelectorAll('.toggle-hidden').forEach(e => e.classList.remove('toggle-hidden'));
}"""


class Visit:
    """A new tab with an empty cache, which records its traffic and stays within `base`."""

    def __init__(self, browser, base, viewport, **options):
        self.base = base
        self.outside, self.errors, self.files = [], [], set()
        self.page = browser.new_page(viewport=viewport, reduced_motion="reduce", **options)
        self.page.set_default_timeout(60_000)
        self.page.route("**/*", self._route)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("response", self._note_failure)

    def _route(self, route):
        url = route.request.url
        if url.startswith(self.base):
            self.files.add(unquote(urlsplit(url.removeprefix(self.base)).path))
            route.continue_()
        else:
            self.outside.append(url)
            route.abort()

    def _note_failure(self, response):
        if response.status >= 400:
            self.errors.append(f"{response.status}: {response.url}")

    def open(self, address):
        self.page.goto(self.base + address)
        self.page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        self.page.evaluate("async () => { await document.fonts.ready }")
        return self.page
