"""The one time loop that every scheme and every model share, and a loop over points."""

from collections.abc import Callable
from typing import Any

from splitlib._compiled.jit import Function, inlined
from splitlib._compiled.terms import Terms
from splitlib._compiled.vectors import Vector, coordinates, finite, load, store, vector


def time_loop(
    N: Any, f: Any, F1: Any, F2: Any, step: Function, splitting: bool
) -> Callable[..., float]:
    """Return the loop for one model and one scheme.

    The loop advances a block of paths, the rows of ``state``, from step ``first`` to ``stop``.
    ``noise`` is an array (steps, paths, d). A splitting's paths are at f(state; owed), and the loop
    returns what they owe afterwards.
    """
    inlined(step)

    def advance(
        args: Any, A: Any, exp_a: Any, radius: float, origin: Any, dt: float,
        noise: Any, state: Any, owed: float, diverged_at: Any,
        first: int, stop: int, last: int, every: int, saved: Any,
    ) -> float:  # fmt: skip
        sde = Terms(N, f, F1, F2, args, A, exp_a, radius, origin)

        def move(x: Vector, i: int, path: int) -> Vector:
            xi = load(noise, (i - first, path), origin)
            x = step((x, owed), xi, dt, sde)[0] if splitting else step(x, xi, dt, sde)
            store(state, (path,), x)
            diverged_at[path] = min(diverged_at[path], last + 1 if finite(x) else i + 1)
            return x

        lone = load(state, (0,), origin)
        # Known before the loop, the flow's times let the compiler take its exponentials out.
        owes = step((lone, owed), lone, dt, sde)[1] if splitting else 0.0
        row = first // every + 1
        due = min(row * every, last)
        for i in range(first, stop):
            if len(state) == 1:  # One path stays in registers; many go through vector instructions.
                lone = move(lone, i, 0)
            else:
                for path in range(len(state)):
                    move(load(state, (path,), origin), i, path)
            if i + 1 == due:
                for path in range(len(saved)):
                    x = load(state, (path,), origin)
                    if splitting:  # noqa: SIM102 (Numba drops this branch only if it stands alone)
                        if owes:
                            x = sde.point((x, owes))
                    store(saved, (path, row), x)
                    if not finite(x):
                        diverged_at[path] = min(diverged_at[path], i + 1)
                row += 1
                due = min(due + every, last)
        return owes

    return advance


def point_loop(N: Any, f: Any, F1: Any, F2: Any, flowing: bool) -> Callable[..., None]:
    """Return a loop that overwrites each row x of an array with f(x; t) or with N(x)."""

    def apply(args: Any, origin: Any, t: float, points: Any) -> None:
        for i in range(len(points)):
            x = coordinates(load(points, (i,), origin))
            store(points, (i,), vector(f(x, t, *args) if flowing else N(x, *args), origin))

    return apply
