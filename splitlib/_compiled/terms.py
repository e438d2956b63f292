"""The ``sde`` that a scheme's step sees: the terms of the equation at one step size."""

import functools
from typing import Any, NamedTuple

from numba import types
from numba.extending import overload_method

from splitlib._compiled.jit import extends
from splitlib._compiled.vectors import Vector, coordinates, vector

# A splitting's state (y, s) stands for the point f(y; s). Because f(f(y; s); t) = f(y; s + t),
# the half flow that ends a Strang step and the one that starts the next cost one call of f.
State = tuple[Vector, float]


def plus(x: Vector, b: Vector | None) -> Vector:
    return x if b is None else x + b


def _times(x: Vector, g: Vector | None) -> Vector:
    return x if g is None else x * g


@extends(plus, forceinline=True)
def _(x: Any, b: Any) -> Any:
    return (lambda x, b: x) if isinstance(b, types.NoneType) else (lambda x, b: x + b)


@extends(_times, forceinline=True)
def _(x: Any, g: Any) -> Any:
    return (lambda x, g: x) if isinstance(g, types.NoneType) else (lambda x, g: x * g)


class Terms(NamedTuple):
    """A model's functions and matrices. The methods run compiled or as they stand."""

    N: Any
    f: Any
    F1: Any
    F2: Any
    args: tuple[Any, ...]
    matrix: Any  # e^{AΔ} for a splitting (over half the step for HS), A for the others
    radius: float
    origin: Any
    b: Any  # The forcing's mean over the step, or None. A splitting finds it in ξ.
    growth: Any  # G = exp(sΔB - s²Δ/2), the exact flow of the multiplicative noise, or None.

    def drift(self, x: Vector) -> Vector:
        """F(x) = Ax + N(x) + b."""
        nonlinear = vector(self.N(coordinates(x), *self.args), self.origin)
        return plus(self.matrix @ x + nonlinear, self.b)

    def lipschitz_part(self, x: Vector) -> Vector:
        """F₁(x), the part of the drift that PTrEM leaves alone."""
        return plus(vector(self.F1(coordinates(x), *self.args), self.origin), self.b)

    def superlinear_part(self, x: Vector) -> Vector:
        """F₂(x), the part of the drift that PTrEM truncates."""
        return vector(self.F2(coordinates(x), *self.args), self.origin)

    def flow(self, x: State, t: float) -> State:
        """f(x; t), the exact solution of dX = N(X) dt."""
        return x[0], x[1] + t

    def linear_flow(self, x: State, xi: Vector) -> State:
        """e^{AΔ}x + ξ, the exact solution of dX = AX dt + Σ dW after one step; or e^{AΔ}Gx + ξ."""
        return self.matrix @ _times(self.point(x), self.growth) + xi, 0.0

    def point(self, x: State) -> Vector:
        """The point that a splitting's state stands for."""
        return vector(self.f(coordinates(x[0]), x[1], *self.args), self.origin)


def _compile_method(method: Any) -> None:
    @functools.wraps(method)  # Numba matches the arguments by this signature.
    def choose(self: Any, *args: Any, **kwargs: Any) -> Any:
        return method if self.instance_class is Terms else None

    options = {"forceinline": True, "error_model": "numpy"}
    register: Any = overload_method  # Numba's stub omits these options.
    register(types.NamedTuple, method.__name__, jit_options=options, strict=False)(choose)


for _name in ("drift", "lipschitz_part", "superlinear_part", "flow", "linear_flow", "point"):
    _compile_method(getattr(Terms, _name))
