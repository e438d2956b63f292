"""Notebook files in the one form in which the book keeps them."""

import hashlib
import json
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from splitbook.sources.errors import BookError
from splitbook.sources.files import read_text, write_atomically

# No version numbers: they would change the file with every interpreter that refreshes it.
KERNEL_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"},
}
VOLATILE_METADATA = ("papermill", "execution", "ExecuteTime", "collapsed", "scrolled", "widgets")


def read_notebook(path: Path) -> NotebookNode:
    """Read a notebook, giving each cell an id and dropping metadata that varies between runs."""
    try:
        content = json.loads(read_text(path))
        if content["nbformat"] != 4:
            raise ValueError(f"its format is {content['nbformat']}, not 4")
        content["nbformat_minor"] = 5
        _give_ids(content["cells"])
        nbformat.validate(content)
    except (ValueError, KeyError, TypeError, AttributeError, nbformat.ValidationError) as error:
        reason = str(error).partition("\n")[0]
        raise BookError(f"{path.name} is not a valid notebook: {reason}") from None
    notebook = nbformat.v4.to_notebook(content)
    notebook.metadata.update(nbformat.from_dict(KERNEL_METADATA))
    for metadata in (notebook.metadata, *(cell.metadata for cell in notebook.cells)):
        for key in VOLATILE_METADATA:
            metadata.pop(key, None)
        if metadata.get("tags") == []:
            del metadata["tags"]
    return notebook


def _give_ids(cells: list[dict]) -> None:
    """Keep each id, and derive a missing or repeated one from the source, not from chance."""
    taken: set[str] = set()
    for cell in cells:
        text = "".join(cell["source"])
        while not cell.get("id") or cell["id"] in taken:
            text = cell["id"] = hashlib.sha256(text.encode()).hexdigest()[:8]
        taken.add(cell["id"])


def fold(notebook: NotebookNode) -> None:
    """Fold in JupyterLab and on Colab the code that the site folds."""
    for cell in notebook.cells:
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            cell.metadata.setdefault("jupyter", NotebookNode())["source_hidden"] = True
            cell.metadata["cellView"] = "form"


def write_notebook(notebook: NotebookNode, path: Path) -> None:
    write_atomically(path, nbformat.writes(notebook) + "\n")


def title(notebook: NotebookNode) -> str:
    """The first top-level heading, or an empty string."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    match = re.search(r"^# +(.+)", prose, re.MULTILINE)
    return match[1].strip() if match else ""


def describe_cell(notebook: NotebookNode, index: int) -> str:
    """Name a cell by its first line and its place among all cells, counted from 1."""
    line = notebook.cells[index].source.strip().partition("\n")[0]
    return f"cell {index + 1} (`{line if len(line) <= 60 else line[:57] + '...'}`)"
