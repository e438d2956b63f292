import base64

import nbformat
import pytest
from bs4 import BeautifulSoup
from tiny_book import CONFIG, TOC, splitbook

from splitbook.publish.slides.reading import read_decks
from splitbook.publish.slides.writing import link_decks, write_decks
from splitbook.sources.chapters import all_chapters
from splitbook.sources.errors import BookError

CHAPTER = "../../notebooks/01-squares.ipynb"
THEOREM = r"""<div class="theorem" id="thm-squares">

**Theorem: The paper's Theorem 2**

See [the start](../book/index.md) and [Euler (1768)](../book/references.bib "Euler1768").

$$
\begin{aligned}
a &< b \\
&\quad + c
\end{aligned}
$$

</div>"""
STATEMENTS = "bibtex_bibfiles: [book/references.bib]\nsphinx: {extra_extensions: [sphinx_proof]}"
FRONT_PAGE = "# Tiny\n\n[One](slides/talk.md), [two](slides/more.md)\n\n```{bibliography}\n```"
# Emits what splitbook.kit.figures does, without the second that its imports cost.
DRAW = """
from IPython.display import HTML, display
for power in (2, 3):
    display(HTML(f'<figure><img class="sb-image" alt="{x**power}"></figure>'))
"""


@pytest.fixture
def book(tiny):
    """Its stored outputs are two figures with the tag figure-powers, and none with figure-none."""
    path = tiny.chapter(DRAW, "pass", prose=[THEOREM])
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[3].metadata.tags = ["figure-powers"]
    notebook.cells[4].metadata.tags = ["figure-none"]
    stale = {"text/html": '<figure><img class="sb-image" alt="stale"></figure>'}
    notebook.cells[3].outputs = [nbformat.v4.new_output("display_data", stale)] * 2
    nbformat.write(notebook, path)
    (tiny.root / "book/references.bib").write_text("@misc{Euler1768, author={Euler}, year=1768}")
    (tiny.root / "book/slides").mkdir()
    tiny.site.mkdir(parents=True)
    (tiny.site / "old.html").write_text("good")
    return tiny


def write(book, text, name="talk"):
    (book.root / f"book/slides/{name}.md").write_text(text, encoding="utf-8")


def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def deck_without_a_run(book, text):
    write(book, text)
    write_decks(read_decks(book.root, all_chapters(book.root)), book.root, book.site)
    return parsed(book.site / "slides/talk.html")


def test_a_build_fills_one_deck_and_leaves_out_another_whose_chapter_is_unlisted(book, capsys):
    book.chapter(name="02-cubes")
    (book.root / "_config.yml").write_text(CONFIG + STATEMENTS)
    (book.root / "_toc.yml").write_text(TOC.replace("glob: notebooks/*", f"file: {CHAPTER[6:]}"))
    (book.root / "book/index.md").write_text(FRONT_PAGE)
    write(book, f"# Talk\n![]({CHAPTER}#figure-powers:2)\n## Next\n![]({CHAPTER}#thm-squares)")
    write(book, "# More\n![](../../notebooks/02-cubes.ipynb#figure-cubes)", name="more")

    assert splitbook("build") == 0

    assert "Leaving out the deck more: _toc.yml does not list 02-cubes" in capsys.readouterr().out
    assert [path.name for path in book.site.glob("slides/*.html")] == ["talk.html"]
    front = parsed(book.site / "book/index.html").article.p
    assert front.text == "One, two (left out of this build)"
    assert [a["href"] for a in front("a")] == ["../slides/talk.html"]
    deck = parsed(book.site / "slides/talk.html")
    assert [image["alt"] for image in deck("img")] == ["8.0"]
    statement = deck.find(class_="statement")
    assert statement.strong.text == "The paper's Theorem 2"
    assert "a &< b + c" in statement.find(class_="math").text
    links = {a.text: a.get("href") for a in statement("a")}
    assert links == {"the start": "../book/index.html", "Euler (1768)": None}
    assert all((book.site / "slides" / s["src"]).is_file() for s in deck("script", src=True))
    assert "Hakim El Hattab" in (book.site / "slides/revealjs/LICENSE").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"![]({CHAPTER}#thm-square)", "no statement or tag thm-square. Is it thm-squares?"),
        (f"![]({CHAPTER}#figure-power)", "Is it figure-powers?"),
        (f"![]({CHAPTER}#figure-powers:last)", "no statement or tag figure-powers:last"),
        (f"![]({CHAPTER}#figure-powers:1)\n![]({CHAPTER}#figure-powers:2)", "room for one figure"),
        (f"Words ![]({CHAPTER}#thm-squares)", "on a line of its own"),
        ("![](../../notebooks/01-square.ipynb#thm-squares)", "no file ../../notebooks/01-square."),
        (f"[Read]({CHAPTER}#nowhere)", "no label nowhere"),
        ("![A photograph](gone.png)", "no file gone.png"),
    ],
)
def test_a_wrong_reference_stops_the_build_before_any_chapter_runs(book, capsys, text, message):
    write(book, f"# Talk\n\n## Squares\n\n{text}")
    assert splitbook("build") == 1
    output = capsys.readouterr()
    assert "book/slides/talk.md, slide 2 (`## Squares`)" in output.err
    assert message in output.err
    assert "Running" not in output.out
    assert [path.name for path in book.site.iterdir()] == ["old.html"]


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("figure-none", "is 0. Tag a cell"),
        ("figure-powers", "is 2. Choose one, as in #figure-powers:1"),
        ("figure-powers:0", "is 2"),
        ("figure-powers:3", "is 2"),
    ],
)
def test_a_tag_must_lead_to_one_figure(book, label, message):
    with pytest.raises(BookError, match=f"slide 1 .*{message}"):
        deck_without_a_run(book, f"# Talk\n![]({CHAPTER}#{label})")


@pytest.mark.parametrize("text", ["", "Words\n\n# Talk"])
def test_a_deck_must_begin_with_a_heading(book, text):
    with pytest.raises(BookError, match="talk.md must begin with a heading"):
        deck_without_a_run(book, text)


def test_a_slide_has_words_an_answer_and_notes_and_its_text_stays_text(book):
    words = "<script>alert(1)</script> & ${title}"
    listing = "```python\n# No heading\n```"
    deck = deck_without_a_run(book, f"# A <b>\n{words}\n{listing}\n\nAnswer: Yes\n\nNotes: Wait")
    (slide,) = deck("section")
    assert deck.title.text == slide.h1.text == "A <b>"
    assert (slide.p.text, slide.code.text) == (words, "# No heading\n")
    assert slide.find(class_="fragment").text.strip() == "Yes"
    assert slide.find(class_="notes").text.strip() == "Wait"


def test_a_picture_beside_the_deck_goes_into_it(book):
    (book.root / "book/slides/my bowl.png").write_bytes(b"pixels")
    image = deck_without_a_run(book, "# Talk\n![A bowl](<my bowl.png>)").img
    assert image["alt"] == "A bowl"
    assert image["src"] == f"data:image/png;base64,{base64.b64encode(b'pixels').decode()}"


def test_a_book_without_decks_gains_nothing_and_a_link_to_none_is_left_for_sphinx_to_refuse(book):
    (book.root / "book/slides").rmdir()
    (book.root / "book/index.md").write_text("[Talk](slides/talk.md)")
    decks = read_decks(book.root, all_chapters(book.root))
    link_decks(decks, book.root)
    write_decks(decks, book.root, book.site)
    assert (book.root / "book/index.md").read_text() == "[Talk](slides/talk.md)"
    assert [path.name for path in book.site.iterdir()] == ["old.html"]
