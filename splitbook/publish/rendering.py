"""Rendering the staged book with Jupyter Book, with every warning an error."""

import os
import re
import subprocess
from pathlib import Path

from splitbook.runs.startup import tool_command
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import describe_cell, read_notebook

# MyST-NB reports a place in a notebook as the line 10000 * cell + line, counting cells from 1.
LINES_PER_CELL = 10_000


def render(root: Path, stage: Path, output: Path) -> Path:
    """Render `stage` somewhere under `output`, and return the folder of the site."""
    command = [
        *tool_command("jupyter_book.cli.main", "main"),
        *("build", str(stage), "--path-output", str(output)),
        *("--warningiserror", "--nitpick", "--keep-going", "--quiet"),
    ]
    process = subprocess.run(
        command,
        env={**os.environ, "PYTHONUTF8": "1", "NO_COLOR": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    site = output / "_build" / "html"
    if process.returncode != 0 or not (site / "index.html").is_file():
        log = _in_terms_of_sources(process.stderr or process.stdout, root, stage)
        raise BookError(f"Jupyter Book could not render the book:\n{log}")
    return site


def _in_terms_of_sources(log: str, root: Path, stage: Path) -> str:
    """Rewrite Sphinx's complaints so that they name the files and cells that a person edits."""

    def place(match: re.Match[str]) -> str:
        position = int(match[2]) // LINES_PER_CELL
        staged = read_notebook(stage / match[1]).cells
        source = read_notebook(root / match[1])
        ids = [cell.id for cell in source.cells]
        if not 1 <= position <= len(staged) or staged[position - 1].id not in ids:
            return match[0]
        return f"{match[1]}, {describe_cell(source, ids.index(staged[position - 1].id))}"

    log = re.sub(r"\x1b\[[0-9;]*m", "", log).replace(f"{stage}{os.sep}", "")
    complaints = [line for line in log.splitlines() if re.search("WARNING|ERROR|CRITICAL", line)]
    # After warnings, Jupyter Book adds a traceback of its own that says nothing new.
    if complaints and not re.search(r"Exception occurred|\w+ error", log.split("Traceback")[0]):
        log = log.split("Traceback (most recent call last)")[0]
    return re.sub(r"^(notebooks[/\\].+?\.ipynb)(?:\.rst)?:(\d+)", place, log, flags=re.M).strip()
