"""Timing in turns with the yardstick, measuring a fresh process, and printing tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

Work = Callable[[], object]


def seconds(work: Work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turns(*works: Work, rounds: int = 9) -> Any:
    """Each work's times, after one call to compile. Turns share out the machine's moods."""
    return np.array([[seconds(work) for work in works] for _ in range(rounds + 1)][1:]).T


def spread(values: Any, unit: str = "", digits: int = 2) -> str:
    """The median of the measurements, then the least and the greatest."""
    middle = np.median(values)
    decimals = max(0, digits - 1 - int(np.floor(np.log10(middle))))
    low, middle, high = (f"{v:,.{decimals}f}" for v in (min(values), middle, max(values)))
    return f"{middle}{unit and ' '}{unit} ({low}–{high})"


def yardstick(steps: int) -> Work:
    """NumPy drawing two normals for each step, into a buffer that stays in the cache."""
    generator, buffer = np.random.default_rng(), np.empty(20_000)

    def draw() -> None:
        for _ in range(2 * steps // len(buffer)):
            generator.standard_normal(out=buffer)

    return draw


def in_yardsticks(work: Work, steps: int, rounds: int = 15) -> tuple[Any, Any]:
    """The cost of one step in each turn, as a multiple of the yardstick and in nanoseconds."""
    draws = 10**7
    drawing, working = in_turns(yardstick(draws), work, rounds=rounds)
    return (working / steps) / (drawing / draws), 1e9 * working / steps


def fresh_process(code: str, environment: Mapping[str, str] | None = None) -> tuple[float, float]:
    """The seconds and the peak megabytes that a new interpreter takes to run `code`."""
    # getrusage would count this process too, whose memory the child has until it starts afresh.
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-c", f"{code}\n{peak if sys.platform == 'linux' else ''}"]
    started = time.perf_counter()
    output = subprocess.check_output(command, env={**os.environ, **(environment or {})}, text=True)
    return time.perf_counter() - started, float(output or "nan") * 1024 / 1e6


def fresh_processes(code: str, rounds: int = 3) -> Any:
    """The seconds of several such runs, and their peak megabytes."""
    return np.array([fresh_process(code) for _ in range(rounds)]).T


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(f"\n## {title}\n")
    for row in [header, ["-" * width for width in widths], *rows]:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)
