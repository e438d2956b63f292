"""Random streams that can be entered at any draw, so that a run can be continued."""

import threading
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from splitlib._compiled.normals import standard_normals
from splitlib._inputs import Array
from splitlib.noise import stream

_BOOKMARKS = 8192
# Where recent runs stopped. Without these, each leg would draw the noise of all earlier ones again.
_stopped: OrderedDict[tuple[int, int, int], tuple[int, np.random.Generator]] = OrderedDict()
_lock = threading.Lock()


class Stream:
    """The normals of one seed, block and purpose, from the draw ``start`` on."""

    def __init__(self, key: tuple[int, int, int], start: int, report: Callable[[float], None]):
        self.key, self.drawn, generator = key, 0, None
        with _lock:
            if key in _stopped and _stopped[key][0] <= start:
                self.drawn, generator = _stopped.pop(key)
        self.generator = generator or stream(*key)
        # A normal takes a varying number of random words, so the only way ahead is to draw them.
        scrap = np.empty(min(start - self.drawn, 2**17))
        while self.drawn < start:
            self.draw(scrap[: start - self.drawn])
            report(0)

    def draw(self, out: Array) -> Array:
        """Fill ``out`` with the next normals, and return it."""
        self.drawn += len(out)
        return standard_normals(self.generator, out)

    def close(self) -> None:
        """Leave a bookmark for a run that goes on from here."""
        with _lock:
            _stopped[self.key] = self.drawn, self.generator
            if len(_stopped) > _BOOKMARKS:
                _stopped.popitem(last=False)
