"""The one time loop that every scheme and every model share, and the small loops beside it."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitlib._compiled.jit import Function, apart, inlined, jit
from splitlib._compiled.normals import draw
from splitlib._compiled.terms import Terms, plus
from splitlib._compiled.vectors import Vector, coordinates, finite, load, store, vector
from splitlib._compiled.wide import NARROW, Packed, apply, pack
from splitlib._inputs import Array


@functools.cache
def _for_long_vectors(step: Function) -> Function:
    return apart(jit(step, from_python=False), step)


def time_loop(
    N: Any, f: Any, F1: Any, F2: Any, step: Function,
    splitting: bool, halved: bool, forced: bool, multiplicative: bool, d: int, normals: int,
) -> Callable[..., float]:  # fmt: skip
    """Return the loop for one model and one scheme.

    The loop advances a block of paths, the rows of ``state``, from step ``first`` to ``stop``.
    ``noise`` is an array (rows, paths, d), and ``inputs`` holds the forcing; both have one row for
    each step, or two if it is ``halved``. ``factors`` holds the multiplicative noise. A splitting's
    paths are at f(state; owed), and the loop returns what they owe afterwards.

    Given the ``words`` of a generator, the loop draws each step's noise itself, from so many
    ``normals`` a row. That keeps the noise in the cache, and one path draws while it waits for its
    divisions and roots.
    """
    narrow, draws, columns = d <= NARROW, normals > 0, (0.0,) * normals
    step = inlined(step) if narrow else _for_long_vectors(step)
    rows = 2 if halved else 1

    def advance(
        args: Any, matrix: Any, radius: float, origin: Any, dt: float,
        noise: Any, words: Any, weights: Any, inputs: Any, factors: Any,
        state: Any, owed: float, diverged_at: Any,
        first: int, stop: int, last: int, every: int, saved: Any,
    ) -> float:  # fmt: skip
        if stop == first:
            return owed
        terms = Terms(N, f, F1, F2, args, matrix, radius, origin, None, None)

        def move(x: Vector, i: int, at: int, path: int) -> Vector:
            xi = load(noise, (at, path), origin)
            b = load(inputs, (rows * (i - first),), origin) if forced else None
            factor = load(factors, (i - first, path), origin) if multiplicative else None
            if splitting:
                sde = Terms(N, f, F1, F2, args, matrix, radius, origin, None, factor)
                if halved:
                    later = load(noise, (at + 1, path), origin)
                    c = load(inputs, (rows * (i - first) + 1,), origin) if forced else None
                    x = step((x, owed), (plus(xi, b), plus(later, c)), dt, sde)[0]
                else:
                    x = step((x, owed), plus(xi, b), dt, sde)[0]
            else:
                sde = Terms(N, f, F1, F2, args, matrix, radius, origin, b, None)
                x = step(x, xi + x * factor if multiplicative else xi, dt, sde)
            store(state, (path,), x)
            diverged_at[path] = min(diverged_at[path], last + 1 if finite(x) else i + 1)
            return x

        lone = load(state, (0,), origin)
        # The first step's own flow, taken before the loop, lets the compiler keep its exponentials.
        anything = (lone, lone) if halved else lone
        owes = step((lone, owed), anything, dt, terms)[1] if splitting else 0.0
        row = first // every + 1
        due = min(row * every, last)
        for i in range(first, stop):
            at = rows * (i - first)
            if draws:  # noqa: SIM102 (Numba drops this branch only if it stands alone)
                if len(words):
                    draw(words, weights, columns, origin, noise)
                    at = 0
            # One path stays in registers; many go through vector instructions.
            if narrow and len(state) == 1:
                lone = move(lone, i, at, 0)
            else:
                for path in range(len(state)):
                    move(load(state, (path,), origin), i, at, path)
            if i + 1 == due:
                for path in range(len(state)):
                    x = load(state, (path,), origin)
                    if splitting:  # noqa: SIM102
                        if owes:
                            x = terms.point((x, owes))
                    store(saved, (path, row), x)
                    if not finite(x):
                        diverged_at[path] = min(diverged_at[path], i + 1)
                row += 1
                due = min(due + every, last)
        return owes

    return advance


def point_loop(N: Any, f: Any, F1: Any, F2: Any, flowing: bool) -> Callable[..., None]:
    """Return a loop that overwrites each row x of an array with f(x; t) or with N(x)."""

    def each(args: Any, origin: Any, t: float, points: Any) -> None:
        for i in range(len(points)):
            x = coordinates(load(points, (i,), origin))
            store(points, (i,), vector(f(x, t, *args) if flowing else N(x, *args), origin))

    return each


def _weigh(
    normals: Array, weights: Array, columns: Any, origin: Any, add: bool, noise: Array
) -> None:
    """Write or add ``normals @ weights`` to ``noise``, with the same rounding on any machine.

    The tuple ``columns`` tells the compiler how many normals make one row.
    """
    for i in range(len(noise)):
        total = load(noise, (i,), origin) if add else vector(origin, origin)
        for j in range(len(columns)):
            total = total + load(weights, (j,), origin) * normals[i * len(columns) + j]
        store(noise, (i,), total)


def _coarsen(
    fine: Array, carry: Any, ratio: int, first: int, origin: Any,
    partial: Array, coarse: Array,
) -> int:  # fmt: skip
    """Join each ``ratio`` fine steps into one row of ``coarse``, and return the rows written.

    ``carry`` moves earlier noise over one fine step: e^{Ah} for ξ, the identity for ΣΔW.
    ``partial`` holds the unfinished step between calls.
    """
    row, left = 0, ratio - first % ratio
    lone = load(partial, (0,), origin)
    for i in range(len(fine)):
        if len(partial) == 1:  # One path stays in registers; many go through vector instructions.
            lone = carry @ lone + load(fine, (i, 0), origin)
            store(partial, (0,), lone)
        else:
            for path in range(len(partial)):
                total = carry @ load(partial, (path,), origin) + load(fine, (i, path), origin)
                store(partial, (path,), total)
        left -= 1
        if left == 0:
            lone = vector(origin, origin)
            for path in range(len(partial)):
                store(coarse, (row, path), load(partial, (path,), origin))
                store(partial, (path,), lone)
            row, left = row + 1, ratio
    return row


def _exponentiate(kicks: Array, shifts: Array, out: Array) -> None:
    for i in range(len(kicks)):
        for j in range(len(shifts)):
            out[i, j] = math.exp(kicks[i, j] + shifts[j])


@functools.cache
def _compiled(loop: Function, *sizes: int) -> Function:
    return jit(loop, keep_as="_".join(map(str, (loop.__name__, *sizes))))


def for_weighing(weights: Array) -> Any:
    """Return weights (m, d) in the form that :func:`weigh` is quickest with."""
    if max(weights.shape) <= NARROW:
        return np.ascontiguousarray(weights)
    # Normals all have one size, so a weight that rounding would swallow need not be applied.
    return pack((weights * (abs(weights) > 1e-18 * abs(weights).max(axis=0, initial=0))).T)


def weigh(normals: Array, weights: Any, noise: Array, add: bool = False) -> Array:
    """Turn standard normals into ``noise``, an array (steps, paths, d), and return it."""
    rows = noise.reshape(-1, noise.shape[-1])
    if isinstance(weights, Packed):
        apply(weights, normals.reshape(len(rows), -1), rows, add)
    else:
        m, d = weights.shape
        _compiled(_weigh, m, d)(normals, weights, (0.0,) * m, (0.0,) * d, add, rows)
    return noise


def exponentiate(kicks: Array, shifts: Array, out: Array) -> Array:
    """Write exp(kicks + shifts) to ``out``. NumPy's exp may round by position in an array."""
    d = len(shifts)
    _compiled(_exponentiate)(kicks.reshape(-1, d), shifts, out.reshape(-1, d))
    return out


def coarsen(
    fine: Array, carry: Any, ratio: int, first: int, partial: Array, coarse: Array
) -> Array:
    """Return the steps that ``fine`` completes, as the first rows of ``coarse``."""
    d, rows = fine.shape[-1], 0
    if not isinstance(carry, Packed):
        return coarse[
            : _compiled(_coarsen, d)(fine, carry, ratio, first, (0.0,) * d, partial, coarse)
        ]
    for i, noise in enumerate(fine, start=first + 1):
        partial[:] = apply(carry, partial) + noise
        if i % ratio == 0:
            coarse[rows], partial[:], rows = partial, 0.0, rows + 1
    return coarse[:rows]
