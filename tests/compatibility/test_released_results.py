"""Seeds give the paths that they gave, and what was pickled opens whole."""

import dataclasses
import functools
import json
import pickle
import sys

import numpy as np
import pytest
from record import RELEASED, RELEASES, experiments_of
from threadpoolctl import threadpool_info

import splitlib as sl

MODELS = [(commit, name) for commit in RELEASES for name in experiments_of(commit).models()]
RECORDED_ON = (3, 11)
RECORDED_WITH_NUMPY = "2.4."
RECORDED_KERNELS = ("SkylakeX", "Haswell")
pytestmark = pytest.mark.filterwarnings("ignore:this model runs slowly")


def stored(commit, name):
    return pickle.loads((RELEASED / commit / f"{name}.pickle").read_bytes())


@functools.cache
def kernels():
    """The routines that OpenBLAS chose for this CPU, or None for another library."""
    found = (pool for pool in threadpool_info() if pool["internal_api"] == "openblas")
    return next(found, {}).get("architecture")


@functools.cache
def stored_paths(commit):
    paths = json.loads((RELEASED / commit / "paths.json").read_text())
    differing = RELEASED / commit / f"paths-{kernels()}.json"
    return paths | json.loads(differing.read_text()) if differing.exists() else paths


def assert_same_path(x, commit, label):
    # The numerical flow promises about 1e-9 a step; everything else, rounding. But the weights of
    # a network's Lévy area are roots of variances that are zero to rounding, so another LAPACK
    # moves them by the root of rounding, 1e-8.
    other_numpy = not np.__version__.startswith(RECORDED_WITH_NUMPY)
    other_lapack = other_numpy or kernels() not in RECORDED_KERNELS
    is_loose = label.startswith(("no flow", "tuples"))
    is_loose |= other_lapack and label.endswith("network, HS, shared")
    tolerance = 1e-8 if is_loose else 1e-12
    expected = stored_paths(commit)[label]
    np.testing.assert_allclose(x, expected, rtol=0, atol=tolerance, err_msg=label)


@pytest.mark.parametrize("commit, name", MODELS)
def test_a_seed_keeps_its_path(commit, name):
    for label, x in experiments_of(commit).paths(name):
        assert_same_path(x, commit, label)


@pytest.mark.parametrize("commit, name", MODELS)
def test_a_pickled_model_is_the_same_equation(commit, name):
    experiments, model = experiments_of(commit), stored(commit, "models")[name]
    if "dataclass" in name and sys.version_info[:2] != RECORDED_ON:
        # That release stored a dataclass's generated methods, which have no source.
        with pytest.raises(ValueError, match="another version of Python"):
            pickle.loads(model)
        return
    model = pickle.loads(model) if isinstance(model, bytes) else model
    fresh = experiments.models()[name]
    assert type(model) is type(fresh)
    np.testing.assert_equal(model.parameters, fresh.parameters)
    for copy in model, model.replace(), pickle.loads(pickle.dumps(model)):
        assert_same_path(experiments.path(copy, seed=1), commit, f"{name}, S")


def test_pickled_results_open_whole(release):
    old, new = stored(release, "results"), experiments_of(release).results()
    for name, result in old.items():
        assert type(result) is type(new[name])
        assert repr(result) and repr(pickle.loads(pickle.dumps(result))) == repr(result)
        for field in dataclasses.fields(result):  # Those added since have a value too.
            getattr(result, field.name)
    np.testing.assert_allclose(old["solution"].x, new["solution"].x, atol=1e-12)
    for study in "errors", "cholesky":
        np.testing.assert_allclose(old[study].rmse["strang"], new[study].rmse["S"], rtol=1e-9)
    assert old["fit"].estimates == pytest.approx(new["fit"].estimates, rel=1e-5)
    assert old["fit"].stderr == pytest.approx(new["fit"].stderr, rel=1e-3)
    assert old["fit"].model.epsilon == old["fit"].estimates["epsilon"]
    assert [row.verdict for row in old["report"].rows] == [r.verdict for r in new["report"].rows]
    assert old["flow"] and old["noise"] == new["noise"]
    assert old["lyapunov"].bound(2) == pytest.approx(new["lyapunov"].bound(2))
    assert old["bound"](1, 2) == pytest.approx(new["bound"](1, 2))
    again = sl.simulate_many(sl.FitzHughNagumo(), {"old": old["run"]}, 1, old["noise"])
    assert again["old"].x.shape == (6, 2)


def test_what_the_filter_gave_opens_whole():
    old, new = stored("ba66c2b", "results"), experiments_of("ba66c2b").results()
    assert old["observation"] == new["observation"]
    fit = old["filter's fit"]
    assert fit.adequate and fit.observation.noise == 0.05 and len(fit.residuals) == 1499
    assert fit.model.gamma == fit.estimates["gamma"] and "residuals" in fit._repr_html_()
    for name, value in new["filter's fit"].estimates.items():
        assert abs(value - fit.estimates[name]) < 0.1 * fit.stderr[name]
    np.testing.assert_array_equal(old["states"].t, new["states"].t)
    assert (abs(old["states"].mean - new["states"].mean) < 0.1 * old["states"].sd).all()
    np.testing.assert_allclose(old["high order"].rmse["HS"], new["high order"].rmse["HS"], 1e-7)
