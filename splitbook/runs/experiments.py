"""Rerunning one chapter with a reader's parameters, into a notebook of its own."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from splitbook.runs.execution import Outcome, run_chapter
from splitbook.runs.parallel import for_each_chapter
from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import read_notebook, write_notebook
from splitbook.sources.parameters import parse_values


def rerun(chapter: Chapter, pairs: Iterable[tuple[str, str]], output: Path | None) -> None:
    """Run the chapter and save the result in a new file, also if a check fails."""
    values = parse_values(read_notebook(chapter.path), pairs)
    output = _reserve_named(output) if output else _reserve_numbered(chapter)
    try:
        [outcome] = for_each_chapter(
            "Running", [chapter], lambda chapter: run_chapter(chapter, values), Outcome.summary
        )
        write_notebook(outcome.notebook, output)
    except BaseException:
        output.unlink(missing_ok=True)
        raise
    for record in outcome.records:
        detail = record.reason if record.verdict == "does not apply" else record.measured
        print(f"  {record.verdict}: {'control: ' * record.control}{record.claim} ({detail})")
    print(f"Wrote {output}")
    if outcome.failure:
        raise BookError(str(outcome.failure))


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
