"""One Brownian path, drawn in fine steps, and joined into the noise that each plan takes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitlib._compiled.loops import coarsen, for_weighing, weigh
from splitlib._compiled.wide import for_loops
from splitlib._inputs import Array
from splitlib._runs.areas import area_factors
from splitlib._runs.plans import Plan, linear_factors
from splitlib._runs.streams import STREAM_OF_B, Stream
from splitlib.linear import cholesky, van_loan
from splitlib.noise import fine_factors, halving_weights
from splitlib.sde import SemilinearSDE


class _Integral(NamedTuple):
    """An integral over a step of the path: its size, and how to draw and to join fine ones."""

    size: int
    weights: dict[int, Any]  # On the normals of each stream.
    carry: Any  # Moves the integral so far over one more fine step.


class Coupling:
    """The matrices that tie the plans to the path."""

    def __init__(self, model: SemilinearSDE, plans: Sequence[Plan], dt: float, rule: str) -> None:
        A, Sigma, d = model.A, model.Sigma, model.dimension
        self.plans = plans
        self.needs: list[list[str]] = []  # For each plan; the first is its additive noise.
        self.rescale: dict[int, Any] = {}  # For the Cholesky rule, from ΣΔW to a plan's ξ.
        self.halving: dict[int, list[Any]] = {}
        for number, plan in enumerate(plans):
            convolution = plan.scheme.splitting and rule == "convolution"
            self.needs.append(
                ["xi" if convolution else "dW"]
                + ["area"] * plan.scheme.halved
                + ["dB"] * (model.multiplicative is not None)
            )
            if plan.scheme.splitting and not convolution:
                # ξ = chol(C(Δ)) ψ, where ψ is ΣΔW made standard again: ΔW/√Δ for a diagonal Σ.
                standardise = np.linalg.inv(cholesky(Sigma @ Sigma.T * plan.grid.dt))
                self.rescale[number] = for_weighing(standardise.T @ plan.factor)
            if plan.scheme.halved:
                exp_half = linear_factors(A, Sigma, plan.grid.dt / 2)[0]
                halves = halving_weights(A, exp_half, plan.grid.dt)
                self.halving[number] = list(map(for_weighing, halves))

        needed = {name for names in self.needs for name in names}
        increment, gain, rest = fine_factors(A, Sigma, dt, convolution="xi" in needed)
        self.integrals: dict[str, _Integral] = {}
        self.draws: dict[int, int] = {}  # The normals that a fine step takes from each stream.
        if "dW" in needed:
            self._add("dW", {0: increment}, np.eye(d))
        if "xi" in needed:
            self._add("xi", {0: gain, 1: rest}, van_loan(A, Sigma, dt)[0])
        if "area" in needed:
            weights = dict(enumerate(area_factors(A, Sigma, dt, gain, rest)))
            self._add("area", weights, np.eye(2 * d) + dt * np.eye(2 * d, k=-d))
        if model.multiplicative is not None:
            self._add("dB", {STREAM_OF_B: np.diag(model.multiplicative * np.sqrt(dt))}, np.eye(d))

    def _add(self, name: str, weights: dict[int, Array], carry: Array) -> None:
        used = {purpose: w for purpose, w in weights.items() if len(w) or purpose == 0}
        self.draws |= {purpose: len(w) for purpose, w in used.items()}
        prepared = {purpose: for_weighing(w) for purpose, w in used.items()}
        self.integrals[name] = _Integral(len(carry), prepared, for_loops(carry))


class CoupledNoise:
    """The noise of one block of paths, in chunks of at most ``longest`` fine steps."""

    def __init__(
        self, coupling: Coupling, streams: Mapping[int, Stream], longest: int, width: int, d: int
    ) -> None:
        self.coupling, self.streams, self.width = coupling, streams, width
        self.normals = np.empty(longest * width * max(coupling.draws.values()))
        sizes = {name: integral.size for name, integral in coupling.integrals.items()}
        self.fine, self.coarse = (
            {name: np.empty((longest, width, size)) for name, size in sizes.items()}
            for _ in range(2)
        )
        self.derived = np.empty((longest if coupling.rescale or coupling.halving else 0, width, d))
        self.halves = np.empty((longest if coupling.halving else 0, 2, width, d))
        self.levels: dict[int, list[int]] = {}  # The plans, by their step.
        self.partial: dict[int, dict[str, Array]] = {}  # The step that is not yet complete.
        for number, plan in enumerate(coupling.plans):
            self.levels.setdefault(plan.ratio, []).append(number)
            for name in coupling.needs[number]:
                self.partial.setdefault(plan.ratio, {})[name] = np.zeros((width, sizes[name]))

    def take(self, first: int, count: int) -> Iterator[tuple[int, Array, Array | None]]:
        """Draw ``count`` fine steps. Yield each plan's number, its new additive noise, and sΔB."""
        integrals, begun = self.coupling.integrals, set()
        for purpose, each in sorted(self.coupling.draws.items()):
            normals = self.streams[purpose].draw(self.normals[: count * self.width * each])
            for name, integral in integrals.items():
                if purpose in integral.weights:
                    weigh(
                        normals, integral.weights[purpose], self.fine[name][:count], name in begun
                    )
                    begun.add(name)
        for ratio, numbers in self.levels.items():
            rows = {name: self.fine[name][:count] for name in self.partial[ratio]}
            for name, partial in self.partial[ratio].items() if ratio > 1 else ():
                carry, space = integrals[name].carry, self.coarse[name]
                rows[name] = coarsen(rows[name], carry, ratio, first, partial, space)
            for number in numbers if (first + count) // ratio > first // ratio else ():
                yield number, self._additive(number, rows), rows.get("dB")

    def _additive(self, number: int, rows: Mapping[str, Array]) -> Array:
        noise = rows[self.coupling.needs[number][0]]
        space = self.derived[: len(noise)]
        if number in self.coupling.rescale:
            return weigh(noise.ravel(), self.coupling.rescale[number], space)
        if number not in self.coupling.halving:
            return noise
        early, later = self.coupling.halving[number]
        halves, area = self.halves[: len(noise)], rows["area"].ravel()
        halves[:, 0] = weigh(area, early, space)
        np.add(noise, weigh(area, later, space), out=halves[:, 1])
        return halves.reshape(-1, *noise.shape[1:])
