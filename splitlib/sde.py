"""The class of equations: dX = (AX + N(X)) dt + Σ dW, with the exact flow f of dX = N(X) dt."""

import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._compiled.code import ModelCode
from splitlib._compiled.conventions import warn_if_stale
from splitlib._compiled.loops import point_loop
from splitlib._compiled.signals import make_signal
from splitlib._compiled.wide import origin_of
from splitlib._inputs import Array

ModelFunction = Callable[..., Any]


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
        The noise matrix :math:`\Sigma`, of any rank. A vector is one column, that is, one noise
        that the components share; for independent noises pass ``np.diag(sigmas)``, and for none, 0.
    nonlinearity : callable
        ``nonlinearity(x, *args)`` returns :math:`N(x)` as a tuple, a list or an array. It may treat
        ``x`` as a tuple of d floats or as an array, as in ``lambda x: x - x**3``.
    flow : callable or None
        ``flow(x, t, *args)`` returns :math:`f(x; t)`, the solution of :math:`x' = N(x)` at time
        ``t``. With None, the B-stable Radau IIA method finds it to about 1e-9 of each component's
        size, far more slowly. Its adaptive steps can pass over a short pulse that a clock
        component times, so give inputs to :meth:`with_forcing`.
    args : tuple, optional
        The parameters of both functions; a new value never recompiles. Numbers and arrays are
        passed as floats, unless the functions use them as counts, indices or masks.
    truncation : Truncation, optional
        Needed by the two PTrEM schemes only.
    multiplicative : float or (d,) array_like, optional
        Adds :math:`s_i X_i\,dB_i` (Itô) to each component, with the :math:`B_i` independent of
        one another and of W. LT and Strang then have order 1, or 1/2 if additive noise strikes
        such a component too. HS, the theory and inference refuse it. The attribute of this name
        holds s, or None where all the noise is additive.

    Notes
    -----
    All that the functions read from outside themselves is frozen when the model is made, and
    travels with its copies and pickles. Numba compiles them; a function that it cannot compile
    still runs, slowly, with a warning.
    """

    A: Array
    Sigma: Array
    args: tuple[Any, ...]
    truncation: Truncation | None
    multiplicative: Array | None
    _code: ModelCode
    _forcing: Any = None

    def __init__(
        self,
        A: ArrayLike,
        Sigma: ArrayLike,
        nonlinearity: ModelFunction,
        flow: ModelFunction | None = None,
        args: Sequence[Any] = (),
        *,
        truncation: Truncation | None = None,
        multiplicative: ArrayLike | None = None,
    ) -> None:
        A, Sigma = _inputs.linear_part(A, Sigma)
        A.flags.writeable = Sigma.flags.writeable = False
        vars(self).update(multiplicative=_inputs.intensities(multiplicative, len(A)))
        if not isinstance(truncation, Truncation | None):
            raise TypeError(f"truncation must be a Truncation or None, got {truncation!r}")
        code = ModelCode(len(A), nonlinearity, flow, *truncation or ())
        rule = truncation and Truncation(*code.rule())
        vars(self).update(A=A, Sigma=Sigma, args=code.try_out(args), truncation=rule, _code=code)

    @property
    def dimension(self) -> int:
        """The number d of components."""
        return len(self.A)

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of ``args``, under the names that the nonlinearity gives them."""
        return dict(zip(self._code.names(len(self.args)), self.args, strict=True))

    def replace(self, **changes: Any) -> Self:
        """Return the same model with new values for some ``parameters``, A, Sigma or the like.

        A matrix does not follow a parameter that you computed it from. Pass the new matrix too,
        or better, write a function that makes the model from its parameters.
        """
        model = self._with_parameters(changes)
        model._code.learn_from(self._code)
        return model

    def with_forcing(self, b: Any, times: ArrayLike | None = None) -> "ForcedSDE":
        r"""Return the model :math:`dX = (AX + b(t) + N(X))\,dt + \Sigma\,dW`.

        A splitting adds :math:`\int e^{A(t_{i+1} - s)} b(s)\,ds` to its linear step, and an Euler
        scheme the step's mean of b to its drift. Any earlier forcing is replaced.

        Parameters
        ----------
        b : (d,) or (n, d) array_like, or callable
            A constant, a table, or a function of t that returns d numbers. The first two are
            integrated exactly. A function is integrated to about 1e-9, jumps included, but a
            pulse under a quarter of a step may be missed: make that a table.
        times : (n,) or (n + 1,) array_like, optional
            Row k of the table holds from ``times[k]`` to ``times[k + 1]``. With n evenly spaced
            times, the last row holds for one more spacing. A run beyond the end is refused.
        """
        return ForcedSDE(self, make_signal(b, times, self.dimension))

    def nonlinearity(self, x: ArrayLike) -> Array:
        """Return N(x), for one point or for an array of points along its last axis."""
        return self._apply(x, 0.0, flowing=False)

    def drift(self, x: ArrayLike, t: ArrayLike | None = None) -> Array:
        """Return F(x) = Ax + N(x), for one point or an array of points; if forced, plus b(t)."""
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
        role, rows = "f" if flowing else "N", points.reshape(-1, d)
        self._code.run(point_loop, (flowing,), (role,), self.args, origin_of(d), t, rows)
        return points

    def _definition(self) -> dict[str, Any]:
        """Return the arguments that make this model, with its functions as they were frozen."""
        nonlinearity, flow, *rule = self._code.given
        given = {"A": self.A, "Sigma": self.Sigma, "args": self._code.stored(self.args)}
        given |= {"multiplicative": self.multiplicative, "nonlinearity": nonlinearity, "flow": flow}
        return given | {"truncation": Truncation(*rule) if rule else None}

    def _with_parameters(self, changes: dict[str, Any]) -> Self:
        definition, old = self._definition(), self.parameters
        _inputs.require_known(changes, old, also=("A", "Sigma", "multiplicative"))
        for name in "A", "multiplicative":
            if name not in changes and definition[name] is not None:
                warn_if_stale(name, definition[name], old, changes)
        args = [changes.get(name, v) for name, v in zip(old, definition["args"], strict=True)]
        matrices = {name: value for name, value in changes.items() if name not in old}
        return _restore(type(self), definition | matrices | {"args": args})

    def __reduce__(self) -> tuple[Any, ...]:
        own = ("A", "Sigma", "args", "truncation", "multiplicative", "_code")
        others = {name: value for name, value in vars(self).items() if name not in own}
        # A subclass that hands over its own methods is frozen before it has a definition.
        return _restore, (type(self), self._definition() if "_code" in vars(self) else None, others)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"models are immutable; use model.replace({name}=...) for a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("models are immutable")

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
        if self.multiplicative is not None:
            values += f", multiplicative={_inputs.brief(self.multiplicative)}"
        A, Sigma = map(_inputs.brief, (self.A, self.Sigma))
        return f"{type(self).__name__}(A={A}, Sigma={Sigma}{values})"


class ForcedSDE(SemilinearSDE):
    """What :meth:`SemilinearSDE.with_forcing` returns. ``unforced`` is the model without b."""

    unforced: SemilinearSDE

    def __init__(self, model: SemilinearSDE, signal: Any) -> None:
        model = model.unforced if isinstance(model, ForcedSDE) else model
        vars(self).update(vars(model), unforced=model, _forcing=signal)

    def forcing(self, t: ArrayLike | None) -> Array:
        """Return b(t), with the components along a new last axis."""
        return self._forcing.at(self._forcing.covered(t))

    def drift(self, x: ArrayLike, t: ArrayLike | None = None) -> Array:
        """Return Ax + b(t) + N(x)."""
        drift, b = self.unforced.drift(x), self.forcing(t)
        return drift + (b if drift.shape[-1:] == b.shape[-1:] else b[..., 0])

    def _with_parameters(self, changes: dict[str, Any]) -> Any:
        return ForcedSDE(self.unforced.replace(**changes), self._forcing)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters of the model without b."""
        return self.unforced.parameters

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "unforced"), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return ForcedSDE, (self.unforced, self._forcing)

    def __repr__(self) -> str:
        return f"{self.unforced!r}.with_forcing({self._forcing!r})"


def require_model(model: Any) -> None:
    """Refuse anything that is not a model."""
    if not isinstance(model, SemilinearSDE):
        raise TypeError(
            "model must be a SemilinearSDE, such as FitzHughNagumo(...) or Cubic(...), "
            f"got {reprlib.repr(model)}"
        )


def require_additive(model: Any, subject: str, error: type[Exception] = ValueError) -> None:
    """Refuse anything but a model whose noise is all additive."""
    require_model(model)
    if model.multiplicative is not None:
        raise error(
            f"{subject} additive noise only, and this model has "
            f"multiplicative={_inputs.brief(model.multiplicative)}; simulate, simulate_many and "
            "strong_errors are the calls that cover it"
        )


def _restore(kind: Any, definition: dict[str, Any] | None, attributes: Any = ()) -> Any:
    model = object.__new__(kind)
    if definition:
        SemilinearSDE.__init__(model, **definition)
    vars(model).update(attributes)
    return model
