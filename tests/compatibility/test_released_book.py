"""A book that a release's `splitbook init` copied, and its handouts, with today's packages."""

import re

import nbformat
import pytest
from splitbook.chapters import Chapter, all_chapters
from splitbook.running import run_chapter

from splitbook.cli import main

CHECKS = {"12bee1a": 313, "ba66c2b": 391}
HANDOUTS = {"12bee1a": 16, "ba66c2b": 19}
# The three longest chapters run at a fraction of their size, which keeps .ci/run within its time.
# All of their code still runs, and today's chapters make the same experiments at full size.
SMALLER = {
    "04-convergence-order": ("paths = 10_000", "paths = 1000"),
    "09-amplitudes-frequencies": ("t_end = 1000.0", "t_end = 200.0"),
    "10-invariant-density": ("t_end = 1e4", "t_end = 1e3"),
}


@pytest.mark.slow
def test_the_book_builds(release, unpacked, monkeypatch, capsys):
    for name, (default, smaller) in SMALLER.items():
        chapter = unpacked / f"book/notebooks/{name}.ipynb"
        text = chapter.read_text(encoding="utf-8")
        assert text.count(f'"{default}') == 1
        chapter.write_text(text.replace(f'"{default}', f'"{smaller}'), encoding="utf-8")
    monkeypatch.chdir(unpacked / "book")
    assert main(["build"]) == 0
    assert f"with {CHECKS[release]} checks and no failure" in capsys.readouterr().out
    assert "sb-grade" in (unpacked / "book/_build/html/notebooks/02-splitting.html").read_text()


def test_the_book_still_gives_handouts(release, unpacked, monkeypatch, tmp_path):
    monkeypatch.chdir(unpacked / "book")
    assert main(["handout", str(tmp_path)]) == 0
    for folder in tmp_path, unpacked / "handouts":
        assert len(list(folder.glob("*.ipynb"))) == HANDOUTS[release]


def test_the_handouts_run_and_pass_once_solved(unpacked, tmp_path):
    """All of them in one kernel, each starter followed by the released book's solution."""
    cells, expected = [], 0
    for chapter in all_chapters(unpacked / "book"):
        source = nbformat.read(chapter.path, 4).cells
        code = [(c.source, c.metadata.get("tags", [])) for c in source if c.cell_type == "code"]
        solutions = {a[0]: b[0] for a, b in zip(code, code[1:], strict=False) if "solution" in b[1]}
        cells.append("%reset -f")
        for cell in nbformat.read(unpacked / "handouts" / chapter.path.name, 4).cells:
            if cell.cell_type == "code":
                cells += [cell.source, solutions.get(cell.source, "")]
                expected += len(re.findall(r"sb\.self_check\(", cell.source))
    (tmp_path / "notebooks").mkdir()
    path = tmp_path / "notebooks/01-handouts.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)]), path)
    outcome = run_chapter(Chapter(path))
    assert outcome.failure is None, outcome.summary()
    shown = [
        o.get("data", {}).get("text/plain", "") for c in outcome.notebook.cells for o in c.outputs
    ]
    assert sum(text.startswith("[correct]") for text in shown) == expected > 20
