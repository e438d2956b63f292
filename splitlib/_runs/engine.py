"""Run schemes on one block of paths, streaming the noise through them a chunk at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitlib._compiled.loops import coarsen, for_weighing, time_loop, weigh
from splitlib._compiled.wide import NARROW, for_loops, origin_of
from splitlib._inputs import Array
from splitlib._runs.blocks import Block
from splitlib._runs.plans import Plan, multiple
from splitlib._runs.streams import Stream
from splitlib.linear import cholesky, van_loan
from splitlib.noise import fine_factors
from splitlib.sde import SemilinearSDE

_CHUNK_FLOATS = 2**17  # A chunk of noise stays in the processor's cache.
_CHUNK_SECONDS = 0.02  # Ctrl-C is heard between chunks.
_MOST_SKIPPED = 10**11
_Feed = Callable[[int, int], None]  # Advances a block by (first, count) fine steps.


class _Paths:
    """The paths of one block under one plan."""

    def __init__(self, model: SemilinearSDE, plan: Plan, x0: Array, saved: Any) -> None:
        self.model, self.plan, self.saved = model, plan, saved
        self.state, self.origin = np.array(x0, order="C"), origin_of(model.dimension)
        saved[:, 0] = x0
        self.diverged_at = np.full(len(x0), plan.grid.steps + 1, dtype=np.int64)
        self.done, self.owed = 0, 0.0

    def advance(self, noise: Array) -> None:
        """Take one step for each row of ``noise``, which may serve more paths than are kept."""
        model, plan, scheme = self.model, self.plan, self.plan.scheme
        if self.done == 0 and len(noise) > 1 and scheme.splitting:
            self.advance(noise[:1])  # The first step alone starts with no flow owed.
            noise = noise[1:]
        options = scheme.step, scheme.splitting, bool(plan.response), model.dimension <= NARROW
        self.owed = model._code.run(
            time_loop, options, plan.roles,
            model.args, plan.matrix, plan.radius, self.origin, plan.grid.dt,
            noise, plan.inputs(self.done, len(noise)),
            self.state, self.owed, self.diverged_at,
            self.done, self.done + len(noise), plan.grid.steps, plan.every, self.saved,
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
        # Steps times paths; each block starts from what the last one learnt.
        self.chunk = 256 if model.dimension <= NARROW else 1
        grid = plans[0].grid
        self.skipped = grid.first  # The steps of noise that come before the run.
        if fine_dt and grid.time(0):
            self.skipped = multiple("t0", grid.time(0), "the Brownian path's step", fine_dt)
        if self.skipped > _MOST_SKIPPED:
            raise ValueError(
                f"t0={grid.time(0):g} lies {self.skipped:.2g} steps into the noise, all of which "
                "would have to be drawn first; count the time from nearer the run"
            )
        # The plans that take the same noise, by whether it is the convolution and by step size.
        self.levels: dict[tuple[bool, int], list[int]] = {}
        # For the Cholesky coupling, the weights that turn ΣΔW into a plan's ξ.
        self.rescale: dict[int, Any] = {}
        if fine_dt is None:
            return
        A, Sigma = model.A, model.Sigma
        for number, plan in enumerate(plans):
            convolution = plan.scheme.splitting and coupling == "convolution"
            self.levels.setdefault((convolution, plan.ratio), []).append(number)
            if plan.scheme.splitting and not convolution:
                # ξ = chol(C(Δ)) ψ, where ψ is ΣΔW made standard again: ΔW/√Δ for a diagonal Σ.
                standardise = np.linalg.inv(cholesky(Sigma @ Sigma.T * plan.grid.dt))
                self.rescale[number] = for_weighing(standardise.T @ plan.factor)
        self.carry = {
            convolution: for_loops(
                van_loan(A, Sigma, fine_dt)[0] if convolution else np.eye(len(A))
            )
            for convolution in {convolution for convolution, _ in self.levels}
        }
        factors = fine_factors(A, Sigma, fine_dt, convolution=True in self.carry)
        self.factors, self.draws = (
            list(map(for_weighing, factors)),
            (len(factors[0]), len(factors[2])),
        )

    def compile(self) -> None:
        """Take no steps, so that compiling and its warning happen once, in the caller's thread."""
        d = self.model.dimension
        for plan in self.plans:
            paths = _Paths(self.model, plan, np.ones((1, d)), np.empty((1, 1, d)))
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
            _Paths(self.model, plan, x0, out)
            for plan, x0, out in zip(self.plans, starts, saved, strict=True)
        ]
        total = self.plans[0].grid.steps * self.plans[0].ratio
        longest = min(total, max(1, _CHUNK_FLOATS // (block.width * max(self.model.Sigma.shape))))
        feed = self._on_one_path if self.levels else self._on_own_noise
        draws = self.draws if self.levels else (len(self.plans[0].factor),)
        streams = [
            Stream((self.seed, block.number, purpose), self.skipped * block.width * each, report)
            for purpose, each in enumerate(draws)
        ]
        advance = feed(streams, runs, (longest, block.width, d))
        for first, count in self._chunks(total, longest, block.width):
            advance(first, count)
            report(kept * count / total)
        for stream in streams:
            stream.close()
        return saved, [run.diverged_at for run in runs]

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

    def _on_own_noise(
        self, streams: list[Stream], runs: list[_Paths], shape: tuple[int, ...]
    ) -> _Feed:
        """Draw the noise of the only plan, at its own step size."""
        (run,), (stream,), noise = runs, streams, np.empty(shape)
        each_step = shape[1] * len(run.plan.factor)
        space = np.empty(len(noise) * each_step)

        def advance(first: int, count: int) -> None:
            normals = stream.draw(space[: count * each_step])
            run.advance(weigh(normals, run.plan.weights, noise[:count]))

        return advance

    def _on_one_path(
        self, streams: list[Stream], runs: list[_Paths], shape: tuple[int, ...]
    ) -> _Feed:
        """Draw fine steps of one Brownian path, and hand them to every run at its step size."""
        (brownian, other), (drawn, extra) = streams, (shape[1] * each for each in self.draws)
        increment, gain, rest = self.factors
        fine = {convolution: np.empty(shape) for convolution in self.carry}
        coarse, rescaled = np.empty(shape), np.empty(shape)
        partials = {level: np.zeros(shape[1:]) for level in self.levels}
        space = np.empty(len(coarse) * max(drawn, extra))

        def advance(first: int, count: int) -> None:
            normals = brownian.draw(space[: count * drawn])
            for convolution, noise in fine.items():
                weigh(normals, gain if convolution else increment, noise[:count])
            if extra:
                normals = other.draw(space[: count * extra])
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
