"""Inputs in time, and runs that are continued."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plain_models import linear
from scipy.integrate import solve_ivp
from scipy.stats import norm

import splitlib as sl
from splitlib.schemes import SCHEMES

A = np.array([[-1.0, 3.0], [-2.0, -0.5]])
EDGES = np.array([0, 0.13, 0.131, 0.5, 0.77, 2.0])
VALUES = np.array([[1.0, 0], [50, -3], [0, 2], [-1, 1], [0.5, 0]])
QUIET = sl.FitzHughNagumo(0.5, 1.5, 0.8, 0, 0)


def steps(t):
    return VALUES[np.searchsorted(EDGES[1:-1], t, side="right")]


def waves(t):
    return math.sin(9 * t), (2.0 if t > 0.77 else 0.0)


def solve(drift, b, x0, t_end):
    """SciPy's solution, restarted at every jump."""
    x, edges = x0, [*EDGES[t_end > EDGES], t_end]
    for start, end in zip(edges, edges[1:], strict=False):
        inside = start + 1e-14, end - 1e-14

        def slope(t, x, inside=inside):
            return drift(x) + b(np.clip(t, *inside))

        x = solve_ivp(slope, (start, end), x, "LSODA", rtol=1e-12, atol=1e-14).y[:, -1]
    return x


@pytest.mark.parametrize("stiffness", [0, 1, 1e4])
@pytest.mark.parametrize("dt", [1.0, 0.05])
@pytest.mark.parametrize(
    "given, b", [(([2, -1],), lambda t: [2, -1]), ((VALUES, EDGES), steps), ((waves,), waves)]
)
def test_the_linear_step_is_exact_for_any_input(given, b, dt, stiffness):
    matrix = A * [[stiffness], [min(stiffness, 1)]]
    found = sl.simulate(linear(matrix, [0, 0]).with_forcing(*given), (1, 1), 1, dt).x[-1]
    assert_allclose(found, solve(lambda x: matrix @ x, b, [1, 1], 1), rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize("scheme", [scheme.name for scheme in SCHEMES])
def test_every_scheme_converges_to_the_forced_ode(scheme):
    for forcing, b in ((VALUES, EDGES), steps), ((waves,), waves):
        exact = solve(QUIET.drift, b, [0.2, 0], 1)
        coarse, fine = (
            np.abs(sl.simulate(QUIET.with_forcing(*forcing), (0.2, 0), 1, dt, scheme).x[-1] - exact)
            for dt in (1e-3, 1e-4)
        )
        assert fine.max() < min(coarse.max() / 5, 1e-2)


def test_an_input_shifts_the_exact_law_and_the_likelihood_knows():
    model = sl.SemilinearSDE(-2, 0.7, lambda x: (0.0,), lambda x, t: x).with_forcing(math.sin)

    def particular(t):
        return (2 * np.sin(t) - np.cos(t)) / 5

    run = sl.simulate(model, 1, 13, 0.25, paths=400, seed=1, t0=3)
    mean = particular(run.t[1:]) + math.exp(-0.5) * (run.x[:, :-1, 0] - particular(run.t[:-1]))
    law = norm(mean, 0.7 * math.sqrt(-math.expm1(-1) / 4))
    z = (run.x[:, 1:, 0] - mean) / law.std()
    assert abs(z.mean()) < 4 / z.size**0.5 and abs(z.var() - 1) < 4 * (2 / z.size) ** 0.5
    exact = law.logpdf(run.x[:, 1:, 0])
    assert sl.log_likelihood(model, run.x, 0.25, t0=3) == pytest.approx(exact.sum(), rel=1e-8)
    found = sl.log_transition_density(model, run.x[:, :-1, 0], run.x[:, 1:, 0], 0.25, t=run.t[:-1])
    assert_allclose(found, exact, atol=1e-6)
    with pytest.raises(TypeError, match="t must be given"):
        sl.log_transition_density(model, 0, 0, 0.25)


@pytest.mark.parametrize("sigma1, order", [(1, 1), (0, 2)])
def test_strang_keeps_its_orders(sigma1, order):
    model = sl.FitzHughNagumo(1, 1, 1, sigma1, 1).with_forcing(waves)
    dts = 2.0 ** -np.arange(5, 9)
    study = sl.strong_errors(model, (0, 0), 2, dts, ["S"], 500, 2**-12, "S", seed=1)
    assert study.order["S"] == pytest.approx(order, abs=0.1)


def test_a_long_run_compiles_the_input_and_keeps_its_bits():
    model = linear(A, [0, 1]).with_forcing(waves)
    whole = sl.simulate(model, (0, 0), 40, 1e-3, paths=3, seed=1).x
    assert_array_equal(sl.simulate(model, (0, 0), 17, 1e-3, seed=1).x, whole[0, :17_001])
    free = sl.simulate(model.unforced, (0, 0), 40, 1e-3, seed=1).x[-1]
    assert_allclose(whole[0, -1] - free, solve(lambda x: A @ x, waves, [0, 0], 40), rtol=1e-7)


def test_a_table_ends_and_a_missed_pulse_is_told():
    recorded = QUIET.with_forcing(np.ones((1000, 2)), times=np.arange(1000) / 100)
    assert sl.simulate(recorded, (0, 0), 10, 0.01).t[-1] == 10
    with pytest.raises(ValueError, match="table runs from 0 and ends at 10"):
        sl.simulate(recorded, (0, 0), 10.01, 0.01)
    with pytest.raises(ValueError, match="one more entry"):
        sl.simulate(QUIET.with_forcing(VALUES, times=EDGES[:-1]), (0, 0), 1, 0.1)
    with pytest.warns(RuntimeWarning, match="pulse near t=0.51.*table"):
        sl.simulate(QUIET.with_forcing(lambda t: (0.512 < t < 0.513, 0)), (0, 0), 1, 0.1)


@pytest.mark.parametrize(
    "given, message",
    [
        ((1.0,), "b must be 2 numbers"),
        ((VALUES,), "times="),
        ((VALUES, EDGES[::-1]), "times must increase"),
        ((VALUES, EDGES[:3]), "5 or 6 entries"),
        ((VALUES[:, 0], EDGES), r"shape \(n, 2\)"),
        ((math.sin,), r"b\(t\) must return a tuple of 2"),
        ((lambda x, t: x,), "must take one number"),
    ],
)
def test_a_bad_input_is_named(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        QUIET.with_forcing(*given)


def test_a_forced_model_keeps_its_input_and_claims_no_theorem_beyond_the_paper():
    model = sl.Cubic().with_forcing(3).replace(sigma=0.1)
    assert model.sigma == 0.1 and model != sl.Cubic(0.1) and model.drift([1]) == -1 + 3
    assert model.with_forcing(5).drift([1]) == -1 + 5
    report = sl.check_assumptions(model)
    assert [name for name, row in report.results.items() if row] == ["Theorem 3"]
    for bound in sl.moment_bound, sl.lyapunov_constants:
        with pytest.raises(sl.AssumptionError, match="without forcing"):
            bound(model, 0.1)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    scheme=st.sampled_from(["S", "LT", "TEM"]),
    cut=st.integers(1, 199),
    paths=st.integers(1, 40),
    shared=st.booleans(),
    start=st.sampled_from([0, 0.005, 7.0]),
    in_order=st.booleans(),
)
def test_two_legs_are_one_run(scheme, cut, paths, shared, start, in_order):
    model = sl.FitzHughNagumo(0.5, 1.5).with_forcing(waves)
    how = {"noise": sl.BrownianPath(0.005, 3)} if shared else {"seed": 3}
    how |= {"dt": 0.01, "scheme": scheme, "paths": paths}
    whole = sl.simulate(model, (1, 0), start + 2, t0=start, **how)
    if in_order:  # This leaves a bookmark in the noise; without one, it is drawn again.
        sl.simulate(model, (1, 0), whole.t[cut], t0=start, **how)
    second = sl.simulate(model, whole.x[:, cut], start + 2, t0=whole.t[cut], **how)
    assert_allclose(second.t, whole.t[cut:], rtol=1e-14)
    assert_allclose(second.x, whole.x[:, cut:], rtol=0, atol=1e-10)


def test_a_second_leg_may_change_the_step_on_one_brownian_path():
    model, noise = linear(A, np.eye(2)), sl.BrownianPath(0.01, 1)
    whole = sl.simulate(model, (0, 0), 1.03, 0.01, noise=noise).x
    second = sl.simulate(model, whole[3], 1.03, 0.1, noise=noise, t0=0.03).x
    assert_allclose(second, whole[3::10], atol=1e-13)


@pytest.mark.parametrize("t0, message", [(-1, "t0 must"), (1e15, "t0="), (2e15, "later than t0")])
def test_a_bad_start_is_named(t0, message):
    with pytest.raises(ValueError, match=message):
        sl.simulate(QUIET, (0, 0), 1e15 + 4, 1, t0=t0, save_every=10**15)
