"""Logarithmic norm, ranks and invariant covariance, against definitions and exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import expm

import splitlib as sl

quick = settings(derandomize=True, deadline=None, max_examples=150)
entries = st.sampled_from([0, 0, 0, 1, -1, 2, -3])
systems = st.tuples(st.integers(1, 4), st.integers(1, 2)).flatmap(
    lambda shape: st.tuples(
        arrays(int, (shape[0], shape[0]), elements=entries, fill=st.nothing()),
        arrays(int, shape, elements=entries, fill=st.nothing()),
    )
)


def exact_rank(A, Sigma):
    """Gaussian elimination on the Kalman matrix, in fractions."""
    blocks = [np.linalg.matrix_power(A, k) @ Sigma for k in range(len(A))]
    rows = [np.array([Fraction(int(v)) for v in row]) for row in np.hstack(blocks)]
    rank = 0
    while rows:
        row = rows.pop()
        for j in np.flatnonzero(row)[:1]:
            rows, rank = [other - row * other[j] / row[j] for other in rows], rank + 1
    return rank


@quick
@given(systems)
def test_both_ranks_are_the_exact_rank(system):
    assert sl.kalman_rank(*system) == sl.covariance_rank(*system, 0.5) == exact_rank(*system)


@quick
@given(systems, st.integers(0, 1000))
def test_kalman_rank_survives_a_rotation(system, seed):
    A, Sigma = system
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=A.shape)).Q
    assert sl.kalman_rank(Q @ A @ Q.T, Q @ Sigma) == exact_rank(A, Sigma)


@pytest.mark.parametrize("dt", [1e-9, 1e-5, 0.02, 100])
@pytest.mark.parametrize("gamma", [0.01, 0.0125, 5])
def test_noise_in_recovery_reaches_the_voltage_at_any_step(gamma, dt):
    model = sl.FitzHughNagumo(epsilon=0.05, gamma=gamma, sigma1=0)
    assert sl.covariance_rank(model.A, model.Sigma, dt) == 2


@pytest.mark.parametrize("d", [3, 6])
def test_noise_passes_down_a_chain_of_integrators(d):
    A, last = np.eye(d, k=1), np.eye(d)[-1]
    assert sl.kalman_rank(A, last) == sl.covariance_rank(A, last, 1e-9) == d
    assert sl.kalman_rank(A.T, last) == sl.covariance_rank(A.T, last, 1e-9) == 1


def test_kalman_rank_where_the_powers_of_a_lose_it():
    d = 40
    assert sl.kalman_rank(-np.diag(np.arange(1.0, d + 1)), np.ones(d)) == d
    assert sl.kalman_rank(np.eye(d, k=1) - 2 * np.eye(d) + np.eye(d, k=-1), np.eye(d)[0]) == d
    assert sl.kalman_rank([[-1, 1e-30], [0, -1]], [0, 1e-30]) == 2


@quick
@given(systems)
def test_log_norm_is_the_initial_growth_rate(system):
    A = system[0]
    rate = math.log(np.linalg.norm(expm(A * 1e-7), 2)) / 1e-7
    assert sl.log_norm(A) == pytest.approx(rate, abs=1e-4)


def test_log_norm_of_a_number_and_of_the_balanced_oscillator():
    assert sl.log_norm(-2) == -2
    assert repr(sl.log_norm([[0, -20], [20, -1]])) == "0.0"


def test_invariant_covariance_is_the_papers():
    for eps, gamma in itertools.product([1e-4, 0.05, 1], [0.01, 0.25, 20]):
        s1, s2 = 0.1, 0.2
        c11 = eps / (2 * gamma) * (s1**2 * (1 + gamma / eps) + s2**2 / eps**2)
        c12, c22 = eps * s1**2 / 2, (eps * gamma * s1**2 + s2**2) / 2
        cov = sl.invariant_covariance([[0, -1 / eps], [gamma, -1]], np.diag([s1, s2]))
        np.testing.assert_allclose(cov, [[c11, c12], [c12, c22]], rtol=1e-7)


@pytest.mark.parametrize("A", [[[0, -20], [5, 0]], [[1, 0], [0, -1]], [[0, 0], [0, -1]]])
def test_no_invariant_covariance_without_damping(A):
    with pytest.raises(sl.AssumptionError, match="Assumptions 4 and 5 fail"):
        sl.invariant_covariance(A, [0, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sl.log_norm([[1, 2]]), "A must be a square"),
        (lambda: sl.log_norm([[math.nan]]), "A must be finite"),
        (lambda: sl.kalman_rank(np.eye(2), [1, 2, 3]), "Sigma must have shape"),
        (lambda: sl.covariance_rank(-1, 1, 0), "dt must be positive"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
