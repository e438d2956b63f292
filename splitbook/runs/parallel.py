"""Working on chapters side by side, with progress, and leaving no process behind."""

import json
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import psutil

from splitbook.sources.chapters import Chapter
from splitbook.sources.files import write_atomically

T = TypeVar("T")
SECONDS_BETWEEN_SIGNS_OF_LIFE = 20


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def for_each_chapter(
    activity: str,
    chapters: Sequence[Chapter],
    work: Callable[[Chapter], T],
    describe: Callable[[T], str],
    jobs: int | None = None,
) -> list[T]:
    """Apply `work` to each chapter, print each result as it comes, and return them in order.

    Threads suffice, since the computing happens in the kernels that `work` starts.
    """
    jobs = min(jobs or available_cores(), len(chapters))
    count = f"{len(chapters)} chapters, {jobs} at a time" if chapters[1:] else chapters[0].name
    print(f"{activity} {count}", flush=True)
    timings = _Timings(chapters[0].root / "_build" / "timings.json")
    running: dict[str, float] = {}

    def timed(chapter: Chapter) -> T:
        running[chapter.name] = time.monotonic()
        try:
            return work(chapter)
        finally:
            timings.seconds[chapter.name] = time.monotonic() - running.pop(chapter.name)

    strangers = set(psutil.Process().children(recursive=True))
    futures: dict[Future[T], Chapter] = {}
    results: dict[Chapter, T] = {}
    with ThreadPoolExecutor(jobs) as pool:
        try:
            for chapter in timings.slowest_first(chapters):
                futures[pool.submit(timed, chapter)] = chapter
            pending = set(futures)
            while pending:
                done, pending = wait(pending, SECONDS_BETWEEN_SIGNS_OF_LIFE, FIRST_COMPLETED)
                for future in done:
                    chapter = futures[future]
                    results[chapter] = future.result()
                    text = describe(results[chapter]).replace("\n", "\n    ")
                    print(f"[{len(results)}/{len(chapters)}] {chapter.name}: {text}", flush=True)
                if not done:
                    now = time.monotonic()
                    busy = (f"{name} ({now - t:.0f} s)" for name, t in running.copy().items())
                    print(f"    still running: {', '.join(busy)}", flush=True)
        except BaseException:
            _abandon([future for future in futures if not future.cancel()], strangers)
            raise
    timings.save()
    return [results[chapter] for chapter in chapters]


def _abandon(futures: list[Future[T]], strangers: set[psutil.Process]) -> None:
    """Kill what the workers started, again and again, since one may be about to start a kernel."""
    while not all(future.done() for future in futures):
        with suppress(KeyboardInterrupt):
            for process in set(psutil.Process().children(recursive=True)) - strangers:
                with suppress(psutil.Error):
                    process.kill()
            wait(futures, timeout=0.1)


class _Timings:
    """How long each chapter took last time. Only the order depends on it, so it may be lost."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.seconds: dict[str, float] = {}

    def _load(self) -> dict[str, float]:
        try:
            return {name: float(t) for name, t in json.loads(self.path.read_bytes()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    def slowest_first(self, chapters: Sequence[Chapter]) -> list[Chapter]:
        known = self._load()
        return sorted(chapters, key=lambda chapter: -known.get(chapter.name, float("inf")))

    def save(self) -> None:
        with suppress(OSError):
            self.path.parent.mkdir(exist_ok=True)
            write_atomically(self.path, json.dumps(self._load() | self.seconds))
