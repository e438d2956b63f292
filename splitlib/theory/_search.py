"""Climb from a sampled point to a higher one, for bounds that a sample alone would understate."""

from collections.abc import Callable

import numpy as np

from splitlib._inputs import Array

Objective = Callable[[Array], Array]  # From points (n, d) to values (n,).


def climb(objective: Objective, starts: Array, radius: float, scan: bool = True) -> float:
    """Return the largest value found from these starts, with no component beyond ``radius``.

    Each component in turn tries every order of magnitude, which finds the deeper of its wells
    in any unit. A local ascent in all components together then polishes the point.
    """
    best = -np.inf
    for x in starts:
        for _ in range(2):
            x = _ascend(objective, _scan(objective, x, radius) if scan else x, radius)
        best = max(best, float(objective(x[None])[0]))
    return best


def _scan(objective: Objective, x: Array, radius: float) -> Array:
    per_decade = 10 if len(x) <= 50 else 2
    sizes = radius * 10 ** (-np.arange(per_decade * (np.log10(radius) + 15)) / per_decade)
    for j in range(len(x)):
        points = np.tile(x, (2 * len(sizes) + 1, 1))
        points[1:, j] = np.concatenate([sizes[::-1], -sizes[::-1]])
        x = points[np.argmax(objective(points))]
    return x


def _ascend(objective: Objective, x: Array, radius: float) -> Array:
    from scipy.optimize import minimize

    size = np.maximum(np.abs(x), 1e-3 * np.abs(x).max() + 1e-300)
    height = abs(objective(x[None])[0]) + 1e-300
    shifts = 1e-6 * np.vstack([np.zeros(len(x)), np.eye(len(x)), -np.eye(len(x))])

    def cost(q: Array) -> tuple[float, Array]:
        values = np.clip(-objective((q + shifts) * size) / height, -1e100, 1e100)
        return values[0], np.subtract(*values[1:].reshape(2, -1)) / 2e-6

    if not np.isfinite(height):
        return x
    limits = np.transpose([-radius / size, radius / size])
    options = {"maxiter": 60, "ftol": 1e-14, "gtol": 1e-9}
    found = minimize(cost, x / size, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    return max(x, found * size, key=lambda point: objective(point[None])[0])
