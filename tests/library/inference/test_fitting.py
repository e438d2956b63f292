"""Fits against exact estimators, known parameters and an independent optimiser."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

import splitlib as sl

TRUTH = {"epsilon": 0.1, "gamma": 1.5, "beta": 0.8, "sigma2": 0.3}
NEURON = sl.FitzHughNagumo(sigma1=0, **TRUTH)


def record(model, dt, steps=10_000):
    """Observe, every dt, a path that is simulated with a step 100 times finer."""
    x0 = np.zeros(model.dimension)
    return sl.simulate(model, x0, steps * dt, dt / 100, save_every=100, seed=1).x


@pytest.fixture(scope="module")
def data():
    return record(NEURON, 0.02)


@pytest.fixture(scope="module")
def best(data):
    return sl.fit(NEURON, data, 0.02, fixed=("sigma1",))


def assert_same_optimum(result, best):
    assert result.converged
    for name, error in best.stderr.items():
        assert result.estimates[name] == pytest.approx(best.estimates[name], abs=0.01 * error)
        assert result.stderr[name] == pytest.approx(error, rel=0.01)


def test_strang_recovers_the_hypoelliptic_neuron(data, best):
    # The bias at this step, from long recordings: -0.33% in epsilon and +1.3% in sigma2.
    bias = {"epsilon": -0.0033, "gamma": 0, "beta": 0, "sigma2": 0.013}
    assert (best.converged, best.message, best.model.sigma1) == (True, "converged", 0)
    assert best.log_likelihood == pytest.approx(sl.log_likelihood(best.model, data, 0.02))
    for name, value in TRUTH.items():
        expected = pytest.approx(value * (1 + bias[name]), abs=4.5 * best.stderr[name])
        assert getattr(best.model, name) == best.estimates[name] == expected


@pytest.mark.parametrize("factors", list(itertools.product((1 / 3, 3), repeat=4)))
def test_starts_wrong_by_a_factor_of_three(data, best, factors):
    start = {name: value * f for (name, value), f in zip(TRUTH.items(), factors, strict=True)}
    assert_same_optimum(sl.fit(NEURON.replace(**start), data, 0.02, fixed=("sigma1",)), best)


@pytest.mark.parametrize("beta", [0, -1, 1e-6, 100])
def test_a_parameter_may_change_its_sign_and_size(data, best, beta):
    assert_same_optimum(sl.fit(NEURON, data, 0.02, fixed="sigma1", start={"beta": beta}), best)


@pytest.mark.parametrize(("dt", "epsilon"), [(0.02, 0.005), (0.1, 0.1 / 3)])
def test_a_start_at_which_the_data_are_out_of_range(dt, epsilon):
    x, start = record(NEURON, dt, 2000), NEURON.replace(epsilon=epsilon)
    with pytest.warns(RuntimeWarning, match="outside the range"):
        sl.log_likelihood(start, x, dt)
    inside = sl.fit(NEURON.replace(epsilon=0.3), x, dt, fixed="sigma1")
    assert_same_optimum(sl.fit(start, x, dt, fixed="sigma1"), inside)
    with pytest.raises(ValueError, match="found no parameters.*outside the range"):
        sl.fit(start, x, dt, fixed=("sigma1", "epsilon"))


@pytest.mark.parametrize("scheme", ["S", "LT"])
def test_optimum_and_standard_errors_match_the_profile_likelihood(data, scheme):
    x = data[:2000]
    result = sl.fit(NEURON, x, 0.02, scheme, fixed=("sigma1", "epsilon", "sigma2"))

    def profile(gamma):
        def cost(beta):
            return -sl.log_likelihood(NEURON.replace(gamma=gamma, beta=beta), x, 0.02, scheme)

        return -optimize.minimize_scalar(cost, (0, 1)).fun

    gamma, error = result.model.gamma, result.stderr["gamma"]
    drops = [result.log_likelihood - profile(gamma + k * error) for k in (-1, 0, 1)]
    assert drops == pytest.approx([0.5, 0, 0.5], abs=0.005)


def test_euler_matches_its_closed_form():
    x = record(sl.Cubic(0.5), 0.1, 500)[:, 0]
    sigma = math.sqrt(np.mean((np.diff(x) + 0.1 * x[:-1] ** 3) ** 2) / 0.1)
    result = sl.fit(sl.Cubic(5), x, 0.1, "EM")
    assert result.model.sigma == pytest.approx(sigma, rel=1e-5)
    assert result.stderr["sigma"] == pytest.approx(sigma / math.sqrt(1000), rel=1e-4)


def push(x, force):
    return (force,)


def push_flow(x, t, force):
    return (x[0] + force * t,)


def ornstein_uhlenbeck(rate, force, sigma=1.0):
    return sl.SemilinearSDE(-rate, sigma, push, push_flow, args=(force,))


@pytest.mark.parametrize("sigma", [0.01, 0.5, 50])
def test_parameters_in_a_and_sigma_match_the_autoregression(sigma):
    x = record(ornstein_uhlenbeck(2, 1, 0.5), 0.1, 2000)[:, 0]
    slope, intercept = np.polyfit(x[:-1], x[1:], 1)
    rate = -math.log(slope) / 0.1
    variance = np.var(x[1:] - slope * x[:-1])
    exact = {
        "rate": rate,
        "force": intercept / (0.05 * (1 + slope)),
        "sigma": math.sqrt(2 * rate * variance / (1 - slope**2)),
    }
    result = sl.fit(ornstein_uhlenbeck, x, 0.1, start={"rate": 1, "force": 0, "sigma": sigma})
    assert result.estimates == pytest.approx(exact, rel=1e-4)
    assert result.model.A[0, 0] == -result.estimates["rate"]


def test_the_args_of_a_plain_model_are_fitted():
    x = record(ornstein_uhlenbeck(2, 1), 0.1, 500)[:, 0]
    decay = math.exp(-0.2)
    force = np.mean(x[1:] - decay * x[:-1]) / (0.1 * decay)
    result = sl.fit(ornstein_uhlenbeck(2, -3), x, 0.1, "LT")
    assert result.model.parameters == pytest.approx({"force": force}, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (lambda a=0.3, b=0.4: sl.Cubic(a + b), "do not determine a and b"),
        (lambda a=0.3, b=0.4: sl.Cubic(a), "do not determine b"),
        (lambda a=0.3: sl.Cubic(1 + math.sqrt(a)), "a is the least determined|determine a"),
    ],
)
def test_a_fit_without_a_maximum_says_so(family, message):
    with pytest.warns(RuntimeWarning, match=message):
        result = sl.fit(family, record(sl.Cubic(0.5), 0.1, 200), 0.1)
    assert not result.converged
    assert np.isnan(list(result.stderr.values())).all()


def enclosing(force=1.0):
    return sl.SemilinearSDE(-1, 1, lambda x: (force,), lambda x, t: (x[0] + force * t,))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"fixed": ()}, ValueError, "sigma1=0 is at the edge"),
        ({"fixed": ("sigma",)}, ValueError, "fixed must hold names from.*'sigma'"),
        ({"fixed": {"sigma1": 0}}, TypeError, "fixed must be a tuple of names"),
        ({"fixed": ("sigma1", *TRUTH)}, ValueError, "no number left to fit"),
        ({"start": {"eps": 1}}, TypeError, "eps is not among"),
        ({"start": [1, 2]}, TypeError, "start must be a dict"),
        ({"scheme": "EM"}, ValueError, "degenerate noise"),
        ({"x": np.zeros((4, 2))}, ValueError, "too few points"),
        ({"model": "FHN"}, TypeError, "model must be"),
        ({"model": lambda a=1: a}, TypeError, "must return a SemilinearSDE"),
        ({"model": ornstein_uhlenbeck}, TypeError, "start must give.*rate"),
        ({"model": enclosing, "fixed": ()}, ValueError, r"args=\(force,\)"),
    ],
)
def test_bad_input_names_its_cause(data, changes, error, message):
    with pytest.raises(error, match=message):
        sl.fit(**{"model": NEURON, "x": data, "dt": 0.02, "fixed": ("sigma1",)} | changes)


def well(x, depth):
    return (depth * (x[0] - x[0] ** 3),)


def well_flow(x, t, depth):
    decay = math.exp(-2 * depth * t)
    return (x[0] / math.sqrt(decay + x[0] ** 2 * (1 - decay)),)


def test_a_numerical_flow_gives_the_fit_of_the_exact_one():
    def family(flow):
        return lambda depth=4.0, sigma=0.3: sl.SemilinearSDE(-1, sigma, well, flow, (depth,))

    x = record(sl.Cubic(1.0), 0.1, 500)
    assert_same_optimum(sl.fit(family(None), x, 0.1), sl.fit(family(well_flow), x, 0.1))
