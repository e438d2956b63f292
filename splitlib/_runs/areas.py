"""A fine step's space-time Lévy area H, drawn after its ΔW and ξ and in their exact joint law."""

import math

import numpy as np

from splitlib._inputs import Array
from splitlib.linear import van_loan


def area_factors(A: Array, Sigma: Array, dt: float, gain: Array, rest: Array) -> list[Array]:
    """Return the weights that turn the normals of streams 0, 1 and 2 into (ΣΔW, Σ∫W ds).

    ``gain`` and ``rest`` are ξ's weights on the first two. H ~ N(0, Δ/12) is independent of ΔW,
    and often all but determined by the rest of ξ, whose leading term is ΔAΣH.
    """
    cov = van_loan(A, Sigma, dt)[1]
    spread = np.sqrt(np.where(cov.diagonal() > 1e-290, cov.diagonal(), np.inf))
    gain, rest = gain / spread, rest / spread
    # The weights are not exact. A ridge as large as their error keeps this regression of H on the
    # rest of ξ from explaining more variance than H has.
    error = np.linalg.norm(gain.T @ gain + rest.T @ rest - cov / spread / spread[:, None])
    gram = rest @ rest.T + max(2 * float(error), 1e-12) * np.eye(len(rest))
    shared = np.linalg.solve(gram, rest @ (_covariance(A, Sigma, dt) / spread[:, None]))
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
    term, plain, tilted = Sigma * h, Sigma * h, np.zeros_like(Sigma)
    for k in range(1, 200):  # Noise may need many terms to reach a component.
        term = A @ term * (h / (k + 1))
        plain, tilted = plain + term, tilted + term * (k / (2 * k + 4))
        if (abs(term).sum(axis=1) <= 1e-18 * abs(plain).sum(axis=1)).all():
            break
    exp_a = van_loan(A, Sigma, h)[0] if doublings else A
    for _ in range(doublings):
        tilted = tilted / 2 - plain / 4 + exp_a @ (tilted / 2 + plain / 4)
        plain, exp_a = plain + exp_a @ plain, exp_a @ exp_a
    return tilted
