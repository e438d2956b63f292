"""Comparing a measurement with its bounds, and saying so in words that no CPU changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splitbook.kit.outputs import ROUNDING, number

# An error allowed to be no larger than this belongs to an identity. It is rounding or a solver's
# error, so neither its digits nor the entry where it peaks are reproducible.
TIGHT = 1e-6


class NothingToCompare(ValueError):
    """The measurement is empty, or the numbers that it is to be held to do not exist."""


@dataclass(frozen=True)
class Tolerance:
    """``atol + rtol * |target| + z * stderr``; a part that is None is absent."""

    atol: ArrayLike | None = None
    rtol: float | None = None
    stderr: ArrayLike | None = None
    z: float | None = None


def _real(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values)
    # Objects may be mpmath's numbers, but NumPy would silently turn a None into NaN.
    if array.dtype.kind not in "biufO" or (array.dtype == object and None in list(array.flat)):
        raise TypeError(f"{name} must hold real numbers, not {values!r}")
    if array.size == 0:
        raise NothingToCompare(f"{name} is empty, so the check could not fail")
    return array.astype(float)


class Comparison:
    """Entries that should lie between `low` and `high`; None leaves that side open."""

    def __init__(
        self,
        measured: ArrayLike,
        low: ArrayLike | None,
        high: ArrayLike | None,
        tolerance: Tolerance,
        labels: Sequence[Any] | np.ndarray | None = None,
    ) -> None:
        if low is None and high is None:
            raise TypeError("the target must hold real numbers, not None")
        self.kind = np.asarray(measured).dtype.kind
        values = _real(measured, "measured")
        self.shape, self.measured, self.tolerance = values.shape, values.ravel(), tolerance
        self.has_low, self.has_high, self.is_point = low is not None, high is not None, low is high
        self.low = self._spread(-np.inf if low is None else low, "the target")
        self.high = self._spread(np.inf if high is None else high, "the target")
        self.atol, self.rtol, self.stderr, self.z = (
            self._spread(0 if part is None else part, name)
            for name, part in vars(tolerance).items()
        )
        self.labels = None if labels is None else np.asarray(labels, dtype=object).ravel()
        self._refuse_nonsense()

        with np.errstate(all="ignore"):
            above, below = self.measured - self.high, self.low - self.measured
            upper = (above >= below) if self.has_low and self.has_high else self.has_high
            self.target = np.where(upper, self.high, self.low)
            self.excess = np.where(upper, above, below)
            self.allowed = self.atol + self.rtol * np.abs(self.target) + self.z * self.stderr
        # A standard error that overflowed lets an entry neither hold nor refute.
        self.inside = (self.excess <= self.allowed) & np.isfinite(self.allowed)
        self.outside = (self.excess > self.allowed) | ~(self.excess < np.inf)
        self.holds, self.refuted = bool(self.inside.all()), bool(self.outside.any())

    def blurred(self) -> np.ndarray:
        """The entries that sampling error keeps from breaking the claim, without bearing it out.

        Such an entry lies beyond its bound. Or, where the target is one number, it is so imprecise
        that it would agree with half of that number too.
        """
        with np.errstate(all="ignore"):
            sampling = self.z * self.stderr
            if self.is_point:
                doubtful = (self.target != 0) & (sampling >= np.abs(self.target) / 2)
            else:
                doubtful = self.excess > self.allowed - sampling
        return ~self.outside & (doubtful | ~self.inside)

    def _spread(self, values: ArrayLike, name: str) -> np.ndarray:
        array = _real(values, name)
        try:
            return np.broadcast_to(array, self.shape).ravel()
        except ValueError:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not fit the measured {self.shape}"
            ) from None

    def _refuse_nonsense(self) -> None:
        for given, bound in [(self.has_low, self.low), (self.has_high, self.high)]:
            if given and not np.isfinite(bound).all():
                first = bound[~np.isfinite(bound)][0]
                raise NothingToCompare(f"the target must be finite, not {first}")
        if (self.low > self.high).any():
            raise NothingToCompare("low must not exceed high")
        for name, part in [("atol", self.atol), ("rtol", self.rtol), ("z", self.z)]:
            if not (np.isfinite(part) & (part >= 0)).all():
                raise NothingToCompare(f"{name} must be finite and not negative, not {part.min()}")
        if (self.stderr < 0).any():
            raise ValueError("stderr must not be negative")
        if self.labels is not None and self.labels.size != self.measured.size:
            raise ValueError(
                f"labels has {self.labels.size} entries, and measured {self.measured.size}"
            )

    def describe(self, digits: int, control: bool | str = False) -> tuple[str, str, str]:
        """What was expected, what was measured, and the tolerance."""
        size = self.measured.size
        if self.holds and self.is_point and self._is_tight():
            index = 0
            uniform = np.allclose(self._cleaned(self.low), self._cleaned(self.low)[0], 1e-12, 0)
            shown = [self._expected(i, digits) for i in range(1 if uniform else min(size, 6))]
            expected = ", ".join(shown) + f", and {size - 6} more" * (size > 6 and not uniform)
            measured = expected
            if self.allowed.any():
                zero = uniform and self._cleaned(self.low)[0] == 0
                bound = f"< {number(self.allowed.max(), 2)}"
                measured = bound if zero else f"{measured} within the leeway"
            measured += f" in all {size} cases" if uniform and size > 1 else ""
        elif self.holds and self._is_small_error():
            index = 0
            expected = self._expected(0, digits)
            measured = f"< {number(self.high[0] + self.allowed.max(), digits)}"
            measured += f" in all {size} cases" if size > 1 else ""
        else:
            index = self._worst(mildest=control == "every")
            expected, measured = self._expected(index, digits), self._measured(index, digits)
            which = "mildest" if control == "every" else "worst"
            measured += f" (the {which} of {size} cases{self._name(index)})" if size > 1 else ""
        return expected, measured, self._tolerance(index)

    def _is_tight(self) -> bool:
        return self.tolerance.stderr is None and max(self.atol.max(), self.rtol.max()) <= TIGHT

    def _is_small_error(self) -> bool:
        """Whether this is ``at_most(error, 1e-10)`` or the like."""
        tiny_bound = not self.has_low and 0 < self.high.min() == self.high.max() <= TIGHT
        return bool(tiny_bound and self._is_tight())

    def _resolved(self) -> np.ndarray:
        """Where the target is tiny on purpose: the tolerance tells it from zero."""
        size = np.abs(self.target)
        return (size < ROUNDING) & (self.allowed < size)

    def _cleaned(self, values: np.ndarray) -> np.ndarray:
        """`values`, with zero for what is only rounding error."""
        return np.where((np.abs(values) < ROUNDING) & ~self._resolved(), 0.0, values)

    def _worst(self, mildest: bool = False) -> int:
        """The entry that does worst; among those that tie up to rounding, the first."""
        measured, low, high = map(self._cleaned, (self.measured, self.low, self.high))
        scales = [self.allowed, np.abs(self._cleaned(self.target)), np.ones_like(measured)]
        if self.has_low and self.has_high and not self.is_point:
            scales.insert(0, high - low)
        with np.errstate(all="ignore"):
            excess = np.fmax(measured - high, low - measured)
            excess[np.isfinite(excess) & (np.abs(excess) <= 1e-9 * np.abs(measured))] = 0.0
            score = excess / next(scale for scale in scales if scale.all())
        score[np.isnan(score)] = np.inf
        suspects = next(mask for mask in (self.outside, ~self.inside, self.inside) if mask.any())
        if mildest:
            suspects, score = self.outside if self.outside.all() else ~self.outside, -score
        candidates = np.flatnonzero(suspects)
        ties = np.isclose(score[candidates], score[candidates].max(), rtol=1e-6, atol=0)
        return int(candidates[ties.argmax()])

    def _value(self, value: float, digits: int) -> str:
        if self.kind == "b" and self.is_point:
            return "true" if value else "false"
        if self.kind in "biu" and value.is_integer():
            return str(int(value))
        return number(value, digits)

    def _measured(self, index: int, digits: int) -> str:
        value, target = self.measured[index], abs(self.target[index])
        if self.kind not in "biu" and self._cleaned(self.measured)[index] == 0:
            return f"< {number(target if self._resolved()[index] else ROUNDING)}"
        # Far below a threshold such as 1e-14 there is only rounding error.
        if not self.is_point and 1e-15 <= target < ROUNDING and abs(value) < target:
            return f"< {number(target)}"
        text = self._value(value, digits)
        if self.tolerance.stderr is not None and 0 < self._cleaned(self.stderr)[index] < np.inf:
            text += f" ± {number(self.stderr[index], min(2, digits))}"
        return text

    def _expected(self, index: int, digits: int) -> str:
        low, high = (self._value(self._cleaned(b)[index], digits) for b in (self.low, self.high))
        if self.is_point:
            return low
        if self.has_low and self.has_high:
            return f"between {low} and {high}"
        return f"≥ {low}" if self.has_low else f"≤ {high}"

    def _tolerance(self, index: int) -> str:
        parts = []
        if self.tolerance.stderr is not None:
            parts.append(f"{number(self.z[index], 3)} standard errors")
        if self.tolerance.rtol is not None:
            rtol = self.rtol[index]
            parts.append(
                f"{number(100 * rtol, 3)}%" if rtol >= 1e-3 else f"{number(rtol, 2)} relative"
            )
        if self.tolerance.atol is not None:
            parts.append(number(self.atol[index], 2))
        return " + ".join(parts) or "none"

    def _name(self, index: int) -> str:
        if self.labels is None:
            return ""
        label = self.labels[index]
        return ": " + (number(label) if isinstance(label, float) else " ".join(str(label).split()))
