"""Self-checks for keyboard exercises. They tell a student what is wrong, and are no claims."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr

import numpy as np
from numpy.typing import ArrayLike

from splitbook.kit.outputs import NO_MATH, badge, escape, number, publish
from splitbook.kit.verdicts import COLORS


class NotYet(AssertionError):
    """An answer is missing or wrong."""


@contextmanager
def self_check() -> Iterator[None]:
    """Run assertions on an answer, then say "correct", or say what is wrong and raise.

    nbgrader gives no points to a cell that writes to stderr, as a right answer does when it shows
    progress or lets Euler's scheme diverge. So warnings appear only beside a wrong answer.
    """
    try:
        with warnings.catch_warnings(record=True) as caught, redirect_stderr(io.StringIO()):
            warnings.simplefilter("always", RuntimeWarning)
            yield
    except (AssertionError, NotImplementedError) as error:
        if isinstance(error, NotImplementedError):
            message = "Write your answer in place of `raise NotImplementedError`, and run its cell."
        else:
            message = str(error).strip() or "An assertion in this cell fails."
        if caught:
            message += f" There was also a warning: {caught[0].message}"
        _say("not yet", COLORS["fail"], message)
        raise NotYet(message) from None
    _say("correct", COLORS["pass"], "The answer passes this self-check.")


def expect_close(
    what: str,
    answer: ArrayLike | None,
    expected: ArrayLike,
    *,
    hint: str = "",
    rtol: float = 1e-9,
    atol: float = 0.0,
) -> None:
    """Assert that an answer has the shape and the values of `expected`; else say how it differs."""
    target = np.asarray(expected, dtype=float)
    if target.size == 0 or not np.isfinite(target).all():
        raise ValueError(f"expected must hold finite numbers, not {expected!r}")
    if answer is None or answer is ...:
        raise NotYet(f"{what} is {answer}: is a value or a `return` missing?")
    try:
        values = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        raise NotYet(f"{what} should be made of numbers, but is {answer!r}. {hint}") from None
    if values.shape != target.shape:
        raise NotYet(f"{what} has shape {values.shape}, but should have {target.shape}. {hint}")
    wrong = ~np.isclose(values, target, rtol=rtol, atol=atol)
    if wrong.any():
        index = tuple(int(i) for i in np.argwhere(wrong)[0])
        got, wanted = float(values[index]), float(target[index])
        digits = next((d for d in range(4, 17) if number(got, d) != number(wanted, d)), 17)
        entry = f", entry {list(index)}," if index else ""
        difference = f"is {number(got, digits)}, but should be {number(wanted, digits)}"
        raise NotYet(f"{what}{entry} {difference}. {hint}")


def _say(verdict: str, color: str, message: str) -> None:
    markup = (
        f'<div class="sb-self-check {NO_MATH}" style="padding:4px 0;line-height:1.5">'
        f"{badge(verdict, color)} {escape(message)}</div>"
    )
    publish(f"[{verdict}] {message}", markup)
