"""What an input b(t) adds to each linear step: ∫ e^{A(tᵢ₊₁ - s)} b(s) ds."""

import functools
import math
import weakref
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from splitlib._compiled.signals import TERMS, Curve, Table, basis
from splitlib._compiled.wide import Packed, apply, pack
from splitlib._inputs import Array

_PAGE_FLOATS = 2**15
_LATE = 2**14  # From this step on, a function is worth compiling. No other argument decides it.


class Response:
    """The integral over each step of the grid ``offset + i dt``, for i in ``steps``.

    A step is halved until ‖A‖h ≤ 1/2, where the exponential series converges. Above that size,
    only the cells in which b is no polynomial need to be.
    """

    def __init__(self, b: Table | Curve, A: Array, dt: float, offset: float, steps: range) -> None:
        self.b, self.dt, self.offset, self.steps = b, dt, offset, steps
        self.page_size = max(16, _PAGE_FLOATS // len(A))
        self.depth = max(0, math.frexp(2 * _balanced_norm(A * dt))[1])
        h = dt / 2**self.depth
        self.scaled = pack(A * h)
        exp_a, weights = _series(A, h, b.nodes)
        left, right = (basis(b.nodes, (b.nodes + half) / 2) for half in (0, 1))
        self.levels: list[tuple[Packed, Packed]] = []
        for level in range(self.depth + 1):
            if level:
                early = exp_a @ np.tensordot(left.T, weights, 1)
                exp_a, weights = exp_a @ exp_a, early + np.tensordot(right.T, weights, 1)
            self.levels.insert(0, (pack(exp_a), pack(np.hstack(list(weights)))))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_pages"}

    @functools.cached_property
    def _pages(self) -> Any:
        return functools.lru_cache(32)(functools.partial(Response._page, weakref.proxy(self)))

    def rows(self, first: int, count: int) -> Array:
        """Return the integrals over ``count`` steps, from the grid's step ``first`` on."""
        size, parts = self.page_size, [np.empty((0, self.scaled.height))]
        for page in range(first // size, (first + count - 1) // size + 1) if count else ():
            start = max(page * size, self.steps.start)
            parts.append(self._pages(page)[max(first - start, 0) : first + count - start])
        return np.concatenate(parts)

    def _page(self, page: int) -> Array:
        first = page * self.page_size
        steps = np.arange(
            max(first, self.steps.start), min(first + self.page_size, self.steps.stop)
        )
        return self.over(self.offset + steps * self.dt, late=first >= _LATE)

    def over(self, starts: Array, level: int = 0, late: bool = False) -> Array:
        """Return the integrals over cells that begin at ``starts``, of length dt / 2^level."""
        h = self.dt / 2**level
        values, rough = self.b.sample(starts, h, self.dt, late)
        values = values.reshape(len(starts), -1)
        new = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        total = apply(self.levels[level][1], values[new])[np.cumsum(new) - 1]
        if rough.any() and level < self.depth:
            early, later = (self.over(starts[rough] + s, level + 1, late) for s in (0, h / 2))
            total[rough] = apply(self.levels[level + 1][0], early, later, add=True)
        elif rough.any():
            total[rough] = functools.reduce(
                lambda inner, moment: apply(self.scaled, inner, moment, add=True),
                self.b.moments(starts[rough], h, self.dt, late)[::-1],
            )
        return total


def responses(b: Table | Curve, A: Array, dt: float, starts: Array) -> Array:
    """Return the integral over steps that begin at any times."""
    times, index = np.unique(b.covered(starts), return_inverse=True)
    if not len(times):
        return np.empty((0, len(A)))
    b.require(times[0], times[-1] + dt, dt)
    response = Response(b, A, dt, 0.0, range(0))
    size = response.page_size
    pages = [
        response.over(times[i : i + size], late=i >= _LATE) for i in range(0, len(times), size)
    ]
    return np.concatenate(pages)[index]


def _balanced_norm(M: Array) -> float:
    """Return a maximum norm of M, in units of the components that make it small."""
    sizes, weights = np.abs(M), np.ones(len(M))
    for _ in range(30):
        weights = np.maximum(weights + sizes @ weights, 1e-150)
        weights /= weights.max()
    return float(min((sizes @ weights / weights).max(), sizes.sum(axis=1).max()))


def _series(A: Array, h: float, nodes: Array) -> tuple[Array, Array]:
    """Return e^{Ah}, and for each node ∫ e^{A(h - s)} ℓ(s/h) ds with its Lagrange polynomial ℓ."""
    points, gauss = _gauss()
    polynomials = gauss[:, None] * basis(nodes, points) * h
    power, exp_a, weights = np.eye(len(A)), np.zeros_like(A), np.zeros((len(nodes), *A.shape))
    for k in range(TERMS):
        exp_a += power
        weights += ((1 - points) ** k @ polynomials)[:, None, None] * power
        power = power @ A * (h / (k + 1))
        if not power.any():
            break
    return exp_a, weights


@functools.cache
def _gauss() -> tuple[Array, Array]:
    points, weights = legendre.leggauss(TERMS)
    return (points + 1) / 2, weights / 2
