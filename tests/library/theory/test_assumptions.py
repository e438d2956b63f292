"""The assumption report, on models whose answers are known by hand."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import expm

import splitlib as sl


def verdicts(report):
    return "".join(str(k) for k, row in report.assumptions.items() if row)


def applying(report):
    return [name for name, row in report.results.items() if row]


def scalar(x, kind):
    """Many nonlinearities in one function, which is compiled once."""
    v = x[0]
    if kind == 0:
        return (v - v**3,)
    if kind == 1:
        return (v**3,)
    if kind == 2:
        return (-math.sinh(v),)
    if kind == 3:
        return (2 * v,)
    if kind == 4:
        return (math.copysign(math.sqrt(abs(v)), v) - v**3,)
    if kind == 5:
        return (-v - (1.0 if v > 0.7 else 0.0),)
    if kind == 6:
        return (math.sin(v) - v**5,)
    if kind == 7:
        return (math.tanh(100 * (v - 1)),)
    if kind == 8:
        return (-math.sqrt(v),)
    if kind == 9:
        return (v - v**3 / 1e8,)
    return (0.0,)


def planar(x, kind):
    v, u = x
    if kind == 0:
        return 0.0, (1 - v * v) * u
    if kind == 1:
        return -u * (v * v + u * u), v * (v * v + u * u)
    if kind == 2:
        return 0.0, math.exp(-v * v) * u
    if kind == 3:
        return -((v + u) ** 3), -((v + u) ** 3)
    return 20 * (v - v**3), kind - 4


def test_the_cubic_problem_meets_everything():
    report = sl.check_assumptions(sl.Cubic())
    assert verdicts(report) == "12345"
    assert all(row.holds and row.exact for row in report.rows)
    assert report["Assumption 1"].constants == {"c1": 1, "c2": 9, "chi": 3}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "12"),
        ({"beta": 0}, "123"),
        ({"gamma": 20}, "124"),
        ({"gamma": 20 + 1e-9}, "12"),
        ({"beta": 0, "gamma": 49, "epsilon": 1 / 49, "sigma1": 0}, "1234"),
        ({"sigma1": 0, "sigma2": 0}, "1"),
    ],
)
def test_fitzhugh_nagumo_follows_proposition_3(changes, expected):
    report = sl.check_assumptions(sl.FitzHughNagumo(**changes))
    assert verdicts(report) == expected
    assert report["Theorem 4"].holds == (expected == "1234")
    assert all(row.exact for row in report.rows)


@pytest.mark.parametrize(
    ("kind", "constants", "c3"),
    [
        (0, {"c1": 1, "chi": 3}, 0.5),
        (1, {"chi": 3}, None),  # Not one-sided Lipschitz.
        (2, {"c1": 0}, 0),  # Not polynomial.
        (3, {"c1": 2, "chi": 1}, None),
        (4, {}, 2 * (3 / 8) ** 0.6 * 5 / 8),  # An infinite slope at 0.
        (5, {"c1": 0}, 0),  # A jump, downwards.
        (6, {"c1": 1, "chi": 5}, 0.6709),
        (7, {"c1": 100, "chi": 1}, None),  # Steep, but smooth.
        (9, {"c1": 1, "chi": 3}, 0.5e8),
        (10, {"c1": 0, "chi": 1}, 0),
    ],
)
def test_sampled_constants_in_one_dimension(kind, constants, c3):
    report = sl.check_assumptions(sl.SemilinearSDE(-1, 1, scalar, args=(kind,)))
    first, third = report.assumptions[1], report.assumptions[3]
    assert first.constants == pytest.approx(constants, rel=2e-3, abs=1e-6)
    assert first.holds == (len(constants) == 2) == report["Theorem 2"].holds
    assert third.constants == pytest.approx({} if c3 is None else {"c3": c3}, rel=1e-3)
    assert third.holds == (c3 is not None) == report["Corollary 2"].holds
    assert not any(row.exact for row in (first, third, report["Theorem 4"]))


def test_a_nonlinearity_that_is_not_defined_everywhere():
    row = sl.check_assumptions(sl.SemilinearSDE(-1, 1, scalar, args=(8,)))["Assumption 1"]
    assert not row and "undefined" in row.evidence


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (0, "245"),  # Van der Pol.
        (1, "2345"),  # A twist keeps the norm, and pulls neighbours apart.
        (2, "245"),  # Both fail only in a strip around an axis.
        (3, "12345"),  # Large terms cancel off the axes.
        (4, "12345"),
        (4.1, "1245"),
    ],
)
def test_sampled_verdicts_in_the_plane(kind, expected):
    model = sl.SemilinearSDE(-np.eye(2), np.eye(2), planar, args=(kind,))
    assert verdicts(sl.check_assumptions(model)) == expected


def test_the_radius_limits_what_is_seen():
    model = sl.SemilinearSDE(-1, 1, scalar, args=(9,))
    assert not sl.check_assumptions(model, radius=1000)["Assumption 3"]


def test_three_dimensions_with_one_noise_source():
    def nonlinearity(x):
        return x[0] - x[0] ** 3, 0.0, 0.0

    def flow(x, t):
        decay = math.exp(-2 * t)
        return x[0] / math.sqrt(decay + x[0] ** 2 * (1 - decay)), x[1], x[2]

    A = [[0, 1, 0], [-1, 0, 1], [0, -1, -1]]
    model = sl.SemilinearSDE(A, [0, 0, 0.5], nonlinearity, flow)
    report = sl.check_assumptions(model)
    assert verdicts(report) == "1234"
    # Not Theorem 4: along the second axis (x, F(x)) = 0, so 1 + ‖x‖² is no Lyapunov function.
    assert applying(report) == ["Lemma 1", "Lemma 2", "Theorem 2", "Theorem 3"]
    assert [name for name, row in report.results.items() if row.exact] == [
        "Theorem 3", "Corollary 1", "Corollary 2",
    ]  # fmt: skip
    assert not sl.simulate(model, [1, 0, 0], 10, 0.1, "LT", seed=1).diverged
    study = sl.strong_errors(model, [1, 0, 0], 1, [2**-4, 2**-6], ["LT"], 200, 2**-11, "LT", seed=1)
    assert study.order["LT"] == pytest.approx(1, abs=0.1)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    arrays(float, (3, 3), elements=st.sampled_from([0, 0, 1, -2]), fill=st.nothing()),
    arrays(float, (3, 3), elements=st.sampled_from([0, 0, 0, 1]), fill=st.nothing()),
    st.sampled_from([0, 0, 0, 0.37]),
)
def test_assumptions_4_and_5_against_the_exponential(turn, damping, push):
    A = turn - turn.T - damping @ damping.T + push * np.eye(3)
    rows = sl.assumptions._linear(A, np.eye(3))
    norms = [np.linalg.norm(expm(A * dt), 2) for dt in (1e-3, 0.1, 1)]
    assert rows[4].holds == (max(norms) < 1 + 1e-12 and norms[-1] < 1 - 1e-9)
    assert rows[5].holds == (np.linalg.eigvalsh(A + A.T).max() < -1e-9)


def test_noise_that_is_not_passed_on_and_very_weak_damping():
    model = sl.SemilinearSDE(np.diag([-1e-20, -1]), [0, 1], planar, args=(4,))
    report = sl.check_assumptions(model)
    assert verdicts(report) == "1345"
    assert report["Theorem 3"].verdict == "does not apply (exact)"


def test_text_and_html():
    report = sl.check_assumptions(sl.SemilinearSDE(-1, 1, scalar, args=(0,)))
    assert "Assumption 3  seems to hold (sampled)" in repr(report)
    assert "levels off at 0.5\n" in repr(report)
    page = dataclasses.replace(report, note="a <b> & c")._repr_html_()
    assert page.count("<tr>") == 13
    assert "μ(A) &lt; 0" in page and "a &lt;b&gt; &amp; c" in page


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="model must be a SemilinearSDE"):
        sl.check_assumptions(sl.Cubic)
    with pytest.raises(ValueError, match="radius must be between 100 and 1e12, got 5"):
        sl.check_assumptions(sl.Cubic(), radius=5)
    with pytest.raises(KeyError, match="Theorem 4.*got 'Theorem 9'"):
        sl.check_assumptions(sl.Cubic())["Theorem 9"]


def test_theorem_4_needs_a_lyapunov_function_of_the_sde_itself():
    """In Liénard's coordinates, Van der Pol's drift does not pull inwards anywhere on x = 0."""
    A = [[-1, 1], [-1, 0]]
    for pull, applies in (0.0, False), (1.0, True):
        model = sl.SemilinearSDE(
            A, [0, 1], lambda x, k: (2 * x[0] - x[0] ** 3, -k * x[1]), args=(pull,)
        )
        report = sl.check_assumptions(model)
        assert report["Assumption 3"] and report["Assumption 4"]
        assert report["Theorem 4"].holds == applies
