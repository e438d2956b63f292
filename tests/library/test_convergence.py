"""Strong errors: their definition, their orders, and the paper's table."""

import numpy as np
import pytest
from plain_models import chain

import splitlib as sl

ELLIPTIC, HYPOELLIPTIC = sl.FitzHughNagumo(1, 1, 1, 1, 1), sl.FitzHughNagumo(1, 1, 1, 0, 1)
DTS = 2.0 ** -np.arange(5, 9)


def test_the_errors_are_those_of_simulate_on_the_same_paths():
    study = sl.strong_errors(ELLIPTIC, (0, 0), 1, [0.1, 0.05], ["strang", "TEM"], 200, 0.01, seed=1)

    def ends(scheme, dt):
        noise = sl.BrownianPath(0.01, study.seed)
        return sl.simulate(ELLIPTIC, (0, 0), 1, dt, scheme, 200, noise=noise).x[:, -1]

    for scheme in ("S", "TEM"):
        squares = np.array([(ends(scheme, dt) - ends("TEM", 0.01)) ** 2 for dt in study.dts]).sum(2)
        rmse = np.sqrt(squares.mean(axis=1))
        stderr = squares.std(axis=1, ddof=1) / np.sqrt(200) / (2 * rmse)
        np.testing.assert_allclose(study.rmse[scheme], rmse, rtol=1e-12)
        np.testing.assert_allclose(study.stderr[scheme], stderr, rtol=1e-9)
        assert study.order[scheme] == pytest.approx(np.log2(rmse[0] / rmse[1]))


@pytest.mark.parametrize(
    "model, orders",
    [
        (ELLIPTIC, {"S": 1, "LT": 1, "TEM": 1}),
        (HYPOELLIPTIC, {"S": 2, "LT": 1, "TEM": 1}),
        (sl.Cubic(1), {"S": 1, "LT": 1}),
        (chain(), {"S": 2, "LT": 1}),
    ],
)
def test_strong_orders(model, orders):
    x0 = np.full(model.dimension, 0.5)
    study = sl.strong_errors(model, x0, 2, DTS, list(orders), 1000, 2**-13, "S", seed=1)
    # Orders are half a unit or more apart; a tenth leaves room for the next term at these steps.
    assert dict(study.order) == pytest.approx(orders, abs=0.1)


def test_with_degenerate_noise_the_splittings_share_their_limit_with_euler():
    study = sl.strong_errors(HYPOELLIPTIC, (0, 0), 2, DTS[:3], ["LT"], 500, 2**-13, "EM", seed=1)
    assert study.order["LT"] == pytest.approx(1, abs=0.1)


def test_the_first_row_of_the_papers_table():
    paper = {"S": 0.01320, "LT": 0.01751, "TEM": 0.03628, "DTEM": 0.27208, "TrEM": 0.01667}
    study = sl.strong_errors(
        ELLIPTIC, (0, 0), 5, [2**-6], list(paper), 1000, coupling="cholesky", seed=1
    )
    for scheme, value in paper.items():
        # The paper's own error, from ten times the paths, adds a tenth to the variance.
        assert abs(study.rmse[scheme][0] - value) < 4.5 * study.stderr[scheme][0] * 1.1**0.5


def test_a_diverged_path_is_counted_and_makes_the_error_infinite():
    x0 = [[0.0]] * 9 + [[20.0]]
    with pytest.warns(RuntimeWarning, match="EM with dt=0.1 diverged on 1 of 10"):
        study = sl.strong_errors(
            sl.Cubic(), x0, 2, [0.1, 0.001], ["EM", "S"], 10, 1e-4, "S", seed=1
        )
    assert study.rmse["EM"][0] == np.inf and study.diverged["EM"].tolist() == [1, 0]
    assert np.isnan(study.order["EM"]) and np.isfinite(study.rmse["S"]).all()


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"model": HYPOELLIPTIC, "coupling": "cholesky"}, "degenerate noise"),
        ({"coupling": "levy"}, "coupling must be"),
        ({"dts": []}, "dts must hold"),
        ({"dts": [0.1]}, "whole multiple of reference_dt"),
        ({"schemes": ["S", "Milstein"]}, "schemes must be one of.*Milstein"),
        ({"paths": 1}, "paths must be a whole number of at least 2"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        sl.strong_errors(**{"model": ELLIPTIC, "x0": (0, 0), "t_end": 1, "dts": [0.25], **changes})


def test_a_reference_that_spoils_the_study_is_measured_and_told(recwarn):
    """Strang is exact for a linear SDE, so its "error" is the reference's."""
    membrane = sl.SemilinearSDE(-100, 30, lambda x: (0.0,), lambda x, t: x)
    study = {"x0": -6.5, "t_end": 2**-5, "dts": [2**-7], "schemes": ["S"], "paths": 200, "seed": 1}
    assert sl.strong_errors(membrane, reference_scheme="S", **study).rmse["S"] < 1e-13
    assert not recwarn
    with pytest.warns(RuntimeWarning, match="error of the reference itself.*reference_scheme='S'"):
        found = sl.strong_errors(membrane, **study)
    assert found.reference_error == pytest.approx(found.rmse["S"][0], rel=0.3)


def test_the_readmes_neuron_warns_until_the_advice_is_taken(recwarn):
    study = sl.FitzHughNagumo(0.1, 1.5, 0.8, 0, 0.3), (0, 0), 1, 2.0 ** -np.arange(7, 11), ["S"]
    sl.strong_errors(*study, paths=200, reference_scheme="S", seed=1)
    assert not recwarn
    with pytest.warns(RuntimeWarning, match="errors and order of S are partly the reference's"):
        sl.strong_errors(*study, paths=200, seed=1)
