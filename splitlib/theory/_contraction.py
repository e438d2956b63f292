"""How much e^{AΔ} shrinks a norm, also where the answer lies far below rounding."""

import decimal
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitlib._inputs import Array


def contraction(A: Array, dt: float, weights: Array) -> tuple[float, float]:
    """Return ρ = ‖e^{AΔ}‖² and 1 - ρ, in the norm ‖x‖² = Σ wⱼxⱼ².

    With X = e^{AΔ} - I, the gap 1 - ρ is the least eigenvalue of -(X + Xᵀ + XᵀX). Where A damps
    only some components, terms of order Δ cancel down to Δ³ or less, so the arithmetic grows
    longer until the gap stands clear of its rounding. A gap below 1e-300 counts as 0.
    """
    from scipy.linalg import expm

    root = np.sqrt(weights)
    scaled = A * dt * root[:, None] / root
    with np.errstate(all="ignore"):
        exp_a = expm(scaled)
        if not np.abs(exp_a).max() < 1e150:
            return math.inf, -math.inf
    rho = float(np.linalg.norm(exp_a, 2)) ** 2
    size = float(np.linalg.norm(scaled, 2))
    if abs(1 - rho) > 1e-4 * max(1, min(size, 1e3)) or size == 0:
        return rho, 1 - rho

    loss = _loss(scaled, size, 17)
    gap = float(np.linalg.eigvalsh(loss)[0])
    if abs(gap) > 1e-5 * size:
        return 1 - gap, gap
    exact: Any = np.frompyfunc(decimal.Decimal, 1, 1)
    for digits in (60, 340):
        with decimal.localcontext(decimal.Context(prec=digits)):
            root = np.sqrt(exact(weights))
            loss = _loss(exact(A) * decimal.Decimal(dt) * root[:, None] / root, size, digits)
            floor = decimal.Decimal(size) / 10 ** (digits - 20) + decimal.Decimal("1e-300")
            if gap := _least_eigenvalue(loss, floor):
                return 1 - gap, gap
            shift = np.eye(len(A), dtype=object) * 2 * floor
            if not _least_eigenvalue(loss + shift, floor):  # Some direction truly grows.
                gap = min(0.0, float(np.linalg.eigvalsh(loss.astype(float))[0]))
                return 1 - gap, gap
    return 1.0, 0.0


def _loss(M: NDArray[Any], size: float, digits: int) -> NDArray[Any]:
    """Return I - (e^M)ᵀ e^M in the arithmetic of M, whose norm is ``size``."""
    doublings = max(0, math.frexp(size)[1] + 8)
    term = X = M = M / 2**doublings
    for k in range(2, digits // 2 + 2):  # Each term is at least 256 times smaller than the last.
        term = term @ M / k
        X = X + term
    for _ in range(doublings):
        X = 2 * X + X @ X
    return -(X + X.T + X.T @ X)


def _least_eigenvalue(G: NDArray[Any], floor: Any) -> float:
    """Return the least eigenvalue of the symmetric G, or 0 if a pivot is not above ``floor``.

    It is the reciprocal of the inverse's largest, which float64 finds to full precision.
    """
    d = len(G)
    rows = np.hstack([G, np.eye(d, dtype=object)])
    for j in range(d):
        if rows[j, j] <= floor:
            return 0.0
        pivot_row = rows[j] / rows[j, j]
        rows = rows - np.outer(rows[:, j], pivot_row)
        rows[j] = pivot_row
    scale = np.abs(rows[:, d:]).max()
    return float(1 / scale) / float(np.linalg.eigvalsh((rows[:, d:] / scale).astype(float))[-1])
