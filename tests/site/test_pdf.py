"""The PDF of a tiny book, whose own settings and styles know nothing of printing."""

import re
import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader
from visiting import ROOT

sys.path.append(str(ROOT / "tests/book"))
from tiny_book import CONFIG, TinyBook  # noqa: E402

TOC = """format: jb-book
root: book/index
parts:
  - caption: Powers
    numbered: 1
    chapters: [{file: notebooks/01-squares}, {file: notebooks/02-cubes}]
"""
MARGIN = 60  # In points, a little less than at the sides and at the foot.
FILLER = "\n\n".join(["A line that fills the page."] * 40)
SQUARES = [
    'See [the far section](#far), [a paper](https://example.org/a) and <a href="../slides/a.html">'
    "the slides</a>.",
    '<details class="dropdown"><summary>Proof</summary>\n\nFolded $\\sqrt{x}$ words.\n\n</details>',
    f"## Halves\n\n{FILLER}",
    '## Exercises\n\n<div class="exercise" id="ex-a">\n\n**Exercise: Square it**\n\nDo.\n\n</div>',
    '<details class="solution" id="ex-a-solution"><summary>Solution</summary>\n\n'
    "Multiply by itself.\n\n</details>",
]
CUBES = [
    "<div><canvas width='40' height='20'></canvas><script>"
    "const pen = document.querySelector('canvas').getContext('2d');"
    "pen.fillStyle = 'red'; pen.fillRect(0, 0, 40, 20)</script></div>",
    f"## Thirds of $\\Delta$\n\n{FILLER}",
    "$$" + " + ".join(["x"] * 60) + " = 7$$",
    '<a id="far"></a>\n\n## Exercises\n\nThe far words.',
]


def splitbook(book, *arguments):
    """In a process of its own, since this one already runs Playwright."""
    command = [sys.executable, "-m", "splitbook", *arguments]
    done = subprocess.run(command, cwd=book.root, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture(scope="module")
def book(browser, tmp_path_factory):
    book = TinyBook(tmp_path_factory.mktemp("pdf") / "Bücher à #1")
    extension = "sphinx:\n  extra_extensions: [sphinx_exercise]\n"
    (book.root / "_config.yml").write_text(CONFIG + extension)
    (book.root / "_toc.yml").write_text(TOC)
    book.chapter(name="02-cubes", prose=CUBES)
    path = book.chapter(prose=SQUARES)
    notebook = nbformat.read(path, 4)
    for code, tags in ("folded = 1", ["hide-input"]), ("answer = x", ["solution", "hide-cell"]):
        notebook.cells.append(nbformat.v4.new_code_cell(code, metadata={"tags": tags}))
    nbformat.write(notebook, path)
    splitbook(book, "build", "--pdf")
    return book


@pytest.fixture(scope="module")
def pdf(book):
    return PdfReader(book.site / "book.pdf")


def texts(pdf):
    return [" ".join(page.extract_text().split()) for page in pdf.pages]


def pages_with(pdf, words):
    return [number for number, text in enumerate(texts(pdf), start=1) if words in text]


def pieces(page):
    """Each piece of text, with the distance of its start from the left edge and from the foot."""
    found = []

    def note(text, frame, matrix, *_):
        x, y = matrix[4] * frame[0] + frame[4], matrix[5] * frame[3] + frame[5]
        found.extend([(text.strip(), x, y)] * bool(text.strip()))

    page.extract_text(visitor_text=note)
    return found


def filled_in(page):
    """The page numbers that were written into a page, each with the words on its line."""
    stamps = re.findall(rb"([\d.]+) Td \((\d+)\) Tj", page.get_contents().get_data())
    words = pieces(page)
    return [
        (int(number), " ".join(text for text, _, y in words if abs(y - float(baseline)) < 2))
        for baseline, number in stamps
    ]


def bookmarks(pdf, items=None, depth=0):
    for item in pdf.outline if items is None else items:
        if isinstance(item, list):
            yield from bookmarks(pdf, item, depth + 1)
        else:
            yield depth, item.title, pdf.get_destination_page_number(item) + 1


def links(pdf, number):
    """Where the links of a page lead: to the number of a page, or to an address."""
    for link in (entry.get_object() for entry in pdf.pages[number - 1].get("/Annots", [])):
        if "/Dest" in link:
            yield pdf.get_destination_page_number(pdf.named_destinations[link["/Dest"]]) + 1
        else:
            yield link["/A"]["/URI"]


def test_every_page_of_the_site_links_to_it(book):
    for name in "book/index", "notebooks/01-squares", "search":
        path = book.site / f"{name}.html"
        link = BeautifulSoup(path.read_bytes(), "html.parser").find("a", class_="sb-pdf-link")
        assert (path.parent / link["href"]).samefile(book.site / "book.pdf")


def test_the_bookmarks_are_the_parts_chapters_and_sections(pdf):
    assert [(depth, title) for depth, title, _ in bookmarks(pdf)] == [
        (0, "Contents"),
        (0, "Tiny"),
        (0, "Powers"),
        (1, "1. On 01-squares"),
        (2, "Halves"),
        (2, "Exercises"),
        (1, "2. On 02-cubes"),
        (2, "Thirds of Δ"),
        (2, "Exercises"),
        (0, "Solutions"),
        (1, "1. On 01-squares"),
    ]


def test_the_contents_and_the_bookmarks_give_the_page_of_each_heading(pdf):
    pages = texts(pdf)
    marks = [(title, page) for _, title, page in bookmarks(pdf)][1:]
    marks = [(title.removesuffix(" Δ"), page) for title, page in marks if title != "Powers"]
    assert all(title in pages[page - 1] for title, page in marks)
    first, second = (page for title, page in marks if title == "Exercises")
    assert [first, second] == [pages_with(pdf, "Do.")[0], *pages_with(pdf, "The far words")]
    assert [number for number, _ in filled_in(pdf.pages[1])] == [page for _, page in marks]
    for (title, _), (_, line) in zip(marks, filled_in(pdf.pages[1]), strict=True):
        assert title in line


def test_a_jump_lands_just_above_its_target(pdf):
    (number,) = pages_with(pdf, "The far words")
    (heading,) = (y for text, _, y in pieces(pdf.pages[number - 1]) if text == "Exercises")
    places = pdf.named_destinations.values()
    (top,) = (p.top for p in places if pdf.get_destination_page_number(p) + 1 == number)
    assert heading < top < heading + 2 * MARGIN


def test_each_page_but_the_first_shows_its_number(pdf):
    feet = [" ".join(text for text, _, y in pieces(page) if y < MARGIN) for page in pdf.pages]
    assert feet[:2] == ["", "2"]
    for number, foot in enumerate(feet[2:], start=3):
        assert str(number) in re.findall(r"\d+", foot)
    assert "On 02-cubes" in feet[pages_with(pdf, "The far words")[0] - 1]


def test_a_reference_jumps_within_it_and_a_link_to_the_slides_is_text(pdf, book):
    (page,) = pages_with(pdf, "the slides")
    assert list(links(pdf, page)) == [*pages_with(pdf, "The far words"), "https://example.org/a"]
    assert not re.search(rb"file:|book\.invalid|pytest", (book.site / "book.pdf").read_bytes())


def test_proofs_are_open_code_stays_folded_and_formulas_are_set(pdf):
    whole = " ".join(texts(pdf))
    assert "Folded" in whole and "√" in whole
    assert not re.search(r"folded =|Show code|[\\$]", whole)


def test_a_formula_that_is_too_wide_shrinks_to_fit(pdf):
    (number,) = pages_with(pdf, "= 7")
    page = pdf.pages[number - 1]
    assert texts(pdf)[number - 1].count("+") == 59
    assert all(MARGIN < x < page.mediabox.width - MARGIN for _, x, _ in pieces(page))


def test_a_canvas_keeps_its_picture(pdf):
    (picture,) = (image.image for page in pdf.pages for image in page.images)
    assert picture.convert("RGB").getpixel((5, 5)) == (255, 0, 0)


def test_a_solution_stands_at_the_end_with_its_code_and_the_page_of_its_exercise(pdf):
    exercise, last = pages_with(pdf, "Do.")[0], len(pdf.pages)
    assert pages_with(pdf, "Multiply by itself") == pages_with(pdf, "answer = x") == [last]
    assert re.search(r"Solution to Exercise \S+ \(Square it\)", texts(pdf)[-1])
    assert [number for number, _ in filled_in(pdf.pages[-1])] == [exercise]
    ((number, line),) = filled_in(pdf.pages[exercise - 1])
    assert number == last and "solution: page" in line


def test_solutions_can_be_left_out_and_a_file_is_replaced(book):
    (book.root / "class.pdf").write_text("last year's")
    splitbook(book, "pdf", "class.pdf", "--no-solutions")
    whole = " ".join(texts(PdfReader(book.root / "class.pdf")))
    assert "Square it" in whole
    assert not re.search("[Ss]olution|Multiply|answer", whole)
