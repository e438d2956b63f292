"""Transition densities against closed forms, quadrature and the schemes' own samples."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import splitlib as sl

NEURON = sl.FitzHughNagumo(epsilon=0.1, gamma=1.5, beta=0.8, sigma1=0, sigma2=0.3)
PATH = np.array([[0.0, 0.0], [0.001, 0.02], [-0.004, 0.05], [-0.02, 0.04]])


def gaussian_step(model, dt):
    """e^{AΔ} and C(Δ) from SciPy alone."""

    def integrand(s):
        root = linalg.expm(model.A * s) @ model.Sigma
        return root @ root.T

    return linalg.expm(model.A * dt), integrate.quad_vec(integrand, 0, dt, epsrel=1e-12)[0]


def cell_masses(model, x, dt, scheme, edges):
    """Integrate the density over each cell of a grid, by Gauss-Legendre."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    axes = [(e[:-1, None] + np.diff(e)[:, None] * (nodes + 1) / 2).ravel() for e in edges]
    y = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    masses = np.exp(sl.log_transition_density(model, x, y, dt, scheme)).squeeze()
    for e in edges:
        masses = masses.reshape(len(e) - 1, len(nodes), *masses.shape[1:])
        masses = np.tensordot(masses, weights, (1, 0))
        masses = np.moveaxis(masses, 0, -1) * np.diff(e) / 2
    return masses


@pytest.mark.parametrize(
    ("model", "x", "dt", "scheme"),
    [(sl.Cubic(1.0), [0.7], 0.3, scheme) for scheme in ("S", "LT", "EM")]
    + [(NEURON, [0.3, 0.2], 0.1, scheme) for scheme in ("S", "LT")]
    + [(NEURON.replace(sigma1=0.4), [0.3, 0.2], 0.1, scheme) for scheme in ("S", "LT", "EM")],
)
def test_density_integrates_to_one_and_matches_a_histogram(model, x, dt, scheme):
    sample = sl.simulate(model, x, dt, dt, scheme, paths=100_000, seed=1).x[:, -1]
    edges = [np.linspace(c.min() - 3 * c.std(), c.max() + 3 * c.std(), 41) for c in sample.T]
    masses = cell_masses(model, x, dt, scheme, edges)
    assert masses.sum() == pytest.approx(1, abs=1e-6)

    counts, expected = np.histogramdd(sample, edges)[0], masses * len(sample)
    full = expected > 20
    chi_square = ((counts - expected)[full] ** 2 / expected[full]).sum()
    assert full.sum() > 15
    assert stats.chi2.sf(chi_square, full.sum()) > 1e-5


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    epsilon=st.floats(0.05, 2),
    sigma1=st.sampled_from([0.0, 0.3]),
    dt=st.floats(1e-3, 0.1),
    v=st.floats(-1.5, 1.5),
    u=st.floats(-2, 2),
)
def test_densities_match_their_closed_forms(epsilon, sigma1, dt, v, u):
    model, x = NEURON.replace(epsilon=epsilon, sigma1=sigma1), np.array([v, u])
    exp_a, cov = gaussian_step(model, dt)
    xi = np.linalg.cholesky(cov) @ [0.7, -1.3]
    noise_density = stats.multivariate_normal(cov=cov).logpdf(xi)
    y = exp_a @ model.flow(x, dt) + xi
    assert sl.log_likelihood(model, [x, y], dt, "LT") == pytest.approx(noise_density, abs=1e-7)

    z = exp_a @ model.flow(x, dt / 2) + xi
    decay = math.exp(-dt / epsilon)
    slope = decay / (decay + z[0] ** 2 * (1 - decay)) ** 1.5
    strang = sl.log_likelihood(model, [x, model.flow(z, dt / 2)], dt, "strang")
    assert strang == pytest.approx(noise_density - math.log(slope), abs=1e-7)


def test_euler_is_a_product_of_normal_densities():
    x = np.array([0.3, 0.1, -0.4, 0.2])
    expected = stats.norm.logpdf(x[1:], x[:-1] - 0.1 * x[:-1] ** 3, 0.5 * 0.1**0.5).sum()
    assert sl.log_likelihood(sl.Cubic(0.5), x, 0.1, "euler") == pytest.approx(expected)


def spiral(x, rate):
    return (rate * (x[1] - x[0]), -rate * (x[0] + x[1])) + x[2:]


def spiral_flow(x, t, rate):
    c, s = math.exp(-rate * t) * math.cos(rate * t), math.exp(-rate * t) * math.sin(rate * t)
    return c * x[0] + s * x[1], c * x[1] - s * x[0]


def spiral_3d_flow(x, t, rate):
    c, s = math.exp(-rate * t) * math.cos(rate * t), math.exp(-rate * t) * math.sin(rate * t)
    return c * x[0] + s * x[1], c * x[1] - s * x[0], math.exp(t) * x[2]


@pytest.mark.parametrize(("d", "flow"), [(2, spiral_flow), (3, spiral_3d_flow)])
def test_strang_is_gaussian_for_a_linear_flow_that_mixes_components(d, flow):
    model = sl.SemilinearSDE(np.eye(d, k=1) - np.eye(d), np.eye(d)[-1], spiral, flow, args=(2,))
    half = linalg.expm(model.nonlinearity(np.eye(d)).T * 0.25)
    exp_a, cov = gaussian_step(model, 0.5)
    x = np.array([0.5, -1.0, 0.2])[:d]
    law = stats.multivariate_normal(half @ exp_a @ half @ x, half @ cov @ half.T)
    y = law.rvs(5, random_state=1)
    assert sl.log_transition_density(model, x, y, 0.5) == pytest.approx(law.logpdf(y), abs=1e-7)


def test_strang_density_is_zero_beyond_the_range_of_the_flow():
    edge = 1 / math.sqrt(1 - math.exp(-0.5))
    y = edge * np.array([0.9, 1 - 1e-7, 1 + 1e-7, 1e200])
    values = sl.log_transition_density(sl.Cubic(), 0.0, y, 0.5)
    assert values[0] > values[1] > -np.inf
    assert (values[2:] == -np.inf).all()
    with pytest.warns(RuntimeWarning, match=r"1 of 2 observations.*\[2.0\].*range of the flow"):
        assert sl.log_likelihood(sl.Cubic(), [0, 2, 0], 0.5) == -np.inf


def test_overflow_is_a_zero_likelihood():
    with pytest.warns(RuntimeWarning, match="more noise than a float can hold"):
        assert sl.log_likelihood(sl.Cubic(), [0, 1e200, 0], 0.5, "EM") == -np.inf


def test_a_flow_that_does_not_run_backwards_is_refused():
    model = sl.SemilinearSDE(-1, 1, lambda x: (-x[0],), lambda x, t: (x[0] * math.exp(-abs(t)),))
    with pytest.raises(ValueError, match="to undo"):
        sl.log_likelihood(model, [0.5, 0.6], 0.1)


def test_data_in_any_ordinary_form():
    expected = sl.log_likelihood(NEURON, PATH, 0.02)
    frame = pd.DataFrame(PATH, columns=["V", "U"])
    for x in PATH.tolist(), np.asfortranarray(PATH), frame, frame.astype("Float64"):
        assert sl.log_likelihood(NEURON, x, 0.02) == expected
    assert sl.log_likelihood(NEURON, [PATH, PATH], 0.02) == pytest.approx(2 * expected)
    series = sl.log_likelihood(sl.Cubic(), frame["U"], 0.02)
    assert series == sl.log_likelihood(sl.Cubic(), PATH[:, 1:], 0.02)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"scheme": "EM"}, ValueError, "degenerate noise.*singular"),
        ({"scheme": "TEM"}, ValueError, "one of S, LT, EM"),
        ({"scheme": None}, TypeError, "one of S, LT, EM"),
        ({"model": NEURON.replace(sigma2=0)}, ValueError, "Assumption 2"),
        ({"model": "FHN"}, TypeError, "model must be"),
        ({"dt": 0}, ValueError, "dt must be positive"),
        ({"x": PATH[:, 0]}, ValueError, "every component must be observed"),
        ({"x": PATH.T}, ValueError, "transpose"),
        ({"x": np.ones((5, 3))}, ValueError, "such as the time"),
        ({"x": PATH[:1]}, ValueError, "at least 2 points"),
        ({"x": [[0, 0], [0, np.nan]]}, ValueError, "no missing value"),
        ({"x": pd.DataFrame([[0, 0], [None, 1]], dtype="Float64")}, ValueError, "missing value"),
        ({"x": pd.DataFrame([[0, "a"], [0, "b"]])}, TypeError, "real numbers"),
    ],
)
def test_bad_input_names_its_cause(changes, error, message):
    with pytest.raises(error, match=message):
        sl.log_likelihood(**{"model": NEURON, "x": PATH, "dt": 0.02} | changes)
