"""Argument checks and warnings. An error names the argument, its value and what is allowed."""

import inspect
import locale
import math
import numbers
import os
import re
import reprlib
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_SPELLED = str.maketrans(
    dict(zip("‖≤≈²₁₂₃Δμχβ", "| <= ~ ^2 1 2 3 dt mu chi beta".split(), strict=True))  # noqa: SIM905
)


def real(name: str, value: Any) -> float:
    """Return ``value`` as a finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite float above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def non_negative(name: str, value: Any) -> float:
    """Return ``value`` as a finite float, zero or above."""
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be zero or positive, got {value}")
    return number


def duration(name: str, value: Any) -> float:
    """Return a positive time. ``float32(0.1)`` stands for 0.1, so that it still divides 1."""
    number = positive(name, value)
    if getattr(value, "dtype", None) == np.float32:
        short = float(f"{number:.6g}")
        if np.float32(short) == value:
            return short
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return ``value`` as an int of at least ``least``; ``1e4`` counts as whole."""
    allowed = f"{name} must be a whole number of at least {least}, got {reprlib.repr(value)}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(allowed)
    number: Any = value
    if not (least <= number < math.inf and number == int(number)):
        raise ValueError(allowed)
    return int(number)


def real_array(name: str, value: Any) -> Array:
    """Return a C-ordered float64 copy of ``value``, which may hold NaN or infinity."""
    allowed = f"{name} must be a rectangular array of real numbers, got "
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(allowed + reprlib.repr(value)) from None
    if given.dtype.kind not in "iuf":
        raise TypeError(allowed + reprlib.repr(value))
    return np.array(given, dtype=np.float64, order="C")


def finite_array(name: str, value: Any) -> Array:
    """Return a C-ordered float64 copy of ``value``, all of it finite."""
    array = real_array(name, value)
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(np.argwhere(~finite)[0].tolist())
        place = f" at index {list(index)}" if index else ""
        raise ValueError(f"{name} must be finite, got {array[index]}{place}")
    return array


def linear_part(A: Any, Sigma: Any) -> tuple[Array, Array]:
    """Return A as a d×d matrix and Sigma as a d×m one. A vector Sigma is one column."""
    A, Sigma = finite_array("A", A), finite_array("Sigma", Sigma)
    if A.size == 1 and A.ndim < 2:
        A = A.reshape(1, 1)
    if A.ndim != 2 or A.shape[0] != A.shape[1] or A.size == 0:
        raise ValueError(f"A must be a square matrix, got shape {A.shape}")
    columns = Sigma.reshape(-1, 1) if Sigma.ndim < 2 else Sigma
    if columns.ndim != 2 or len(columns) != len(A):
        raise ValueError(
            f"Sigma must have shape ({len(A)}, m), one row for each row of A, got {Sigma.shape}"
        )
    return A, columns


def _whole_ratio(span: float, step: float) -> int:
    """Return span/step where that is whole up to rounding, and 0 otherwise."""
    count = round(span / step)
    return count if math.isclose(count * step, span, rel_tol=1e-12) else 0


def step_count(t_end: float, dt: float, name: str = "dt") -> int:
    """Return the number of steps of length ``dt`` from 0 to ``t_end``."""
    if t_end / dt > 2**53:
        raise ValueError(f"{name}={dt} is too small: t_end={t_end} must be under 2**53 steps")
    if count := _whole_ratio(t_end, dt):
        return count
    below = max(1, math.floor(t_end / dt))
    raise ValueError(
        f"{name}={dt} must divide t_end={t_end} into whole steps; the nearest valid steps "
        f"are {t_end / (below + 1)!r} and {t_end / below!r}"
    )


def multiple(name: str, dt: float, fine_name: str, fine: float) -> int:
    """Return how many steps of length ``fine`` make one of length ``dt``."""
    if dt / fine > 2**53:
        raise ValueError(f"{fine_name}={fine} is too small: it must be over 2**-53 of {name}={dt}")
    if count := _whole_ratio(dt, fine):
        return count
    below = max(1, math.floor(dt / fine))
    raise ValueError(
        f"{name}={dt} must be a whole multiple of {fine_name}={fine}; the nearest multiples "
        f"are {below * fine:.15g} and {(below + 1) * fine:.15g}"
    )


def initial_values(x0: Any, d: int, paths: Any) -> tuple[Array, int | None]:
    """Return ``x0`` with shape (d,) or (paths, d), and the number of paths (None for one)."""
    start = np.atleast_1d(finite_array("x0", x0))
    paths = None if paths is None else whole("paths", paths)
    if start.shape == (d,):
        return start, paths
    if start.ndim == 2 and start.size and start.shape == (paths or len(start), d):
        return start, len(start)
    raise ValueError(
        f"x0 must have shape ({d},) or ({paths or 'paths'}, {d}), got {start.shape}: "
        f"{reprlib.repr(start.tolist())}"
    )


def _memory() -> float:
    """Return the bytes that this process may use: the machine's, or its container's."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 2.0**40  # No sysconf on Windows, where NumPy refuses what cannot be committed.
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def require_memory(floats: int, save_every: int) -> None:
    """Refuse a result of this many floats if it cannot fit in memory."""
    size = 8 * floats
    if size > 2**26 and size > _memory():
        raise ValueError(
            f"the result would take {size / 1e9:,.1f} GB, and there are {_memory() / 1e9:,.1f} GB "
            f"of memory; raise save_every (now {save_every}) to keep fewer times, or lower paths"
        )


def warn(message: str) -> None:
    """Issue a RuntimeWarning that points at the user's call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("splitlib."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), RuntimeWarning, stacklevel=level)


def printable(text: str) -> str:
    """Spell symbols out if the console or a new text file could not hold them, as on Windows."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        text.encode(locale.getpreferredencoding(False))
    except UnicodeEncodeError:
        text = re.sub(r"(?<=\w)Δ", " Δ", text)
        return text.translate(_SPELLED).encode("ascii", "backslashreplace").decode()
    return text
