"""splitlib beside its peers: the cost of a step, and the time to equal accuracy."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import diffrax
import numpy as np
import sdeint

import splitlib as sl
from benchmarks import peers, targets
from benchmarks.timing import in_turns, in_yardsticks

MODELS = {
    "elliptic": sl.FitzHughNagumo(1, 1, 1, 1, 1),
    "hypoelliptic": sl.FitzHughNagumo(1, 1, 1, 0, 1),
}
T_END, PATHS, TOLERANCES = 5.0, 1000, (1e-3, 1e-6)
STEPS, FINE_STEPS = np.array([160, 320, 640]), 640 * 32
Cost = Callable[[int], float]  # The seconds for PATHS paths of so many steps.


def step_costs() -> list[list[str]]:
    model, dt = targets.MODEL, targets.DT

    def row(name: str, alone: Any, together: Any, compiling: str = "") -> list[str]:
        costs = (in_yardsticks(work, steps, rounds=3)[0] for work, steps in (alone, together))
        return [name, *(f"{cost:.3g}" for cost in costs), compiling]

    rows = [
        row("splitlib, Strang", (targets.one_path(model), 10**7), (targets.ensemble(model), 10**7))
    ]
    for solver in (diffrax.Euler(), diffrax.ShARK()):
        alone, _ = peers.diffrax_ensemble(solver, model, 10**5 * dt, 10**5, 1)
        together, compiling = peers.diffrax_ensemble(solver, model, 10**3 * dt, 10**3, 10**4)
        name = f"Diffrax, {type(solver).__name__}"
        rows.append(row(name, (alone, 10**5), (together, 10**7), f"{compiling:.1f} s"))
    alone = partial(peers.sdeint_end, sdeint.itoEuler, model, 10**5 * dt, 10**5)
    short = partial(peers.sdeint_end, sdeint.itoEuler, model, 10**3 * dt, 10**3)
    rows.append(
        row("sdeint, Euler", (alone, 10**5), (lambda: [short() for _ in range(100)], 10**5))
    )
    alone = partial(peers.numpy_euler, model, 10**5 * dt, 10**5, 1)
    together = partial(peers.numpy_euler, model, 10**3 * dt, 10**3, 10**4)
    return [*rows, row("NumPy loop, Euler", (alone, 10**5), (together, 10**7))]


def _reference(model: sl.FitzHughNagumo, fine: Any) -> Any:
    """Heun's method on the fine increments, for the peers' errors."""
    x, dt = np.zeros((2, len(fine))), T_END / FINE_STEPS
    for noise in (fine @ model.Sigma.T).transpose(1, 2, 0):
        slope = np.array(peers.drift(model, *x))
        x = x + (slope + np.array(peers.drift(model, *(x + slope * dt + noise)))) * dt / 2 + noise
    return x.T


def _coarse(fine: Any, steps: int) -> tuple[Any, Any]:
    """The increments and space-time Lévy areas of the same paths on a coarser grid."""
    pieces = fine.reshape(len(fine), steps, -1, 2)
    weights = 0.5 - (np.arange(pieces.shape[2]) + 0.5) / pieces.shape[2]
    return pieces.sum(axis=2), weights @ pieces


def _solvers(model: sl.FitzHughNagumo) -> Iterator[tuple[str, Any, Cost]]:
    """Yield each solver's name, its RMSE at STEPS, and its cost."""

    def ours(steps: int) -> float:
        run = partial(sl.simulate, model, (0, 0), T_END, T_END / steps, "S", PATHS, steps)
        return in_turns(run, rounds=3)[0]

    def in_diffrax(solver: Any, steps: int) -> float:
        timed = min(steps, 4000)
        run = peers.diffrax_ensemble(solver, model, T_END, timed, PATHS)[0]
        return in_turns(run, rounds=3)[0] * steps / timed

    def in_sdeint(solver: Any, steps: int) -> float:
        timed = min(steps, 4000)
        run = partial(peers.sdeint_end, solver, model, T_END, timed)
        return in_turns(run, rounds=3)[0] * PATHS * steps / timed

    def rmse(ends: Any) -> float:
        return math.sqrt(((ends - exact[: len(ends)]) ** 2).sum(axis=1).mean())

    study = sl.strong_errors(
        model, (0, 0), T_END, T_END / STEPS, ["S"], PATHS, T_END / FINE_STEPS, "S", seed=1
    )
    yield "splitlib, Strang", study.rmse["S"], ours
    fine = np.random.default_rng(1).normal(0, math.sqrt(T_END / FINE_STEPS), (200, FINE_STEPS, 2))
    exact, grids = _reference(model, fine), [_coarse(fine, steps) for steps in STEPS]
    for solver in (diffrax.ShARK(), diffrax.SRA1()):
        errors = [rmse(peers.diffrax_ends(solver, model, T_END, *grid)) for grid in grids]
        yield f"Diffrax, {type(solver).__name__}", errors, partial(in_diffrax, solver)
    for method in (sdeint.stratHeun, sdeint.itoSRI2):
        errors = [
            rmse(np.array([peers.sdeint_end(method, model, T_END, len(w), w) for w in dW[:50]]))
            for dW, _ in grids
        ]
        yield f"sdeint, {method.__name__}", errors, partial(in_sdeint, method)


def equal_accuracy() -> list[list[str]]:
    """Fit RMSE ∝ steps^(-order) for each solver, and time the steps that each tolerance needs."""
    rows = []
    for kind, model in MODELS.items():
        for name, errors, cost in _solvers(model):
            slope, intercept = np.polyfit(np.log(STEPS), np.log(errors), 1)
            needed = [math.ceil(math.exp((math.log(t) - intercept) / slope)) for t in TOLERANCES]
            cells = [f"{cost(steps):.3g} s ({steps:,} steps)" for steps in needed]
            rows.append([kind, name, f"{-slope:.2f}", *cells])
    return rows
