"""Sample a nonlinearity over many scales, to see whether the paper's bounds on it level off."""

import math
from typing import NamedTuple

import numpy as np

from splitlib._inputs import Array
from splitlib.sde import SemilinearSDE
from splitlib.theory._search import climb

_ROUNDING = 1e-14  # Taken off each difference, relative to its terms, so that noise is not growth.


class Probe(NamedTuple):
    """Whether a bound seems to hold, its constant (NaN if not), and the reason in words."""

    holds: bool
    constant: float
    evidence: str


def shells(d: int, radius: float) -> tuple[Array, Array]:
    """Return radii up to ``radius``, ten to a decade, and points of about each size: (r, n, d)."""
    radii = radius * 10 ** (np.arange(-round(10 * math.log10(radius)) - 40, 1) / 10)
    rng = np.random.default_rng(0)
    # Each point costs a Jacobian, so a large model gets fewer rays, and leans on the search.
    axes, random = min(d, max(1, 200 // d)), 0 if d == 1 else min(32, max(2, 500 // d))
    along = np.eye(d)[np.linspace(0, d - 1, axes).astype(int)]
    rays = np.vstack([along, rng.normal(size=(random, d))])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # Along half of the random rays some components stay small, as in a strip around an axis.
    small = np.zeros(rays.shape, dtype=bool)
    small[axes + random // 2 :] = rng.random(small[axes + random // 2 :].shape) < 0.5
    r = radii[:, None, None]
    x = rays * np.where(small, np.minimum(r, 2), r)
    return radii, np.concatenate([x, -x], axis=1)


def lipschitz(model: SemilinearSDE, radii: Array, x: Array) -> tuple[Probe, Probe]:
    """Probe (A1), whose constant is c₁, and (A2), whose constant is χ."""
    quotients = np.array([_steepest(model, shell) for shell in x])
    one_sided, size = quotients.max(axis=2).T
    rough, rising = _roughness(model, x)
    first = _levels_off(radii, one_sided, "the one-sided Lipschitz quotient")
    if first.holds and x.shape[-1] <= 20:
        start = x[np.unravel_index(quotients[:, 0].argmax(), x.shape[:2])]
        found = climb(lambda x: _steepest(model, x)[0], start[None], radii[-11])
        one_sided[0] = max(one_sided[0], found)
        first = _levels_off(radii, one_sided, "the one-sided Lipschitz quotient")
    if rising:
        first = Probe(False, math.nan, "the one-sided Lipschitz quotient is unbounded at a point")
    if not np.isfinite(size).all():
        where = radii[~np.isfinite(size)][0]
        return first, Probe(False, math.nan, f"N overflows or is undefined at ‖x‖ ≈ {where:.1g}")
    if rough:
        return first, Probe(False, math.nan, "N has a jump or an infinite slope")
    before, last = np.diff(np.log10(np.maximum.accumulate(size)[[-21, -11, -1]] + 1e-300))
    if last > 2 * before + 5:
        return first, Probe(False, math.nan, "N outgrows every power of ‖x‖")
    return first, Probe(True, 1 + float(last), f"N grows with χ ≈ {round(1 + last, 1):g}")


def outward(model: SemilinearSDE, radii: Array, x: Array) -> Probe:
    """Probe Assumption 3, which holds if and only if 2(x, N(x)) ≤ c₃ for all x."""

    def push(x: Array) -> Array:
        terms = 2 * x * model.nonlinearity(x)
        slack = _ROUNDING * np.abs(terms).sum(axis=-1, where=np.isfinite(terms))
        return np.fmax(terms.sum(axis=-1) - slack, -np.inf)

    values = push(x)
    largest = values.max(axis=1)
    # Random rays miss the corners of a space of many dimensions, so climb from the best samples:
    # first within the inner shells, then as far out as any.
    for last in len(radii) - 11, len(radii) - 1:
        ranking = np.argsort(-values[: last + 1], axis=None)[: 3 if x.shape[-1] <= 50 else 1]
        found = climb(push, x.reshape(-1, x.shape[-1])[ranking], radii[last])
        largest[last] = max(largest[last], found)
    return _levels_off(radii, largest, "2(x, N(x))")


def _levels_off(radii: Array, values: Array, name: str) -> Probe:
    """Judge a quantity bounded if the last decade of radii adds little to its maximum."""
    inner, outer = max(0.0, values[:-10].max()), max(0.0, values.max())
    if outer < math.inf and outer <= 1.1 * inner + 1e-9:
        return Probe(True, float(outer), f"{name} levels off at {outer:.3g}")
    if 0 < inner < outer < math.inf and 0.1 < (power := math.log10(outer / inner)) < 20:
        return Probe(False, math.nan, f"{name} grows like ‖x‖^{round(power, 1):g}")
    return Probe(False, math.nan, f"{name} is still growing at ‖x‖ = {radii[-1]:g}")


def _quotients(model: SemilinearSDE, x: Array, y: Array) -> tuple[Array, Array]:
    """Return lower bounds on (x - y, N(x) - N(y))/‖x - y‖² and on max|N(x) - N(y)|/‖x - y‖."""
    at_x, at_y = model.nonlinearity(x), model.nonlinearity(y)
    gap = np.linalg.norm(x - y, axis=-1, keepdims=True) + 1e-300
    slope, slack = (at_x - at_y) / gap, _ROUNDING * (np.abs(at_x) + np.abs(at_y)) / gap
    direction = (x - y) / gap
    one_sided = np.sum(slope * direction - slack * np.abs(direction), axis=-1)
    return np.fmax(one_sided, -np.inf), np.maximum(np.abs(slope) - slack, 0).max(axis=-1)


def _steepest(model: SemilinearSDE, x: Array) -> tuple[Array, Array]:
    """Return each point's largest quotients on short chords, aimed where N stretches most."""
    h = 1e-5 * np.maximum(np.linalg.norm(x, axis=-1), 1)[:, None, None]
    axes, x = np.eye(x.shape[-1]), x[:, None]
    jacobian = (model.nonlinearity(x + h * axes) - model.nonlinearity(x - h * axes)) / h
    jacobian = np.where(np.abs(jacobian) < 1e300, jacobian, 0)
    worst = np.linalg.eigh(jacobian + jacobian.swapaxes(1, 2)).eigenvectors[:, None, :, -1]
    chords = h * np.concatenate([worst, np.broadcast_to(axes, jacobian.shape)], axis=1)
    one_sided, size = _quotients(model, x + chords, x - chords)
    return one_sided.max(axis=1), size.max(axis=1)


def _roughness(model: SemilinearSDE, x: Array) -> tuple[bool, bool]:
    """Bisect between shells towards the steepest point: does either quotient keep growing?"""
    n = x.shape[1] // 2
    # The first chords straddle the origin unevenly, so that no midpoint lands on it.
    a, b = np.concatenate([0.7 * np.roll(x[:1], n, axis=1), x[:-1]]), x
    stages = []
    for _ in range(2):
        for _ in range(14):
            middle = (a + b) / 2
            at = model.nonlinearity(np.stack([a, middle, b]))
            first, second = np.abs(np.diff(at, axis=0)).max(axis=-1, keepdims=True)
            a, b = np.where(first > second, a, middle), np.where(first > second, middle, b)
        stages.append(_quotients(model, a, b))
    (_, coarse), (one_sided, fine) = stages
    # Beside the steepest slope so far, since rounding inside N can roughen a flat stretch.
    limit = 8 * np.fmax.accumulate(np.fmax.reduce(coarse, axis=1))[:, None] + 1
    limit[~np.isfinite(limit)] = np.inf
    return bool((fine > limit)[np.isfinite(fine)].any()), bool((one_sided > limit).any())
