"""Assembling the folder that Jupyter Book renders, so that a build never writes to the sources."""

import copy
import shutil
from collections.abc import Sequence
from pathlib import Path

import nbformat

from splitbook.contents import REPORT, SETTINGS
from splitbook.files import read_text
from splitbook.notebook import write_notebook
from splitbook.report import cell_label, write_report
from splitbook.running import Outcome

LABEL_TAG = "check-label"
LITTER = (".*", "__pycache__")


def stage_sources(root: Path, stage: Path) -> None:
    """Start afresh from everything but the chapters."""
    if stage.exists():
        shutil.rmtree(stage)
    ignore = shutil.ignore_patterns(*LITTER, "*.ipynb")
    shutil.copytree(root / "notebooks", stage / "notebooks", ignore=ignore)
    if (root / "book").is_dir():
        shutil.copytree(root / "book", stage / "book", ignore=shutil.ignore_patterns(*LITTER))
    for name in SETTINGS:
        (stage / name).write_text(read_text(root / name), encoding="utf-8")


def stage_results(stage: Path, outcomes: Sequence[Outcome], validated: bool) -> None:
    """Add the executed chapters, with a label before each cell that checks, and the report."""
    for outcome in outcomes:
        notebook = copy.deepcopy(outcome.notebook)
        for index in sorted({record.cell for record in outcome.records}, reverse=True):
            label = f"({cell_label(outcome.chapter, index)})="
            cell = nbformat.v4.new_markdown_cell(label, metadata={"tags": [LABEL_TAG]})
            cell.id = f"{LABEL_TAG}-{index + 1}"
            notebook.cells.insert(index, cell)
        write_notebook(notebook, stage / "notebooks" / outcome.chapter.path.name)
    report = stage / f"{REPORT}.md"
    report.parent.mkdir(exist_ok=True)
    report.write_text(write_report(outcomes, validated), encoding="utf-8")
