"""Maximum likelihood estimates from a fully observed path, with standard errors."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._inputs import Array, warn
from splitlib.inference._unknowns import Unknowns
from splitlib.inference.likelihood import (
    Innovations,
    innovations,
    share_after_noise,
    step_times,
    transitions,
    why_impossible,
)
from splitlib.sde import SemilinearSDE

# The innovations at a point q of the search, or None where the likelihood is zero or undefined.
Evaluate = Callable[[Array], Innovations | None]


@dataclass(frozen=True, eq=False)
class Fit:
    """What :func:`fit` returns.

    Attributes
    ----------
    model : SemilinearSDE
        The model with the estimates as its parameters.
    estimates : dict of float
        The parameters that were fitted, by name.
    stderr : dict of float
        Their standard errors, from the observed information; NaN unless ``converged``. They
        measure sampling error only, and not the bias that the step causes.
    log_likelihood : float
        The value at the estimates.
    converged : bool
        Whether the estimates are within a hundredth of a standard error of a strict local maximum.
    message : str
        That status in words.
    """

    model: SemilinearSDE
    estimates: dict[str, float]
    stderr: dict[str, float]
    log_likelihood: float
    converged: bool
    message: str


def fit(
    model: SemilinearSDE | Callable[..., SemilinearSDE],
    x: ArrayLike,
    dt: float,
    scheme: str = "S",
    fixed: Iterable[str] = (),
    start: Mapping[str, Any] | None = None,
) -> Fit:
    r"""Estimate a model's parameters by maximising :func:`log_likelihood`.

    .. math::

        \hat\theta = \arg\max_\theta \ell(\theta), \qquad
        \mathrm{stderr}_k^2 = \bigl[(-\nabla^2 \ell(\hat\theta))^{-1}\bigr]_{kk}

    The search is local. It may start where Strang's likelihood is zero. If it finds no maximum,
    the result says so, with a ``RuntimeWarning``.

    Parameters
    ----------
    model : SemilinearSDE or callable
        A model, whose numerical ``parameters`` are fitted and give the starting values. Those of
        a plain ``SemilinearSDE`` are its ``args``. To fit parameters in ``A`` or ``Sigma`` too,
        give a function that takes parameters by name and returns the model.
    x, dt, scheme
        As in :func:`log_likelihood`. With degenerate noise use Strang: LT can stay biased as Δ → 0.
    fixed : sequence of str
        The parameters that keep their starting values.
    start : dict, optional
        Starting values by name, in place of the model's own or of the function's defaults.

    Returns
    -------
    Fit

    Examples
    --------
    >>> def well(depth, sigma):  # doctest: +SKIP
    ...     return SemilinearSDE([[-1]], [[sigma]], nonlinearity, flow, args=(depth,))
    >>> fit(well, x, dt, start={"depth": 1, "sigma": 0.5}).estimates  # doctest: +SKIP
    """
    dt, share = _inputs.duration("dt", dt), share_after_noise(scheme)
    unknowns = Unknowns(model, start, fixed)
    before, after = transitions(x, unknowns.first.dimension)
    times = step_times(x, len(after), dt, 0)
    if len(after) <= len(unknowns.names):
        raise ValueError(
            f"x has too few points: {len(unknowns.names)} parameters need at least "
            f"{len(unknowns.names) + 1} steps, got {len(after)}"
        )

    def evaluator(share: float | None) -> Evaluate:
        def evaluate(q: Array) -> Innovations | None:
            with contextlib.suppress(ValueError, ArithmeticError):  # Not a valid model.
                steps = innovations(unknowns.model(q), before, after, dt, share, times)
                return steps if _cost(steps) < 1e100 else None
            return None

        return evaluate

    innovations(
        unknowns.first, before, after, dt, share, times
    )  # Raises if there is no density at all.
    evaluate, q = evaluator(share), unknowns.origin
    if share and evaluate(q) is None:
        q = _enter_range(evaluator, share, q)
    if evaluate(q) is None:
        why = why_impossible(
            innovations(unknowns.first, before, after, dt, share, times), after, dt
        )
        raise ValueError(f"found no parameters with a likelihood above zero; at the start, {why}")
    q = _climb(evaluate, q, tolerance=1e-4)
    q = unknowns.with_starting_signs(q, lambda q: _cost(evaluate(q)))
    cost, _, information = _scoring(evaluate, q)
    variances, problem = _examine(evaluate, q, information, unknowns.names)
    estimates = dict(zip(unknowns.names, unknowns.values(q).tolist(), strict=True))
    stderr = dict(zip(estimates, (unknowns.slopes(q) * np.sqrt(variances)).tolist(), strict=True))
    if problem:
        warn(f"the fit did not converge: {problem}; it stopped at {estimates}")
    return Fit(unknowns.model(q), estimates, stderr, -cost, not problem, problem or "converged")


def _cost(steps: Innovations | None) -> float:
    return math.inf if steps is None else -float(steps.log_density().sum())


def _enter_range(evaluator: Callable[[float], Evaluate], share: float, q: Array) -> Array:
    """Look for parameters under which Strang can reach every observation.

    LT reaches any point. So fit LT, then move its flow behind the noise in stages, as far as the
    data allow each time, and fit again.
    """
    reached = 0.0
    for _ in range(8):
        if evaluator(reached)(q) is None:
            break
        q = _climb(evaluator(reached), q, tolerance=1.0)
        shares = [share] + [reached + (share - reached) / 2**k for k in range(1, 8)]
        reached = next((s for s in shares if evaluator(s)(q) is not None), share)
        if reached == share:
            break
    return q


def _scoring(evaluate: Evaluate, q: Array) -> tuple[float, Array, Array]:
    """Return -ℓ, its gradient, and the Gauss–Newton estimate of the Fisher information.

    Differences of the innovations give all three, far more exactly than differences of ℓ would.
    """
    here = evaluate(q)
    if here is None:
        return math.inf, np.zeros(len(q)), np.eye(len(q))
    n = len(here.normals)
    normals, scales, jacobian = (np.zeros((len(q), term.size)) for term in here)
    for k, unit in enumerate(np.eye(len(q))):
        for h in 1e-6, -1e-6:
            if (there := evaluate(q + h * unit)) is not None:
                normals[k], scales[k], jacobian[k] = (
                    (b - a).ravel() / h for a, b in zip(here, there, strict=True)
                )
                break
    gradient = normals @ here.normals.ravel() + n * scales.sum(axis=1) + jacobian.sum(axis=1)
    return _cost(here), gradient, normals @ normals.T + n * scales @ scales.T


def _climb(evaluate: Evaluate, q: Array, tolerance: float) -> Array:
    """Maximise ℓ until the next step would be under ``tolerance`` standard errors."""
    from scipy.optimize import minimize

    known: dict[bytes, tuple[float, Array, Array]] = {}

    def scoring(q: Array) -> tuple[float, Array, Array]:
        if q.tobytes() not in known:
            known[q.tobytes()] = _scoring(evaluate, q)
        return known[q.tobytes()]

    def stop_when_close(q: Array) -> None:
        _, gradient, information = scoring(q)
        if gradient @ np.linalg.lstsq(information, gradient)[0] < tolerance**2:
            raise StopIteration

    with np.errstate(all="ignore"):
        return minimize(
            lambda q: scoring(q)[:2],
            q,
            method="trust-exact",
            jac=True,
            hess=lambda q: scoring(q)[2],
            callback=stop_when_close,
            options={"max_trust_radius": 2.0, "maxiter": 200},
        ).x


def _examine(
    evaluate: Evaluate, q: Array, information: Array, names: list[str]
) -> tuple[Array, str]:
    """Return the variances of q from the curvature of ℓ, and what is wrong if q is no maximum."""
    unknown = np.full(len(q), np.nan)
    size = np.sqrt(information.diagonal()) + 1e-100
    strengths, directions = np.linalg.eigh(information / size / size[:, None])
    if strengths[0] < 1e-10:
        flat = [name for name, part in zip(names, directions[:, 0], strict=True) if abs(part) > 0.1]
        return unknown, f"the data do not determine {' and '.join(flat)}; use fixed=..."
    # Along these axes one unit is about one standard error, so one step size suits them all.
    axes, h = (directions / np.sqrt(strengths)).T / size, 0.05
    centre = _cost(evaluate(q))
    gradient, hessian = np.zeros(len(q)), np.zeros_like(information)
    for i, j in itertools.combinations_with_replacement(range(len(q)), 2):
        step = h * (axes[i] + axes[j]) / 2
        up, down = _cost(evaluate(q + step)), _cost(evaluate(q - step))
        hessian[i, j] = hessian[j, i] = (up - 2 * centre + down) / h**2
        if i == j:
            gradient[i] = (up - down) / (2 * h)
    if np.isfinite(hessian).all():
        hessian = 2 * hessian - (hessian.diagonal() + hessian.diagonal()[:, None]) / 2
        if np.linalg.eigvalsh(hessian)[0] > 0:
            covariance = np.linalg.inv(hessian)
            if gradient @ covariance @ gradient < 0.01**2:
                return (axes.T @ covariance @ axes).diagonal(), ""
    loosest = names[np.argmax((axes**2).sum(axis=0))]
    return unknown, (
        f"no maximum was found, and {loosest} is the least determined, perhaps at the edge of "
        "its range; fix it, or try other starting values"
    )
