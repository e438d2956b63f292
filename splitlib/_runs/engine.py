"""Run schemes on one block of paths, streaming the noise through them a chunk at a time."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitlib._compiled.loops import exponentiate, for_weighing, time_loop, weigh
from splitlib._compiled.wide import NARROW, origin_of
from splitlib._inputs import Array
from splitlib._runs.blocks import Block
from splitlib._runs.coupling import CoupledNoise, Coupling
from splitlib._runs.plans import Plan, multiple
from splitlib._runs.streams import STREAM_OF_B, Stream
from splitlib.sde import SemilinearSDE

_CHUNK_FLOATS = 2**19  # Few calls from Python, and noise that still fits in the last cache.
_CHUNK_SECONDS = 0.02  # Ctrl-C is heard between chunks.
_MOST_SKIPPED = 10**11
_NO_GENERATOR = np.empty(0, np.uint64)
_Feed = Callable[[int, int], None]  # Advances a block by (first, count) fine steps.


class _Paths:
    """The paths of one block under one plan."""

    def __init__(self, model: SemilinearSDE, plan: Plan, x0: Array, saved: Any) -> None:
        self.model, self.plan, self.saved = model, plan, saved
        self.state, self.origin = np.array(x0, order="C"), origin_of(model.dimension)
        saved[:, 0] = x0
        self.diverged_at = np.full(len(x0), plan.grid.steps + 1, dtype=np.int64)
        self.done, self.owed = 0, 0.0

    def advance(
        self, count: int, noise: Array, kicks: Array | None, words: Any = _NO_GENERATOR
    ) -> None:
        """Take ``count`` steps with this noise and sΔB, which may serve more paths than are kept.

        With a generator's ``words``, ``noise`` is only room for one step's draws.
        """
        model, plan, scheme = self.model, self.plan, self.plan.scheme
        if self.done == 0 and count > 1 and scheme.splitting:
            self.advance(1, noise, kicks, words)  # The first step alone starts with no flow owed.
            noise = noise if len(words) else noise[plan.rows :]
            count, kicks = count - 1, None if kicks is None else kicks[1:]
        if kicks is not None and plan.shifts is not None:
            kicks = exponentiate(kicks[:count], plan.shifts, np.empty_like(kicks[:count]))
        self.owed = model._code.run(
            time_loop, plan.options, plan.roles,
            model.args, plan.matrix, plan.radius, self.origin, plan.grid.dt,
            noise, words, plan.factor, plan.inputs(self.done, count), kicks,
            self.state, self.owed, self.diverged_at,
            self.done, self.done + count, plan.grid.steps, plan.every, self.saved,
        )  # fmt: skip
        self.done += count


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
        self.coupling = Coupling(model, plans, fine_dt, coupling) if fine_dt else None
        self.draws = (
            self.coupling.draws if self.coupling else {0: plans[0].rows * len(plans[0].factor)}
        )
        if model.multiplicative is not None and not self.coupling:
            self.draws[STREAM_OF_B] = model.dimension
            self.kicks = for_weighing(np.diag(model.multiplicative * np.sqrt(grid.dt)))

    def compile(self) -> None:
        """Take no steps, so that compiling and its warning happen once, in the caller's thread."""
        d = self.model.dimension
        noise = np.empty((0, 1, d))
        for plan in self.plans:
            paths = _Paths(self.model, plan, np.ones((1, d)), np.empty((1, 1, d)))
            paths.advance(0, noise, None if self.model.multiplicative is None else noise)

    def is_brief(self, paths: int) -> bool:
        """Tell whether the work takes a few milliseconds, which threads would only lengthen."""
        steps = sum(plan.grid.steps * (plan.ratio + plan.rows) for plan in self.plans)
        has_flow = "f" in self.model._code.frozen
        d = self.model.dimension
        return has_flow and paths * steps * d * max(1, d // NARROW) < 2**21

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
        streams = {
            purpose: Stream(
                (self.seed, block.number, purpose), self.skipped * block.width * each, report
            )
            for purpose, each in self.draws.items()
        }
        feed = self._on_one_path if self.coupling else self._on_own_noise
        advance, longest = feed(streams, runs, total, block.width)
        for first, count in self._chunks(total, longest, block.width):
            advance(first, count)
            report(kept * count / total)
        for stream in streams.values():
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

    def _longest(self, total: int, width: int) -> int:
        return min(total, max(1, _CHUNK_FLOATS // (width * max(self.model.Sigma.shape))))

    def _on_own_noise(
        self, streams: Mapping[int, Stream], runs: list[_Paths], total: int, width: int
    ) -> tuple[_Feed, int]:
        """Draw the noise of the only plan, at its own step size."""
        (run,), (plan,), d = runs, self.plans, self.model.dimension
        in_loop, each_step = plan.loop_draws > 0, width * self.draws[0]
        longest = self._longest(total, 1 if in_loop and STREAM_OF_B not in streams else width)
        noise = np.empty((plan.rows * (1 if in_loop else longest), width, d))
        space = np.empty(0 if in_loop else longest * each_step)

        def advance(first: int, count: int) -> None:
            kicks = None
            if STREAM_OF_B in streams:
                kicks = np.empty((count, width, d))
                weigh(streams[STREAM_OF_B].draw(np.empty(kicks.size)), self.kicks, kicks)
            if in_loop:
                run.advance(count, noise, kicks, streams[0].lend(count * each_step))
            else:
                normals = streams[0].draw(space[: count * each_step])
                run.advance(count, weigh(normals, plan.weights, noise[: count * plan.rows]), kicks)

        return advance, longest

    def _on_one_path(
        self, streams: Mapping[int, Stream], runs: list[_Paths], total: int, width: int
    ) -> tuple[_Feed, int]:
        """Draw fine steps of one Brownian path, and hand them to every run at its step size."""
        assert self.coupling
        longest = self._longest(total, width)
        path = CoupledNoise(self.coupling, streams, longest, width, self.model.dimension)

        def advance(first: int, count: int) -> None:
            for number, noise, kicks in path.take(first, count):
                runs[number].advance(len(noise) // self.plans[number].rows, noise, kicks)

        return advance, longest
