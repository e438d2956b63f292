"""Random streams, and one Brownian path seen by every scheme at every step size."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitlib import _inputs
from splitlib._compiled.jit import Function, jit
from splitlib._compiled.vectors import load, store, vector
from splitlib._inputs import Array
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
    fine: Array, carry: Array, ratio: int, first: int, origin: Any,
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


@functools.cache
def _compiled(loop: Function, *sizes: int) -> Function:
    return jit(loop, keep_as="_".join(map(str, (loop.__name__, *sizes))))


def weigh(normals: Array, weights: Array, noise: Array, add: bool = False) -> Array:
    """Turn standard normals into ``noise``, an array (steps, paths, d), and return it."""
    m, d = weights.shape
    rows = noise.reshape(-1, d)
    _compiled(_weigh, m, d)(normals, weights, (0.0,) * m, (0.0,) * d, add, rows)
    return noise


def coarsen(
    fine: Array, carry: Array, ratio: int, first: int, partial: Array, coarse: Array
) -> Array:
    """Return the steps that ``fine`` completes, as the first rows of ``coarse``."""
    d = len(carry)
    rows = _compiled(_coarsen, d)(fine, carry, ratio, first, (0.0,) * d, partial, coarse)
    return coarse[:rows]
