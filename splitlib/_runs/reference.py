"""How wrong the reference of a convergence study is itself, judged from coarser runs of it."""

import math
from collections.abc import Mapping

from splitlib._inputs import Array, warn

_TOLERATED = 0.2  # The reference's error, as a share of the smallest that is measured.


def coarser_ratios(steps: int) -> list[int]:
    """Return up to two factors, k and k², by which the reference's step can be multiplied."""
    preferred = (4, 5, 6, 3, 2, *range(7, math.isqrt(steps) + 1), steps)
    k = next((k for k in preferred if k > 1 and steps % k == 0), None)
    return [] if k is None else [k, k * k] if steps % (k * k) == 0 else [k]


def own_error(ratios: list[int], distances: Array) -> tuple[float, float]:
    """Return the reference's error and order, from its distances to the coarser runs.

    With an error c·hᵖ they are c·hᵖ(kᵖ - 1) and c·hᵖ(k²ᵖ - 1), whose quotient is kᵖ + 1. Where
    errors add in squares instead, this errs on the large side.
    """
    if not ratios or distances[0] == 0:
        return (0.0 if ratios else math.nan), 1.0
    k, growth = ratios[0], float(ratios[0])
    if len(ratios) == 2 and math.isfinite(distances[1]):
        growth = min(max(distances[1] / distances[0] - 1, k**0.5), k**2)
    return float(distances[0] / (growth - 1)), math.log(growth, k)


def warn_if_it_matters(
    error: float, order: float, size: float, rmse: Mapping[str, Array], scheme: str, dt: float
) -> None:
    """Warn if the reference's error is a noticeable part of an error that was measured."""
    spoilt = [name for name, errors in rmse.items() if error > _TOLERATED * errors.min()]
    if not spoilt or error < 1e-11 * size:  # Both are exact, and differ by rounding.
        return
    least = min(rmse[name].min() for name in spoilt)
    factor = (2 * error / _TOLERATED / least) ** (1 / order) if least else math.inf
    finer = (
        f"reference_dt={dt:.12g}/{2 ** math.ceil(math.log2(factor))}"
        if factor < 1e6
        else "a smaller reference_dt"
    )
    best = "HS" if "HS" in (scheme, *spoilt) else "S"
    advice = finer if scheme == best else f"reference_scheme={best!r}, or {finer} at the least"
    amount = (
        f"about {error:.2g}"
        if math.isfinite(error)
        else "unknown, as it diverges at a few times its step"
    )
    warn(
        f"the error of the reference itself ({scheme} with reference_dt={dt:g}) is {amount}, and "
        f"the smallest error measured is {least:.2g}, so the errors and order of "
        f"{', '.join(spoilt)} are partly the reference's; pass {advice}"
    )
