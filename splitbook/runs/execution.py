"""Running one chapter with papermill, and telling what stopped it."""

import copy
import logging
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import nbformat
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.engines import NBClientEngine

from splitbook.kit.verdicts import OTHER_VERDICTS, Record, read_records
from splitbook.runs.kernel import Kernel, start_kernel
from splitbook.sources.chapters import Chapter
from splitbook.sources.notebook import describe_cell, read_notebook
from splitbook.sources.parameters import with_parameters

# papermill logs a kernel's death, which the outcome reports with its cell.
logging.getLogger("papermill").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Failure:
    """What stopped a chapter: a failed check, any other exception, or the kernel's death."""

    kind: Literal["check", "error", "crash"]
    place: str
    message: str
    traceback: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


@dataclass(frozen=True)
class Outcome:
    """A chapter's run. `notebook` holds the outputs as far as the run came."""

    chapter: Chapter
    notebook: NotebookNode
    failure: Failure | None
    seconds: float
    peak_memory: int | None

    @property
    def records(self) -> list[Record]:
        return read_records(self.notebook)

    def summary(self) -> str:
        """One line on the checks and the cost, followed by the failure if there is one."""
        verdicts = [record.verdict for record in self.records]
        parts = [f"{verdicts.count('pass')} of {len(verdicts)} checks pass"]
        parts += [
            f"{verdicts.count(v)} {words}" for v, words in OTHER_VERDICTS.items() if v in verdicts
        ]
        parts.append(f"{self.seconds:.1f} s")
        if self.peak_memory:
            parts.append(f"peak {self.peak_memory / 1e6:.0f} MB")
        line = ", ".join(parts)
        if self.failure is None:
            return line
        return (
            f"FAILED after {self.seconds:.1f} s\n{self.failure}\n{self.failure.traceback}".strip()
        )


def run_chapter(
    chapter: Chapter,
    parameters: Mapping[str, object] | None = None,
    environment: Mapping[str, str] | None = None,
) -> Outcome:
    """Run a chapter in a new kernel. Its file is only read.

    Parameters
    ----------
    chapter
        As `splitbook.sources.chapters.find_chapter` returns it.
    parameters
        Values that replace those of the cell tagged `parameters`.
    environment
        Extra environment variables for the kernel, such as `PYTHONPATH`.

    Returns
    -------
    Outcome
        Its `failure` is None if the chapter ran to its end and no check failed.
    """
    with start_kernel(chapter.path.parent, environment) as kernel:
        return run_in_kernel(kernel, chapter, parameters)


def run_in_kernel(
    kernel: Kernel, chapter: Chapter, parameters: Mapping[str, object] | None = None
) -> Outcome:
    """Run a chapter in a kernel that keeps its imports and compiled code, but no variables."""
    source = read_notebook(chapter.path)
    notebook = with_parameters(source, parameters or {})
    started = time.perf_counter()
    died_at = _execute(kernel, notebook)
    seconds = time.perf_counter() - started

    def place(index: int) -> str:
        # Cells are numbered as in the source, which lacks the cell of injected parameters.
        ids = {cell.id for cell in notebook.cells[: index + 1]}
        own = max((i for i, cell in enumerate(source.cells) if cell.id in ids), default=None)
        return chapter.name if own is None else f"{chapter.name}, {describe_cell(source, own)}"

    failure = None
    if died_at is not None:
        failure = Failure("crash", place(died_at), "the kernel died; it may have run out of memory")
    elif failed := [record for record in read_records(notebook) if record.verdict == "fail"]:
        # The record decides, so that a cell cannot hide a failed check by catching its exception.
        failure = Failure("check", place(failed[0].cell), _describe_check(failed[0]))
    elif raised := _first_error(notebook):
        index, error = raised
        traceback = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
        kind: Literal["check", "error"] = "check" if error.ename == "CheckFailed" else "error"
        failure = Failure(kind, place(index), f"{error.ename}: {error.evalue}", traceback)
    return Outcome(chapter, notebook, failure, seconds, kernel.peak_memory())


def _execute(kernel: Kernel, notebook: NotebookNode) -> int | None:
    """Fill in the outputs. If the kernel dies, return the index of the cell that was running."""
    # papermill writes times into the metadata, so it gets a copy and only the outputs come back.
    working = copy.deepcopy(notebook)
    working.metadata["papermill"] = {}
    cells = list(working.cells)
    if kernel.used:
        working.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    kernel.used = True
    died_at = None
    try:
        NBClientEngine.execute_notebook(working, "python3", km=kernel, progress_bar=False)
    except DeadKernelError:
        begun = [i for i, cell in enumerate(cells) if cell.metadata.papermill["start_time"]]
        died_at = max(begun, default=0)
    for cell, executed in zip(notebook.cells, cells, strict=True):
        if cell.cell_type == "code":
            cell.execution_count = executed.execution_count
            cell.outputs = _join_streams(executed.outputs)
    return died_at


def _join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join consecutive pieces of printed text, which the kernel cuts at the whim of a timer."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _first_error(notebook: NotebookNode) -> tuple[int, NotebookNode] | None:
    for index, cell in enumerate(notebook.cells):
        if "raises-exception" not in cell.metadata.get("tags", []):
            for output in cell.get("outputs", []):
                if output.output_type == "error":
                    return index, output
    return None


def _describe_check(record: Record) -> str:
    return (
        f"check failed: {record.claim} ({record.where}): expected {record.expected}, "
        f"measured {record.measured}, tolerance {record.tolerance}"
    )
