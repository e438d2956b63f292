"""Checks: a measurement held to a claim, within a tolerance that has a reason.

Chapters reach this module as ``sb.check``. Every function takes the claim in words, then the
measurement and its target, as numbers or arrays, then the keywords of `Options`.
"""

from collections.abc import Sequence
from typing import Any, Required, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from splitbook.kit.outputs import one_line
from splitbook.kit.tolerances import Comparison, NothingToCompare, Tolerance
from splitbook.kit.verdicts import CHANGED, HELD, UNDECIDED, Verdict

BASES = ("", "proved", "observed")


class CheckFailed(AssertionError):
    """A claim did not hold, or a control was not seen to fail."""


class Options(TypedDict, total=False):
    """The keywords of a check.

    where : the claim's place, named as the paper does: "Theorem 2", "Table 1, Figure 2".
    reason : why the tolerance is what it is.
    atol, rtol, stderr, z : the tolerance is ``atol + rtol * |target| + z * stderr``.
    control : "every" or "some": pass only if so many entries break the comparison. The claim then
        says what does happen. (True is "some", with the claim worded as the statement that fails.)
    basis : "proved" or "observed", for a claim that is the book's own.
    known, scope : where `known` is false the claim is measured but cannot fail: it "holds here",
        has "changed", or is "undecided" by so small a sample. `scope` completes the sentence
        "The claim is known only for ...".
    applies, unless : where `applies` is false there is nothing to measure, and `unless` says why.
    labels : a name for each entry of an array, to say which was the worst.
    digits : significant digits to print (4).
    """

    where: Required[str]
    reason: Required[str]
    atol: ArrayLike
    rtol: float
    stderr: ArrayLike
    z: float
    control: bool | str
    basis: str
    known: bool | np.bool_
    scope: str
    applies: bool | np.bool_
    unless: str
    labels: Sequence[Any] | np.ndarray
    digits: int


def close(claim: str, measured: ArrayLike, expected: ArrayLike, **options: Unpack[Options]) -> None:
    """Every entry is within the tolerance of `expected`."""
    if not options.keys() & {"atol", "rtol", "stderr"}:
        raise TypeError("close needs atol, rtol, or stderr and z; for exact values use equal")
    _check(claim, measured, expected, expected, options)


def at_most(claim: str, measured: ArrayLike, bound: ArrayLike, **options: Unpack[Options]) -> None:
    """No entry exceeds `bound` by more than the tolerance, which may be left out."""
    _check(claim, measured, None, bound, options)


def at_least(claim: str, measured: ArrayLike, bound: ArrayLike, **options: Unpack[Options]) -> None:
    """No entry falls below `bound` by more than the tolerance, which may be left out."""
    _check(claim, measured, bound, None, options)


def between(
    claim: str, measured: ArrayLike, low: ArrayLike, high: ArrayLike, **options: Unpack[Options]
) -> None:
    """Every entry lies in [low, high], widened by the tolerance if there is one."""
    _check(claim, measured, low, high, options)


def equal(claim: str, measured: ArrayLike, expected: ArrayLike, **options: Unpack[Options]) -> None:
    """Every entry equals `expected` exactly: for ranks, counts and truth values."""
    if options.keys() & {"atol", "rtol", "stderr"}:
        raise TypeError("equal takes no tolerance; use close")
    _check(claim, measured, expected, expected, options)


def does_not_apply(
    claim: str, *, where: str, reason: str, control: bool | str = False, basis: str = ""
) -> None:
    """Record that the parameters leave the claim's setting, so that nothing was measured."""
    _conclude(claim, where, ("", "", ""), reason, "does not apply", control, basis)


def _check(
    claim: str, measured: ArrayLike, low: ArrayLike | None, high: ArrayLike | None, options: Options
) -> None:
    _refuse_bad_keywords(options)
    where, reason = options["where"], options["reason"]
    control, basis = options.get("control", False), options.get("basis", "")
    if not options.get("applies", True):
        does_not_apply(claim, where=where, reason=options["unless"], control=control, basis=basis)
        return
    tolerance = Tolerance(
        options.get("atol"), options.get("rtol"), options.get("stderr"), options.get("z")
    )
    scope = "" if options.get("known", True) else one_line(options["scope"], "scope")
    try:
        comparison = Comparison(measured, low, high, tolerance, options.get("labels"))
    except NothingToCompare:
        if not scope:
            raise
        why = f"these parameters leave nothing to compare; the claim is known for {scope}"
        does_not_apply(claim, where=where, reason=why, control=control, basis=basis)
        return
    words = comparison.describe(options.get("digits", 4), control)
    verdict = _observe(comparison, control) if scope else _judge(comparison, control)
    _conclude(claim, where, words, reason, verdict, control, basis, scope)


def _judge(comparison: Comparison, control: bool | str) -> str:
    passed = _is_broken(comparison.outside, control) if control else comparison.holds
    return "pass" if passed else "fail"


def _observe(comparison: Comparison, control: bool | str) -> str:
    """A wide leeway keeps a known claim from failing by chance, but proves no new one."""
    broken = _is_broken(comparison.outside, control)
    if broken != _is_broken(comparison.outside | comparison.blurred(), control):
        return UNDECIDED
    return HELD if broken == bool(control) else CHANGED


def _is_broken(outside: np.ndarray, control: bool | str) -> bool:
    return bool(outside.all() if control == "every" else outside.any())


def _refuse_bad_keywords(options: Options) -> None:
    allowed = Options.__annotations__
    if unknown := sorted(options.keys() - allowed.keys()):
        raise TypeError(f"a check has no keyword {unknown[0]!r}; it takes {', '.join(allowed)}")
    if missing := sorted(Options.__required_keys__ - options.keys()):
        raise TypeError(f"a check needs {' and '.join(f'{name}=' for name in missing)}")
    for first, second in [("known", "scope"), ("applies", "unless"), ("stderr", "z")]:
        if (first in options) != (second in options):
            raise TypeError(f"{first}= and {second}= go together")


def _conclude(
    claim: str,
    where: str,
    words: tuple[str, str, str],
    reason: str,
    verdict: str,
    control: bool | str,
    basis: str,
    scope: str = "",
) -> None:
    if basis not in BASES:
        raise ValueError(f'basis must be "proved", "observed" or left out, not {basis!r}')
    if isinstance(control, str) and control not in ("every", "some"):
        raise ValueError(f'control must be "every", "some" or left out, not {control!r}')
    breaks = control if isinstance(control, str) else ""
    claim, where = one_line(claim, "claim"), one_line(where, "where")
    result = Verdict(
        claim,
        where,
        *words,
        one_line(reason, "reason"),
        verdict,
        bool(control),
        basis,
        breaks=breaks,
        scope=scope,
    )
    result.show()
    if verdict == "fail":
        raise CheckFailed(str(result))
