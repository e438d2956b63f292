"""One step of each scheme, for any model in any dimension.

A step takes the state ``x``, its noise, the step size ``dt`` (Δ) and the model's terms ``sde``.
The splittings' noise ``xi`` is ξ ~ N(0, C(Δ)); the Euler schemes' ``noise`` is ΣΔW.

Multiplicative noise changes no step. It adds s·x ΔB to the Euler schemes' ``noise``, and a
splitting's linear flow first multiplies x by that term's exact flow, exp(sΔB - s²Δ/2).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from splitlib._compiled.terms import State, Terms
from splitlib._compiled.vectors import Vector, clip, norm


def lie_trotter(x: State, xi: Vector, dt: float, sde: Terms) -> State:
    """LT: e^{AΔ} f(x; Δ) + ξ."""
    x = sde.flow(x, dt)
    return sde.linear_flow(x, xi)


def strang(x: State, xi: Vector, dt: float, sde: Terms) -> State:
    """S: f(e^{AΔ} f(x; Δ/2) + ξ; Δ/2)."""
    x = sde.flow(x, dt / 2)
    x = sde.linear_flow(x, xi)
    return sde.flow(x, dt / 2)


def high_order_strang(x: State, xi: tuple[Vector, Vector], dt: float, sde: Terms) -> State:
    """HS: three flows, with Foster, dos Reis and Strange's weights."""
    a = (3 - math.sqrt(3)) / 6
    x = sde.flow(x, a * dt)
    x = sde.linear_flow(x, xi[0])  # Each linear step covers Δ/2.
    x = sde.flow(x, (1 - 2 * a) * dt)
    x = sde.linear_flow(x, xi[1])
    return sde.flow(x, a * dt)


def euler(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """EM: follow the drift F in a straight line."""
    return x + sde.drift(x) * dt + noise


def tamed(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """TEM: shrink the drift's move to a length below 1."""
    move = sde.drift(x) * dt
    return x + move / (1 + norm(move)) + noise


def diffusion_tamed(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """DTEM: shrink the drift's move and the noise together."""
    move = sde.drift(x) * dt
    return x + (move + noise) / (1 + norm(move) + norm(noise))


def truncated(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """TrEM: cut the drift's move off at length 1."""
    move = sde.drift(x) * dt
    return x + move / max(1.0, norm(move)) + noise


def diffusion_truncated(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """DTrEM: cut the whole move off at length 1/Δ."""
    move = sde.drift(x) * dt + noise
    return x + move / max(1.0, dt * norm(move))


def partially_truncated(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """PTrEM: evaluate the superlinear part at the nearest point of a ball."""
    nearest = x / max(1.0, norm(x) / sde.radius)
    return x + (sde.lipschitz_part(x) + sde.superlinear_part(nearest)) * dt + noise


def partially_clipped(x: Vector, noise: Vector, dt: float, sde: Terms) -> Vector:
    """PTrEM-componentwise: evaluate the superlinear part at the nearest point of a cube."""
    nearest = clip(x, sde.radius)
    return x + (sde.lipschitz_part(x) + sde.superlinear_part(nearest)) * dt + noise


class Scheme(NamedTuple):
    """A step, its name, and what it needs from the model and from the noise."""

    name: str
    step: Callable[..., Any]
    splitting: bool = False
    needs_truncation: bool = False
    halved: bool = False  # It takes two linear steps of Δ/2, each with its own ξ.


SCHEMES = (
    Scheme("LT", lie_trotter, splitting=True),
    Scheme("S", strang, splitting=True),
    Scheme("EM", euler),
    Scheme("TEM", tamed),
    Scheme("DTEM", diffusion_tamed),
    Scheme("TrEM", truncated),
    Scheme("DTrEM", diffusion_truncated),
    Scheme("PTrEM", partially_truncated, needs_truncation=True),
    Scheme("PTrEM-componentwise", partially_clipped, needs_truncation=True),
    Scheme("HS", high_order_strang, splitting=True, halved=True),
)
_ALIASES = {"lie-trotter": "lt", "strang": "s", "euler": "em", "high-order-strang": "hs"}


def find_scheme(name: Any, argument: str = "scheme") -> Scheme:
    """Return the scheme of this name, in any letter case."""
    if isinstance(name, str):
        wanted = _ALIASES.get(name.lower(), name.lower())
        for scheme in SCHEMES:
            if scheme.name.lower() == wanted:
                return scheme
    allowed = ", ".join([scheme.name for scheme in SCHEMES] + list(_ALIASES))
    error = ValueError if isinstance(name, str) else TypeError
    raise error(f"{argument} must be one of {allowed}, got {name!r}")
