"""Storing fresh outputs in the chapters' own files."""

import json
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from splitbook.runs.execution import Failure, Outcome, run_chapter
from splitbook.runs.parallel import for_each_chapter
from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import describe_cell, fold, read_notebook, write_notebook


def refresh(chapters: Sequence[Chapter], jobs: int | None = None) -> None:
    """Rerun the chapters and store their outputs. A chapter that fails keeps its file as it is."""
    for chapter in chapters:
        read_notebook(chapter.path)
    outcomes = for_each_chapter("Refreshing", chapters, _refresh_one, Outcome.summary, jobs)
    if failures := [str(outcome.failure) for outcome in outcomes if outcome.failure]:
        raise BookError("\n".join(["These chapters were left as they were:", *failures]))


def _refresh_one(chapter: Chapter) -> Outcome:
    before = chapter.path.read_bytes()
    outcome = run_chapter(chapter)
    failure = outcome.failure or _local_path(outcome)
    if failure is None and chapter.path.read_bytes() != before:
        failure = Failure("error", chapter.name, "the file was edited while it ran; refresh again")
    if failure is None:
        fold(outcome.notebook)
        write_notebook(outcome.notebook, chapter.path)
    return replace(outcome, failure=failure)


def _local_path(outcome: Outcome) -> Failure | None:
    """An output that shows a path of this machine, and so could validate on no other."""
    folders = [outcome.chapter.root, Path(__file__).parents[2], Path(sys.prefix), Path.home()]
    spellings = [json.dumps(str(folder))[1:-1] for folder in folders if folder.name]
    # The look-behind keeps base64 data, which is full of slashes, from matching by chance.
    paths = "|".join(map(re.escape, spellings))
    pattern = re.compile(rf"(?:(?<![\w+/])|(?<=\\n))(?:{paths})(?!\w)|ipykernel_\d+")
    for index, cell in enumerate(outcome.notebook.cells):
        if found := pattern.search(json.dumps(cell.get("outputs", []))):
            return Failure(
                "error",
                f"{outcome.chapter.name}, {describe_cell(outcome.notebook, index)}",
                f"the output shows a path of this machine ({found[0]}). "
                "If a warning prints it, catch the warning and print its message.",
            )
    return None
