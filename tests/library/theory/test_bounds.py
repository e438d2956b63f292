"""The Lyapunov constants and moment bounds, against mpmath and exact laws."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitlib as sl
from splitlib.theory._contraction import contraction

quick = settings(derandomize=True, deadline=None, max_examples=40)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def zero_1(x):
    return (0.0,)


def stay(x, t):
    return x


def well_2(x, a):
    return a * x[0] - x[0] ** 3, a * x[1] - x[1] ** 3


def own(A, Sigma=((0.3, 0.1), (0.0, 0.4)), a=1.0):
    """Two double wells, for which c3 = a²."""
    return sl.SemilinearSDE(A, Sigma, well_2, args=(a,))


def exact_gap(A, dt, weights):
    with mp.workdps(150):
        root = mp.diag([mp.sqrt(mp.mpf(float(w))) for w in weights])
        step = root * mp.expm(mp.matrix(np.asarray(A, dtype=float).tolist()) * dt) * root**-1
        return float(1 - max(mp.eigsy(step.T * step, eigvals_only=True)))


def exact_noise(model, dt, weights):
    A, Sigma = mp.matrix(model.A.tolist()), mp.matrix(model.Sigma.tolist())
    root = mp.diag([mp.sqrt(w) for w in weights])
    return float(mp.quad(lambda s: mp.mnorm(root * mp.expm(A * s) * Sigma, "f") ** 2, [0, dt]))


def mean_after_step(model, x, dt, scheme, function):
    """E[function(next state) | x], by Gauss-Hermite quadrature."""
    exp_a, cov = sl.linear_step(model.A, model.Sigma, dt)
    nodes, masses = np.polynomial.hermite_e.hermegauss(12)
    z = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    h = dt / 2 if scheme == "S" else dt
    y = (model.flow(x, h) @ exp_a.T)[:, None] + z @ np.linalg.cholesky(cov).T
    y = model.flow(y, h) if scheme == "S" else y
    return function(y) @ np.outer(masses, masses).ravel() / (2 * np.pi)


@quick
@given(powers(-2, 1), powers(-2, 2), powers(-10, 1))
def test_gap_of_the_oscillator(epsilon, gamma, dt):
    model, weights = sl.FitzHughNagumo(epsilon, gamma, beta=0), (gamma * epsilon, 1)
    found = sl.lyapunov_constants(model, dt, weights=weights)
    assert found.gap == pytest.approx(exact_gap(model.A, dt, weights), rel=1e-9, abs=0)
    assert found.rho + found.gap == pytest.approx(1, abs=1e-15)


def test_gap_survives_where_rho_rounds_to_one():
    found = sl.lyapunov_constants(sl.FitzHughNagumo(0.05, 20, beta=0), 2e-8)
    assert found.rho == 1
    assert found.gap == pytest.approx(20**2 * 2e-8**3 / 6, rel=1e-7, abs=0)


@pytest.mark.parametrize("dt", [1e-15, 1e-6, 0.3])
@pytest.mark.parametrize(
    "A",
    [
        [[-1, 2], [-4, -1]],  # The undamped direction is not an axis.
        [[0, 1, 0], [-1, 0, 2], [0, -2, -1]],  # Two links to the damping: a gap of order dt^5.
        [[-3, 1], [0, -2]],
    ],
)
def test_gap_of_other_matrices(A, dt):
    weights = np.ones(len(A))
    gap = contraction(np.array(A, dtype=float), dt, weights)[1]
    assert gap == pytest.approx(exact_gap(A, dt, weights), rel=1e-9, abs=0)


def test_rho_keeps_its_digits_at_large_steps():
    assert sl.lyapunov_constants(sl.Cubic(), 50).rho == pytest.approx(np.exp(-100), rel=1e-9, abs=0)


@pytest.mark.parametrize("scheme", ["LT", "strang"])
def test_eta(scheme):
    model, dt, weights = own([[-1, 0.5], [-2, -3]]), 0.3, (2.0, 1.0)
    rho = 1 - exact_gap(model.A, dt, weights)
    share = rho if scheme == "LT" else (1 + rho) / 2
    found = sl.lyapunov_constants(model, dt, scheme, c3=1.5, weights=weights)
    assert found.eta == pytest.approx(1 + share * 1.5 * dt + exact_noise(model, dt, weights))
    assert found.bound([1, 2]) == pytest.approx(rho * 7 + found.eta)


@pytest.mark.parametrize("scheme", ["LT", "S"])
def test_constants_with_an_input(scheme):
    model, dt, weights = sl.FitzHughNagumo(0.5, 3, beta=-2), 0.4, (3.0, 2.0)
    g, noise = exact_gap(model.A, dt, weights), exact_noise(model, dt, weights)
    if scheme == "LT":
        eta = 1 + (1 - g) * (3 * dt + (1 + 2 / g) * 8 * dt**2) + noise
    else:
        k = 3 * dt / 2 + (1 + 4 / g) * 2 * dt**2
        eta = 1 + k + (1 + g / 4) * ((1 - g) * k + noise)
    found = sl.lyapunov_constants(model, dt, scheme, weights=weights)
    assert (found.rho, found.gap, found.eta) == pytest.approx((1 - g / 2, g / 2, eta))


@quick
@given(
    powers(-2, 1), powers(-2, 2), powers(-3, 0), st.sampled_from([0, 0.1, -3]),
    st.sampled_from(["LT", "S"]),
)  # fmt: skip
def test_the_inequality_holds(epsilon, gamma, dt, beta, scheme):
    model = sl.FitzHughNagumo(epsilon, gamma, beta)
    found = sl.lyapunov_constants(model, dt, scheme, weights=(gamma * epsilon, 1))
    axis = np.concatenate([[0, 0.7], np.geomspace(0.1, 1e6, 8), -np.geomspace(0.1, 1e6, 8)])
    x = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    # The proof has rho to spare, so the sharper inequality must hold too.
    sharper = found.bound(x) - found.rho
    assert (mean_after_step(model, x, dt, scheme, found.function) <= sharper * (1 + 1e-12)).all()


def test_lyapunov_function_takes_points_as_models_do():
    found = sl.lyapunov_constants(sl.Cubic(), 0.1)
    assert found.function(2) == found.function([2]) == 5
    assert found.function([1, 2]).tolist() == found.function([[1], [2]]).tolist() == [2, 5]
    with pytest.raises(ValueError, match="x must have shape"):
        sl.lyapunov_constants(sl.FitzHughNagumo(1, 1, 0), 0.1).function([1, 2, 3])


def test_corollary_2():
    bound = sl.moment_bound(sl.Cubic(0.5))
    assert (bound.limit, bound.rate, bound.c3) == (3 / 8, 2, 1 / 2)
    assert bound([0, 1, 1e3], 2) == pytest.approx([4, 3 / 8 + 29 / 8 * np.exp(-2), 3 / 8])
    assert bound(0, [[1], [3]]) == 5
    assert bound(1e-20, 0) == pytest.approx(0.75e-20, rel=1e-12, abs=0)


@pytest.mark.parametrize("dt", [None, 1e-12, 0.1, 30])
def test_bound_is_attained_by_ornstein_uhlenbeck(dt):
    bound = sl.moment_bound(sl.SemilinearSDE(-3, 2, zero_1, stay), dt, c3=0)
    assert bound(0.2, 5) == pytest.approx(25 * np.exp(-1.2) + 4 / 6 * (1 - np.exp(-1.2)), rel=1e-12)


@pytest.mark.parametrize("dt", [1e-10, 0.5])
@pytest.mark.parametrize("scheme", ["LT", "S"])
def test_corollary_1(scheme, dt):
    model = own([[-1, 2], [-1, -2]])
    with mp.workdps(30):
        r = mp.exp((mp.sqrt(2) - 3) * dt)
        share = r if scheme == "LT" else (1 + r) / 2
        limit = float((share * dt + exact_noise(model, dt, (1, 1))) / (1 - r))
    assert sl.moment_bound(model, dt, scheme, c3=1).limit == pytest.approx(limit, rel=1e-11)


@quick
@given(powers(-8, 2))
def test_bound_without_a_step_covers_every_step(dt):
    model = own([[-1, 2], [-1, -2]])
    assert sl.moment_bound(model, dt, c3=1).limit <= sl.moment_bound(model, c3=1).limit


@pytest.mark.parametrize("dt", [1e-9, 0.02, 1.0])
@pytest.mark.parametrize(
    "A", [[[0, 0], [0, 0]], [[0, -3], [3, 0]], [[0, 0], [0, -1]], [[1e3, 0], [0, -1]]]
)
def test_assumption_4_fails(A, dt):
    with pytest.raises(sl.AssumptionError, match="Assumption 4 fails"):
        sl.lyapunov_constants(own(A), dt, c3=1)


def test_fitzhugh_nagumo_outside_the_paper():
    with pytest.raises(sl.AssumptionError, match="Assumption 4 fails.*weights="):
        sl.lyapunov_constants(sl.FitzHughNagumo(0.05, 5, 0), 1e-9)
    with pytest.raises(sl.AssumptionError, match="Assumption 3 fails.*beta=0.1"):
        sl.lyapunov_constants(sl.FitzHughNagumo(0.05, 20, 0.1), 0.02)
    for gamma, epsilon in [(5, 0.05), (20, 0.05), (1 / 0.3, 0.3)]:
        with pytest.raises(sl.AssumptionError, match="Assumption 5 fails"):
            sl.moment_bound(sl.FitzHughNagumo(epsilon, gamma, 0))


def test_assumption_3_on_a_model_of_ones_own():
    model = own(-np.eye(2), a=2.0)
    assert sl.moment_bound(model, c3=4).c3 == 4
    with pytest.raises(sl.AssumptionError, match="Assumption 3 fails with c3=3.5.* reaches"):
        sl.moment_bound(model, c3=3.5)
    with pytest.raises(ValueError, match="c3 must be given.* is (3.9|4)") as caught:
        sl.moment_bound(model)
    assert not isinstance(caught.value, sl.AssumptionError)
    with pytest.raises(sl.AssumptionError, match="Assumption 3 fails with c3=0.4"):
        sl.moment_bound(sl.Cubic(), c3=0.4)


def test_unbounded_growth_is_refused_and_a_rotation_is_not():
    def spin(x, push):
        square = x[0] ** 2 + x[1] ** 2
        return -square * x[1] + push * x[0], square * x[0]

    def constant(x):
        return (0.1,)

    spinning = sl.SemilinearSDE(-np.eye(2), np.eye(2), spin, args=(0,))
    assert sl.moment_bound(spinning, c3=0).limit == 1
    with pytest.raises(sl.AssumptionError, match="Assumption 3 seems to fail"):
        sl.lyapunov_constants(spinning, 0.1, c3=1, weights=(2, 1))  # It keeps only round norms.
    with pytest.raises(sl.AssumptionError, match="Assumption 3 seems to fail"):
        sl.moment_bound(spinning.replace(push=0.01), c3=1)
    with pytest.raises(sl.AssumptionError, match="Assumption 3 seems to fail"):
        sl.lyapunov_constants(sl.SemilinearSDE(-1, 1, constant), 0.1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda m: sl.lyapunov_constants("cubic", 0.1), TypeError, "model"),
        (lambda m: sl.lyapunov_constants(m, 0), ValueError, "dt"),
        (lambda m: sl.lyapunov_constants(m, 0.1, "EM"), ValueError, "LT or S"),
        (lambda m: sl.lyapunov_constants(m, 0.1, c3=-1), ValueError, "c3"),
        (lambda m: sl.lyapunov_constants(m, 0.1, weights=[1, 1]), ValueError, "weights"),
        (lambda m: sl.lyapunov_constants(m, 0.1, weights=[0]), ValueError, "weights"),
        (lambda m: sl.moment_bound(m, scheme="S"), ValueError, "dt must be given"),
        (lambda m: sl.moment_bound(m, np.nan), ValueError, "dt"),
        (lambda m: sl.moment_bound(m)(-1, 2), ValueError, "t must"),
        (lambda m: sl.moment_bound(m)(1, [1, 2]), ValueError, "x0"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call(sl.Cubic())


def tilted_wells(x, signs, unit):
    u = x * signs / unit
    return (3 * u + 2 * u**2 - 2 * u**3) * signs * unit


@pytest.mark.parametrize("d, unit", [(8, 1.0), (8, 1e-9), (30, 1.0)])
def test_the_search_finds_the_corner_that_samples_miss(d, unit):
    """Each component has two wells, and c₃ sums the tops of 2(3u² + 2u³ - 2u⁴)."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], d)
    model = sl.SemilinearSDE(-np.eye(d), np.eye(d), tilted_wells, args=(signs, unit))
    u = (3 + 57**0.5) / 8
    c3 = d * unit**2 * 2 * (3 * u**2 + 2 * u**3 - 2 * u**4)
    assert sl.moment_bound(model, c3=c3).c3 == c3
    with pytest.raises(sl.AssumptionError, match="Assumption 3 fails"):
        sl.moment_bound(model, c3=0.9999 * c3)
