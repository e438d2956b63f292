"""The paper at full size: Table 1, and all the chapters."""

import math
import time
from pathlib import Path

from benchmarks.targets import Row
from benchmarks.timing import fresh_processes, spread
from splitbook.runs.execution import Outcome, run_chapter
from splitbook.runs.parallel import for_each_chapter
from splitbook.sources.chapters import all_chapters

ROOT = Path(__file__).parent.parent
TABLE_1 = """
import warnings
import splitlib as sl
warnings.filterwarnings("ignore", "the error of the reference itself")  # It is the paper's.
sl.strong_errors(
    sl.FitzHughNagumo(1, 1, 1, 1, 1), (0, 0), 5, [2.0**-k for k in range(6, 13)],
    ["S", "LT", "TEM", "DTEM", "TrEM", "DTrEM", "PTrEM-componentwise"],
    paths=10_000, reference_dt=2**-14, coupling="cholesky", seed=1, workers=2,
)
"""


def table_1() -> list[Row]:
    seconds, peaks = fresh_processes(TABLE_1)
    measured = f"{spread(seconds, 's')}; {max(peaks):.0f} MB"
    return [("Table 1, M = 10^4, two cores", "about 1 min, < 1 GB", measured)]


def _run_chapters() -> tuple[float, float]:
    """The minutes to run the chapters two at a time, as a build does, and their most memory."""
    started = time.perf_counter()
    outcomes = for_each_chapter("Running", all_chapters(ROOT), run_chapter, Outcome.summary, jobs=2)
    minutes = (time.perf_counter() - started) / 60
    if failures := [str(outcome.failure) for outcome in outcomes if outcome.failure]:
        raise SystemExit("\n".join(failures))
    largest = sorted(outcome.peak_memory or math.nan for outcome in outcomes)[-2:]
    return minutes, sum(largest)


def chapters() -> list[Row]:
    minutes, peaks = zip(*(_run_chapters() for _ in range(3)), strict=True)
    measured = f"{spread(minutes, 'min')}; at most {max(peaks) / 1e9:.1f} GB in the kernels"
    return [("all chapters, two cores", "≤ 3 min, < 2 GB", measured)]
