"""Running chapters under other seeds, to show that their checks do not depend on luck."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from splitbook.runs.execution import Failure, run_in_kernel
from splitbook.runs.kernel import start_kernel
from splitbook.runs.parallel import for_each_chapter
from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError
from splitbook.sources.notebook import read_notebook
from splitbook.sources.parameters import read_parameters

# Chapters derive further seeds as seed + 1, seed + 2, ...; neighbours would share those streams.
SEED_SPACING = 1000


@dataclass(frozen=True)
class _Trial:
    seeds: list[int]
    results: dict[int, Failure | None]
    seconds: float

    def failures(self) -> list[str]:
        return [f"seed {seed}: {failure}" for seed, failure in self.results.items() if failure]

    def summary(self) -> str:
        passed = sum(failure is None for failure in self.results.values())
        line = f"{passed} of {len(self.seeds)} seeds pass, {self.seconds:.0f} s"
        if untried := len(self.seeds) - len(self.results):
            line += f", {untried} not tried"
        return "\n".join([line, *self.failures()])


def other_seeds(chapter: Chapter, count: int) -> list[int]:
    """`count` seeds that differ from the chapter's own, and are the same each time."""
    seed = read_parameters(read_notebook(chapter.path)).get("seed")
    if seed is None or not isinstance(seed.default, int):
        raise BookError(f"{chapter.name} has no whole number `seed` in a cell tagged `parameters`.")
    return [seed.default + SEED_SPACING * step for step in range(1, count + 1)]


def try_seeds(chapters: Sequence[Chapter], count: int = 10, jobs: int | None = None) -> None:
    """Raise a BookError unless every chapter passes under `count` other seeds."""
    seeds = {chapter: other_seeds(chapter, count) for chapter in chapters}
    trials = for_each_chapter(
        f"Trying {count} other seeds on",
        chapters,
        lambda chapter: _try(chapter, seeds[chapter]),
        _Trial.summary,
        jobs,
    )
    if failures := [failure for trial in trials for failure in trial.failures()]:
        advice = "`splitbook run CHAPTER -p seed SEED` repeats a run and keeps its notebook."
        raise BookError("\n".join(["These runs failed:", *failures, advice]))


def _try(chapter: Chapter, seeds: list[int]) -> _Trial:
    started = time.perf_counter()
    results: dict[int, Failure | None] = {}
    with start_kernel(chapter.path.parent) as kernel:
        for seed in seeds:
            failure = results[seed] = run_in_kernel(kernel, chapter, {"seed": seed}).failure
            if failure and failure.kind == "crash":
                break
    return _Trial(seeds, results, time.perf_counter() - started)
