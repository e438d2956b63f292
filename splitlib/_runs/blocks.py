"""Cut an ensemble into blocks of paths, and run them on threads or on an executor."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_EXCEPTION,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from typing import Any, NamedTuple

from splitlib import _inputs
from splitlib._runs.progress import Progress

_WIDEST = 128
_IN_FLIGHT = 4096


class Block(NamedTuple):
    """Paths that share a random stream. All ``width`` are simulated, and ``rows`` are kept."""

    number: int
    width: int
    rows: slice


def blocks(paths: int) -> Iterator[Block]:
    """Yield blocks of widths 1, 1, 1, 1, 2, 2, 4, 4, ... until they cover the paths.

    The widths depend on nothing, so path k is the same in every ensemble and on any number of
    workers. Narrow blocks come first so that a few long paths still spread over the cores.
    """
    start = number = 0
    while start < paths:
        width = min(_WIDEST, 2 ** max(0, start.bit_length() - 2))
        yield Block(number, width, slice(start, min(start + width, paths)))
        start, number = start + width, number + 1


def thread_count(workers: Any, executor: Any) -> int:
    """Check both arguments, and return the number of threads to use."""
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
            f"got {executor!r}"
        )
    if workers is not None:
        return _inputs.whole("workers", workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ignore(work: float) -> None:
    """Take no note of progress."""


def map_blocks(
    task: Callable[..., Any],
    arguments: Callable[[Block], tuple[Any, ...]],
    paths: int,
    threads: int,
    executor: Executor | None,
    collect: Callable[[Block, Any], None],
) -> None:
    """Call ``task(*arguments(block), report)`` for each block, and collect the results in order.

    A task calls ``report`` often, with the paths' worth of work that it has done since last time.
    """
    progress, stopped, done = Progress(), threading.Event(), [0.0]

    def report(work: float) -> None:
        if stopped.is_set():
            raise CancelledError
        done[0] += work

    def report_and_show(work: float) -> None:
        report(work)
        progress.show(done[0] / paths)

    waiting = blocks(paths)
    running: deque[tuple[Block, Future[Any]]] = deque()
    pool = None
    try:
        if executor is None and min(threads, paths) == 1:
            for block in waiting:
                collect(block, task(*arguments(block), report_and_show))
            return
        pool = executor or ThreadPoolExecutor(threads)
        while True:
            for block in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                future = pool.submit(task, *arguments(block), ignore if executor else report)
                running.append((block, future))
            if not running:
                return
            # Waking for each block would take a core, and the interpreter's lock, from the work.
            oldest = [future for _, future in itertools.islice(running, 256)]
            for future in wait(oldest, 0.1, FIRST_EXCEPTION).done:
                future.result()
            while running and running[0][1].done():
                block, future = running.popleft()
                collect(block, future.result())
                done[0] += block.rows.stop - block.rows.start if executor else 0
            progress.show(done[0] / paths)
    finally:  # On Ctrl-C or an error, the threads stop at their next report.
        stopped.set()
        for _, future in running:
            future.cancel()
        if pool is not None and executor is None:
            pool.shutdown()
        progress.clear()
