"""A numerical flow, for a model that gives no exact one.

The three-stage Radau IIA method has order 5 and is B-stable: like the exact flow, it cannot pull
apart two solutions that a one-sided Lipschitz drift draws together, however long the step.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import register_jitable

from splitlib._compiled.vectors import coordinates, load, store, vector
from splitlib._inputs import Array

_RELATIVE, _ABSOLUTE = 1e-9, 1e-12
_MOST_STEPS = 100_000
_called = register_jitable(error_model="numpy", forceinline=False, nogil=True)

# A collocation method's weights integrate 1, s and s² exactly from 0 to each node.
_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])[:, None]
_POWERS = np.arange(1, 4)
_WEIGHTS = (_NODES**_POWERS / _POWERS) @ np.linalg.inv(_NODES ** (_POWERS - 1))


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
def _tolerance(a: float, b: float) -> float:
    return _RELATIVE * max(abs(a), abs(b)) + _ABSOLUTE


@_called
def _step(N: Any, args: Any, x: Any, h: float, work: Array, matrix: Array) -> Any:
    """Solve Yᵢ = x + h Σⱼ aᵢⱼ N(Yⱼ) by Newton's method and return Y₃, or NaN if that fails."""
    d, stages, slopes, gaps = len(x), 0, 1, 2  # The three layers of ``work``.
    store(work, (slopes, 0), vector(N(x, *args), x))
    for k in range(d):  # The matrix is I - h a ⊗ N'(x), with the derivative from differences.
        shift = 1e-8 * (abs(x[k]) + 1e-2)
        store(work, (stages, 0), vector(x, x))
        work[stages, 0, k] += shift
        store(work, (slopes, 1), vector(N(coordinates(load(work, (stages, 0), x)), *args), x))
        # A step much longer than a growing component's time scale would wrongly damp it.
        if work[slopes, 0, k] != 0 and (work[slopes, 1, k] - work[slopes, 0, k]) * (h / shift) > 2:
            return coordinates(vector(x, x) * np.nan)
        for i in range(3):
            for j in range(3):
                for n in range(d):
                    change = (work[slopes, 1, n] - work[slopes, 0, n]) * (h / shift)
                    matrix[i * d + n, j * d + k] = (i == j and n == k) - _WEIGHTS[i, j] * change
    _invert(matrix)
    for i in range(3):
        store(work, (stages, i), vector(x, x))
    for _ in range(12):
        for i in range(3):
            store(work, (slopes, i), vector(N(coordinates(load(work, (stages, i), x)), *args), x))
        for i in range(3):
            gap = vector(x, x) + -1.0 * load(work, (stages, i), x)
            for j in range(3):
                gap = gap + h * _WEIGHTS[i, j] * load(work, (slopes, j), x)
            store(work, (gaps, i), gap)
        settled = True
        for i in range(3):
            for n in range(d):
                change = 0.0
                for j in range(3):
                    for k in range(d):
                        change += matrix[i * d + n, j * d + k] * work[gaps, j, k]
                work[stages, i, n] += change
                settled &= abs(change) < _tolerance(x[n], work[stages, i, n]) / 100
        if settled:
            return coordinates(load(work, (stages, 2), x))
    return coordinates(vector(x, x) * np.nan)


@_called
def _solve(N: Any, args: Any, x: Any, t: float) -> Any:
    """Step from 0 to t, keeping two half steps wherever they agree with one whole step."""
    work, matrix = np.empty((3, 3, len(x))), np.empty((3 * len(x), 3 * len(x)))
    elapsed, h = 0.0, t
    for _ in range(_MOST_STEPS):
        last = abs(h) >= abs(t - elapsed)
        h = t - elapsed if last else h
        whole = _step(N, args, x, h, work, matrix)
        halves = _step(N, args, _step(N, args, x, h / 2, work, matrix), h / 2, work, matrix)
        error = 1e-6
        for j in range(len(x)):
            ratio = abs(whole[j] - halves[j]) / _tolerance(x[j], halves[j])
            error = max(error, ratio if ratio < 1e6 else 1e6)
        if error <= 1:
            if last:
                return halves
            x, elapsed = halves, elapsed + h
        h *= 0.8 * error ** (-1 / 6)
        if abs(h) <= 1e-14 * abs(elapsed):  # The solution blows up here.
            break
    return coordinates(vector(x, x) * np.nan)


@functools.cache
def numerical_flow(N: Callable[..., Any]) -> Callable[..., Any]:
    """Return ``flow(x, t, *args)`` for the ODE x' = N(x, *args)."""

    def flow(x: Any, t: float, *args: Any) -> Any:
        return _solve(N, args, x, t)

    return flow
