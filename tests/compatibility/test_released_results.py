"""Seeds give the paths that they gave, and what was pickled opens whole."""

import dataclasses
import json
import pickle
from pathlib import Path

import experiments
import numpy as np
import pytest

import splitlib as sl

RELEASED = Path(__file__).parent / "released"
PATHS = json.loads((RELEASED / "paths.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:this model runs slowly")


def stored(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


def assert_same_path(x, label):
    # The numerical flow promises about 1e-9 a step; everything else, rounding.
    tolerance = 1e-8 if label.startswith(("no flow", "tuples")) else 1e-12
    np.testing.assert_allclose(x, PATHS[label], rtol=0, atol=tolerance, err_msg=label)


@pytest.mark.parametrize("name", experiments.models())
def test_a_seed_keeps_its_path(name):
    for label, x in experiments.paths(name):
        assert_same_path(x, label)


@pytest.mark.parametrize("name", experiments.models())
def test_a_pickled_model_is_the_same_equation(name):
    model, fresh = stored("models")[name], experiments.models()[name]
    assert type(model) is type(fresh)
    np.testing.assert_equal(model.parameters, fresh.parameters)
    for copy in model, model.replace(), pickle.loads(pickle.dumps(model)):
        assert_same_path(experiments.path(copy, seed=1), f"{name}, S")


def test_pickled_results_open_whole():
    old, new = stored("results"), experiments.results()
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
