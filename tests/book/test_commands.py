import pytest
from tiny_book import splitbook

from splitbook.publish.contents import listed_chapters
from splitbook.sources.chapters import find_chapter
from splitbook.sources.notebook import read_notebook


@pytest.mark.parametrize(
    "name", ["2", "02", "cubes", "Cubes", "02-cubes", "02-cubes.ipynb", "notebooks/02-cubes.ipynb"]
)
def test_a_chapter_goes_by_number_topic_or_file(tiny, name):
    tiny.chapter()
    path = tiny.chapter(name="02-cubes")
    assert find_chapter(tiny.root, name).path == path


def test_list_shows_titles_and_defaults_from_a_subfolder(tiny, capsys, monkeypatch):
    tiny.chapter(parameters="seed = 1\ndt = 2**-6  # step")
    monkeypatch.chdir("notebooks")
    assert splitbook("list") == 0
    assert capsys.readouterr().out == "01-squares  On 01-squares\n    seed = 1\n    dt = 2**-6\n"


def test_run_saves_a_new_notebook_each_time_even_if_a_check_fails(tiny):
    tiny.chapter("print(repr(x), repr(seed))", "check('negative', x < 0)")
    sources = tiny.sources()
    assert splitbook("run", "squares", "-p", "x", "-1e3", "-p", "seed", "1e4") == 0
    assert splitbook("run", "squares", "-p", "x", "3") == 1
    runs = sorted((tiny.root / "_build/runs").iterdir())
    printed = [read_notebook(path).cells[4].outputs[0].text for path in runs]
    assert printed == ["-1000.0 10000\n", "3.0 1\n"]
    assert tiny.sources() == sources


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("biuld", "The nearest is build"),
        ("run sqares", "The nearest is 01-squares"),
        ("run 2", "02-cubes or 02-roots"),
        ("run 1 -p sead 2", "The nearest is seed"),
        ("run 1 -p seed 1.5", "not a whole number"),
        ("run 1 -p x 1 -p x 2", "given twice"),
        ("run 1 -o notebooks/01-squares.ipynb", "never overwrites"),
        ("run 1 -o result.html", "must end in .ipynb"),
        ("run 1 -o _toc.yml/result.ipynb", "_toc.yml"),
    ],
)
def test_bad_requests_are_refused_before_any_run(tiny, capsys, arguments, message):
    for name in ("01-squares", "02-cubes", "02-roots"):
        tiny.chapter(name=name)
    sources = tiny.sources()
    assert splitbook(*arguments.split()) == 1
    output = capsys.readouterr()
    assert message in output.err
    assert output.out == ""
    assert tiny.sources() == sources


@pytest.mark.parametrize(
    ("arguments", "entry"),
    [
        ("build", "file: notebooks/labs/02-lab"),
        ("build", "glob: notebooks/labs/*"),
        ("run 2", "file: book/report"),
        ("run notebooks/labs/02-lab.ipynb", "file: book/report"),
    ],
)
def test_a_chapter_in_a_subfolder_is_refused_at_once(tiny, capsys, arguments, entry):
    (tiny.root / "notebooks/labs").mkdir()
    tiny.chapter()
    tiny.chapter(name="labs/02-lab")
    contents = tiny.root / "_toc.yml"
    contents.write_text(contents.read_text().replace("file: book/report", entry))
    assert splitbook(*arguments.split()) == 1
    output = capsys.readouterr()
    assert "notebooks/labs/02-lab.ipynb is in a subfolder" in output.err and output.out == ""


def test_a_draft_in_a_subfolder_that_the_contents_do_not_list_is_left_alone(tiny):
    (tiny.root / "notebooks/drafts").mkdir()
    tiny.chapter()
    tiny.chapter(name="drafts/01-squares")
    assert listed_chapters(tiny.root) == [find_chapter(tiny.root, "squares")]


def test_outside_a_book_the_error_points_to_init(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert splitbook("build") == 1
    assert "splitbook init" in capsys.readouterr().err


def test_init_copies_the_sources(tmp_path):
    assert splitbook("init", tmp_path / "mon livre é") == 0
    assert (tmp_path / "mon livre é/_toc.yml").is_file()


@pytest.mark.parametrize("obstacle", ["_toc.yml", "book"])
def test_init_copies_nothing_if_a_file_is_in_the_way(tmp_path, capsys, obstacle):
    (tmp_path / obstacle).write_text("mine")
    assert splitbook("init", tmp_path) == 1
    assert "never overwrites" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_rerun_is_plain_and_says_what_changed(tiny):
    myst = "(there)=\n## There\n```{prf:theorem} Big\n$x$, as in {ref}`far`.\n```"
    tiny.chapter("y = x", prose=[myst], parameters="seed = 1\nx = 2.0\nname = 'a'")
    tiny.chapter("y = x", name="02-other", prose=["(far)=\n## Far"])
    assert splitbook("run", "1", "-p", "name", "<b>\n# c", "-p", "x", "2", "-o", "out/a.ipynb") == 0
    notice, *cells = read_notebook(tiny.root / "out/a.ipynb").cells
    assert "the prose describes the defaults" in notice.source
    assert "changed:\n\n    name = '<b>\\n# c'  (default: 'a')\n\n" in notice.source
    assert "**Theorem: Big**" in cells[-1].source
    assert "[Far](../notebooks/02-other.ipynb#far)" in cells[-1].source


def test_a_rerun_ends_with_what_held_and_what_changed(tiny, capsys):
    why = "where='Figure 1', reason='exact'"
    tiny.chapter(
        f"import splitbook as sb\nknown = dict(known=x == 2, scope='x = 2', {why})",
        f"sb.check.at_least('squares are positive', x * x, 0, {why})",
        "sb.check.at_least('x is positive', x, 0, **known)",
        "sb.check.at_most('x is <b>small</b>', x, 2.5, **known)",
    )
    assert splitbook("run", "1", "-p", "x", "3", "-o", "a.ipynb") == 0
    *_, heading, change, totals, _ = capsys.readouterr().out.splitlines()
    assert heading == "Changed from the defaults (1):"
    assert change == "  x is <b>small</b> (measured: 3; claimed: ≤ 2.5)"
    assert totals == "Claims: 2 held, 1 changed."
    summary = read_notebook(tiny.root / "a.ipynb").cells[-1].source
    assert totals in summary and "x is &lt;b&gt;small&lt;/b&gt; (measured: 3;" in summary


def test_a_rerun_that_stops_early_says_so(tiny, capsys):
    tiny.chapter("check('first', True)", "1 / 0", "check('second', True)")
    assert splitbook("run", "1") == 1
    assert "Claims: 1 held. The run stopped early" in capsys.readouterr().out
