"""The book's real exercises, as a student gets them. Cells run in this process, to share Numba."""

import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from splitbook.course.coursework import Exercise, read_coursework
from splitbook.course.handout import write_handouts
from splitbook.kit.exercises import NotYet
from splitbook.sources.chapters import all_chapters
from splitbook.sources.notebook import read_notebook

ROOT = Path(__file__).parents[3]
CHAPTERS = {chapter.name: chapter.path for chapter in all_chapters(ROOT)}
each_chapter = pytest.mark.parametrize("name", CHAPTERS)


def exercises_of(name):
    items = read_coursework(read_notebook(CHAPTERS[name]))
    return [item for item in items if isinstance(item, Exercise)]


@pytest.fixture(scope="module")
def handouts(tmp_path_factory):
    paths = write_handouts(ROOT, tmp_path_factory.mktemp("handouts"))
    return {path.stem: read_notebook(path) for path in paths}


def run_handout(handout, solved, shown):
    """Run all cells, with at most one exercise solved; return the self-checks that pass."""
    namespace, passed = {"__name__": "__main__"}, set()
    for cell in handout.cells:
        name = cell.metadata.nbgrader.grade_id
        if cell.cell_type != "code":
            continue
        sources = [cell.source]
        if solved and name.startswith(f"{solved.label}-answer-"):
            sources = solved.solutions if name.endswith("-answer-1") else []
        shown.clear()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            try:
                for source in sources:
                    exec(compile(source, name, "exec"), namespace)
            except NotYet:
                assert cell.metadata.nbgrader.grade, f"{name} raises outside a self-check"
                continue
            finally:
                plt.close("all")
        if cell.metadata.nbgrader.grade:
            assert any(output["text"].startswith("[correct]") for output in shown), name
            assert not caught, f"{name} warns, so nbgrader would give no points: {caught[0]}"
            passed.add(name)
    return passed


@each_chapter
def test_self_checks_fail_when_blank_and_pass_when_solved(name, handouts, shown):
    assert run_handout(handouts[name], None, shown) == set()
    for exercise in exercises_of(name):
        own = {f"{exercise.label}-check-{n + 1}" for n in range(len(exercise.self_checks))}
        if exercise.kind == "keyboard":
            assert run_handout(handouts[name], exercise, shown) == own


@each_chapter
def test_no_solution_leaks(name, handouts):
    def squeezed(text):
        return " ".join(text.split())

    text = squeezed(" ".join(cell.source for cell in handouts[name].cells))
    assert not any(cell.get("outputs") for cell in handouts[name].cells)
    for exercise in exercises_of(name):
        for paragraph in "\n\n".join(exercise.worked).split("\n\n"):
            assert len(paragraph) < 80 or squeezed(paragraph) not in text, exercise.label
        given = squeezed(" ".join(exercise.starters))
        lines = "\n".join(exercise.solutions).splitlines()
        written = {squeezed(line.partition("#")[0]) for line in lines}
        new = [line for line in written if line not in given]
        assert not lines or any(line not in text for line in new), exercise.label


@each_chapter
def test_a_handout_needs_no_myst(name, handouts):
    for cell in handouts[name].cells:
        if cell.cell_type == "markdown":
            assert not re.search(r"\{[\w:]+\}`|(```|:::)\{|^:\w+:|\]\(#", cell.source, re.M)


@each_chapter
def test_every_exercise_has_a_folded_solution(name):
    assert all(exercise.worked for exercise in exercises_of(name))
    for cell in read_notebook(CHAPTERS[name]).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code" and "solution" in tags:
            assert "hide-cell" in tags and cell.metadata.jupyter.source_hidden, cell.source
        elif 'class="solution"' in cell.source:
            assert '<details class="solution"' in cell.source, cell.source
