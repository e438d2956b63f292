import codecs

import nbformat
import pytest
from tiny_book import splitbook

from splitbook.runs.execution import run_chapter
from splitbook.sources.chapters import Chapter

_executed = {}


@pytest.fixture
def edit(tiny):
    """Change a copy of a chapter whose outputs are right."""
    path = tiny.chapter("print(x**2)", "check('two squared is four', x**2 == 4)")
    if not _executed:
        _executed["text"] = nbformat.writes(run_chapter(Chapter(path)).notebook)

    def apply(change):
        notebook = nbformat.reads(_executed["text"], 4)
        change(notebook.cells)
        nbformat.write(notebook, path)
        return path

    return apply


def test_a_changed_printed_number_fails(edit, capsys, monkeypatch):
    monkeypatch.setenv("PYTEST_ADDOPTS", "--nbval-lax")
    edit(lambda cells: cells[3].outputs[0].update(text="4.1\n"))
    assert splitbook("validate") == 1
    output = capsys.readouterr()
    assert "01-squares, cell 4 (`print(x**2)`)" in output.err
    assert "4.1" in output.out


def test_a_changed_check_line_fails(edit, capsys):
    line = {"text/plain": "pass: two squared is four, measured 4.02"}
    edit(lambda cells: cells[4].outputs[0].update(data=line))
    assert splitbook("validate", "squares") == 1
    assert "cell 5" in capsys.readouterr().err


def test_outputs_removed_from_an_executed_cell_fail(edit, capsys):
    edit(lambda cells: cells[4].outputs.clear())
    assert splitbook("validate") == 1
    assert "cell 5" in capsys.readouterr().err


def strip(cells):
    for cell in cells[1:]:
        cell.update(outputs=[], execution_count=None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (strip, "cell 2 (`from tiny import check`): not executed"),
        (lambda cells: cells.append(nbformat.v4.new_code_cell("x")), "cell 6 (`x`): not executed"),
        (lambda cells: cells[3].metadata.update(tags=["nbval-skip"]), "nbval to skip"),
        (lambda cells: cells[4].metadata.update(tags=["nbval-ignore-output"]), "nbval to ignore"),
    ],
)
def test_what_nbval_would_not_compare_fails(edit, capsys, change, message):
    edit(change)
    assert splitbook("validate") == 1
    assert message in capsys.readouterr().err


def test_refresh_mends_a_file_that_a_windows_editor_saved(edit, capsys):
    path = edit(lambda cells: None)
    clean = path.read_bytes()
    path.write_bytes(codecs.BOM_UTF8 + clean.replace(b"\n", b"\r\n"))
    assert splitbook("validate") == 1
    assert "byte-order mark" in capsys.readouterr().err
    assert splitbook("refresh") == 0
    assert path.read_bytes() == clean
