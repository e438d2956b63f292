"""The class of equations: dX = (AX + N(X)) dt + Σ dW, with the exact flow f of dX = N(X) dt."""

import inspect
import numbers
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._compiled.code import ModelCode, is_built_in
from splitlib._compiled.loops import point_loop
from splitlib._inputs import Array

ModelFunction = Callable[..., Sequence[float]]


class Truncation(NamedTuple):
    r"""The rule that PTrEM needs: a split of the drift, :math:`F = F_1 + F_2`, and a radius.

    Parameters
    ----------
    lipschitz_part : callable
        ``lipschitz_part(x, *args)`` returns :math:`F_1(x)`, a tuple of d floats.
    superlinear_part : callable
        ``superlinear_part(x, *args)`` returns :math:`F_2(x)`, a tuple of d floats.
    radius : callable
        ``radius(dt, *args)`` returns :math:`\mu^{-1}(h(\Delta))`, beyond which :math:`F_2` is
        frozen.
    """

    lipschitz_part: ModelFunction
    superlinear_part: ModelFunction
    radius: Callable[..., float]


class SemilinearSDE:
    r"""The equation :math:`dX = (AX + N(X))\,dt + \Sigma\,dW`. Models are immutable.

    Parameters
    ----------
    A : (d, d) array_like
        The linear part of the drift.
    Sigma : (d, m) array_like
        The noise matrix :math:`\Sigma`, of any rank.
    nonlinearity : callable
        ``nonlinearity(x, *args)`` takes a tuple of d floats and returns :math:`N(x)` as one.
    flow : callable or None
        ``flow(x, t, *args)`` returns :math:`f(x; t)`, the solution of :math:`x' = N(x)` at time
        ``t``, as a tuple of d floats. With None, the ODE is solved to about 1e-9 by the B-stable
        Radau IIA method with adaptive steps, which is far slower than a formula.
    args : tuple, optional
        The parameters of both functions. Numbers are passed as floats, and a new value never
        recompiles.
    truncation : Truncation, optional
        Needed by the two PTrEM schemes only.

    Notes
    -----
    Numba compiles the functions, and takes any outside variable that they use at its value when
    the model is made. A function that it cannot compile still runs, slowly, with a warning.
    """

    A: Array
    Sigma: Array
    args: tuple[Any, ...]
    truncation: Truncation | None
    _code: ModelCode

    def __init__(
        self,
        A: ArrayLike,
        Sigma: ArrayLike,
        nonlinearity: ModelFunction,
        flow: ModelFunction | None = None,
        args: Sequence[Any] = (),
        *,
        truncation: Truncation | None = None,
    ) -> None:
        A, Sigma = _inputs.linear_part(A, Sigma)
        A.flags.writeable = Sigma.flags.writeable = False
        args = _arguments(args)
        _try_out("nonlinearity(x, *args)", nonlinearity, len(A), args)
        if flow is not None:
            _try_out("flow(x, t, *args)", flow, len(A), (0.01, *args))
        parts: tuple[ModelFunction | None, ...] = (None, None)
        if truncation is not None:
            if not isinstance(truncation, Truncation):
                raise TypeError(f"truncation must be a Truncation or None, got {truncation!r}")
            parts = truncation[:2]
            for name, part in zip(truncation._fields, parts, strict=False):
                _try_out(f"truncation.{name}(x, *args)", part, len(A), args)
        code = ModelCode(len(A), nonlinearity, flow, *parts)
        vars(self).update(A=A, Sigma=Sigma, args=args, truncation=truncation, _code=code)

    @property
    def dimension(self) -> int:
        """The number d of components."""
        return len(self.A)

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of ``args``, under the names that the nonlinearity gives them."""
        declared = list(inspect.signature(self._definition()["nonlinearity"]).parameters.values())
        names = [p.name for p in declared[1:] if p.kind <= p.POSITIONAL_OR_KEYWORD]
        names += [f"arg{k}" for k in range(len(names), len(self.args))]
        return dict(zip(names, self.args, strict=False))

    def replace(self, **changes: Any) -> Self:
        """Return the same model with new values for some of its ``parameters``."""
        values = self.parameters
        for name in changes.keys() - values.keys():
            raise TypeError(f"{name} is not among the model's parameters {list(values)}")
        model = self._with_parameters(values | changes)
        vars(model)["_code"] = self._code
        return model

    def nonlinearity(self, x: ArrayLike) -> Array:
        """Return N(x), for one point or for an array of points along its last axis."""
        return self._apply(x, 0.0, flowing=False)

    def drift(self, x: ArrayLike) -> Array:
        """Return F(x) = Ax + N(x), for one point or for an array of points."""
        nonlinear = self.nonlinearity(x)
        linear = np.reshape(x, (-1, self.dimension)) @ self.A.T
        return linear.reshape(nonlinear.shape) + nonlinear

    def flow(self, x: ArrayLike, t: float) -> Array:
        """Return f(x; t), for one point or for an array of points. Negative ``t`` runs back."""
        return self._apply(x, _inputs.real("t", t), flowing=True)

    def _apply(self, x: ArrayLike, t: float, flowing: bool) -> Array:
        d = self.dimension
        points = _inputs.real_array("x", x)
        if d > 1 and points.shape[-1:] != (d,):
            raise ValueError(f"x must have shape ({d},) or (..., {d}), got {points.shape}")
        self._code.run(point_loop, (flowing,), self.args, (0.0,) * d, t, points.reshape(-1, d))
        return points

    def _definition(self) -> dict[str, Any]:
        """Return the arguments that make this model."""
        nonlinearity, flow = self._code.functions[:2]
        given = {name: getattr(self, name) for name in ("A", "Sigma", "args", "truncation")}
        return given | {"nonlinearity": nonlinearity, "flow": flow}

    def _with_parameters(self, values: dict[str, Any]) -> Self:
        return _restore(type(self), self._definition() | {"args": tuple(values.values())})

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), self._definition(), self._attributes())

    def _attributes(self) -> dict[str, Any]:
        """Return what a subclass has stored beside the definition."""
        own = ("A", "Sigma", "args", "truncation", "_code")
        return {name: value for name, value in vars(self).items() if name not in own}

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"models are immutable; use model.replace({name}=...) for a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("models are immutable")

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
        return f"{type(self).__name__}(A={self.A.tolist()}, Sigma={self.Sigma.tolist()}{values})"


def require_model(model: Any) -> None:
    """Refuse anything that is not a model."""
    if not isinstance(model, SemilinearSDE):
        raise TypeError(
            "model must be a SemilinearSDE, such as FitzHughNagumo(...) or Cubic(...), "
            f"got {reprlib.repr(model)}"
        )


def _restore(kind: Any, definition: dict[str, Any], attributes: Any = ()) -> Any:
    model = object.__new__(kind)
    SemilinearSDE.__init__(model, **definition)
    vars(model).update(attributes)
    return model


def _arguments(args: Any) -> tuple[Any, ...]:
    """Give numbers one type and arrays another, so that the compiled code always fits."""
    if not isinstance(args, tuple | list | np.ndarray):
        raise TypeError(f"args must be a tuple, such as (1.5,), got {reprlib.repr(args)}")
    converted = []
    for k, value in enumerate(args):
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = _inputs.real(f"args[{k}]", value)
        elif isinstance(value, list | np.ndarray):
            value = _inputs.finite_array(f"args[{k}]", value)
            value.flags.writeable = False
        converted.append(value)
    return tuple(converted)


def _try_out(call: str, function: Any, d: int, args: tuple[Any, ...]) -> None:
    """Call a model's function once, so that a mistake shows here and not inside a compiled loop."""
    if not callable(function):
        raise TypeError(f"{call} must be a function, got {reprlib.repr(function)}")
    if is_built_in(function):
        return
    x = tuple(0.5 / k for k in range(1, d + 1))
    try:
        value = getattr(function, "py_func", function)(x, *args)
    except ArithmeticError:
        return  # A property of this one point, not of the function's form.
    except Exception as error:
        raise ValueError(
            f"{call} must take a tuple of {d} floats; at x={reprlib.repr(x)} it raised {error!r}"
        ) from error
    sized = isinstance(value, tuple | list) or np.ndim(value) == 1
    if not (sized and len(value) == d and all(isinstance(v, numbers.Real) for v in value)):
        hint = ", such as (value,)" if d == 1 else ""
        raise ValueError(f"{call} must return a tuple of {d} floats{hint}, got {value!r}")
