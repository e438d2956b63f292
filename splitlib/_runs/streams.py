"""Random streams that can be entered at any draw, so that a run can be continued."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from splitlib._compiled.normals import standard_normals, state_of
from splitlib._inputs import Array
from splitlib.noise import stream

STREAM_OF_B = 3  # See ``noise.stream`` for the purposes.
_BOOKMARKS = 8192
# Where recent runs stopped. Without these, each leg would draw the noise of all earlier ones again.
_stopped: OrderedDict[tuple[int, int, int], tuple[int, Any]] = OrderedDict()
_lock = threading.Lock()


class Stream:
    """The normals of one seed, block and purpose, from the draw ``start`` on."""

    def __init__(self, key: tuple[int, int, int], start: int, report: Callable[[float], None]):
        self.key, self.drawn, words = key, 0, None
        with _lock:
            if key in _stopped and _stopped[key][0] <= start:
                self.drawn, words = _stopped.pop(key)
        self.words = state_of(stream(*key)) if words is None else words
        # A normal takes a varying number of random words, so the only way ahead is to draw them.
        scrap = np.empty(min(start - self.drawn, 2**17))
        while self.drawn < start:
            self.draw(scrap[: start - self.drawn])
            report(0)

    def draw(self, out: Array) -> Array:
        """Fill ``out`` with the next normals, and return it."""
        return standard_normals(self.lend(len(out)), out)

    def lend(self, count: int) -> Any:
        """Return the generator's state, to a loop that will draw ``count`` normals from it."""
        self.drawn += count
        return self.words

    def close(self) -> None:
        """Leave a bookmark for a run that goes on from here."""
        with _lock:
            _stopped[self.key] = self.drawn, self.words
            if len(_stopped) > _BOOKMARKS:
                _stopped.popitem(last=False)
