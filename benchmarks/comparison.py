"""splitlib beside its peers: the cost of a step."""

from functools import partial
from typing import Any

import diffrax
import sdeint

from benchmarks import peers, targets
from benchmarks.timing import in_yardsticks, spread


def step_costs() -> list[list[str]]:
    model, dt = targets.MODEL, targets.DT

    def row(name: str, alone: Any, together: Any, compiling: str = "") -> list[str]:
        costs = (in_yardsticks(work, steps, rounds=3)[0] for work, steps in (alone, together))
        return [name, *map(spread, costs), compiling]

    rows = []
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
