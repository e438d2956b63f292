import pytest
from tiny_book import splitbook

from splitbook.publish.live import add_live_scripts
from splitbook.sources.notebook import read_notebook

MARK = '<div class="live" id="live-order">\n\nTry it.\n\n</div>'


@pytest.mark.parametrize(
    ("prose", "added"),
    [
        ([MARK, MARK.replace("order", "cloud")], 1),
        (['<div id="live-order" class="live">\n\n</div>'], 1),
        ([f"```html\n{MARK}\n```", '<div class="live">A class of my own.</div>'], 0),
    ],
)
def test_a_chapter_gets_the_scripts_once_and_only_for_a_mark(tiny, prose, added):
    notebook = read_notebook(tiny.chapter(prose=prose))
    add_live_scripts(notebook)
    assert sum("live.js" in cell.source for cell in notebook.cells) == added


@pytest.mark.parametrize(
    ("laboratory", "prose", "message"),
    [
        ("", [MARK], "this book has none"),
        (":name: laboratory-cloud", [MARK], "no experiment of the laboratory, which has cloud"),
        (":name: laboratory-order", [MARK, MARK], "twice"),
    ],
)
def test_a_mark_that_would_get_no_picture_stops_the_build_before_any_run(
    tiny, capsys, laboratory, prose, message
):
    (tiny.root / "book/laboratory.md").write_text(f"# The laboratory\n\n{laboratory}\n")
    tiny.chapter(prose=prose)
    assert splitbook("build") == 1
    printed = capsys.readouterr()
    assert "01-squares, cell " in printed.err and message in printed.err
    assert "Running" not in printed.out
