"""Find out by trial how a model's functions want to be called.

A point may come as a tuple or as an array, and a whole number in ``args`` as a float or as an
integer. Floats are preferred, so that a parameter typed as 2 can still take any value.
"""

import functools
import inspect
import numbers
import re
import reprlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from splitlib import _inputs
from splitlib._compiled.jit import Function
from splitlib._compiled.snapshots import freeze, thaw
from splitlib._inputs import Array

CALLS = {
    "N": "nonlinearity(x, *args)",
    "f": "flow(x, t, *args)",
    "F1": "truncation.lipschitz_part(x, *args)",
    "F2": "truncation.superlinear_part(x, *args)",
}
Forms = tuple[Any, ...]  # Those of ``tuple`` and ``np.array`` that a function accepts a point in.
BOTH: Forms = (tuple, np.array)
_FORM_ERRORS = re.compile("unpack|broadcast|shape|dimension|mismatch|tuple index|integer|ambiguous")
_SIZE_ERRORS = "is out of bounds for axis 0 with size {}$"


class Malformed(ValueError):
    """A function's result is not d numbers."""


def given_arguments(args: Any) -> tuple[Any, ...]:
    """Return private copies of ``args``, with whole numbers still of integer type."""
    if not isinstance(args, tuple | list | np.ndarray):
        raise TypeError(f"args must be a tuple, such as (1.5,), got {reprlib.repr(args)}")
    return tuple(_argument(f"args[{k}]", value) for k, value in enumerate(args))


def _argument(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_ | numbers.Integral):
        return bool(value) if isinstance(value, bool | np.bool_) else int(value)
    if isinstance(value, numbers.Real):
        return _inputs.real(name, value)
    if isinstance(value, list | np.ndarray):
        try:
            kind = np.asarray(value).dtype.kind
        except ValueError:  # Ragged, as lists of neighbours are.
            return thaw(freeze(name, value))
        if kind in "biu":
            return _locked(np.array(value, bool if kind == "b" else np.int64, order="C"))
        return _locked(_inputs.finite_array(name, value))
    snapshot = freeze(name, value)
    return _same_function(snapshot) if callable(value := thaw(snapshot)) else value


_same_function = functools.lru_cache(256)(thaw)  # A new copy would be compiled anew.


def _locked(array: Any) -> Any:
    array.flags.writeable = False
    return array


def whole_type(value: Any) -> Any:
    """Return int or bool for what could serve as a count, an index or a mask, and else None."""
    if isinstance(value, np.ndarray):
        return {"i": int, "b": bool}.get(value.dtype.kind)
    return int if type(value) is int else None


def as_type(value: Any, kind: Any) -> Any:
    """Return a number or an array as ``kind``, if that keeps its value, and else as it is."""
    if kind is None or isinstance(value, bool) or not isinstance(value, int | float | np.ndarray):
        return value
    with np.errstate(all="ignore"):
        new = _locked(value.astype(kind)) if isinstance(value, np.ndarray) else kind(value)
    return new if kind is float or np.array_equal(new, value) else value


def in_python(args: Sequence[Any]) -> tuple[Any, ...]:
    """Return ``args`` with NumPy's floats, which divide by zero as compiled code does."""
    return tuple(np.float64(value) if type(value) is float else value for value in args)


def numbers_from(value: Any, d: int) -> Array:
    """Return a function's result as d floats."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.empty(0)
    if array.dtype == object and all(isinstance(v, numbers.Real) for v in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or array.size != d:
        raise Malformed(
            f"must return a tuple of {d} floats, or a list or an array of as many, "
            f"got {reprlib.repr(value)}"
        )
    return array.astype(float).reshape(d)


def is_misuse(error: Exception) -> bool:
    """Tell an error in how a function was called from one that belongs to the point."""
    if isinstance(error, Malformed | TypeError | NameError | AttributeError):
        return True
    return isinstance(error, ValueError | IndexError) and bool(_FORM_ERRORS.search(str(error)))


def examine(
    functions: Mapping[str, Function], d: int, given: tuple[Any, ...]
) -> tuple[dict[str, Forms], tuple[Any, ...]]:
    """Return the forms that each function accepts, and ``args`` in the types that all need.

    A mistake shows here, and not inside a compiled loop. A function that is merely undefined at
    every point tried is accepted, and its forms are settled when it first runs.
    """
    for role, function in functions.items():
        _check_signature(role, function, len(given))
    args = tuple(as_type(value, whole_type(value) and float) for value in given)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        trials = _try_all(functions, d, args)
        if any(map(whole_type, given)) and (failures := _failures(trials)):
            whole = _try_all(functions, d, given)
            if _failures(whole) < failures:
                args, trials = _fewest_integers(functions, d, given, whole), whole
    return {role: _forms(role, trial, d) for role, trial in trials.items()}, args


def _check_signature(role: str, function: Function, count: int) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    names, leading = list(signature.parameters), 2 if role == "f" else 1
    try:
        signature.bind(*range(leading + count))
    except TypeError:
        hint = ""
        if role != "f" and {"t", "time"} & set(names) and len(names) > leading + count:
            hint = (
                "; it is not given the time, so leave that out, and add an input that varies in "
                "time with model.with_forcing(b)"
            )
        raise ValueError(
            f"{CALLS[role]} is called with {count} in args, but this function takes "
            f"({', '.join(names)}){hint}"
        ) from None


def _points(d: int) -> Iterator[Array]:
    for size in 0.5, 3.0 * d, 1e-6, -0.5, 1e3 * d, 0.0:
        yield size / np.arange(1, d + 1)


def _try_all(functions: Mapping[str, Function], d: int, args: Any) -> dict[str, Any]:
    """Return each function's values or errors, by form, at the first point where it is defined."""
    trials: dict[str, Any] = {}
    for role, function in functions.items():
        rest = in_python((0.01, *args) if role == "f" else args)
        for x in _points(d):
            outcomes: dict[Any, Any] = {}
            for form in BOTH:
                try:
                    outcomes[form] = numbers_from(function(form(x), *rest), d)
                except Exception as error:  # Whatever the function raises is judged below.
                    outcomes[form] = error
            if _values(outcomes) or role not in trials:
                trials[role] = outcomes
            if any(np.isfinite(value).all() for value in _values(outcomes).values()):
                break
    return trials


def _values(outcomes: dict[Any, Any]) -> dict[Any, Array]:
    return {form: value for form, value in outcomes.items() if isinstance(value, np.ndarray)}


def _failures(trials: dict[str, Any]) -> int:
    """Count the functions that gave no value, and twice those that were plainly misused."""
    failed = [outcomes for outcomes in trials.values() if not _values(outcomes)]
    return sum(1 + all(map(is_misuse, outcomes.values())) for outcomes in failed)


def _fewest_integers(functions: Any, d: int, args: Any, trials: dict[str, Any]) -> tuple[Any, ...]:
    def results(trials: dict[str, Any]) -> list[Any]:
        return [
            o if isinstance(o, np.ndarray) else str(o) for t in trials.values() for o in t.values()
        ]

    def agree(a: Any, b: Any) -> bool:
        return type(a) is type(b) and (a == b if isinstance(a, str) else _close(a, b))

    for k, value in enumerate(args):
        if whole_type(value):
            fewer = (*args[:k], as_type(value, float), *args[k + 1 :])
            pairs = zip(results(trials), results(_try_all(functions, d, fewer)), strict=True)
            defined = [_values(trial) for trial in trials.values() for _ in BOTH]
            if all(
                agree(a, b) or (isinstance(a, str) and other)
                for (a, b), other in zip(pairs, defined, strict=True)
            ):
                args = fewer
    return args


def _close(a: Array, b: Array) -> bool:
    size = np.abs(a[np.isfinite(a)]).max(initial=0)
    return bool(np.allclose(a, b, rtol=1e-9, atol=1e-12 * size, equal_nan=True))


def _forms(role: str, outcomes: dict[Any, Any], d: int) -> Forms:
    values = _values(outcomes)
    if len(values) == 2 and not _close(*values.values()):
        _inputs.warn(
            f"{CALLS[role]} gives one value where x is a tuple, and another where it is an array "
            "(2 * x and x + y repeat and join tuples). It is given a tuple; to say which you "
            "mean, begin it with x = np.array(x) or x = tuple(x)"
        )
        return (tuple,)
    if values:
        return tuple(values)
    past_the_point = "tuple index" in str(outcomes[tuple]) and re.search(
        _SIZE_ERRORS.format(d), str(outcomes[np.array])
    )
    forms = tuple(form for form, error in outcomes.items() if not is_misuse(error))
    if forms and not past_the_point:
        return forms
    for error in outcomes.values():
        if isinstance(error, Malformed):
            raise ValueError(f"{CALLS[role]} {error}") from None
    as_tuple, as_array = map(repr, outcomes.values())
    other = "" if as_tuple == as_array else f" on a tuple, and {as_array} on an array"
    raise ValueError(
        f"{CALLS[role]} must take a tuple of {d} floats, or an array of as many; it raised "
        f"{as_tuple}{other}"
    ) from outcomes[tuple]


def warn_if_stale(label: str, M: Array, old: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """Warn if an array seems to have been computed from a parameter that is about to change."""
    for name, new in changes.items():
        value = old.get(name)
        if type(value) is float and abs(value) not in (0, 1) and not np.array_equal(new, value):
            sizes = np.abs(M)
            found = np.isclose(sizes, abs(value), 1e-14, 0) | np.isclose(
                sizes * abs(value), 1, 1e-14, 0
            )
            if found.any():
                index = np.argwhere(found)[0].tolist()
                _inputs.warn(
                    f"{label}{index} = {M[tuple(index)]:g} looks computed from {name}={value:g}, "
                    f"but {label} stays as it is when {name} changes. Write a function that makes "
                    f"the model from its parameters, and call or fit that; or pass {label}=... to "
                    "replace as well"
                )
