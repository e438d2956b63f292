"""The FitzHugh–Nagumo model in Diffrax, in sdeint and in plain NumPy."""

import math
from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.timing import Work, seconds
from splitlib import FitzHughNagumo

jax.config.update("jax_enable_x64", True)


def drift(model: FitzHughNagumo, v: Any, u: Any) -> tuple[Any, Any]:
    return (v - v * v * v - u) / model.epsilon, model.gamma * v - u + model.beta


def numpy_euler(model: FitzHughNagumo, t_end: float, steps: int, paths: int) -> Any:
    """Euler–Maruyama in a Python loop over time, with arrays over the paths."""
    generator, dt, x = np.random.default_rng(1), t_end / steps, np.zeros((2, paths))
    weights = model.Sigma.diagonal()[:, None] * math.sqrt(dt)
    for _ in range(steps):
        x = x + np.array(drift(model, *x)) * dt + weights * generator.standard_normal(x.shape)
    return x.T


def sdeint_end(
    solver: Callable[..., Any], model: FitzHughNagumo, t_end: float, steps: int, dW: Any = None
) -> Any:
    """One path's last state. sdeint has no ensembles."""
    Sigma, times = np.array(model.Sigma), np.linspace(0, t_end, steps + 1)
    return solver(
        lambda x, t: np.array(drift(model, *x)), lambda x, t: Sigma, np.zeros(2), times, dW=dW
    )[-1]


def _diffrax_end(solver: Any, model: FitzHughNagumo, t_end: float, steps: int, path: Any) -> Any:
    terms = diffrax.MultiTerm(
        diffrax.ODETerm(lambda t, x, _: jnp.stack(drift(model, x[0], x[1]))),
        diffrax.ControlTerm(lambda t, x, _: jnp.asarray(model.Sigma), path),
    )
    options = {"adjoint": diffrax.ForwardMode(), "max_steps": None}
    return diffrax.diffeqsolve(terms, solver, 0, t_end, t_end / steps, jnp.zeros(2), **options).ys[
        0
    ]


def diffrax_ensemble(
    solver: Any, model: FitzHughNagumo, t_end: float, steps: int, paths: int
) -> tuple[Work, float]:
    """A compiled run that draws its noise in Diffrax's cheapest way, and the compile time."""
    needs_area = isinstance(solver, diffrax.AbstractSRK)
    area = diffrax.SpaceTimeLevyArea if needs_area else diffrax.BrownianIncrement

    def end(key: Any) -> Any:
        path = diffrax.UnsafeBrownianPath((2,), key, levy_area=area)
        return _diffrax_end(solver, model, t_end, steps, path)

    keys = jax.random.split(jax.random.key(1), paths)
    solve, argument = (jax.jit(jax.vmap(end)), keys) if paths > 1 else (jax.jit(end), keys[0])
    compiling = seconds(lambda: solve.lower(argument).compile())
    return lambda: solve(argument).block_until_ready(), compiling


class _StoredPath(diffrax.AbstractBrownianPath):
    """Increments and space-time Lévy areas that were drawn beforehand, one for each step."""

    increments: Any
    areas: Any
    t1: float
    t0: float = 0.0
    levy_area = diffrax.SpaceTimeLevyArea

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True, use_levy: bool = False) -> Any:
        i = jnp.round(t0 / self.t1 * len(self.increments)).astype(int)
        W, H = self.increments[i], self.areas[i]
        return (
            diffrax.SpaceTimeLevyArea(dt=jnp.asarray(t1 - t0, float), W=W, H=H) if use_levy else W
        )


def diffrax_ends(solver: Any, model: FitzHughNagumo, t_end: float, dW: Any, areas: Any) -> Any:
    """The last states on given paths; both arrays are (paths, steps, 2)."""

    def end(W: Any, H: Any) -> Any:
        return _diffrax_end(solver, model, t_end, len(W), _StoredPath(W, H, t_end))

    return np.asarray(jax.vmap(end)(dW, areas))
