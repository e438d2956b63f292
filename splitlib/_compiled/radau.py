"""A numerical flow, for a model that gives no exact one.

The three-stage Radau IIA method has order 5 and is B-stable: like the exact flow, it cannot pull
apart two solutions that a one-sided Lipschitz drift draws together, however long the step.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import register_jitable

from splitlib._compiled.vectors import coordinates, finite, load, store, vector
from splitlib._compiled.wide import NARROW
from splitlib._inputs import Array

# Every tolerance is relative to the component's own size, so that no unit matters.
_RELATIVE, _FLOOR = 1e-9, 1e-13
# The layers of the work array, each of three vectors.
_STAGES, _SLOPES, _GAPS, _POINTS, _SIZES, _SURPRISES = range(6)
_MOST_STEPS = 100_000
_called = register_jitable(error_model="numpy", forceinline=False, nogil=True)

# A collocation method's weights integrate 1, s and s² exactly from 0 to each node.
_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])[:, None]
_POWERS = np.arange(1, 4)
_WEIGHTS = (_NODES**_POWERS / _POWERS) @ np.linalg.inv(_NODES ** (_POWERS - 1))
_BACKWARDS = np.linalg.inv(_NODES ** (_POWERS - 1))[0]  # From the slopes at the nodes to that at 0.


@_called
def _invert(matrix: Array) -> None:
    """Invert in place. LAPACK's overhead is many times the work on a matrix this small.

    There is no pivoting: a poor inverse only stalls Newton's method, which shortens the step and
    so brings the matrix nearer to the identity.
    """
    size = len(matrix)
    for k in range(size):
        pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        for column in range(size):
            matrix[k, column] *= pivot
        for row in range(size):
            if row != k:
                multiple, matrix[row, k] = matrix[row, k], 0.0
                for column in range(size):
                    matrix[row, column] -= multiple * matrix[k, column]


@_called
def _tolerance(a: float, b: float, floor: float) -> float:
    """Small beside the component and, if that sits far from zero, beside its move."""
    size = max(abs(a), abs(b))
    return _RELATIVE * min(size, 100 * abs(b - a) + 2e-4 * size) + floor + 1e-300


@_called
def _linearise(N: Any, args: Any, origin: Any, h: float, work: Array, matrix: Array) -> bool:
    """Put (I - h a ⊗ N'(x))⁻¹ into ``matrix``, with N' from differences, if the step is safe."""
    d, x, slope = len(origin), work[_POINTS, 0], work[_SURPRISES, 0]
    for n in range(d):
        work[_SIZES, 1, n], work[_SIZES, 2, n] = 0.0, 1.0
    for k in range(d):
        shift = 1e-8 * (abs(x[k]) if abs(x[k]) > 1e-290 else 1e-3 * abs(h * slope[k]) + 1e-100)
        store(work, (_STAGES, 0), load(work, (_POINTS, 0), origin))
        work[_STAGES, 0, k] += shift
        store(work, (_SLOPES, 1), _slope(N, args, origin, work, _STAGES, 0))
        for n in range(d):
            change = (work[_SLOPES, 1, n] - slope[n]) * (h / shift)
            # A step much longer than a growing component's time scale would wrongly damp it.
            if n == k and slope[k] != 0 and change > 2:
                return False
            work[_SIZES, 1, n] += abs(change * x[k])
            work[_SIZES, 2, n] += abs(change) if n == k else 0.0
            for i in range(3):
                for j in range(3):
                    matrix[i * d + n, j * d + k] = (i == j and n == k) - _WEIGHTS[i, j] * change
    for n in range(d):  # What rounding in the other components does to this one.
        work[_SIZES, 1, n] *= 1e-13 / work[_SIZES, 2, n]
    _invert(matrix)
    return True


@_called
def _slope(N: Any, args: Any, origin: Any, work: Array, layer: int, row: int) -> Any:
    return vector(N(coordinates(load(work, (layer, row), origin)), *args), origin)


@_called
def _step(N: Any, args: Any, origin: Any, h: float, work: Array, matrix: Array) -> None:
    """Solve Yᵢ = x + h Σⱼ aᵢⱼ N(Yⱼ), and move the point x to Y₃, or to NaN if that fails.

    With an empty ``matrix`` this is a fixed-point iteration, and otherwise Newton's method.
    """
    d, x, newton = len(origin), work[_POINTS, 0], len(matrix) > 0
    store(work, (_SURPRISES, 0), _slope(N, args, origin, work, _POINTS, 0))
    if not newton or _linearise(N, args, origin, h, work, matrix):
        for i in range(3):
            store(work, (_STAGES, i), load(work, (_POINTS, 0), origin))
        for _ in range(12 if newton else 20):
            for i in range(3):
                store(work, (_SLOPES, i), _slope(N, args, origin, work, _STAGES, i))
            for i in range(3):
                for n in range(d):
                    gap = x[n] - work[_STAGES, i, n]
                    for j in range(3):
                        gap += h * _WEIGHTS[i, j] * work[_SLOPES, j, n]
                    work[_GAPS, i, n] = gap
            settled = True
            for i in range(3):
                for n in range(d):
                    change = 0.0 if newton else work[_GAPS, i, n]
                    for j in range(3 if newton else 0):
                        for k in range(d):
                            change += matrix[i * d + n, j * d + k] * work[_GAPS, j, k]
                    work[_STAGES, i, n] += change
                    floor = work[_SIZES, 0, n] + work[_SIZES, 1, n]
                    settled &= abs(change) < _tolerance(x[n], work[_STAGES, i, n], floor) / 100
            if settled:
                for n in range(d):
                    for i in range(3):
                        work[_SURPRISES, 0, n] -= _BACKWARDS[i] * work[_SLOPES, i, n]
                store(work, (_POINTS, 0), load(work, (_STAGES, 2), origin))
                return
    for n in range(d):
        x[n] = np.nan


@_called
def _solve(N: Any, args: Any, origin: Any, t: float) -> Any:
    """Step from ``origin`` over the time t, keeping two half steps where they agree with one."""
    d = len(origin)
    work = np.zeros((6, 3, d))
    x, start, whole = work[_POINTS, 0], work[_POINTS, 1], work[_POINTS, 2]
    store(work, (_POINTS, 1), vector(origin, origin))
    for j in range(d):
        work[_SIZES, 0, j] = _FLOOR * abs(start[j])
    # Newton's matrix costs d³, so a large model takes it only once it has proved to be stiff.
    patience = 0 if d <= NARROW else d * d // 20
    matrix, elapsed, h, going = np.empty((0, 0)), 0.0, t, finite(vector(origin, origin))
    for attempt in range(_MOST_STEPS + patience if going else 0):
        if attempt == patience:
            matrix = np.empty((3 * d, 3 * d))
        last = abs(h) >= abs(t - elapsed)
        h = t - elapsed if last else h
        for part in range(3):
            if part < 2:
                store(work, (_POINTS, 2), load(work, (_POINTS, 0), origin))
                store(work, (_POINTS, 0), load(work, (_POINTS, 1), origin))
            if part == 0 or not np.isnan(whole[0] + x[0] if part == 2 else whole[0]):
                _step(N, args, origin, h / 2 if part else h, work, matrix)
            for j in range(d if part < 2 else 0):
                work[_SURPRISES, 1 + part, j] = abs(work[_SURPRISES, 0, j])
        error = 1e-6
        for j in range(d):
            # A component that leaves zero has no size yet but the one that it is heading for.
            heading = _FLOOR * max(abs(x[j]) - abs(start[j]), 0.0) * abs(t / h) if h else 0.0
            floor = work[_SIZES, 0, j] + work[_SIZES, 1, j] + heading
            # Both miss a jump of N before their first node. But then the slope at the start is as
            # far from what the nodes suggest in the half step as in the whole.
            difference, surprise = abs(whole[j] - x[j]), work[_SURPRISES, 2, j]
            if surprise > 0.5 * work[_SURPRISES, 1, j]:
                difference += 0.1 * abs(h) * surprise / max(work[_SIZES, 2, j], 1.0)
            ratio = difference / _tolerance(start[j], x[j], floor)
            error = max(error, ratio if ratio < 1e6 else 1e6)
        if error <= 1:
            if last:
                return coordinates(load(work, (_POINTS, 0), origin))
            elapsed += h
            for j in range(d):
                start[j] = x[j]
                # The floor follows a decaying component down, though not all the way to underflow.
                least = 1e-30 * min(abs(origin[j]), 1.0)
                work[_SIZES, 0, j] = max(least, _FLOOR * abs(x[j]))
        h *= 0.8 * error ** (-1 / 6)
        if abs(h) <= 1e-14 * abs(elapsed):  # The solution blows up here.
            break
    return coordinates(vector(origin, origin) * np.nan)


@functools.cache
def numerical_flow(N: Callable[..., Any]) -> Callable[..., Any]:
    """Return ``flow(x, t, *args)`` for the ODE x' = N(x, *args)."""

    def flow(x: Any, t: float, *args: Any) -> Any:
        return _solve(N, args, x, t)

    return flow
