"""Random streams, and one Brownian path seen by every scheme at every step size."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitlib import _inputs
from splitlib._compile import Function, jit
from splitlib._inputs import Array
from splitlib._vectors import load, store, vector
from splitlib.linear import cholesky, van_loan


def resolve_seed(seed: Any) -> int:
    """Return the seed as an int, or a fresh one for None."""
    if seed is None:
        seed = np.random.SeedSequence().entropy
    return _inputs.whole("seed", seed, least=0)


def stream(seed: int, block: int, purpose: int = 0) -> np.random.Generator:
    """Return the generator of one block of paths."""
    sequence = np.random.SeedSequence(seed, spawn_key=(block, purpose))
    return np.random.Generator(np.random.SFC64(sequence))


@dataclass(frozen=True, init=False)
class BrownianPath:
    r"""One realisation of W, for all schemes and all whole multiples of ``dt``.

    An Euler scheme sees the increments :math:`\Delta W`. A splitting sees the convolution
    :math:`\xi = \int e^{A(t_i - s)} \Sigma\,dW(s)` of the same path, with its exact law
    :math:`N(0, C(\Delta))`. Nothing is stored: each run draws the path again from its seed.
    In an ensemble, path k has its own realisation, the same one in every run.

    Parameters
    ----------
    dt : float
        The finest step at which the path can be used. A run costs ``t_end/dt`` draws.
    seed : int, optional
        Chosen at random if not given, and then kept in ``seed``.
    """

    dt: float
    seed: int

    def __init__(self, dt: float, seed: int | None = None) -> None:
        vars(self).update(dt=_inputs.duration("dt", dt), seed=resolve_seed(seed))


def fine_factors(A: Array, Sigma: Array, dt: float, convolution: bool) -> tuple[Array, ...]:
    """Return the weights that turn standard normals into one fine step's ΣΔW and ξ.

    The pair (W, ξ) solves a linear SDE of its own, so a Cholesky factor of that SDE's covariance
    gives ξ as a part that ΔW determines plus an independent rest. Each row weights one normal.
    """
    d, m = Sigma.shape
    increment = np.array(Sigma.T * np.sqrt(dt), order="C")
    if not convolution:
        return increment, np.zeros((m, d)), np.zeros((0, d))
    joint_a = np.zeros((m + d, m + d))
    joint_a[m:, m:] = A
    weights = cholesky(van_loan(joint_a, np.vstack([np.eye(m), Sigma]), dt)[1])[m:].T
    rest = weights[m:][weights[m:].any(axis=1)]
    return increment, weights[:m].copy(), rest.copy()


def _draw(
    brownian: Any, other: Any, increment: Array, gain: Array, rest: Array, origin: Any,
    increments: Array, convolutions: Array,
) -> None:  # fmt: skip
    """Fill two arrays (steps, paths, d) with each fine step's ΣΔW and ξ."""
    for i in range(increments.shape[0]):
        for path in range(increments.shape[1]):
            noise = xi = vector(origin, origin)
            for j in range(len(increment)):
                normal = brownian.standard_normal()
                noise = noise + load(increment, (j,), origin) * normal
                xi = xi + load(gain, (j,), origin) * normal
            for j in range(len(rest)):
                xi = xi + load(rest, (j,), origin) * other.standard_normal()
            store(increments, (i, path), noise)
            store(convolutions, (i, path), xi)


def _coarsen(
    fine: Array, carry: Array, finish: Array, ratio: int, first: int, origin: Any,
    partial: Array, coarse: Array,
) -> int:  # fmt: skip
    """Join each ``ratio`` fine steps into one row of ``coarse``, and return the rows written.

    ``carry`` moves earlier noise over one fine step: e^{Ah} for ξ, the identity for ΣΔW.
    ``partial`` holds the unfinished step between calls.
    """
    row, left = 0, ratio - first % ratio
    for i in range(len(fine)):
        for path in range(len(partial)):
            total = carry @ load(partial, (path,), origin) + load(fine, (i, path), origin)
            store(partial, (path,), total)
        left -= 1
        if left == 0:
            for path in range(len(partial)):
                store(coarse, (row, path), finish @ load(partial, (path,), origin))
                store(partial, (path,), vector(origin, origin))
            row, left = row + 1, ratio
    return row


@functools.cache
def noise_loops(d: int) -> tuple[Function, Function]:
    """Return the two loops above, compiled for d components."""
    return jit(_draw, f"draw_{d}"), jit(_coarsen, f"coarsen_{d}")
