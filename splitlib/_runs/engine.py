"""Run schemes on one block of paths, streaming the noise through them a chunk at a time."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitlib import _inputs
from splitlib._compiled.loops import time_loop
from splitlib._compiled.normals import standard_normals
from splitlib._inputs import Array, warn
from splitlib._runs.blocks import Block
from splitlib.linear import cholesky, van_loan
from splitlib.noise import coarsen, fine_factors, stream, weigh
from splitlib.schemes import Scheme
from splitlib.sde import SemilinearSDE

_CHUNK_FLOATS = 2**17  # A chunk of noise stays in the processor's cache.
_CHUNK_SECONDS = 0.02  # Ctrl-C is heard between chunks.
_Feed = Callable[[int, int], None]  # Advances a block by (first, count) fine steps.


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


class _Paths:
    """The paths of one block under one plan."""

    def __init__(self, model: SemilinearSDE, plan: Plan, width: int, x0: Array, saved: Any) -> None:
        self.model, self.plan, self.saved = model, plan, saved
        self.state = np.empty((width, model.dimension))
        self.state[:] = x0[0]  # Rows beyond the ensemble's end only keep the stream in step.
        self.state[: len(x0)] = saved[:, 0] = x0
        self.diverged_at = np.full(width, plan.steps + 1, dtype=np.int64)
        self.done, self.owed = 0, 0.0

    def advance(self, noise: Array) -> None:
        """Take one step for each row of ``noise``."""
        model, plan = self.model, self.plan
        if self.done == 0 and len(noise) > 1 and plan.scheme.splitting:
            self.advance(noise[:1])  # The first step alone starts with no flow owed.
            noise = noise[1:]
        self.owed = model._code.run(
            time_loop, (plan.scheme.step, plan.scheme.splitting),
            model.args, model.A, plan.exp_a, plan.radius, (0.0,) * model.dimension, plan.dt,
            noise, self.state, self.owed, self.diverged_at,
            self.done, self.done + len(noise), plan.steps, plan.every, self.saved,
        )  # fmt: skip
        self.done += len(noise)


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
        self.chunk = 256  # Steps times paths; each block starts from what the last one learnt.
        # The plans that take the same noise, by whether it is the convolution and by step size.
        self.levels: dict[tuple[bool, int], list[int]] = {}
        # For the Cholesky coupling, the weights that turn ΣΔW into a plan's ξ.
        self.rescale: dict[int, Array] = {}
        if fine_dt is None:
            return
        A, Sigma = model.A, model.Sigma
        for number, plan in enumerate(plans):
            convolution = plan.scheme.splitting and coupling == "convolution"
            self.levels.setdefault((convolution, plan.ratio), []).append(number)
            if plan.scheme.splitting and not convolution:
                # ξ = chol(C(Δ)) ψ, where ψ is ΣΔW made standard again: ΔW/√Δ for a diagonal Σ.
                standardise = np.linalg.inv(cholesky(Sigma @ Sigma.T * plan.dt))
                self.rescale[number] = standardise.T @ plan.factor
        self.carry = {
            convolution: van_loan(A, Sigma, fine_dt)[0] if convolution else np.eye(len(A))
            for convolution in {convolution for convolution, _ in self.levels}
        }
        self.factors = fine_factors(A, Sigma, fine_dt, convolution=True in self.carry)

    def compile(self) -> None:
        """Take no steps, so that compiling and its warning happen once, in the caller's thread."""
        d = self.model.dimension
        for plan in self.plans:
            paths = _Paths(self.model, plan, 1, np.ones((1, d)), np.empty((1, 1, d)))
            paths.advance(np.empty((0, 1, d)))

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
        longest = min(total, max(1, _CHUNK_FLOATS // (block.width * max(self.model.Sigma.shape))))
        feed = self._on_one_path if self.levels else self._on_own_noise
        advance = feed(block, runs, (longest, block.width, d))
        for first, count in self._chunks(total, longest, block.width):
            advance(first, count)
            report(kept * count / total)
        return saved, [run.diverged_at[:kept] for run in runs]

    def _chunks(self, total: int, longest: int, width: int) -> Iterator[tuple[int, int]]:
        """Yield (first, count) to cover ``total`` steps, in chunks that grow while quick."""
        first = 0
        while first < total:
            started = time.perf_counter()
            count = min(max(1, self.chunk // width), longest, total - first)
            yield first, count
            first += count
            rate = count * width / (time.perf_counter() - started + 1e-9)
            self.chunk = min(16 * self.chunk + 1, int(rate * _CHUNK_SECONDS))

    def _on_own_noise(self, block: Block, runs: list[_Paths], shape: tuple[int, ...]) -> _Feed:
        """Draw the noise of the only plan, at its own step size."""
        (run,), generator, noise = runs, stream(self.seed, block.number), np.empty(shape)
        each_step = block.width * len(run.plan.factor)
        space = np.empty(len(noise) * each_step)

        def advance(first: int, count: int) -> None:
            normals = standard_normals(generator, space[: count * each_step])
            run.advance(weigh(normals, run.plan.factor, noise[:count]))

        return advance

    def _on_one_path(self, block: Block, runs: list[_Paths], shape: tuple[int, ...]) -> _Feed:
        """Draw fine steps of one Brownian path, and hand them to every run at its step size."""
        brownian, other = (stream(self.seed, block.number, purpose) for purpose in (0, 1))
        increment, gain, rest = self.factors
        fine = {convolution: np.empty(shape) for convolution in self.carry}
        coarse, rescaled = np.empty(shape), np.empty(shape)
        partials = {level: np.zeros(shape[1:]) for level in self.levels}
        space = np.empty(len(coarse) * block.width * max(len(increment), len(rest)))

        def advance(first: int, count: int) -> None:
            normals = standard_normals(brownian, space[: count * block.width * len(increment)])
            for convolution, noise in fine.items():
                weigh(normals, gain if convolution else increment, noise[:count])
            if len(rest):
                normals = standard_normals(other, space[: count * block.width * len(rest)])
                weigh(normals, rest, fine[True][:count], add=True)
            for (convolution, ratio), numbers in self.levels.items():
                noise = fine[convolution][:count]
                if ratio > 1:
                    partial = partials[convolution, ratio]
                    noise = coarsen(noise, self.carry[convolution], ratio, first, partial, coarse)
                for number in numbers if len(noise) else ():
                    xi = noise
                    if number in self.rescale:
                        xi = weigh(noise.ravel(), self.rescale[number], rescaled[: len(noise)])
                    runs[number].advance(xi)

        return advance


def warn_of_divergence(
    plans: Sequence[Plan], counts: Sequence[int], first_steps: Iterable[int], paths: int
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
