"""What the matrices A and Σ decide alone: damping, the reach of the noise, the limiting law."""

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._inputs import Array
from splitlib.linear import linear_step

_EPS = float(np.finfo(float).eps)


class AssumptionError(ValueError):
    """A result does not cover this model. The message says which assumption fails, and how."""

    def __str__(self) -> str:
        return _inputs.printable(super().__str__())


def log_norm(A: ArrayLike) -> float:
    r"""Return the logarithmic norm :math:`\mu(A) = \lambda_{\max}((A + A^\top)/2)`.

    It is the least rate for which :math:`\|e^{At}\| \le e^{\mu t}` at all :math:`t \ge 0`.
    Assumption 5 asks that it be negative.

    Parameters
    ----------
    A : (d, d) array_like
        The linear part of the drift.
    """
    A = np.atleast_1d(_inputs.finite_array("A", A))
    A, _ = _inputs.linear_part(A, np.zeros(len(A)))
    return float(np.linalg.eigvalsh(A / 2 + A.T / 2)[-1]) + 0.0  # Adding 0 turns -0 into 0.


def kalman_rank(A: ArrayLike, Sigma: ArrayLike) -> int:
    r"""Return the rank of :math:`[\Sigma, A\Sigma, \dots, A^{d-1}\Sigma]`.

    It counts the directions that the noise reaches, and is the rank of :math:`C(\Delta)` at every
    :math:`\Delta > 0`. Assumption 2 holds if and only if it is d. A weak coupling counts however
    small it is; what is left when terms cancel to ten digits does not.

    Parameters
    ----------
    A : (d, d) array_like
        The linear part of the drift.
    Sigma : (d, m) array_like
        The noise matrix.
    """
    A, Sigma = _inputs.linear_part(A, Sigma)
    # Powers of A soon all point one way, so grow an orthonormal basis instead (Arnoldi).
    basis = np.zeros((len(A), 0))
    waiting = [(column, np.abs(column)) for column in Sigma.T]
    while waiting and basis.shape[1] < len(A):
        new, terms = waiting.pop(0)
        terms = terms + np.abs(basis) @ (np.abs(basis.T) @ terms)
        for _ in range(2):
            new = new - basis @ (basis.T @ new)
        if (np.abs(new) > 1e-10 * terms).any():
            new = np.where(np.abs(new) > 4 * _EPS * terms, new, 0) / np.abs(new).max()
            new /= np.linalg.norm(new)
            basis = np.column_stack([basis, new])
            waiting.append((A @ new, np.abs(A) @ np.abs(new)))
    return int(basis.shape[1])


def covariance_rank(A: ArrayLike, Sigma: ArrayLike, dt: float) -> int:
    r"""Return the rank of the computed :math:`C(\Delta)`, after scaling it to unit diagonal.

    The scaling keeps a variance of order :math:`\Delta^3` from passing for zero beside one of
    order :math:`\Delta`. The result can fall short of :func:`kalman_rank` only where some
    combination of the scaled components has a variance that float64 cannot tell from zero, as
    when one noise drives two components and the step is below about 1e-7.

    Parameters
    ----------
    A : (d, d) array_like
        The linear part of the drift.
    Sigma : (d, m) array_like
        The noise matrix.
    dt : float
        The step :math:`\Delta`.
    """
    cov = linear_step(A, Sigma, dt)[1]
    noisy = cov.diagonal() > 0
    spread = np.sqrt(cov.diagonal()[noisy])
    eigenvalues = np.linalg.eigvalsh(cov[np.ix_(noisy, noisy)] / spread / spread[:, None])
    return int(np.sum(eigenvalues > 4 * len(cov) * _EPS * eigenvalues.max(initial=0)))


def invariant_covariance(A: ArrayLike, Sigma: ArrayLike) -> Array:
    r"""Return :math:`C(\infty)`, the covariance of the linear SDE's invariant law.

    It solves :math:`AC + CA^\top + \Sigma\Sigma^\top = 0`.

    Parameters
    ----------
    A : (d, d) array_like
        The linear part of the drift.
    Sigma : (d, m) array_like
        The noise matrix.

    Raises
    ------
    AssumptionError
        If an eigenvalue of A has a real part that is not negative.
    """
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    A, Sigma = _inputs.linear_part(A, Sigma)
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    rate, rounding = np.linalg.eigvals(balanced).real.max(), 4 * _EPS * np.linalg.norm(balanced)
    if rate >= -rounding:
        raise AssumptionError(
            "the linear SDE has no unique invariant law, and Assumptions 4 and 5 fail: every "
            "eigenvalue of A must have a negative real part, and the largest is "
            f"{rate if rate > rounding else 0:.4g}"
        )
    noise = Sigma / scale[:, None]
    cov = solve_continuous_lyapunov(balanced, -noise @ noise.T) * scale * scale[:, None]
    return np.asarray((cov + cov.T) / 2 + 0.0)
