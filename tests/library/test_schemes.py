"""Each compiled step against its equation, written out again with NumPy and SciPy."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm

import splitlib as sl

EPS, GAMMA, BETA, DT = 0.3, 1.7, 0.4, 0.2
A = np.array([[0, -1 / EPS], [GAMMA, -1]])
SIGMA = np.diag([0.5, 0.8])
MODEL = sl.FitzHughNagumo(EPS, GAMMA, BETA, 0.5, 0.8)
RADIUS = (EPS * DT**-0.2) ** (1 / 3)


def F(x):
    return np.array([(x[0] - x[0] ** 3 - x[1]) / EPS, GAMMA * x[0] - x[1] + BETA])


def f(x, t):
    solution = solve_ivp(lambda _, y: F(y) - A @ y, (0, t), x, "DOP853", rtol=1e-13, atol=1e-14)
    return solution.y[:, -1]


def xi(z):
    cov = quad_vec(lambda s: expm(A * s) @ SIGMA @ SIGMA.T @ expm(A.T * s), 0, DT, epsrel=1e-13)[0]
    return np.linalg.cholesky(cov) @ z


def dw(z):
    return SIGMA @ z * np.sqrt(DT)


def partially(x, z, v):
    return x + (F(x) + np.array([x[0] ** 3 - v**3, 0]) / EPS) * DT + dw(z)


EQUATIONS = {
    "LT": lambda x, z: expm(A * DT) @ f(x, DT) + xi(z),
    "S": lambda x, z: f(expm(A * DT) @ f(x, DT / 2) + xi(z), DT / 2),
    "EM": lambda x, z: x + F(x) * DT + dw(z),
    "TEM": lambda x, z: x + F(x) * DT / (1 + norm(F(x)) * DT) + dw(z),
    "DTEM": lambda x, z: x + (F(x) * DT + dw(z)) / (1 + norm(F(x)) * DT + norm(dw(z))),
    "TrEM": lambda x, z: x + F(x) * DT / max(1, norm(F(x)) * DT) + dw(z),
    "DTrEM": lambda x, z: x + (F(x) * DT + dw(z)) / max(1, DT * norm(F(x) * DT + dw(z))),
    "PTrEM": lambda x, z: partially(x, z, min(norm(x), RADIUS) * x[0] / norm(x)),
    "PTrEM-componentwise": lambda x, z: partially(x, z, np.clip(x[0], -RADIUS, RADIUS)),
}


def normals(seed, block, shape):
    sequence = np.random.SeedSequence(seed, spawn_key=(block, 0))
    return np.random.Generator(np.random.SFC64(sequence)).standard_normal(shape)


@pytest.mark.parametrize("scheme", EQUATIONS)
@pytest.mark.parametrize("x0", [(0.2, -0.1), (0.3, 2.0), (-3.0, 1.0)])
def test_three_steps_follow_the_equation(scheme, x0):
    expected = [np.array(x0)]
    for z in normals(5, 0, (3, 2)):
        expected.append(EQUATIONS[scheme](expected[-1], z))
    found = sl.simulate(MODEL, x0, 3 * DT, DT, scheme, seed=5).x
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("scheme", EQUATIONS)
def test_a_wide_block_of_paths_follows_the_equation(scheme):
    starts = np.random.default_rng(0).normal(scale=2, size=(64, 2))
    found = sl.simulate(MODEL, starts, DT, DT, scheme, seed=5).x[48:, 1]
    expected = list(map(EQUATIONS[scheme], starts[48:], normals(5, 11, (16, 2))))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("x0", [0.5, -4.0])
def test_the_cubic_problem_is_truncated_at_its_own_radius(x0):
    bound = DT ** (-1 / 15)
    found = sl.simulate(sl.Cubic(0), x0, DT, DT, "PTrEM").x[1, 0]
    assert found == pytest.approx(x0 - np.clip(x0, -bound, bound) ** 3 * DT, rel=1e-14)


@pytest.mark.parametrize(
    "given, name", [("strang", "S"), ("Lie-Trotter", "LT"), ("EULER", "EM"), ("dtrem", "DTrEM")]
)
def test_other_names_and_letter_cases(given, name):
    assert sl.simulate(MODEL, (0, 0), DT, DT, given).scheme == name
