"""The build: run, report, render, and replace the site only if all of that succeeded."""

import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from splitbook.printing.assets import PDF_NAME
from splitbook.printing.browser import require_browser
from splitbook.printing.pdf import write_pdf
from splitbook.publish.contents import listed_chapters
from splitbook.publish.live import check_live_pictures
from splitbook.publish.rendering import render
from splitbook.publish.slides.reading import read_decks
from splitbook.publish.slides.writing import link_decks, write_decks
from splitbook.publish.staging import prepare, stage_results, stage_sources
from splitbook.runs.execution import Outcome, run_chapter
from splitbook.runs.parallel import for_each_chapter
from splitbook.runs.validation import validate
from splitbook.sources.chapters import all_chapters
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import read_notebook
from splitbook.sources.parameters import read_parameters


def build(
    root: Path,
    validated: bool = False,
    repository: str | None = None,
    jobs: int | None = None,
    pdf: bool = False,
) -> Path:
    """Build the book in `root`, and return the site's front page. `pdf` adds the PDF to it."""
    root = root.resolve()
    started = time.perf_counter()
    chapters = listed_chapters(root)
    for chapter in all_chapters(root):
        if chapter in chapters:
            read_parameters(read_notebook(chapter.path))
        else:
            print(f"Leaving out {chapter.name}, which _toc.yml does not list")
    check_live_pictures(root, chapters)
    decks = read_decks(root, chapters)
    if pdf:
        require_browser()
    folder = root / "_build"
    stage, draft, site = folder / "src", folder / "draft", folder / "html"
    with _only_build_in(folder):
        if validated:
            validate(chapters, jobs)
        stage_sources(root, stage)
        outcomes = for_each_chapter("Running", chapters, run_chapter, Outcome.summary, jobs)
        if failures := [str(outcome.failure) for outcome in outcomes if outcome.failure]:
            raise BookError("\n".join(["The build failed:", *failures]))
        stage_results(stage, outcomes, validated)
        link_decks(decks, stage)
        prepare(stage, repository, pdf)
        print("Rendering with Jupyter Book", flush=True)
        if draft.exists():
            shutil.rmtree(draft)
        rendered = render(root, stage, draft)
        write_decks(decks, stage, rendered)
        if pdf:
            write_pdf(rendered, rendered / PDF_NAME)
        _replace(site, rendered, draft / "previous")
        shutil.rmtree(draft, ignore_errors=True)
    checks = sum(len(outcome.records) for outcome in outcomes)
    print(f"Built in {time.perf_counter() - started:.0f} s, with {checks} checks and no failure")
    return site / "index.html"


def _replace(site: Path, new: Path, aside: Path) -> None:
    try:
        if site.exists():
            site.rename(aside)
        new.rename(site)
    finally:
        if aside.exists() and not site.exists():
            aside.rename(site)


@contextmanager
def _only_build_in(folder: Path) -> Iterator[None]:
    """Refuse a second build at once. SQLite's lock is portable, and dies with its process."""
    folder.mkdir(exist_ok=True)
    try:
        lock = sqlite3.connect(folder / "lock", timeout=0)
    except sqlite3.OperationalError:
        raise BookError(f"Cannot write in {folder}.") from None
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise BookError(f"Another build is running in {folder}. Wait for it to end.") from None
        yield
