"""The library against its speed targets: FitzHugh–Nagumo, Strang, through `simulate`."""

import itertools
import math
import tempfile
from functools import partial

import splitlib as sl
from benchmarks.timing import Work, fresh_process, in_turns, in_yardsticks

Row = tuple[str, str, str]
MODEL = sl.FitzHughNagumo()
DT = 1e-3


def nonlinearity(x: tuple[float, ...], epsilon: float, beta: float) -> tuple[float, ...]:
    v, u = x
    return (v - v**3) / epsilon, beta


def flow(x: tuple[float, ...], t: float, epsilon: float, beta: float) -> tuple[float, ...]:
    v, u = x
    decay = math.exp(-2 * t / epsilon)
    return v / math.sqrt(decay + v * v * (1 - decay)), u + beta * t


def one_path(model: sl.SemilinearSDE) -> Work:
    return partial(sl.simulate, model, (0, 0), 10**7 * DT, DT, save_every=10, seed=1)


def ensemble(model: sl.SemilinearSDE, paths: int = 10**4, steps: int = 10**3) -> Work:
    return partial(sl.simulate, model, (0, 0), steps * DT, DT, "S", paths, steps, seed=1, workers=2)


def throughput() -> list[Row]:
    users = sl.SemilinearSDE(MODEL.A, MODEL.Sigma, nonlinearity, flow, (MODEL.epsilon, MODEL.beta))
    alone, together = (
        "{:.2f} yardsticks ({:.1f} ns a step)".format(*in_yardsticks(work(MODEL), 10**7))
        for work in (one_path, ensemble)
    )
    times = in_turns(one_path(users), one_path(MODEL), ensemble(users), ensemble(MODEL))
    ratios = f"{times[0] / times[1]:.2f} × (one path), {times[2] / times[3]:.2f} × (ensemble)"
    return [
        ("one path, 10^7 steps, save_every=10", "≤ 1.0", alone),
        ("10^4 paths of 10^3 steps, two cores", "≤ 0.45", together),
        ("the same model as a user's SemilinearSDE", "≤ 1.25 × built-in", ratios),
    ]


def latency() -> list[Row]:
    gammas = itertools.count(5, 0.001)
    (call,) = in_turns(
        lambda: sl.simulate(sl.FitzHughNagumo(gamma=next(gammas)), (0, 0), 1, 0.01), rounds=2000
    )
    code = "import splitlib as sl; sl.simulate(sl.FitzHughNagumo(), (0, 0), 1, 0.01)"
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (fresh_process(code, {"NUMBA_CACHE_DIR": cache})[0] for _ in range(2))
    first = f"{warm:.1f} s; {cold:.1f} s the first time ever"
    return [
        ("new parameters, 100 steps, model included", "< 0.5 ms", f"{call * 1e3:.2f} ms"),
        ("import to a first result, new process", "about 3 s", first),
    ]


def scaling() -> list[Row]:
    def peak(paths: int, steps: int) -> float:
        call = f"targets.ensemble(targets.MODEL, {paths}, {steps})()"
        return fresh_process(f"from benchmarks import targets; {call}")[1]

    rows, small = [], (10**4, 10**3)
    for name, large in (("steps", (10**4, 10**4)), ("paths", (10**5, 10**3))):
        before, after = in_turns(ensemble(MODEL, *small), ensemble(MODEL, *large), rounds=5)
        measured = f"{after / before:.1f} × the time; {peak(*small):.0f} → {peak(*large):.0f} MB"
        rows.append((f"ten times the {name}", "≤ 11 ×, memory flat", measured))
    return rows
