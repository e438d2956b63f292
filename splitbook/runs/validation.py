"""Holding chapters to their committed outputs with strict nbval."""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from nbformat import NotebookNode

from splitbook.kit.verdicts import read_records
from splitbook.runs.kernel import kernel_environment
from splitbook.runs.parallel import for_each_chapter
from splitbook.runs.startup import tool_command
from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import describe_cell, read_notebook

# nbval skips images, whose bytes vary with fonts and libraries, but not those embedded in HTML.
SANITIZER = "regex: data:image/[a-z+]+;base64,[A-Za-z0-9+/=]+\nreplace: IMAGE\n"
ADVICE = "If the change is intended, `splitbook refresh` stores the new outputs."


def validate(chapters: Sequence[Chapter], jobs: int | None = None) -> None:
    """Rerun the chapters, and raise a BookError unless each prints what its file holds."""
    if gaps := [gap for chapter in chapters if (gap := blind_spot(chapter))]:
        raise BookError("\n".join(["Validation failed:", *gaps]))
    results = for_each_chapter("Validating", chapters, _compare, lambda result: result[1], jobs)
    if places := [place for place, _ in results if place]:
        raise BookError("\n".join(["Validation failed:", *places, ADVICE]))


def blind_spot(chapter: Chapter) -> str | None:
    """The first thing in a chapter that nbval would let pass without comparing it."""
    # Imported here because it loads pytest, which the other commands do not need.
    from nbval.plugin import find_comment_markers, find_metadata_tags

    notebook = read_notebook(chapter.path)
    refresh = f"Run `splitbook refresh {chapter.name}`."
    try:
        json.loads(chapter.path.read_text(encoding="utf-8"))
    except ValueError:
        return f"{chapter.name}: nbval reads only UTF-8 without a byte-order mark. {refresh}"
    checked = {record.cell for record in read_records(notebook)}
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type != "code" or not cell.source.strip():
            continue
        place = f"{chapter.name}, {describe_cell(notebook, index)}"
        options = dict(find_metadata_tags(cell.metadata)) | dict(find_comment_markers(cell.source))
        if cell.execution_count is None:
            return f"{place}: not executed, so there is no output to compare. {refresh}"
        if options.get("skip"):
            return f"{place}: marked for nbval to skip. Remove the mark."
        if index in checked and not options.get("check", True):
            return f"{place}: holds a check, but is marked for nbval to ignore. Remove the mark."
    return None


def _compare(chapter: Chapter) -> tuple[str | None, str]:
    """Run nbval; return the place of the first difference, if any, and a text for the reader."""
    notebook = read_notebook(chapter.path)
    if not any(cell.cell_type == "code" for cell in notebook.cells):
        return None, "has no code"
    started = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="splitbook-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        process = _run_nbval(chapter, scratch)
        seconds = time.perf_counter() - started
        if process.returncode == 0:
            return None, f"outputs match, {seconds:.1f} s"
        cell, detail = _first_difference(notebook, scratch / "results.xml")
    place = f"{chapter.name}, {cell}" if cell else chapter.name
    return place, f"FAILED after {seconds:.1f} s\n{place}\n{detail or process.stdout}".strip()


def _run_nbval(chapter: Chapter, scratch: Path) -> subprocess.CompletedProcess[str]:
    (scratch / "pytest.ini").write_text("[pytest]\n")
    (scratch / "sanitizer.cfg").write_text(SANITIZER)
    # No setting, plugin or conftest.py of the user's may loosen the comparison.
    isolation = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": "", "PYTEST_PLUGINS": ""}
    command = [
        *tool_command("pytest", "main"),
        *("-c", str(scratch / "pytest.ini"), "--noconftest"),
        *("--rootdir=.", "--confcutdir=.", "-p", "no:cacheprovider", "-p", "nbval.plugin"),
        *(
            "--nbval",
            "--nbval-current-env",
            "--nbval-sanitize-with",
            str(scratch / "sanitizer.cfg"),
        ),
        *("--exitfirst", "--color=no", "-vv", "--junitxml", str(scratch / "results.xml")),
        chapter.path.name,
    ]
    return subprocess.run(
        command,
        cwd=chapter.path.parent,
        env=kernel_environment(scratch, isolation),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def _first_difference(notebook: NotebookNode, results: Path) -> tuple[str, str]:
    """The failing cell and nbval's account of it, or empty strings if nbval never came so far."""
    code_cells = [i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code"]
    for case in ElementTree.parse(results).iter("testcase") if results.exists() else ():
        if (text := case.findtext("failure")) is not None:
            # nbval counts code cells only, from 0.
            index = code_cells[int(case.attrib["name"].removeprefix("Cell "))]
            text = re.sub(r"#x1B\[[0-9;]*m", "", text).split("Traceback:", 1)[-1]
            lines = [line[:300] for line in text.splitlines() if line.strip()]
            return describe_cell(notebook, index), "\n".join(lines[:60])
    return "", ""
