import json

import pytest
from tiny_book import splitbook

from splitbook.sources.notebook import read_notebook


def test_refreshing_twice_gives_the_same_bytes_and_leaves_other_chapters(tiny):
    path = tiny.chapter("print('a', flush=True)\nprint('b')", "check('fine', True)")
    other = tiny.chapter("print(1)", name="02-cubes")
    untouched, ids = other.read_bytes(), [cell.id for cell in read_notebook(path).cells]
    assert splitbook("refresh", "1") == 0
    first = path.read_bytes()
    assert splitbook("refresh", "01-squares.ipynb") == 0
    assert path.read_bytes() == first
    assert b"papermill" not in first
    cells = read_notebook(path).cells
    assert [cell.id for cell in cells] == ids
    assert [output.text for output in cells[3].outputs] == ["a\nb\n"]
    assert other.read_bytes() == untouched


def test_missing_cell_ids_are_unique_and_repeatable(tiny):
    path = tiny.chapter("x", "x")
    content = json.loads(path.read_text())
    for cell in content["cells"]:
        del cell["id"]
    path.write_text(json.dumps(content | {"nbformat_minor": 4}))
    ids = [cell.id for cell in read_notebook(path).cells]
    assert len(set(ids)) == 5
    assert [cell.id for cell in read_notebook(path).cells] == ids


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("import os; print('in', os.getcwd())", "a path of this machine"),
        ("import warnings; warnings.warn('careful')", "a path of this machine"),
    ],
)
def test_a_failed_refresh_changes_nothing(tiny, capsys, code, message):
    tiny.chapter(code)
    sources = tiny.sources()
    assert splitbook("refresh") == 1
    assert message in capsys.readouterr().err
    assert tiny.sources() == sources


def test_an_edit_made_during_the_run_is_kept(tiny, capsys):
    path = tiny.chapter("import pathlib; pathlib.Path('01-squares.ipynb').write_text('edited')")
    assert splitbook("refresh") == 1
    assert "edited while it ran" in capsys.readouterr().err
    assert path.read_text() == "edited"
