"""A ring of FitzHugh–Nagumo neurons written with arrays, beside a loop that NumPy does well."""

import math
from functools import partial
from typing import Any

import numpy as np

import splitlib as sl
from benchmarks.timing import fresh_processes, in_turns, spread

DT, EPSILON, BETA = 0.01, 0.1, 0.8


def nonlinearity(x: Any, n: int, epsilon: float, beta: float) -> Any:
    v = x[:n]
    return np.concatenate(((v - v**3) / epsilon, np.full(n, beta)))


def flow(x: Any, t: float, n: int, epsilon: float, beta: float) -> Any:
    v, decay = x[:n], math.exp(-2 * t / epsilon)
    return np.concatenate((v / np.sqrt(decay + v * v * (1 - decay)), x[n:] + beta * t))


def ring(n: int) -> sl.SemilinearSDE:
    """So many neurons, each coupled to two neighbours, with noise on every component."""
    one = np.eye(n)
    coupling = np.roll(one, 1, 0) + np.roll(one, -1, 0) - 2 * one
    A = np.block([[5 * coupling, -one / EPSILON], [1.5 * one, -one]])
    Sigma = np.diag(np.repeat([0.1, 0.3], n))
    return sl.SemilinearSDE(A, Sigma, nonlinearity, flow, (n, EPSILON, BETA))


def by_hand(exp_a: Any, factor: Any, paths: int, steps: int) -> Any:
    """Strang with merged half flows, noise in batches, and the matrices found beforehand."""
    generator, n = np.random.default_rng(1), len(exp_a) // 2
    x = np.zeros((paths, 2 * n) if paths > 1 else 2 * n)
    batch, t = max(1, 500 // paths), DT / 2
    for _ in range(steps // batch):
        noise = generator.standard_normal((batch * paths, 2 * n)) @ factor
        for xi in noise.reshape(batch, *x.shape):
            v, decay = x[..., :n], math.exp(-2 * t / EPSILON)
            v /= np.sqrt(decay + v * v * (1 - decay))
            x[..., n:] += BETA * t
            x, t = x @ exp_a + xi, DT
    return x


def run(model: sl.SemilinearSDE, paths: int, steps: int) -> None:
    sl.simulate(model, np.zeros(model.dimension), steps * DT, DT, "S", paths, steps, seed=1)


def rows() -> list[tuple[str, str, str]]:
    model = ring(100)
    exp_a, cov = sl.linear_step(model.A, model.Sigma, DT)
    matrices = exp_a.T.copy(), np.linalg.cholesky(cov).T.copy()
    found = []
    for paths, steps, target in (1, 50_000, "≤ 0.6"), (256, 500, "≤ 1.0"):
        ours, numpy = in_turns(
            partial(run, model, paths, steps), partial(by_hand, *matrices, paths, steps), rounds=5
        )
        measured = f"{spread(ours / numpy)}; {spread(1e6 * ours / steps / paths, 'µs')} a step"
        found.append((f"ring, d = 200, {paths} paths, over a NumPy loop", target, measured))
    code = "from benchmarks import networks as n; n.run(n.ring({}), 1, {})"
    seconds = fresh_processes(code.format(100, 10))[0]
    found.append(("the same, import to a first result", "≤ 6 s", spread(seconds, "s")))
    for n, target in (500, "< 1 GB"), (1000, "the limit"):
        seconds, peak = fresh_processes(code.format(n, 10**4))
        measured = f"{spread(seconds, 's')}; {max(peak):.0f} MB"
        found.append((f"ring, d = {2 * n}, 10^4 steps", target, measured))
    return found
