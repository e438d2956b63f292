"""e^{AΔ} and C(Δ) against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import solve_continuous_lyapunov

import splitlib as sl
from splitlib.linear import cholesky, van_loan


def exact_step(A, Sigma, dt):
    """Integrate in A's eigenbasis, a route that shares nothing with the library's."""
    with mp.workdps(150):
        A, Sigma, dt = mp.matrix(A.tolist()), mp.matrix(Sigma.tolist()), mp.mpf(dt)
        A[0, 1] *= 1 + mp.mpf(10) ** -70  # Parts the double eigenvalue at κ = 0.
        rates, P = mp.eig(A)
        Q = P**-1 * Sigma * Sigma.T * (P**-1).T
        for i, j in np.ndindex(A.rows, A.rows):
            Q[i, j] *= mp.expm1((rates[i] + rates[j]) * dt) / (rates[i] + rates[j])
        exp_a = P * mp.diag([mp.exp(rate * dt) for rate in rates]) * P**-1
        return [np.array(M.tolist(), dtype=complex).real for M in (exp_a, P * Q * P.T)]


@pytest.mark.parametrize("sigma1", [0, 0.1])
@pytest.mark.parametrize(
    "epsilon, gamma",
    [(0.05, 5), (1, 0.25), (1, 0.25 + 1e-9), (1, 0.25 - 1e-9), (1, 0.1), (1e-4, 20)],
)
def test_every_entry_is_right_from_tiny_steps_to_huge(epsilon, gamma, sigma1):
    model = sl.FitzHughNagumo(epsilon, gamma, 0.1, sigma1, 0.2)
    for dt in [*10.0 ** np.arange(-9, 3), 2e-8, 2e-7, 2e-6]:
        exp_a, cov = exact_step(model.A, model.Sigma, dt)
        found = sl.linear_step(model.A, model.Sigma, dt)
        np.testing.assert_allclose(found[0], exp_a, rtol=1e-10)
        np.testing.assert_allclose(found[1], cov, rtol=1e-10)
        # The float64 route, which simulate takes, on the scale that matters for sampling.
        scale = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        assert (abs(van_loan(model.A, model.Sigma, dt)[1] - cov) <= 1e-10 * scale).all()


def test_noise_that_passes_through_two_links_keeps_its_leading_term():
    dt = 1e-9
    for step in (sl.linear_step, van_loan):
        cov = step(np.eye(3, k=1), np.array([[0.0], [0.0], [1.0]]), dt)[1]
        np.testing.assert_allclose(cov.diagonal(), [dt**5 / 20, dt**3 / 3, dt], rtol=1e-13)


def test_a_stiff_matrix_does_not_overflow():
    exp_a, cov = sl.linear_step([[-1e6]], [[2.0]], 100)
    assert exp_a[0, 0] == 0
    assert cov[0, 0] == pytest.approx(4 / 2e6, rel=1e-14)


def test_a_large_system_reaches_its_invariant_covariance():
    rng = np.random.default_rng(1)
    A, Sigma = rng.normal(size=(15, 15)) - 8 * np.eye(15), rng.normal(size=(15, 2))
    expected = solve_continuous_lyapunov(A, -Sigma @ Sigma.T)
    np.testing.assert_allclose(sl.linear_step(A, Sigma, 50)[1], expected, atol=1e-12)


entries = st.floats(-3, 3).map(lambda value: round(value, 2))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(arrays(float, (3, 3), elements=entries), arrays(float, (3, 2), elements=entries))
def test_steps_compose_and_their_covariance_factors(A, Sigma):
    (e1, c1), (e2, c2), (e3, c3) = (sl.linear_step(A, Sigma, dt) for dt in (0.1, 0.3, 0.4))
    np.testing.assert_allclose(e2 @ e1, e3, atol=1e-12)
    np.testing.assert_allclose(e2 @ c1 @ e2.T + c2, c3, atol=1e-11)
    factor = cholesky(c3)
    assert (factor.diagonal() >= 0).all() and not np.triu(factor, 1).any()
    np.testing.assert_allclose(factor @ factor.T, c3, atol=1e-6 * c3.max())


@pytest.mark.parametrize(
    "A, Sigma, dt, message",
    [
        ([[1, 2]], [[1]], 0.1, "A must be a square"),
        (np.eye(2), np.ones((3, 1)), 0.1, "Sigma must have shape"),
        ([[np.nan]], [[1]], 0.1, "A must be finite"),
        ([[1]], [[1]], -1, "dt must be positive, got -1"),
        ([[1000]], [[1]], 100, "dt=100.0 is too large"),
    ],
)
def test_bad_input_is_named(A, Sigma, dt, message):
    with pytest.raises(ValueError, match=message):
        sl.linear_step(A, Sigma, dt)
