"""The parameters that a fit varies, and the coordinates in which it searches for them."""

import contextlib
import inspect
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from splitlib import _inputs
from splitlib._inputs import Array
from splitlib.sde import SemilinearSDE


class Unknowns:
    """A family of models, indexed by a vector q in which a unit is a large change.

    A parameter that the model requires to be positive is θ₀·exp(q), and any other is
    |θ₀|·sinh(q), which can change its sign.
    """

    def __init__(self, model: Any, start: Any, fixed: Any) -> None:
        self.build, self.start = _family(model, start)
        self.first = self.build(**self.start)
        if not isinstance(self.first, SemilinearSDE):
            raise TypeError(f"model must return a SemilinearSDE, got {reprlib.repr(self.first)}")
        self.names = _free_names(self.start, fixed, self._is_count)
        values = np.array([_inputs.real(f"start[{n!r}]", self.start[n]) for n in self.names])
        self.scale = np.where(values == 0, 1.0, np.abs(values))
        self.positive = np.array([self._must_be_positive(name) for name in self.names])
        self.origin = np.where(self.positive, 0.0, np.arcsinh(values / self.scale))
        for name, value in zip(self.names, self.values(self.origin + 1e-6).tolist(), strict=True):
            if self._with({name: value})._code.frozen != self.first._code.frozen:
                raise ValueError(
                    f"{name} must reach the nonlinearity and the flow through args=({name},); as "
                    "an enclosed variable it would compile them again for every value"
                )

    def _with(self, changes: dict[str, float]) -> SemilinearSDE:
        model = self.build(**self.start | changes)
        model._code.learn_from(self.first._code)
        return model

    def _is_count(self, name: str) -> bool:
        """Tell a count, which the model refuses as a fraction, from a parameter typed as 2."""
        if not isinstance(value := self.start[name], numbers.Integral):
            return False
        for change in 1e-6, -1e-6:
            with contextlib.suppress(TypeError, ValueError, IndexError):
                self._with({name: value + change})
                return False
        return True

    def _must_be_positive(self, name: str) -> bool:
        value = self.start[name]
        with contextlib.suppress(ValueError, ArithmeticError):
            self._with({name: -abs(value) or -1e-6})
            return False
        if value == 0:
            raise ValueError(
                f"{name}=0 is at the edge of its range, where a search cannot start; keep it "
                f"there with fixed=({name!r},), or start from a positive value"
            )
        return True

    def values(self, q: Array) -> Array:
        """Return the parameters θ at q."""
        with np.errstate(over="ignore"):
            return self.scale * np.where(self.positive, np.exp(q), np.sinh(q))

    def slopes(self, q: Array) -> Array:
        """Return dθ/dq."""
        return self.scale * np.where(self.positive, np.exp(q), np.cosh(q))

    def model(self, q: Array) -> SemilinearSDE:
        """Return the model at q."""
        return self._with(dict(zip(self.names, self.values(q).tolist(), strict=True)))

    def with_starting_signs(self, q: Array, cost: Callable[[Array], float]) -> Array:
        """Give a parameter its first sign back if the sign does not matter, as a noise level's."""
        for k in np.flatnonzero(q * self.origin < 0):
            signs = np.where(np.arange(len(q)) == k, -1.0, 1.0)
            if cost(q * signs) == cost(q):
                q = q * signs
        return q


def _family(model: Any, start: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return a function from parameters to models, and the starting values of them all."""
    if not (start is None or isinstance(start, Mapping)):
        raise TypeError(f"start must be a dict of values by name, got {reprlib.repr(start)}")
    start = dict(start or {})
    if isinstance(model, SemilinearSDE):
        return model.replace, model.parameters | start
    if not callable(model):
        raise TypeError(
            f"model must be a SemilinearSDE or a function that makes one, got {reprlib.repr(model)}"
        )
    signature = inspect.signature(model)
    try:
        signature.bind(**start)
    except TypeError as error:
        raise TypeError(
            f"start must give the arguments of model{signature} by name, got {start}: {error}"
        ) from None
    defaults = {n: p.default for n, p in signature.parameters.items() if p.default is not p.empty}
    return model, defaults | start


def _free_names(values: dict[str, Any], fixed: Any, is_count: Callable[[str], bool]) -> list[str]:
    if not isinstance(fixed, Iterable) or isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a tuple of names from {list(values)}, got {fixed!r}")
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    for name in fixed:
        if name not in list(values):
            raise ValueError(f"fixed must hold names from {list(values)}, got {name!r}")
    names = [
        name
        for name, value in values.items()
        if name not in fixed
        and isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and not is_count(name)
    ]
    if not names:
        raise ValueError(
            f"model has no number left to fit among {list(values)}, with fixed={tuple(fixed)}; for "
            "parameters in A or Sigma, pass a function that takes them and returns the model"
        )
    return names
