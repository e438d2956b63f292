"""The library against its speed targets: FitzHugh–Nagumo, Strang, through `simulate`."""

import itertools
import math
import tempfile
from functools import partial

import splitlib as sl
from benchmarks.timing import Work, fresh_process, in_turns, in_yardsticks, spread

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


def one_path(model: sl.SemilinearSDE, scheme: str = "S") -> Work:
    return partial(sl.simulate, model, (0, 0), 10**7 * DT, DT, scheme, save_every=10, seed=1)


def ensemble(
    model: sl.SemilinearSDE, paths: int = 10**4, steps: int = 10**3, scheme: str = "S"
) -> Work:
    return partial(
        sl.simulate, model, (0, 0), steps * DT, DT, scheme, paths, steps, seed=1, workers=2
    )


def throughput() -> list[Row]:
    def cost(work: Work) -> str:
        yardsticks, nanoseconds = in_yardsticks(work, 10**7)
        return f"{spread(yardsticks, 'yardsticks')}; {spread(nanoseconds, 'ns')} a step"

    users = sl.SemilinearSDE(MODEL.A, MODEL.Sigma, nonlinearity, flow, (MODEL.epsilon, MODEL.beta))
    rows = [
        ("one path, 10^7 steps, save_every=10", "≤ 0.8", cost(one_path(MODEL))),
        ("10^4 paths of 10^3 steps, two cores", "≤ 0.25", cost(ensemble(MODEL))),
    ]
    for name, work in ("one path", one_path), ("ensemble", ensemble):
        own, high, plain = in_turns(work(users), work(MODEL, scheme="HS"), work(MODEL))
        rows.append((f"a user's SemilinearSDE, {name}", "≤ 1.25 ×", spread(own / plain, "×", 3)))
        rows.append((f"HS over Strang, {name}", "none", spread(high / plain, "×")))
    return rows


def latency() -> list[Row]:
    gammas = itertools.count(5, 0.001)

    def calls() -> None:
        for _ in range(200):
            sl.simulate(sl.FitzHughNagumo(gamma=next(gammas)), (0, 0), 1, 0.01)

    def first_results() -> list[float]:
        code = "import splitlib as sl; sl.simulate(sl.FitzHughNagumo(), (0, 0), 1, 0.01)"
        with tempfile.TemporaryDirectory() as cache:
            return [fresh_process(code, {"NUMBA_CACHE_DIR": cache})[0] for _ in range(2)]

    (call,) = in_turns(calls) / 200
    cold, warm = zip(*(first_results() for _ in range(3)), strict=True)
    return [
        ("new parameters, 100 steps, model included", "< 0.5 ms", spread(call * 1e3, "ms")),
        ("import to a first result, new process", "about 3 s", spread(warm, "s")),
        ("the same, the first time ever", "none", spread(cold, "s")),
    ]


def scaling() -> list[Row]:
    def peak(paths: int, steps: int) -> float:
        call = f"targets.ensemble(targets.MODEL, {paths}, {steps})()"
        return fresh_process(f"from benchmarks import targets; {call}")[1]

    rows, small = [], (10**4, 10**3)
    for name, large in (("steps", (10**4, 10**4)), ("paths", (10**5, 10**3))):
        before, after = in_turns(ensemble(MODEL, *small), ensemble(MODEL, *large))
        measured = f"{spread(after / before, '×')}; {peak(*small):.0f} → {peak(*large):.0f} MB"
        rows.append((f"ten times the {name}", "≤ 11 ×, memory flat", measured))
    return rows
