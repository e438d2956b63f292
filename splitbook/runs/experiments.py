"""Rerunning one chapter with a reader's parameters, into a notebook of its own."""

import copy
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import quote

import nbformat

from splitbook.runs.execution import Outcome, run_chapter
from splitbook.runs.parallel import for_each_chapter
from splitbook.runs.summary import as_markdown, as_text
from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import fold, read_notebook, write_notebook
from splitbook.sources.parameters import parse_values, read_parameters
from splitbook.sources.plain import flatten
from splitbook.sources.references import References, read_references

NOTICE = (
    "**This is a rerun with other parameters.** The figures, tables and checks are of this run, "
    "but the prose describes the defaults, and may not fit them. The last cell sums up which "
    "claims held. What changed:"
)


def rerun(chapter: Chapter, pairs: Iterable[tuple[str, str]], output: Path | None) -> None:
    """Run the chapter and save the result in a new file, also if a check fails."""
    values = parse_values(read_notebook(chapter.path), pairs)
    references = read_references(chapter.root)
    output = _reserve_named(output) if output else _reserve_numbered(chapter)
    try:
        [outcome] = for_each_chapter(
            "Running", [chapter], lambda chapter: run_chapter(chapter, values), Outcome.summary
        )
        write_notebook(_for_reading(outcome, values, references, output), output)
    except BaseException:
        output.unlink(missing_ok=True)
        raise
    print(as_text(outcome))
    print(f"Wrote {output}")
    if outcome.failure:
        raise BookError(str(outcome.failure))


def _for_reading(
    outcome: Outcome, values: Mapping[str, object], references: References, output: Path
) -> nbformat.NotebookNode:
    """The notebook in plain Markdown, with links back to the book, a notice and a summary."""
    notebook, source = copy.deepcopy(outcome.notebook), outcome.chapter.path
    try:
        back = quote(Path(os.path.relpath(source.parent, output.resolve().parent)).as_posix())
    except ValueError:  # On another drive.
        back = source.parent.as_uri()
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = flatten(
                cell.source, references.names, references.pages, f"notebooks/{source.name}"
            )
            cell.source = re.sub(
                r"\]\((?=[\w./-]+\.(ipynb|md|bib)\b)", lambda _: f"]({back}/", text
            )
    fold(notebook)
    defaults = read_parameters(read_notebook(source))
    changes = [
        f"    {name} = {value!r}  (default: {' '.join(defaults[name].source.split())})"
        for name, value in values.items()
        if value != defaults[name].default
    ]
    if changes:
        if notebook.cells[0].cell_type != "markdown":  # Otherwise every cell keeps its number.
            notebook.cells.insert(0, nbformat.v4.new_markdown_cell(""))
        top = notebook.cells[0]
        top.source = "\n".join([NOTICE, "", *changes, "", "***", "", top.source])
    if outcome.records:
        notebook.cells.append(nbformat.v4.new_markdown_cell(as_markdown(outcome), id="summary"))
    return notebook


def _reserve(path: Path) -> bool:
    """Create the file now, so that a bad place shows before the run and no other run takes it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _reserve_named(path: Path) -> Path:
    if path.suffix != ".ipynb":
        raise BookError(f"The output is a notebook, so its name must end in .ipynb, unlike {path}.")
    if not _reserve(path):
        raise BookError(f"{path} exists, and `run` never overwrites a file. Choose another name.")
    return path


def _reserve_numbered(chapter: Chapter) -> Path:
    folder = chapter.root / "_build" / "runs"
    paths = (folder / f"{chapter.name}-{n}.ipynb" for n in itertools.count(1))
    return next(path for path in paths if _reserve(path))
