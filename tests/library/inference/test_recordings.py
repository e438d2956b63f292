"""Data as people have them: with gaps, indices and trials, anywhere and in any units."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitlib as sl

MODEL = sl.FitzHughNagumo(0.1, 1.5, 0.8, 0, 0.3)
RUN = sl.simulate(MODEL, (0, 0), 2, 0.001, save_every=10, seed=1)
STEPS = sl.log_transition_density(MODEL, RUN.x[:-1], RUN.x[1:], 0.01)
INDICES = {
    "rows": np.arange(201),
    "thinned rows": 7 + 10 * np.arange(201),
    "floats": 5 + RUN.t,
    "single floats": RUN.t.astype(np.float32),
    "rounded": np.round(np.arange(201) / 3, 3),
    "durations": pd.to_timedelta(RUN.t, unit="s"),
    "dates": pd.date_range("2020-03-29 00:59:59", periods=201, freq="10ms", tz="UTC"),
    "months": pd.period_range("2000-01", periods=201, freq="M"),
}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(list(INDICES)), st.sets(st.integers(0, 200), max_size=60))
def test_every_mark_of_a_gap_leaves_the_whole_steps(index, missing):
    gone = np.isin(np.arange(201), list(missing))
    expected = pytest.approx(STEPS[~gone[:-1] & ~gone[1:]].sum())
    x = np.where(gone[:, None] & [False, True], np.nan, RUN.x)
    frame = pd.DataFrame(x, INDICES[index])
    masked = np.ma.array(RUN.x, mask=np.isnan(x))
    with_none = [[None if math.isnan(value) else value for value in row] for row in x]
    for data in x, masked, [masked], with_none, frame, frame.dropna(), [frame.dropna()]:
        assert sl.log_likelihood(MODEL, data, 0.01) == expected


def test_data_that_carry_their_times_need_no_dt():
    early_end = sl.simulate(MODEL, (0, 0), 2.003, 0.001, save_every=10, seed=1)
    frames = [pd.DataFrame(RUN.x, INDICES[name]) for name in ("floats", "durations", "dates")]
    for data in RUN, early_end, *frames:
        assert sl.log_likelihood(MODEL, data) == pytest.approx(STEPS.sum())


def test_trials_add_up():
    parts = [RUN.x[:50], pd.DataFrame(RUN.x[49:])]
    stacked = pd.concat(map(pd.DataFrame, parts), keys=["a", "b"])
    for data in parts, stacked:
        assert sl.log_likelihood(MODEL, data, 0.01) == pytest.approx(STEPS.sum())
    paths = sl.simulate(sl.Cubic(), 0, 1, 0.01, paths=3, seed=1)
    expected = sum(sl.log_likelihood(sl.Cubic(), x, 0.01) for x in paths.x)
    for data in paths, paths.x[..., 0], list(paths.x[..., 0]):
        assert sl.log_likelihood(sl.Cubic(), data, 0.01) == pytest.approx(expected)


def test_an_index_tells_a_forced_model_the_time():
    model = MODEL.with_forcing(lambda t: (math.sin(t), 0))
    run = sl.simulate(model, (0, 0), 6, 0.01, seed=1, t0=4)
    expected = sl.log_likelihood(model, run.x, 0.01, t0=4)
    for data in run, pd.DataFrame(run.x, run.t), pd.DataFrame(run.x, 400 + np.arange(201)):
        assert sl.log_likelihood(model, data, 0.01) == pytest.approx(expected)
    assert sl.log_likelihood(model, run.x, 0.01) < expected - 100


@pytest.mark.parametrize(
    "x, dt, message",
    [
        (RUN, RUN.dt, "contradicts the Solution"),
        (RUN.x, None, "dt must be given"),
        (pd.DataFrame(RUN.x), None, "dt must be given"),
        (pd.DataFrame(RUN.x)[::-1], 0.01, "must increase"),
        (pd.concat([pd.DataFrame(RUN.x)] * 2), 0.01, "separate trials as a list"),
        (pd.DataFrame(RUN.x, RUN.t**1.1), 0.01, "irregular"),
        (pd.DataFrame(RUN.x, [*range(0, 2000, 10), 1991]), 0.01, "irregular"),
        ([pd.DataFrame(RUN.x, RUN.t), pd.DataFrame(RUN.x, 2 * RUN.t)], None, "one spacing"),
        (RUN.x * [1, np.nan], 0.01, "pass observation="),
        (RUN.x + [0, np.inf], 0.01, "must be finite"),
    ],
)
def test_what_cannot_be_read_truly_is_refused(x, dt, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sl.log_likelihood(MODEL, x, dt)


def well(x, depth, centre, unit):
    u = (x - centre) / unit
    return depth * (u - u**3) * unit


def well_flow(x, t, depth, centre, unit):
    u, decay = (x - centre) / unit, math.exp(-2 * depth * t)
    return centre + unit * u / np.sqrt(decay + u * u * (1 - decay))


@pytest.mark.parametrize("observed", [False, True])
@pytest.mark.parametrize("centre, unit", [(1e6, 1.0), (-65e-12, 1e-12), (3e9, 1e9)])
def test_neither_place_nor_unit_matters(centre, unit, observed):
    def fitted(place, unit):
        def make(depth=2.0, centre=place + 0.2 * unit, sigma=unit):
            return sl.SemilinearSDE(0, sigma, well, well_flow, (depth, centre, unit))

        seen = sl.Observation([0], 0.01 * unit) if observed else None
        return sl.fit(make, place + unit * x, 0.05, observation=seen)

    x = sl.simulate(sl.SemilinearSDE(0, 0.8, well, well_flow, (1, 0, 1)), 0, 50, 0.05, seed=1).x
    plain, moved = fitted(0.0, 1.0), fitted(centre, unit)
    assert moved.converged
    assert moved.log_likelihood == pytest.approx(
        plain.log_likelihood - 1000 * math.log(unit), abs=0.01
    )
    back = np.subtract(list(moved.estimates.values()), [0, centre, 0]) / [1, unit, unit]
    assert (
        np.abs(back - list(plain.estimates.values())) < 0.03 * np.array([*plain.stderr.values()])
    ).all()


def test_an_array_in_start_is_fitted_and_any_other_is_named():
    def make(p, sigma=0.5):
        return sl.SemilinearSDE(0, sigma, well, well_flow, (p[0], p[1], 1.0))

    x = sl.simulate(make([1, 0.5], 0.8), 0, 200, 0.02, seed=1)
    result = sl.fit(make, x, start={"p": (2, 0.3)})
    for name, value in {"p[0]": 1, "p[1]": 0.5, "sigma": 0.8}.items():
        assert abs(result.estimates[name] - value) < 4 * result.stderr[name]
    with pytest.warns(RuntimeWarning, match="p is not one number, so it is held"):
        sl.fit(lambda p=(1, 0.5), sigma=0.5: make(p, sigma), x)
