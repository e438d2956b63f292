"""Long-time bounds: the Lyapunov constants of Theorem 4, and the moment bounds that follow."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._inputs import Array
from splitlib.linear import linear_step
from splitlib.models import Cubic, FitzHughNagumo
from splitlib.schemes import find_scheme
from splitlib.sde import ForcedSDE, SemilinearSDE, require_additive
from splitlib.theory import _probes
from splitlib.theory._contraction import contraction
from splitlib.theory.structure import AssumptionError, log_norm


@dataclass(frozen=True)
class LyapunovConstants:
    r"""What :func:`lyapunov_constants` returns.

    Attributes
    ----------
    rho, eta : float
        :math:`\tilde\rho` and :math:`\tilde\eta`.
    gap : float
        :math:`1 - \tilde\rho`, which keeps its digits where ``rho`` rounds to 1.
    c3 : float
        The constant of Assumption 3 that was used.
    weights : tuple of float
        The weights :math:`w_j` of the Lyapunov function.
    """

    rho: float
    eta: float
    gap: float
    c3: float
    weights: tuple[float, ...]

    def function(self, x: ArrayLike) -> Any:
        r"""Return :math:`L(x) = 1 + \sum_j w_j x_j^2`, for one point or an array of points."""
        return 1 + _points(x, len(self.weights)) ** 2 @ self.weights

    def bound(self, x: ArrayLike) -> Any:
        r"""Return :math:`\tilde\rho L(x) + \tilde\eta`, which bounds the mean of L a step later."""
        return self.rho * self.function(x) + self.eta


@dataclass(frozen=True)
class MomentBound:
    r"""What :func:`moment_bound` returns. Calling it as ``bound(t, x0)`` gives :math:`K(t, X_0)`.

    Attributes
    ----------
    limit : float
        The asymptotic bound :math:`K_\infty`.
    rate : float
        :math:`-2\mu(A)`, the rate at which the bound forgets the initial value.
    c3 : float
        The constant of Assumption 3 that was used.
    dimension : int
        The number of components of the model.
    """

    limit: float
    rate: float
    c3: float
    dimension: int

    def __call__(self, t: ArrayLike, x0: ArrayLike) -> Any:
        """Return the bound at the times ``t``, from ``x0`` of shape (d,) or (paths, d)."""
        times = _inputs.finite_array("t", t)
        if (times < 0).any():
            raise ValueError(f"t must be zero or positive, got {times.min()}")
        starts, _ = _inputs.initial_values(x0, self.dimension, None)
        initial = np.mean(np.sum(starts**2, axis=-1))
        return np.exp(-self.rate * times) * initial - np.expm1(-self.rate * times) * self.limit


def lyapunov_constants(
    model: SemilinearSDE,
    dt: float,
    scheme: str = "LT",
    *,
    c3: float | None = None,
    weights: ArrayLike | None = None,
) -> LyapunovConstants:
    r"""Return the constants of Theorem 4, for which a step of the splitting satisfies

    .. math::

        \mathbb{E}[L(X_{i+1}) \mid X_i] \le \tilde\rho\,L(X_i) + \tilde\eta,
        \qquad L(x) = 1 + \|x\|^2 .

    They are :math:`\tilde\rho = \|e^{A\Delta}\|^2` and, for LT,
    :math:`\tilde\eta = 1 + \tilde\rho c_3\Delta + \operatorname{tr} C(\Delta)`. For Strang,
    :math:`(1 + \tilde\rho)/2` multiplies :math:`c_3\Delta`. The inequality says something about
    the equation only if L is a Lyapunov function of it too, which :func:`check_assumptions` tests.

    Parameters
    ----------
    model : SemilinearSDE
        The equation.
    dt : float
        The step :math:`\Delta`. Assumption 4 is needed, and tested, at this step only.
    scheme : str
        LT or S.
    c3 : float, optional
        The constant of Assumption 3, that is, an upper bound on :math:`2(x, N(x))`. It is known
        for the built-in models. For another model you must prove it: it is only tried on a sample
        of points, which can refute it but not confirm it.
    weights : (d,) array_like, optional
        Go beyond the paper, and use the norm :math:`\|x\|^2 = \sum_j w_j x_j^2` throughout, in
        ``c3`` too. With ``(gamma * epsilon, 1)``, every FitzHugh–Nagumo model has constants.
        Where its ``beta`` is not 0, they come from Young's inequality, which halves the gap and
        enlarges :math:`\tilde\eta` as the Lyapunov chapter derives; ``c3`` is then that of the
        model with ``beta=0``.

    Returns
    -------
    LyapunovConstants

    Raises
    ------
    AssumptionError
        If Assumption 3 or 4 fails.
    """
    _require_the_papers_equation(model)
    dt, strang = _inputs.duration("dt", dt), _is_strang(scheme)
    w = _weights(weights, model.dimension)
    c3 = None if c3 is None else _inputs.non_negative("c3", c3)
    is_fhn = isinstance(model, FitzHughNagumo)
    hint = "; weights=(gamma * epsilon, 1) covers this model" if is_fhn else ""

    rho, gap = contraction(model.A, dt, w)
    if gap <= 0:
        excess = f"exceeds 1 by {-gap:.3g}" if gap else "is 1"
        raise AssumptionError(
            f"Assumption 4 fails: ‖exp(A dt)‖² must be below 1, and at dt={dt} it {excess}{hint}"
        )
    beta = model.parameters["beta"] if is_fhn else 0.0
    if beta and weights is None:
        raise AssumptionError(f"Assumption 3 fails: it needs beta=0, got beta={beta}{hint}")
    c3 = _growth_constant(model.replace(beta=0.0) if beta else model, c3, w)
    noise = float(linear_step(model.A, model.Sigma, dt)[1].diagonal() @ w)

    # Over its time h, the flow satisfies ‖f(x; h)‖² ≤ (1 + θ)‖x‖² + k.
    h = dt / 2 if strang else dt
    theta, k = 0.0, c3 * h
    if beta:
        theta = gap * h / (2 * dt)
        k += (1 + 1 / theta) * float(w[1]) * (beta * h) ** 2
    added = rho * k + noise
    if strang:
        added = (1 + theta) * added + k
    if beta:
        rho, gap = (1 + rho) / 2, gap / 2
    return LyapunovConstants(rho, 1 + added, gap, c3, tuple(w.tolist()))


def moment_bound(
    model: SemilinearSDE, dt: float | None = None, scheme: str = "LT", *, c3: float | None = None
) -> MomentBound:
    r"""Return the bound of Corollaries 1 and 2 on the second moment of the splitting,

    .. math::

        \mathbb{E}\|X(t)\|^2 \le K(t, X_0)
        = e^{2\mu t}\,\mathbb{E}\|X_0\|^2 + (1 - e^{2\mu t})\,K_\infty, \qquad \mu = \mu(A) < 0 .

    Parameters
    ----------
    model : SemilinearSDE
        The equation.
    dt : float, optional
        Without it, the bound holds for LT at every step, and for the SDE itself:
        :math:`K_\infty = (c_3 + \operatorname{tr}\Sigma\Sigma^\top)/(2|\mu|)`, which for d = 1 is
        Corollary 2. With it, the bound is that of Corollary 1's proof, for this step alone:
        :math:`K_\infty = (r c_3\Delta + \operatorname{tr} C(\Delta))/(1 - r)`, where
        :math:`r = e^{2\mu\Delta}`. For Strang, :math:`(1 + r)/2` multiplies :math:`c_3\Delta`.
    scheme : str
        LT or S. Strang's bound grows with the step, so it needs ``dt``.
    c3 : float, optional
        As in :func:`lyapunov_constants`.

    Returns
    -------
    MomentBound

    Raises
    ------
    AssumptionError
        If Assumption 3 or 5 fails.
    """
    _require_the_papers_equation(model)
    dt, strang = None if dt is None else _inputs.duration("dt", dt), _is_strang(scheme)
    if strang and dt is None:
        raise ValueError("dt must be given for Strang, whose bound grows with the step; got None")
    c3 = None if c3 is None else _inputs.non_negative("c3", c3)
    mu = log_norm(model.A)
    rounding = 4 * np.finfo(float).eps * np.linalg.norm(model.A + model.A.T)
    if mu >= -rounding:
        raise AssumptionError(
            "Assumption 5 fails: the logarithmic norm μ(A) must be negative, "
            f"and it is {mu if mu > rounding else 0:.4g}"
        )
    c3, rate = _growth_constant(model, c3, np.ones(model.dimension)), -2 * mu
    if dt is None:
        limit = (c3 + np.sum(model.Sigma**2)) / rate
    else:
        r, noise = math.exp(-rate * dt), linear_step(model.A, model.Sigma, dt)[1].trace()
        limit = (((1 + r) / 2 if strang else r) * c3 * dt + noise) / -math.expm1(-rate * dt)
    return MomentBound(float(limit), rate, c3, model.dimension)


def _require_the_papers_equation(model: SemilinearSDE) -> None:
    require_additive(model, "the bound is proved for", AssumptionError)
    if isinstance(model, ForcedSDE):
        raise AssumptionError(
            "the bound is proved without forcing, and an input can push the process beyond it; "
            "model.unforced is the model to which it may apply"
        )


def _growth_constant(model: SemilinearSDE, c3: float | None, w: Array) -> float:
    """Return c3. Assumption 3 holds if and only if 2(x, N(x)) ≤ c3 for all x."""
    if isinstance(model, Cubic | FitzHughNagumo):
        least = float(w[0]) / (2 * model.parameters.get("epsilon", 1.0))  # 2(v² - v⁴) ≤ 1/2
        if c3 is not None and c3 < least * (1 - 1e-12):
            raise AssumptionError(f"Assumption 3 fails with c3={c3}: it needs at least {least}")
        return least if c3 is None else c3

    weighted: Any = SimpleNamespace(nonlinearity=lambda x: w * model.nonlinearity(x))
    with np.errstate(all="ignore"):
        probe = _probes.outward(weighted, *_probes.shells(model.dimension, radius=1e9))
    if not probe.holds:
        raise AssumptionError(f"Assumption 3 seems to fail: on sampled points, {probe.evidence}")
    if c3 is None:
        raise ValueError(
            "c3 must be given for a model of your own, as an upper bound on 2(x, N(x)); got None. "
            f"The largest value on sampled points is {probe.constant:.4g}"
        )
    if probe.constant > c3:
        raise AssumptionError(
            f"Assumption 3 fails with c3={c3}: 2(x, N(x)) reaches {probe.constant:.6g}"
        )
    return c3


def _is_strang(scheme: str) -> bool:
    found = find_scheme(scheme)
    if found.name not in ("LT", "S"):
        raise ValueError(f"scheme must be LT or S, for which the bounds are proved, got {scheme!r}")
    return found.name == "S"


def _weights(weights: ArrayLike | None, d: int) -> Array:
    w = np.ones(d) if weights is None else np.atleast_1d(_inputs.finite_array("weights", weights))
    if w.shape != (d,) or (w <= 0).any():
        raise ValueError(f"weights must be {d} positive numbers, got {w.tolist()}")
    return w


def _points(points: ArrayLike, d: int) -> Array:
    x = _inputs.real_array("x", points)
    if x.shape[-1:] == (d,):
        return x
    if d > 1:
        raise ValueError(f"x must have shape ({d},) or (..., {d}), got {x.shape}")
    return x[..., None]
