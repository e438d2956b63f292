"""HS: its step, the noise that it takes from a Brownian path, and its order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_models import heat, linear
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm
from test_schemes import DT, MODEL, SIGMA, A, f, normals

import splitlib as sl
from splitlib._runs.areas import area_factors
from splitlib.noise import fine_factors

SHARE = (3 - np.sqrt(3)) / 6
UNIT = sl.FitzHughNagumo(1, 1, 1, 1, 1)


def step(x, early, later):
    x = expm(A * DT / 2) @ f(x, SHARE * DT) + early
    x = expm(A * DT / 2) @ f(x, (1 - 2 * SHARE) * DT) + later
    return f(x, SHARE * DT)


def driving_path(Sigma, t_end, noise, paths=None):
    """ΣW on the fine grid, from a model whose solution it is."""
    d = len(Sigma)
    model = sl.SemilinearSDE(np.zeros((d, d)), Sigma, lambda x: 0 * np.array(x))
    return sl.simulate(model, np.zeros(d), t_end, noise.dt, "EM", paths, noise=noise).x


@pytest.mark.parametrize("x0", [(0.2, -0.1), (-3.0, 1.0)])
def test_on_its_own_noise_it_follows_its_equation(x0):
    cov = quad_vec(lambda s: expm(A * s) @ SIGMA**2 @ expm(A.T * s), 0, DT / 2, epsrel=1e-13)[0]
    expected = [np.array(x0)]
    for halves in normals(5, 0, (3, 2, 2)) @ np.linalg.cholesky(cov).T:
        expected.append(step(expected[-1], *halves))
    found = sl.simulate(MODEL, x0, 3 * DT, DT, "HS", seed=5).x
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


def test_on_a_brownian_path_it_follows_its_equation():
    ratio = 10**5
    noise = sl.BrownianPath(DT / ratio, seed=2)
    left = DT - (np.arange(ratio) + 0.5) * noise.dt
    rates, modes = np.linalg.eig(A)
    expected = [np.array([0.5, -1.0])]
    for kicks in np.diff(driving_path(SIGMA, 2 * DT, noise), axis=0).reshape(2, ratio, 2):
        xi = (modes @ (np.exp(np.outer(rates, left)) * np.linalg.solve(modes, kicks.T)).sum(1)).real
        area = (left / DT - 0.5) @ kicks
        early = expm(A * DT / 4) @ (kicks.sum(axis=0) / 2 + np.sqrt(3) * area)
        expected.append(step(expected[-1], early, xi - expm(A * DT / 2) @ early))
    found = sl.simulate(MODEL, expected[0], 2 * DT, DT, "HS", noise=noise).x
    # The sums leave out what happens within a fine step, which is 1/ratio of the noise.
    np.testing.assert_allclose(found, expected, atol=1 / ratio)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3), st.floats(-7, 0.3))
def test_a_fine_step_has_the_exact_joint_law(seed, d, m, power):
    generator, dt = np.random.default_rng(seed), 10.0**power
    A, Sigma = (generator.normal(size=s) * (generator.random(s) < 0.7) for s in [(d, d), (d, m)])
    _, gain, rest = fine_factors(A, Sigma, dt, convolution=True)
    xi = np.vstack([gain, rest, np.zeros((m, d))])
    weights = np.hstack([xi, np.vstack(area_factors(A, Sigma, dt, gain, rest))])

    def kernel(r):
        return np.vstack([expm(A * r) @ Sigma, Sigma, r * Sigma])

    nodes, sizes = np.polynomial.legendre.leggauss(40)
    kernels = [kernel((node + 1) * dt / 2) for node in nodes]
    exact = sum(size * dt / 2 * k @ k.T for size, k in zip(sizes, kernels, strict=True))
    spread = np.sqrt(exact.diagonal())
    # The ridge of 1e-12 in the regression costs up to its square root.
    assert (abs(weights.T @ weights - exact) <= 1e-6 * np.outer(spread, spread)).all()


@pytest.mark.parametrize("end", [0, -1])
@pytest.mark.parametrize("d", [16, 20, 40, 150])
@pytest.mark.parametrize("dt", [2**-14, 2**-7, 1])
def test_the_area_keeps_its_variance_where_noise_passes_down_a_chain(d, end, dt):
    A, Sigma = heat(d), np.eye(d)[:, [end]]
    _, gain, rest = fine_factors(A, Sigma, dt, convolution=True)
    integral = np.vstack(area_factors(A, Sigma, dt, gain, rest))[:, d:][:, end]
    assert integral @ integral == pytest.approx(dt**3 / 3, rel=1e-6, abs=0)


def test_its_order_on_such_a_chain():
    model = sl.SemilinearSDE(
        heat(40), np.eye(40)[0], lambda x: -(x**3), lambda x, t: x / np.sqrt(1 + 2 * t * x * x)
    )
    dts = 2.0 ** -np.arange(5, 9)
    study = sl.strong_errors(model, np.zeros(40), 0.5, dts, ["HS"], 500, 2**-11, "HS", seed=1)
    assert study.order["HS"] == pytest.approx(1.5, abs=0.15)


@pytest.mark.parametrize(
    "model, x0",
    [(UNIT, (0, 0)), (sl.FitzHughNagumo(1, 1, 1, 1, 0), (0, 0)), (sl.Cubic(1), (1,))],
    ids=["elliptic", "noise in V alone", "cubic"],
)
def test_order_three_halves_against_heuns_method(model, x0):
    noise, paths, dts = sl.BrownianPath(2**-14, seed=1), 400, 2.0 ** -np.arange(4, 8)
    exact = np.tile(np.array(x0, float), (paths, 1))

    def drift(x):
        v, u = x[:, :1], x[:, 1:]
        return np.hstack([v - v * v * v - u, v - u + 1]) if u.size else -v * v * v

    for kick in np.diff(driving_path(model.Sigma, 1, noise, paths), axis=1).swapaxes(0, 1):
        slope = drift(exact)
        exact = exact + (slope + drift(exact + slope * noise.dt + kick)) * noise.dt / 2 + kick
    orders = {}
    for scheme in "S", "HS":
        ends = [sl.simulate(model, x0, 1, dt, scheme, paths, noise=noise).x[:, -1] for dt in dts]
        errors = np.sqrt(((np.array(ends) - exact) ** 2).sum(axis=-1).mean(axis=-1))
        orders[scheme] = np.polyfit(np.log(dts), np.log(errors), 1)[0]
    assert orders == pytest.approx({"S": 1, "HS": 1.5}, abs=0.15)


@pytest.mark.parametrize(
    "model, order",
    [
        (UNIT, 1.5),
        (UNIT.with_forcing(lambda t: (3 * np.sin(5 * t), 0.0)), 1.5),
        (UNIT.replace(sigma1=0), 2),
    ],
    ids=["elliptic", "forced", "hypoelliptic"],
)
def test_strong_errors_finds_the_order(model, order):
    dts = 2.0 ** -np.arange(6, 10)
    study = sl.strong_errors(model, (0, 0), 1, dts, ["HS"], 1000, 2**-12, "HS", seed=1)
    assert study.order["hs"] == pytest.approx(order, abs=0.1)


def test_a_reference_of_lower_order_is_told_what_to_become():
    with pytest.warns(RuntimeWarning, match="pass reference_scheme='HS'"):
        sl.strong_errors(UNIT, (0, 0), 1, [2**-8], ["HS"], 100, 2**-12, "S", seed=1)


@pytest.mark.parametrize("d", [2, 7, 14])
def test_it_is_exact_on_a_forced_linear_model_of_any_size(d):
    A = np.eye(d, k=1) * 3 - np.eye(d, k=-1) * 3 - np.eye(d)
    model = sl.SemilinearSDE(A, np.eye(d)[:, -1], lambda x: 0 * np.array(x), lambda x, t: x)
    forced = model.with_forcing(np.outer([1, -2, 3], np.ones(d)), times=[0, 0.33, 0.4, 1])
    noise = sl.BrownianPath(0.01, seed=3)
    ours, strang = (
        sl.simulate(forced, np.ones(d), 1, 0.1, scheme, 5, noise=noise).x for scheme in ("HS", "S")
    )
    np.testing.assert_allclose(ours, strang, atol=1e-12)


def test_on_its_own_noise_a_linear_model_has_its_exact_law():
    Sigma, paths = [[0.0], [0.7]], 100_000
    sample = sl.simulate(linear(A, Sigma), (0, 0), 1, 0.5, "HS", paths, seed=1).x[:, -1]
    exact = quad_vec(lambda s: np.outer(*[expm(A * s) @ [0, 0.7]] * 2), 0, 1)[0]
    stderr = np.sqrt((np.outer(exact.diagonal(), exact.diagonal()) + exact**2) / paths)
    assert (abs(sample.T @ sample / paths - exact) <= 5 * stderr).all()


def test_without_noise_it_has_order_two_under_forcing():
    model = sl.FitzHughNagumo(0.5, 1, 1, 0, 0).with_forcing(lambda t: (np.cos(3 * t), t))
    exact = solve_ivp(lambda t, x: model.drift(x, t), (0, 2), (1, 0), rtol=1e-12, atol=1e-12).y
    errors = [
        np.linalg.norm(sl.simulate(model, (1, 0), 2, dt, "HS").x[-1] - exact[:, -1])
        for dt in (0.02, 0.01)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


def test_it_changes_no_other_schemes_bits_and_keeps_its_own():
    noise = sl.BrownianPath(1e-3, seed=3)
    runs = {(s, dt): sl.Run((1, 0), dt, s) for s in ("HS", "S", "TEM") for dt in (1e-3, 0.02)}
    for (scheme, dt), found in sl.simulate_many(UNIT, runs, 1, noise, paths=300).items():
        alone = sl.simulate(UNIT, (1, 0), 1, dt, scheme, 20, noise=noise, workers=1)
        np.testing.assert_array_equal(found.x[:20], alone.x)


@pytest.mark.parametrize("source", [{"seed": 4}, {"noise": sl.BrownianPath(0.005, seed=4)}])
def test_two_legs_equal_one_run(source):
    whole = sl.simulate(UNIT, (1, 0), 2, 0.01, "HS", 9, **source).x
    first = sl.simulate(UNIT, (1, 0), 0.7, 0.01, "HS", 9, **source).x
    second = sl.simulate(UNIT, first[:, -1], 2, 0.01, "HS", t0=0.7, **source).x
    np.testing.assert_allclose(second, whole[:, 70:], atol=1e-12)


def test_a_model_that_runs_as_plain_python_takes_the_same_path():
    def flow(x, t, table):
        return (x[0] / np.sqrt(1 + table["two"] * t * x[0] ** 2),)

    slow = sl.SemilinearSDE(-1, 1, lambda x, table: -(x**3), flow, ({"two": 2},))
    with pytest.warns(RuntimeWarning, match="runs slowly"):
        found = sl.simulate(slow, 1, 1, 0.1, "HS", 6, seed=1).x
    expected = sl.simulate(sl.SemilinearSDE(-1, 1, lambda x: -(x**3)), 1, 1, 0.1, "HS", 6, seed=1).x
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: sl.lyapunov_constants(sl.Cubic(), 0.1, "HS"), "must be LT or S"),
        (lambda: sl.moment_bound(sl.Cubic(), 0.1, "HS"), "must be LT or S"),
        (lambda: sl.log_likelihood(sl.Cubic(), [0, 0.1, 0.2], 0.1, "HS"), "S, LT, EM"),
        (lambda: sl.strong_errors(UNIT, (0, 0), 1, [0.5], ["HS"], coupling="cholesky"), "area"),
    ],
)
def test_a_call_that_does_not_cover_it_says_so(call, words):
    with pytest.raises(ValueError, match=words):
        call()
