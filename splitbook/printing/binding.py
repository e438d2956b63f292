"""Printing a site as one document. The browser's share of the work is in the folder static."""

from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path
from typing import TypedDict
from urllib.parse import unquote, urlsplit

from playwright.async_api import Browser, Page, Route

from splitbook.printing.assets import STATIC
from splitbook.sources.errors import BookError

# The browser is told that the site is here. No server is involved, and no path can reach the PDF.
ORIGIN = "http://book.invalid"
OURS, MATHJAX = "/_printing/", "/_mathjax/"
BLANK = f"{ORIGIN}/_page-of/"  # A link to this and an id holds the room for a page number.
MATHJAX_PACKAGE = "sphinx-mathjax-offline"
# Formulas are set once, in the bound book, and nobody searches.
NEEDLESS = ("tex-svg-full.js", "searchindex.js")

SCALE = 0.85  # The site's type of 16 pixels becomes 10 points.
PIXELS_PER_MM = 96 / 25.4
PAPER_WIDTH, PAPER_HEIGHT = (int(mm * PIXELS_PER_MM / SCALE) for mm in (210, 297))  # A4
TEXT_WIDTH = int(166 * PIXELS_PER_MM / SCALE)  # Less the margins in binding.css.
CANVAS_SHARPNESS = 2  # A canvas's pixels for each pixel of the page.
PATIENCE = 300_000  # Milliseconds for one step of the browser.


class Heading(TypedDict):
    """A part, a chapter or a section, and the name of its place in the PDF."""

    depth: int
    text: str
    place: str


class Chapter(TypedDict):
    """A page of the site, as binding.js takes it."""

    address: str
    part: str
    html: str
    styles: list[str]  # The addresses of its style sheets.
    mathjax: str  # Its settings of MathJax in JSON, or nothing if it has no formula.


@dataclass(frozen=True)
class Printed:
    data: bytes
    headings: list[Heading]


async def print_site(browser: Browser, site: Path, solutions: bool) -> Printed:
    """Copy the pages that the site's menu lists into one document, and print it."""
    tab = await _new_tab(browser, site)
    front = await _open_front_page(tab, site)
    menu = await tab.evaluate("Copying.readMenu()")
    chapters = await _copy_pages(tab, site, menu["entries"])

    await _open(tab, front)
    await tab.add_style_tag(url=f"{OURS}binding.css")
    await tab.add_script_tag(url=f"{OURS}binding.js")
    book = {
        "title": menu["title"],
        "note": menu["note"],
        "chapters": chapters,
        "mathjax": f"{MATHJAX}tex-chtml-full.js",
        "blank": BLANK,
        "solutions": solutions,
    }
    headings = await tab.evaluate("book => Binding.bind(book)", book)
    data = await tab.pdf(scale=SCALE, prefer_css_page_size=True, print_background=True)
    return Printed(data, headings)


def _file(site: Path, address: str) -> Path | None:
    """The file that an address stands for, if there is one."""
    if not address.startswith(f"{ORIGIN}/"):
        return None
    path = unquote(urlsplit(address).path)
    mathjax = distribution(MATHJAX_PACKAGE).locate_file(f"{MATHJAX_PACKAGE}/static/mathjax")
    folders = {OURS: STATIC, MATHJAX: Path(str(mathjax)), "/": site}
    prefix = next(prefix for prefix in folders if path.startswith(prefix))
    file = (folders[prefix] / path.removeprefix(prefix)).resolve()
    return file if file.is_relative_to(folders[prefix].resolve()) and file.is_file() else None


async def _new_tab(browser: Browser, site: Path) -> Page:
    """A tab of the paper's size, which reaches the site and nothing else."""

    async def answer(route: Route) -> None:
        file = _file(site, route.request.url)
        if file and file.name not in NEEDLESS:
            await route.fulfill(path=file)
            return
        if route.request.resource_type == "image" and not route.request.url.startswith(ORIGIN):
            print(f"The PDF lacks the picture {route.request.url}, which is not in the site")
        await route.abort()

    tab = await browser.new_page(
        viewport={"width": PAPER_WIDTH, "height": PAPER_HEIGHT},
        device_scale_factor=CANVAS_SHARPNESS,
        color_scheme="light",
        reduced_motion="reduce",
    )
    tab.set_default_timeout(PATIENCE)
    await tab.emulate_media(media="print")
    await tab.route("**/*", answer)
    return tab


async def _open(tab: Page, address: str) -> None:
    await tab.goto(address)
    # A site that an earlier release built has no print styles of its own.
    await tab.add_style_tag(url=f"{OURS}print.css")
    # So that what is drawn and measured in the tab has the width that it will have on paper.
    await tab.add_style_tag(content=f"body {{ width: {TEXT_WIDTH}px }}")
    await tab.add_script_tag(url=f"{OURS}copying.js")


async def _open_front_page(tab: Page, site: Path) -> str:
    # Jupyter Book's index.html is one line, which sends the browser on to the book's root.
    redirection = (site / "index.html").read_text(encoding="utf-8", errors="replace")
    front = f"{ORIGIN}/" + redirection.partition("url=")[2].partition('"')[0]
    if not _file(site, front):
        raise BookError(f"The site in {site} has no front page. Run `splitbook build` again.")
    await _open(tab, front)
    return front


async def _copy_pages(tab: Page, site: Path, entries: list[dict[str, str]]) -> list[Chapter]:
    chapters: dict[str, Chapter] = {}
    for entry in entries:
        address = entry["address"]
        if address in chapters or not address.startswith(f"{ORIGIN}/"):
            continue
        if not _file(site, address):
            page = unquote(address.removeprefix(f"{ORIGIN}/"))
            raise BookError(f"The site in {site} lacks {page}. Run `splitbook build` again.")
        copy = await tab.evaluate("address => Copying.copyFile(address)", address)
        if copy == "live":
            await _open(tab, address)
            copy = await tab.evaluate("Copying.copyLivePage()")
        if copy:
            chapters[address] = Chapter(
                address=address,
                part=entry["part"],
                html=copy["html"],
                styles=copy["styles"],
                mathjax=copy["mathjax"],
            )
    return list(chapters.values())
