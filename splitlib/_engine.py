"""Run schemes on one block of paths, streaming the noise through them a chunk at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitlib import _inputs
from splitlib._compile import warn
from splitlib._inputs import Array
from splitlib._loops import time_loop
from splitlib._parallel import Block
from splitlib.linear import cholesky, van_loan
from splitlib.noise import fine_factors, noise_loops, stream
from splitlib.schemes import Scheme
from splitlib.sde import SemilinearSDE

_CHUNK_FLOATS = 2**17  # A chunk of noise stays in the processor's cache.
_CHUNK_SECONDS = 0.02  # Ctrl-C is heard between chunks.


class Plan:
    """One scheme at one step size, with the matrices that it needs."""

    def __init__(
        self, model: SemilinearSDE, scheme: Scheme, dt: float, steps: int, every: int, ratio: int
    ) -> None:
        self.scheme, self.dt, self.steps, self.ratio = scheme, dt, steps, ratio
        self.every = min(every, steps)
        self.times = -(-steps // self.every) + 1
        self.radius = np.inf
        if scheme.needs_truncation:
            if model.truncation is None:
                raise ValueError(
                    f"scheme {scheme.name!r} needs a truncation rule, and this model gives none; "
                    "pass truncation=Truncation(...) to SemilinearSDE, or use TEM or TrEM"
                )
            radius = model.truncation.radius(dt, *model.args)
            self.radius = _inputs.positive(f"truncation.radius({dt})", radius)
        if scheme.splitting:
            self.exp_a, cov = van_loan(model.A, model.Sigma, dt)
            factor = cholesky(cov)
        else:
            self.exp_a, factor = np.eye(model.dimension), model.Sigma * np.sqrt(dt)
        self.factor = np.array(factor.T, order="C")


@dataclass
class _Level:
    """How to make the noise of one step size from the fine noise."""

    convolution: bool
    carry: Array
    finish: Array
    ratio: int
    plans: list[int]


class _Paths:
    """The paths of one block under one plan."""

    def __init__(self, model: SemilinearSDE, plan: Plan, width: int, x0: Array, saved: Any) -> None:
        self.model, self.plan, self.saved = model, plan, saved
        self.state = np.empty((width, model.dimension))
        self.state[:] = x0[0]  # Rows beyond the ensemble's end only keep the stream in step.
        self.state[: len(x0)] = saved[:, 0] = x0
        self.diverged_at = np.full(width, plan.steps + 1, dtype=np.int64)
        self.done, self.owed = 0, 0.0

    def advance(self, noise: Any, count: int) -> None:
        """Take ``count`` steps, with noise from an array or from a Generator."""
        model, plan, given = self.model, self.plan, isinstance(noise, np.ndarray)
        if self.done == 0 and count > 1 and plan.scheme.splitting:
            self.advance(noise, 1)  # The first step alone starts with no flow owed.
            noise, count = noise[1:] if given else noise, count - 1
        self.owed = model._code.run(
            time_loop, (plan.scheme.step, plan.scheme.splitting, given),
            model.args, model.A, plan.exp_a, plan.radius, (0.0,) * model.dimension, plan.dt,
            noise, plan.factor, self.state, self.owed, self.diverged_at,
            self.done, self.done + count, plan.steps, plan.every, self.saved,
        )  # fmt: skip
        self.done += count


def _chunks(total: int, longest: int) -> Iterator[tuple[int, int]]:
    """Yield (first, count) to cover ``total`` steps, in chunks that grow while they are quick."""
    first, count = 0, max(1, longest // 256)
    while first < total:
        started = time.perf_counter()
        count = min(count, longest, total - first)
        yield first, count
        first += count
        seconds = time.perf_counter() - started
        count = max(1, int(count * min(16, _CHUNK_SECONDS / (seconds + 1e-9))))


class Job:
    """Plans that share a model and a seed; with ``fine_dt``, one Brownian path too."""

    def __init__(
        self,
        model: SemilinearSDE,
        plans: Sequence[Plan],
        seed: int,
        fine_dt: float | None,
        coupling: str = "convolution",
    ) -> None:
        self.model, self.plans, self.seed = model, plans, seed
        self.levels: dict[tuple[bool, int], _Level] = {}
        if fine_dt is None:
            return
        for number, plan in enumerate(plans):
            key = plan.scheme.splitting, plan.ratio
            if key not in self.levels:
                self.levels[key] = self._level(plan, fine_dt, coupling)
            self.levels[key].plans.append(number)
        convolution = any(level.convolution for level in self.levels.values())
        self.factors = fine_factors(model.A, model.Sigma, fine_dt, convolution)

    def _level(self, plan: Plan, fine_dt: float, coupling: str) -> _Level:
        A, Sigma, identity = self.model.A, self.model.Sigma, np.eye(self.model.dimension)
        if not plan.scheme.splitting:
            return _Level(False, identity, identity, plan.ratio, [])
        if coupling == "convolution":
            return _Level(True, van_loan(A, Sigma, fine_dt)[0], identity, plan.ratio, [])
        # ξ = chol(C(Δ)) ψ, where ψ is ΣΔW made standard again: ΔW/√Δ for a diagonal Σ.
        standardise = np.linalg.inv(cholesky(Sigma @ Sigma.T * plan.dt))
        return _Level(False, identity, plan.factor.T @ standardise, plan.ratio, [])

    def compile(self) -> None:
        """Take no steps, so that compiling and its warning happen once, in the caller's thread."""
        d = self.model.dimension
        noise = np.empty((0, 1, d)) if self.levels else stream(self.seed, 0)
        for plan in self.plans:
            _Paths(self.model, plan, 1, np.ones((1, d)), np.empty((1, 1, d))).advance(noise, 0)

    def run(
        self,
        block: Block,
        starts: Sequence[Array],
        saved: Sequence[Array] | None,
        report: Callable[[float], None],
    ) -> tuple[Sequence[Array], list[NDArray[np.int64]]]:
        """Return, for each plan, the saved states and the step at which each path diverged."""
        kept, d = starts[0].shape
        if saved is None:
            saved = [np.empty((kept, plan.times, d)) for plan in self.plans]
        runs = [
            _Paths(self.model, plan, block.width, x0, out)
            for plan, x0, out in zip(self.plans, starts, saved, strict=True)
        ]
        total = self.plans[0].steps * self.plans[0].ratio
        longest = max(1, _CHUNK_FLOATS // (block.width * d))
        brownian = stream(self.seed, block.number)
        if self.levels:
            advance = self._on_one_path(block, runs, brownian, min(longest, total))
        for first, count in _chunks(total, longest):
            if self.levels:
                advance(first, count)
            else:
                runs[0].advance(brownian, count)
            report(kept * count / total)
        return saved, [run.diverged_at[:kept] for run in runs]

    def _on_one_path(
        self, block: Block, runs: list[_Paths], brownian: np.random.Generator, longest: int
    ) -> Callable[[int, int], None]:
        """Return a function that draws a chunk of fine steps and feeds it to every run."""
        d = self.model.dimension
        origin = (0.0,) * d
        draw, coarsen = noise_loops(d)
        other = stream(self.seed, block.number, purpose=1)
        increments, convolutions, coarse = np.empty((3, longest, block.width, d))
        partials = np.zeros((len(self.levels), block.width, d))

        def advance(first: int, count: int) -> None:
            draw(brownian, other, *self.factors, origin, increments[:count], convolutions[:count])
            for ((splitting, ratio), level), part in zip(
                self.levels.items(), partials, strict=True
            ):
                noise = (convolutions if level.convolution else increments)[:count]
                if ratio > 1 or splitting != level.convolution:
                    rows = coarsen(
                        noise, level.carry, level.finish, ratio, first, origin, part, coarse
                    )
                    noise = coarse[:rows]
                for number in level.plans if len(noise) else ():
                    runs[number].advance(noise, len(noise))

        return advance


def warn_of_divergence(
    plans: Sequence[Plan], counts: Sequence[int], first_steps: Sequence[int], paths: int
) -> None:
    """Issue one warning for all the plans under which some path left the finite numbers."""
    reports = [
        f"{plan.scheme.name} with dt={plan.dt:g} diverged"
        + (f" on {count} of {paths} paths, first" if paths > 1 else "")
        + f" at t={step * plan.dt:.12g}"
        for plan, count, step in zip(plans, counts, first_steps, strict=True)
        if count
    ]
    if reports:
        warn("; ".join(reports))
