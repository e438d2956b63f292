"""Student notebooks, made from the chapters' exercises.

A handout is assembled from the parts that a student needs. Nothing else is copied, so a solution
that lacks its tag still stays behind.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from splitbook.course.companions import files_outside, needed_files
from splitbook.course.coursework import Exercise, read_coursework
from splitbook.sources.chapters import all_chapters, nested_notebooks
from splitbook.sources.markup import plain_markdown
from splitbook.sources.notebook import KERNEL_METADATA, read_notebook, title
from splitbook.sources.plain import enrich
from splitbook.sources.references import read_references

INSTRUCTIONS = """\
These exercises belong to the chapter of this name in the splitlib book. Each star is one point.

Run the cells from the top. For a *pencil* exercise, write in the cell below it. For a *keyboard*
exercise, edit the code below it and run it; then run the self-check, which says what is still
wrong. Before you hand in, restart the kernel and run all cells."""
ANSWER = "*Double-click this cell and write your answer here.*"


def write_handouts(root: Path, destination: Path) -> list[Path]:
    """Write a notebook for each chapter that has exercises, and the files that they read.

    It writes all of them, or none.
    """
    chapters = {chapter.name: read_notebook(chapter.path) for chapter in all_chapters(root)}
    names, folder = read_references(root).names, root / "notebooks"
    handouts: dict[Path, bytes] = {}
    companions: dict[Path, bytes] = {}
    for name, chapter in chapters.items():
        try:
            handout = make_handout(chapter, names)
        except ValueError as error:
            raise ValueError(f"{name}, {error}. Nothing was written.") from None
        if handout is None:
            continue
        handouts[destination / f"{name}.ipynb"] = f"{nbformat.writes(handout)}\n".encode()
        text = "\n".join(cell.source for cell in handout.cells)
        for path in needed_files(text, folder):
            print(f"{name} needs {path.relative_to(folder).as_posix()}, which goes with it")
            companions[destination / path.relative_to(folder)] = path.read_bytes()
        for outside in files_outside(text, folder):
            print(f"{name} reads {outside}, which students will lack: move it into notebooks/")
    for path in nested_notebooks(root):
        print(f"Leaving out {path.as_posix()}: a chapter cannot be in a subfolder")
    if not handouts:
        raise ValueError(f"No chapter in {folder} has an exercise.")
    files = handouts | {
        path: content
        for path, content in companions.items()
        if not (path.is_file() and path.read_bytes() == content)
    }
    _write_new(files)
    return list(files)


def make_handout(chapter: NotebookNode, names: Mapping[str, str]) -> NotebookNode | None:
    """A chapter's handout, or None if it has no exercise. `names` stand in for references."""
    cells = [_cell("markdown", f"# {title(chapter)}: exercises\n\n{INSTRUCTIONS}", "title")]
    count = 0
    for item in read_coursework(chapter):
        if isinstance(item, Exercise):
            count += 1
            cells += _exercise_cells(item, count, names)
        else:
            is_code = item.cell_type == "code"
            source = item.source if is_code else plain_markdown(enrich(item.source), names)
            cells.append(_cell(item.cell_type, source, f"setup-{len(cells)}"))
    return new_notebook(cells=cells, metadata=KERNEL_METADATA) if count else None


def _exercise_cells(exercise: Exercise, count: int, names: Mapping[str, str]) -> list[NotebookNode]:
    label, marks = exercise.label, f"{exercise.kind}, {'★' * exercise.stars}"
    statement = f"## Exercise {count}. {exercise.title} ({marks})\n\n{exercise.statement}"
    cells = [_cell("markdown", plain_markdown(statement, names), label)]
    if exercise.kind == "pencil":
        return [*cells, _cell("markdown", ANSWER, f"{label}-answer", True, exercise.stars)]
    for part, source in enumerate(exercise.starters, start=1):
        cells.append(_cell("code", source, f"{label}-answer-{part}", True))
    for part, source in enumerate(exercise.self_checks, start=1):
        points = exercise.stars / len(exercise.self_checks)
        cells.append(_cell("code", source, f"{label}-check-{part}", False, points))
    return cells


def _cell(
    kind: str, source: str, name: str, answer: bool = False, points: float | None = None
) -> NotebookNode:
    """A cell with nbgrader's metadata. Grading restores every cell that is not an answer."""
    grading: dict[str, Any] = {
        "schema_version": 3,
        "grade_id": name,
        "solution": answer,
        "locked": not answer,
        "grade": points is not None,
        "task": False,
    }
    if points is not None:
        grading["points"] = points
    new = new_code_cell if kind == "code" else new_markdown_cell
    identity = hashlib.sha256(name.encode()).hexdigest()[:8]
    return new(source, id=identity, metadata={"nbgrader": grading, "deletable": False})


def _write_new(files: Mapping[Path, bytes]) -> None:
    folders = sorted({folder for path in files for folder in path.parents})
    obstacles = [path for path in files if path.exists() or path.is_symlink()]
    obstacles += [path for path in folders if path.exists() and not path.is_dir()]
    if obstacles:
        others = f" (and {len(obstacles) - 1} more)" if obstacles[1:] else ""
        raise ValueError(
            f"{obstacles[0]} exists{others}, and `handout` never overwrites a file. "
            "Nothing was written; choose a new folder."
        )
    written = []
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            # Mode x also refuses a file that appeared since the look above.
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise
