"""Noise that grows with the state, against exact solutions and exact laws."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy import stats
from scipy.linalg import expm

import splitlib as sl
from splitlib.noise import stream

LANDAU = sl.GinzburgLandau()


def linear(A, Sigma, s):
    return sl.SemilinearSDE(A, Sigma, lambda x: 0 * np.array(x), lambda x, t: x, multiplicative=s)


def test_three_steps_follow_the_equations():
    A, Sigma, s, dt = np.array([[0.5, -2], [1, -1]]), np.diag([0.3, 0.4]), np.array([0.8, -2]), 0.2
    rule = sl.Truncation(lambda x: A @ x, lambda x: -(x**3), lambda dt: 0.5)

    def f(x, t):
        return x / np.sqrt(1 + 2 * t * x**2)

    model = sl.SemilinearSDE(A, Sigma, lambda x: -(x**3), f, truncation=rule, multiplicative=s)
    factor = np.linalg.cholesky(sl.linear_step(A, Sigma, dt)[1])

    def steps(x, z, dB):
        move, noise = (A @ x - x**3) * dt, Sigma @ z * np.sqrt(dt) + s * x * dB
        growth = np.exp(s * dB - s**2 * dt / 2)
        return {
            "LT": expm(A * dt) @ (growth * f(x, dt)) + factor @ z,
            "S": f(expm(A * dt) @ (growth * f(x, dt / 2)) + factor @ z, dt / 2),
            "EM": x + move + noise,
            "TEM": x + move / (1 + norm(move)) + noise,
            "DTEM": x + (move + noise) / (1 + norm(move) + norm(noise)),
            "TrEM": x + move / max(1, norm(move)) + noise,
            "DTrEM": x + (move + noise) / max(1, dt * norm(move + noise)),
            "PTrEM": x + (A @ x - (x / max(1, 2 * norm(x))) ** 3) * dt + noise,
        }

    zs, dBs = (stream(5, 0, purpose).standard_normal((3, 2)) for purpose in (0, 3))
    for scheme in steps(*np.ones((3, 2))):
        expected = [np.array([2.0, -1.0])]
        for z, dB in zip(zs, dBs * np.sqrt(dt), strict=True):
            expected.append(steps(expected[-1], z, dB)[scheme])
        found = sl.simulate(model, expected[0], 3 * dt, dt, scheme, seed=5).x
        np.testing.assert_allclose(found, expected, rtol=1e-11, err_msg=scheme)


@pytest.mark.parametrize("scheme", ["LT", "S"])
@pytest.mark.parametrize("source", [{"seed": 1}, {"noise": sl.BrownianPath(0.125, seed=1)}])
def test_geometric_brownian_motion_has_its_law_at_any_step(scheme, source):
    rates, s = np.array([0.3, -1.0]), np.array([0.5, 2.0])
    run = sl.simulate(linear(np.diag(rates), 0, s), (2, 3), 2, 1, scheme, 50_000, **source)
    z = (np.log(run.x[:, -1] / (2, 3)) - (rates - s**2 / 2) * 2) / (s * np.sqrt(2))
    assert min(stats.kstest(column, "norm").pvalue for column in z.T) > 1e-4
    assert abs(np.corrcoef(z.T)[0, 1]) < 4.5 / np.sqrt(len(z))


@pytest.mark.parametrize("eta, lam, sigma", [(0, 1, 2), (0.7, 3, 0.5)])
def test_ginzburg_landau_converges_to_its_exact_solution(eta, lam, sigma):
    noise, paths, x0, dts = sl.BrownianPath(2**-12, seed=1), 1000, 1.5, 2.0 ** -np.arange(4, 9)
    # A single Euler step of dX = X dB from 1 gives 1 + ΔB, and so the ratios of a path give B.
    euler = sl.simulate(linear(0, 0, 1), 1, 1, noise.dt, "EM", paths, noise=noise)
    B = np.cumsum(euler.x[:, 1:, 0] / euler.x[:, :-1, 0] - 1, axis=1)
    Y = np.exp(eta * euler.t + sigma * np.insert(B, 0, 0, axis=1))
    exact = x0 * Y[:, -1] / np.sqrt(1 + 2 * x0**2 * lam * np.trapezoid(Y**2, euler.t))
    model = sl.GinzburgLandau(eta, lam, sigma)
    for scheme, order in ("S", 1), ("LT", 1), ("TEM", 0.5):
        steps = dts if order == 1 else dts / 16  # Tamed Euler's order shows late.
        ends = [sl.simulate(model, x0, 1, h, scheme, paths, 10**6, noise=noise).x for h in steps]
        errors = np.sqrt(((np.array(ends)[:, :, -1, 0] - exact) ** 2).mean(axis=1))
        assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", ["LT", "S"])
def test_the_splittings_keep_the_sign_under_violent_noise(scheme):
    starts = np.repeat([[1e200], [1.0], [0.0], [-1e-3]], 500, axis=0)
    run = sl.simulate(sl.GinzburgLandau(sigma=7), starts, 3, 0.125, scheme, seed=1)
    assert (np.sign(run.x) == np.sign(starts)[:, None]).all()


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e300, 1e300), st.floats(1e-12, 1e3), st.sampled_from([0, 1e-9, 1, 1e6]))
def test_the_flow_is_right_at_every_size(x, t, lam):
    exact = mpmath.mpf(x) / mpmath.sqrt(1 + 2 * lam * mpmath.mpf(t) * mpmath.mpf(x) ** 2)
    found = sl.GinzburgLandau(lam=lam).flow(x, t)
    assert found == pytest.approx(float(exact), rel=1e-14, abs=0)


@pytest.mark.parametrize("Sigma, order", [([0, 1], 1), ([1, 0], 0.5)])
def test_additive_noise_on_the_same_component_halves_the_order(Sigma, order):
    model = linear([[-1, 0], [0.5, -1]], Sigma, [1, 0])
    dts = 2.0 ** -np.arange(4, 8)
    study = sl.strong_errors(model, (1, 1), 1, dts, ["S"], 2000, 2**-14, "S", seed=1)
    assert study.order["S"] == pytest.approx(order, abs=0.1)


def test_the_two_noises_are_independent_and_a_forcing_moves_the_mean():
    """dX = (b - X) dt + σ dW + sX dB has the stationary moments b and (2b² + σ²)/(2 - s²)."""
    model = linear(-1, 0.7, 0.5).with_forcing([2.0])
    x = sl.simulate(model, 2, 8, 0.01, "S", 20_000, 800, seed=1).x[:, -1, 0]
    for sample, exact in (x, 2), (x**2, (8 + 0.49) / 1.75):
        assert abs(sample.mean() - exact) < 4.5 * sample.std() / np.sqrt(len(x))


@pytest.mark.parametrize("scheme", ["S", "TEM"])
def test_a_network_has_the_path_of_its_equation(scheme):
    s, dt = np.linspace(0, 1, 20), 0.01
    found = sl.simulate(linear(np.zeros((20, 20)), 0, s), np.ones(20), 1, dt, scheme, seed=2).x
    kicks = s * np.sqrt(dt) * stream(2, 0, 3).standard_normal((100, 20))
    factors = np.exp(kicks - s**2 * dt / 2) if scheme == "S" else 1 + kicks
    np.testing.assert_allclose(found[1:], factors.cumprod(axis=0), rtol=1e-12)


@pytest.mark.parametrize("source", [{"seed": 4}, {"noise": sl.BrownianPath(0.005, seed=4)}])
@pytest.mark.parametrize("scheme", ["S", "TEM"])
def test_one_path_on_every_route(source, scheme):
    own = sl.SemilinearSDE(2, 0, lambda x: -(x**3), multiplicative=2)
    whole = sl.simulate(LANDAU, 1, 2, 0.01, scheme, 300, **source).x
    with ThreadPoolExecutor(2) as pool:
        again = sl.simulate(LANDAU, 1, 2, 0.01, scheme, 40, 50, executor=pool, **source).x
    np.testing.assert_array_equal(again, whole[:40, ::50])
    second = sl.simulate(LANDAU, whole[:, 70], 2, 0.01, scheme, t0=0.7, **source).x
    np.testing.assert_allclose(second, whole[:, 70:], rtol=1e-11)
    others = [own, own.replace(multiplicative=1).replace(multiplicative=2), copy.deepcopy(own)]
    for model in [*others, *pickle.loads(pickle.dumps([own, LANDAU, LANDAU.with_forcing([0])]))]:
        found = sl.simulate(model, 1, 2, 0.01, scheme, **source).x
        np.testing.assert_allclose(found, whole[0], rtol=1e-6)


def test_zero_intensities_are_the_additive_model():
    with_zeros, without = (linear(-1, 1, s) for s in ([0], None))
    assert with_zeros.multiplicative is None
    paths = [sl.simulate(m, 1, 1, 0.1, "HS", seed=1).x for m in (with_zeros, without)]
    np.testing.assert_array_equal(*paths)


DATA, SEEN = np.linspace(1, 2, 50), sl.Observation([0], noise=0.1)


@pytest.mark.parametrize("model", [LANDAU, linear(-1, 1, 0.5), linear(-1, 1, 1).with_forcing([1])])
@pytest.mark.parametrize(
    "call, error",
    [
        (lambda m: sl.simulate(m, 1, 1, 0.1, "HS"), ValueError),
        (lambda m: sl.strong_errors(m, 1, 1, [0.5], reference_scheme="HS"), ValueError),
        (lambda m: sl.log_likelihood(m, DATA, 0.1), ValueError),
        (lambda m: sl.log_likelihood(m, DATA, 0.1, observation=SEEN), ValueError),
        (lambda m: sl.log_transition_density(m, 1, 1.1, 0.1, "EM", t=0), ValueError),
        (lambda m: sl.fit(m, DATA, 0.1), ValueError),
        (lambda m: sl.reconstruct(m, DATA, 0.1, observation=SEEN), ValueError),
        (sl.check_assumptions, sl.AssumptionError),
        (lambda m: sl.lyapunov_constants(m, 0.1, c3=1), sl.AssumptionError),
        (lambda m: sl.moment_bound(m, c3=1), sl.AssumptionError),
    ],
)
def test_a_call_that_does_not_cover_it_says_so(model, call, error):
    with pytest.raises(error, match="additive noise.*multiplicative="):
        call(model)


def test_a_fit_cannot_wander_into_it():
    with pytest.raises(ValueError, match="additive noise only"):
        sl.fit(lambda s=0.0: linear(-1, 1, s), DATA, 0.1)


@pytest.mark.parametrize("s", [[1, 2, 3], np.eye(2), np.nan, "1", lambda x: x, [1]])
def test_bad_intensities_are_refused_by_name(s):
    with pytest.raises((TypeError, ValueError), match="multiplicative"):
        linear(-np.eye(2), 0, s)


def test_a_step_whose_factor_would_underflow_is_refused():
    with pytest.raises(ValueError, match="dt=1.0 is too large for multiplicative"):
        sl.simulate(sl.GinzburgLandau(sigma=37), 1, 1, 1)


def test_a_path_that_sinks_below_the_floats_is_reported():
    with pytest.warns(RuntimeWarning, match="of 32 paths.*cannot grow again"):
        sl.simulate(sl.GinzburgLandau(0.1, 1, 7), 1, 1e4, 0.1, paths=32, save_every=100, seed=1)


def test_replace_warns_of_an_intensity_that_stays_behind():
    model = sl.SemilinearSDE(-1, 0, lambda x, s: s * s / 2 * x, args=(0.7,), multiplicative=0.7)
    with pytest.warns(RuntimeWarning, match=r"multiplicative\[0\] = 0.7 looks computed from s"):
        model.replace(s=2.0)
