"""What simulate promises: shapes, bits, the time grid, blow-up, bad input, Ctrl-C."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from plain_models import chain, linear

import splitlib as sl
from splitlib._runs import progress

FHN = sl.FitzHughNagumo()


def test_shapes_and_the_last_time():
    one = sl.simulate(FHN, (1, 2), 1, 0.1, save_every=4)
    assert one.t.tolist() == [0, 4 * 0.1, 8 * 0.1, 10 * 0.1]
    assert one.x.shape == (4, 2) and one.x[0].tolist() == [1, 2] and one.diverged is False
    many = sl.simulate(FHN, np.eye(2), 1, 0.1, paths=2, save_every=99)
    assert many.x.shape == (2, 2, 2) and many.diverged.tolist() == [False, False]
    assert_array_equal(many.x[:, 0], np.eye(2))
    assert sl.simulate(FHN, (0, 0), 1, 0.1, paths=1).x.shape == (1, 11, 2)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    scheme=st.sampled_from(["S", "LT", "TEM"]),
    paths=st.integers(1, 300),
    steps=st.integers(1, 700),
    every=st.integers(1, 50),
    workers=st.integers(1, 3),
    shared=st.booleans(),
)
def test_a_seed_fixes_every_bit(scheme, paths, steps, every, workers, shared):
    source = {"noise": sl.BrownianPath(0.005, seed=9)} if shared else {"seed": 9}
    whole = sl.simulate(FHN, (2, 0), 7, 0.01, scheme, 300, workers=1, **source)
    part = sl.simulate(
        FHN, (2, 0), steps * 0.01, 0.01, scheme, paths, every, workers=workers, **source
    )
    assert_array_equal(part.x, whole.x[:paths, [*range(0, steps, every), steps]])


def test_a_run_without_a_seed_can_be_replayed_and_its_paths_differ():
    first, second = (sl.simulate(FHN, (0, 0), 1, 0.1, paths=500) for _ in range(2))
    assert_array_equal(sl.simulate(FHN, (0, 0), 1, 0.1, paths=500, seed=first.seed).x, first.x)
    assert len(np.unique([first.x[:, -1, 1], second.x[:, -1, 1]])) == 1000


def same_bits_on(executor):
    for model, x0 in ((FHN, (0, 0)), (chain(), (1, 0, 0))):
        here, there = (
            sl.simulate(model, x0, 1, 0.01, paths=300, seed=4, executor=e) for e in (None, executor)
        )
        assert_array_equal(here.x, there.x)
    here, there = (
        sl.strong_errors(FHN, (0, 0), 1, [0.1, 0.05], ["S"], 300, 0.01, seed=4, executor=e)
        for e in (None, executor)
    )
    assert_array_equal(here.rmse["S"], there.rmse["S"])
    assert_array_equal(here.stderr["S"], there.stderr["S"])


def test_a_thread_pool_gives_the_same_bits():
    with ThreadPoolExecutor(3) as executor:
        same_bits_on(executor)


def test_a_process_pool_gives_the_same_bits():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        same_bits_on(executor)


def test_a_dask_cluster_gives_the_same_bits():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        same_bits_on(client.get_executor())


@pytest.mark.parametrize("Sigma", [np.zeros((2, 1)), [[1, 2, 3], [0, 0, 0]]])
@pytest.mark.parametrize("source", [{}, {"noise": sl.BrownianPath(0.05, seed=1)}])
def test_a_component_that_noise_misses_is_deterministic(Sigma, source):
    found = sl.simulate(linear(-np.eye(2), Sigma), (1, 1), 1, 0.1, **source)
    np.testing.assert_allclose(found.x[:, 1], np.exp(-found.t), rtol=1e-13)
    assert np.isfinite(found.x).all()


def test_times_are_products_and_the_step_must_divide_the_horizon():
    assert len(sl.simulate(FHN, (0, 0), 0.3, 0.1).t) == 4
    assert_array_equal(sl.simulate(FHN, (0, 0), 1000, 0.1).t, np.arange(10_001) * 0.1)
    with pytest.raises(ValueError, match="nearest valid steps are 0.25 and 0.333"):
        sl.simulate(FHN, (0, 0), 1, 0.3)


def test_blow_up_is_flagged_with_one_warning_at_its_first_time():
    x, step = np.float64(100), 0
    with np.errstate(all="ignore"):
        while np.isfinite(x):
            x, step = x - x**3 * 0.1, step + 1
    with pytest.warns(RuntimeWarning) as seen:
        found = sl.simulate(sl.Cubic(0), [[1], [100], [50]], 5, 0.1, "EM", save_every=50)
    assert found.diverged.tolist() == [False, True, True]
    assert found.diverged_at[:2].tolist() == [np.inf, step * 0.1]
    assert len(seen) == 1 and seen[0].filename == __file__
    assert re.match(f"EM .* 2 of 3 paths, first at t={step / 10}", str(seen[0].message))


def test_everyday_types_are_ordinary_input():
    expected = sl.simulate(FHN, (1.0, 3.0), 1.0, 0.1, paths=10, seed=1).x
    for x0 in ([1, 3], np.float32([1, 3]), np.arange(1, 5)[::2], np.array([[1] * 10, [3] * 10]).T):
        found = sl.simulate(FHN, x0, 1, np.float32(0.1), paths=1e1, seed=np.int64(1))
        assert_array_equal(found.x, expected)


@pytest.mark.parametrize(
    "name, value",
    [
        *[("model", "FHN"), ("x0", (1, 2, 3)), ("x0", (np.nan, 0)), ("x0", ("a", "b"))],
        *[("t_end", 0), ("t_end", np.inf), ("dt", -0.1), ("dt", "0.1"), ("dt", 1e-300), ("dt", 2)],
        *[("scheme", "RK4"), ("scheme", None), ("paths", 0), ("paths", 2.5), ("paths", True)],
        *[("save_every", 0), ("seed", -1), ("seed", "x"), ("noise", 3), ("workers", 0)],
        ("executor", "dask"),
    ],
)
def test_bad_input_is_named(name, value):
    arguments = {"model": FHN, "x0": (0, 0), "t_end": 1, "dt": 0.1, name: value}
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        sl.simulate(**arguments)


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match=r"[\d,]+\.\d GB.*save_every"):
        sl.simulate(FHN, (0, 0), 1e4, 1e-4, paths=10**5)


def test_noise_is_streamed():
    def run(steps):
        sl.simulate(FHN, (0, 0), steps * 1e-6, 1e-3, noise=sl.BrownianPath(1e-6), save_every=10**6)

    run(10**5)
    tracemalloc.start()
    run(10**7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2 * 10**7 / 10  # A tenth of what the increments alone would take.


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("paths", [None, 4])
def test_ctrl_c_stops_a_run_that_would_take_days(paths):
    sl.simulate(FHN, (0, 0), 100, 0.01)
    threads = threading.active_count()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sl.simulate(FHN, (0, 0), 1e11, 0.01, paths=paths, save_every=10**13)
    timer.join()
    signal.signal(signal.SIGINT, previous)
    assert threading.active_count() <= threads


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    sl.simulate(FHN, (0, 0), 100, 0.01)
    assert ("% done" in capsys.readouterr().err) == terminal


def test_importing_the_library_loads_no_plotting_or_jupyter_package():
    code = "import sys, splitlib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "seaborn", "pandas", "IPython", "nbformat", "splitbook"} & {*loaded}
