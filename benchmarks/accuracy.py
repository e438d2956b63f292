"""splitlib beside its peers: the time to equal accuracy."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import diffrax
import numpy as np
import sdeint

import splitlib as sl
from benchmarks import peers
from benchmarks.timing import in_turns, spread

MODELS = {
    "elliptic": sl.FitzHughNagumo(1, 1, 1, 1, 1),
    "hypoelliptic": sl.FitzHughNagumo(1, 1, 1, 0, 1),
}
T_END, PATHS, TOLERANCES = 5.0, 1000, (1e-3, 1e-6)
FINER = 8  # A reference of order 3/2 takes so many steps for each of the solver's.


class Solver(NamedTuple):
    name: str
    error: Callable[[int], float]  # The RMSE with so many steps.
    most_steps: int  # Beyond these, the error is extrapolated.
    work: Callable[[int], Callable[[], object]]
    paths: int = PATHS  # Those of the work; its time is scaled up to PATHS.


def _our_error(model: sl.FitzHughNagumo, scheme: str, steps: int) -> float:
    dt = T_END / steps
    study = sl.strong_errors(model, (0, 0), T_END, [dt], [scheme], 400, dt / FINER, "HS", seed=1)
    return float(study.rmse[scheme][0])


def _peer_error(model: sl.FitzHughNagumo, solve: Any, batches: int, steps: int) -> float:
    """The RMSE against Diffrax's ShARK on the same increments and areas, refined."""
    generator, h, squares = np.random.default_rng(1), T_END / steps / FINER, []
    for _ in range(batches):
        dW, H = (generator.normal(0, v**0.5, (100, steps, FINER, 2)) for v in (h, h / 12))
        fine = (part.reshape(100, -1, 2) for part in (dW, H))
        exact = peers.diffrax_ends(diffrax.ShARK(), model, T_END, *fine)
        areas = (0.5 - (np.arange(FINER) + 0.5) / FINER) @ dW + H.mean(axis=2)
        squares.append(((solve(dW.sum(axis=2), areas) - exact) ** 2).sum(axis=1))
    return math.sqrt(np.mean(squares))


def _solvers(model: sl.FitzHughNagumo) -> Iterator[Solver]:
    def ours(scheme: str, steps: int) -> Any:
        return partial(sl.simulate, model, (0, 0), T_END, T_END / steps, scheme, PATHS, steps)

    def in_diffrax(solver: Any, steps: int) -> Any:
        return peers.diffrax_ensemble(solver, model, T_END, steps, PATHS)[0]

    def sdeint_ends(dW: Any, _: Any) -> Any:
        return np.array([peers.sdeint_end(sdeint.stratHeun, model, T_END, len(w), w) for w in dW])

    for scheme in "HS", "S":
        error = partial(_our_error, model, scheme)
        yield Solver(f"splitlib, {scheme}", error, 50_000, partial(ours, scheme))
    for solver in diffrax.ShARK(), diffrax.SRA1():
        error = partial(_peer_error, model, partial(peers.diffrax_ends, solver, model, T_END), 4)
        name = f"Diffrax, {type(solver).__name__}"
        yield Solver(name, error, 50_000, partial(in_diffrax, solver))
    yield Solver(
        "sdeint, stratHeun",
        partial(_peer_error, model, sdeint_ends, 1),
        5000,
        lambda steps: partial(peers.sdeint_end, sdeint.stratHeun, model, T_END, steps),
        paths=1,
    )


def _steps_needed(solver: Solver) -> list[int]:
    """Follow the power law through the last errors, until one is within 10% of each tolerance."""
    steps, error, needed = 640, solver.error(640), []
    order = math.log(solver.error(160) / error, 4)
    for tolerance in TOLERANCES:
        for _ in range(6):
            guess = math.ceil(steps * (error / tolerance) ** (1 / order))
            if abs(error / tolerance - 1) < 0.1 or guess > solver.most_steps:
                break
            steps, error = guess, solver.error(guess)
        else:
            raise RuntimeError(f"{solver.name}'s error does not settle at {tolerance}")
        needed.append(guess)
    return needed


def rows() -> list[list[str]]:
    """Time all the solvers in turns, each with the steps that a tolerance takes it."""
    found = []
    for kind, model in MODELS.items():
        solvers = list(_solvers(model))
        needed = np.array([_steps_needed(solver) for solver in solvers])
        for tolerance, wanted in zip(TOLERANCES, needed.T.tolist(), strict=True):
            timed = [min(n, s.most_steps) for n, s in zip(wanted, solvers, strict=True)]
            times = in_turns(*(s.work(n) for s, n in zip(solvers, timed, strict=True)), rounds=5)
            times *= (np.divide(wanted, timed) * [PATHS / s.paths for s in solvers])[:, None]
            for solver, steps, seconds in zip(solvers, wanted, times, strict=True):
                count = f"{steps:,}" + " (extrapolated)" * (steps > solver.most_steps)
                cells = spread(seconds, "s"), spread(seconds / times[0], "×")
                found.append([kind, f"{tolerance:g}", solver.name, count, *cells])
    return found
