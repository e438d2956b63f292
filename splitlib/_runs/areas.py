"""A fine step's space-time Lévy area H, drawn after its ΔW and ξ and in their exact joint law."""

import math

import numpy as np

from splitlib._inputs import Array


def area_factors(A: Array, Sigma: Array, dt: float, gain: Array, rest: Array) -> list[Array]:
    """Return the weights that turn the normals of streams 0, 1 and 2 into (ΣΔW, Σ∫W ds).

    ``gain`` and ``rest`` are ξ's weights on the first two. H ~ N(0, Δ/12) is independent of ΔW,
    and often all but determined by the rest of ξ, whose leading term is ΔAΣH.
    """
    spread = np.sqrt((gain**2).sum(axis=0) + (rest**2).sum(axis=0))
    spread[spread == 0] = 1
    # Where the rest is below 1e-5 of ξ, its weights have too few digits to say anything about H.
    left, sizes, right = np.linalg.svd(rest / spread, full_matrices=False)
    kept = sizes > 1e-5
    shared = left[:, kept] / sizes[kept] @ right[kept] @ (_covariance(A, Sigma, dt).T / spread).T
    variances, axes = np.linalg.eigh(np.eye(Sigma.shape[1]) * dt / 12 - shared.T @ shared)
    own = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    increment = Sigma.T * math.sqrt(dt)
    areas = (dt * weights @ Sigma.T for weights in (shared, own))
    return [
        np.hstack([increment, increment * dt / 2]),
        *(np.hstack([np.zeros_like(area), area]) for area in areas),
    ]


def _covariance(A: Array, Sigma: Array, dt: float) -> Array:
    """Return Cov(ξ, H) = ∫ e^{Ar}Σ (r/Δ - 1/2) dr, by a series on a short step that is doubled."""
    doublings = max(0, math.frexp(4 * np.linalg.norm(A, 1) * dt)[1])
    h = dt / 2**doublings
    power, exp_a, plain, tilted = np.eye(len(A)), *np.zeros((3, *A.shape))
    for k in range(24):
        exp_a += power
        plain += power * (h / (k + 1))
        tilted += power * (h * k / (2 * (k + 1) * (k + 2)))
        power = power @ A * (h / (k + 1))
    for _ in range(doublings):
        tilted = tilted / 2 - plain / 4 + exp_a @ (tilted / 2 + plain / 4)
        plain, exp_a = plain + exp_a @ plain, exp_a @ exp_a
    return tilted @ Sigma
