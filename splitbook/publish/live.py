"""Live pictures: a chapter that marks one loads the laboratory's scripts, which then draw it."""

import re
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError
from splitbook.sources.files import read_text
from splitbook.sources.markup import blocks
from splitbook.sources.notebook import describe_cell, read_notebook

LABORATORY = "book/laboratory.md"
# Each experiment has a paragraph there, with a label that gives its name.
EXPERIMENT = re.compile(r"^:name: laboratory-(\w+)$", re.MULTILINE)
MARK = re.compile(r'^ *<div(?=[^>]* class="live")(?=[^>]* id="live-(?P<name>[^"]*)")', re.MULTILINE)
SCRIPTS = """\
```{raw} html
:file: ../book/_static/laboratory/scripts.html
```

```{raw} html
<script defer src="../_static/laboratory/live.js"></script>
```"""


def check_live_pictures(root: Path, chapters: Sequence[Chapter]) -> None:
    """Refuse a mark that would get no picture, since the site would not show what is wrong."""
    page = root / LABORATORY
    experiments = EXPERIMENT.findall(read_text(page)) if page.is_file() else []
    for chapter in chapters:
        notebook, seen = read_notebook(chapter.path), set[str]()
        for index, name in _marks(notebook):
            if fault := _fault(name, experiments, seen):
                place = f"{chapter.name}, {describe_cell(notebook, index)}"
                raise BookError(f"{place}: live-{name} {fault}.")
            seen.add(name)


def add_live_scripts(notebook: NotebookNode) -> None:
    """End the chapter with the scripts, if it has a live picture."""
    if any(_marks(notebook)):
        cell = nbformat.v4.new_markdown_cell(SCRIPTS)
        cell.id = "live-scripts"
        notebook.cells.append(cell)


def _marks(notebook: NotebookNode) -> Iterator[tuple[int, str]]:
    """The index of each mark's cell, and the experiment that it names."""
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown":
            prose = (block.body for block in blocks(cell.source) if not block.is_listing)
            yield from ((index, mark["name"]) for mark in MARK.finditer("\n".join(prose)))


def _fault(name: str, experiments: Sequence[str], seen: Container[str]) -> str | None:
    if not experiments:
        return (
            f"needs the experiments of {LABORATORY}, and this book has none. Copy that page and "
            "book/_static/laboratory/ from a folder that `splitbook init` has just made"
        )
    if name not in experiments:
        return f"is no experiment of the laboratory, which has {', '.join(experiments)}"
    return "stands in this chapter twice" if name in seen else None
