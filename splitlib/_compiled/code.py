"""A model's frozen functions, and the loops that are built around them, compiled or not."""

import contextlib
import functools
import hashlib
import inspect
import re
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from splitlib._compiled import conventions
from splitlib._compiled.conventions import BOTH, CALLS, Forms, as_type
from splitlib._compiled.dialects import for_numba, for_python
from splitlib._compiled.jit import Function, apart, inlined, jit
from splitlib._compiled.radau import numerical_flow
from splitlib._compiled.snapshots import Snapshot, freeze, thaw
from splitlib._compiled.vectors import vector
from splitlib._compiled.wide import NARROW, as_array, as_tuple
from splitlib._inputs import warn

_ROLES = tuple(CALLS)


class _Uncompilable(Exception):
    """Numba refuses one of the model's functions; the message says which, and why."""


def is_built_in(function: Any) -> bool:
    return function is None or getattr(function, "__module__", None) == "splitlib.models"


class ModelCode:
    """A model's functions N, f, F₁, F₂ and PTrEM's radius, as they were when it was made.

    Each is held as its snapshot, or as itself if it is the library's own.
    """

    def __init__(self, d: int, *functions: Any) -> None:
        self.d, self.frozen = d, {}
        self.forms: dict[str, Forms] = {}
        self.whole: tuple[Any, ...] = ()  # For each argument, the integer type that it came in.
        for role, function in zip((*_ROLES, "radius"), functions, strict=False):
            label = CALLS.get(role, "truncation.radius(dt, *args)")
            if function is None and role == "f":
                continue
            if not (callable(function) or isinstance(function, Snapshot)):
                raise TypeError(f"{label} must be a function, got {function!r}")
            self.frozen[role] = function if is_built_in(function) else freeze(label, function)
        self.given: list[Any] = [
            self.frozen.get(role) for role in (*_ROLES, "radius")[: len(functions)]
        ]
        self.built_in = not any(isinstance(f, bytes) for f in self.frozen.values())
        self._loops: dict[Any, Any] = {}
        self._warned: list[str] = []

    def learn_from(self, other: "ModelCode") -> bool:
        """If another model has the same functions, share what compiling them has shown."""
        if same := self.frozen == other.frozen and self.d == other.d:
            self._loops, self._warned = other._loops, other._warned
        return same

    def stored(self, args: Any) -> tuple[Any, ...]:
        """Return ``args`` in a form that survives a pickle, and makes this model again."""
        plain = int | float | np.ndarray
        return tuple(
            v if isinstance(v, plain) else freeze("args", v) for v in self._with_integers(args)
        )

    def function(self, role: str) -> Any:
        """Return one of the functions, to call from Python."""
        frozen = self.frozen[role]
        return for_python(frozen) if isinstance(frozen, bytes) else frozen

    def rule(self) -> list[Any]:
        """Return the three functions of PTrEM's rule."""
        return [thaw(part) if isinstance(part, Snapshot) else part for part in self.given[2:]]

    def names(self, count: int) -> list[str]:
        """Return the names that the nonlinearity gives to so many arguments."""
        try:
            declared = list(inspect.signature(self.function("N")).parameters.values())[1:]
        except ValueError:  # A ufunc, for instance.
            declared = []
        names = [p.name for p in declared if p.kind <= p.POSITIONAL_OR_KEYWORD]
        return (names + [f"arg{k}" for k in range(len(names), count)])[:count]

    def try_out(self, args: Any) -> tuple[Any, ...]:
        """Learn how the functions are called, and return ``args`` as they need them."""
        given = conventions.given_arguments(args)
        self.whole = tuple(map(conventions.whole_type, given))
        own = {r: self.function(r) for r in _ROLES if isinstance(self.frozen.get(r), bytes)}
        if not own:
            return tuple(as_type(value, float) for value in given)
        self.forms, args = conventions.examine(own, self.d, given)
        return args

    def run(
        self, build: Function, options: tuple[Any, ...], roles: Any, args: Any, *inputs: Any
    ) -> Any:
        """Call ``build(N, f, F1, F2, *options)(args, *inputs)``, which uses the given roles."""
        # The type of a plain number is all that Numba asks, and is far quicker to find.
        kinds = tuple(type(v) if isinstance(v, float) else _kind(v) for v in args)
        key = build, options, kinds
        if key not in self._loops:
            self._loops[key] = self._compile(build, options, roles, args)
        loop, whole = self._loops[key]
        try:
            if loop is not None:
                return loop(self._with_integers(args) if whole else args, *inputs)
        except (NumbaError, UnsupportedBytecodeError) as error:
            self._loops[key] = self._give_up(f"Numba cannot compile it: {_first_line(error)}")
        except IndexError as error:
            raise IndexError(
                f"one of the model's functions reads or writes past the end of an array ({error}); "
                "for a recorded input, model.with_forcing(values, times=...) checks its length"
            ) from None
        N, f, *parts = (self._in_python(role) if role in self.frozen else None for role in _ROLES)
        loop = build(N, f or numerical_flow.__wrapped__(N), *parts, *options)
        with np.errstate(all="ignore"):
            return loop(conventions.in_python(args), *inputs)

    def _with_integers(self, args: Any) -> tuple[Any, ...]:
        return tuple(map(as_type, args, self.whole))

    def _compile(self, build: Function, options: Any, roles: Any, args: Any) -> tuple[Any, bool]:
        """Return the compiled loop or None, and whether it needs every whole number as an int."""
        needed = {role if role in self.frozen else "N" for role in roles}
        reasons = []
        # The trial may have missed the branch in which a number serves as a count.
        for whole in (False, True) if any(self.whole) else (False,):
            values = self._with_integers(args) if whole else args
            try:
                N, f, *parts = (self._compiled(r, values) if r in needed else None for r in _ROLES)
            except _Uncompilable as reason:
                reasons.append(str(reason))
                continue
            if f is None and "f" in roles:
                f = inlined(numerical_flow(N))
            return _loop(build, (N, f, *parts), options, self.d, self.built_in), whole
        return self._give_up(reasons[0])

    def _compiled(self, role: str, args: Any) -> Any:
        frozen = self.frozen[role]
        if not isinstance(frozen, bytes):
            return inlined(frozen)
        rest = (types.float64,) * (role == "f") + tuple(map(_kind, args))
        if None in rest:
            value = args[rest.index(None) - (role == "f")]
            raise _Uncompilable(f"Numba cannot take a {type(value).__name__} in args")
        found = _adapted(frozen, self.forms[role], self.d, rest)
        if isinstance(found, str):
            name = getattr(self.function(role), "__name__", CALLS[role])
            raise _Uncompilable(f"Numba cannot compile {name}: {found}")
        return found

    def _give_up(self, reason: str) -> tuple[None, bool]:
        if not self._warned:
            warn(f"this model runs slowly, as plain Python: {reason}")
        self._warned.append(reason)
        return None, False

    def _in_python(self, role: str) -> Function:
        """Return a function that gives NaN where compiled code would leave the finite numbers."""
        function, forms, d = self.function(role), self.forms.get(role, (tuple,)), self.d
        ways = [(form, whole) for whole in (False, True) for form in forms]
        lead = int(role == "f")

        def call(x: Any, *rest: Any) -> Any:
            errors = []
            for form, whole in ways if np.isfinite(x).all() else ():
                values = (*rest[:lead], *self._with_integers(rest[lead:])) if whole else rest
                try:
                    return conventions.numbers_from(function(form(x), *values), d)
                except Exception as error:
                    if conventions.is_misuse(error):
                        errors.append(error)
                    elif isinstance(error, ArithmeticError) or _is_domain_error(error):
                        return np.full(d, np.nan)
                    else:
                        raise
            if errors and isinstance(errors[0], conventions.Malformed):
                raise ValueError(f"{CALLS[role]} {errors[0]}")
            if errors:
                raise errors[0]
            return np.full(d, np.nan)

        return call


def _is_domain_error(error: Exception) -> bool:
    words = ("math domain", "expected a", "NaN")
    return isinstance(error, ValueError) and any(word in str(error) for word in words)


def _kind(value: Any) -> Any:
    with contextlib.suppress(ValueError, TypeError, NumbaError):
        return numba.typeof(value)
    return None


@functools.lru_cache(256)
def _adapted(frozen: bytes, forms: Forms, d: int, rest: tuple[Any, ...]) -> Any:
    """Return the function, compiled to take a point as the loops hold it, or else why not."""
    narrow, reasons = d <= NARROW, {}
    for form in (form for form in (BOTH if narrow else BOTH[::-1]) if form in forms):
        point = types.UniTuple(types.float64, d) if form is tuple else types.float64[::1]
        try:
            function = for_numba(frozen, narrow)
            function.typingctx.refresh()
            numba.typeof(function).get_call_type(function.typingctx, (point, *rest), {})
        except Exception as error:  # Numba raises more kinds than its own.
            reasons[form] = _first_line(error)
            continue
        if (form is tuple) != narrow:
            function = _converting(function, as_array if narrow else as_tuple(d))
        if not narrow:
            spread = form is tuple or function.py_func.__code__.co_flags & inspect.CO_VARARGS
            return _called_apart(function, d if spread else 0)
        return function
    return reasons.get(np.array) or reasons[tuple]


def _called_apart(function: Any, d: int) -> Function:
    """Return ``function`` as a loop on long vectors calls it, which is not inline."""
    if not d:
        return apart(function)
    origin = np.zeros(d)  # A long tuple is slow to compile, so it goes no further than this.
    whole = apart(jit(lambda x, rest: vector(function(x, *rest), origin)))
    return inlined(lambda x, *rest: whole(x, rest))


def _converting(function: Function, convert: Function) -> Function:
    return inlined(lambda x, *rest: function(convert(x), *rest))


@functools.lru_cache(256)
def _loop(build: Function, functions: Any, options: Any, d: int, built_in: bool) -> Any:
    keep_as = None
    if built_in:
        parts = [str(getattr(part, "__name__", part)) for part in (build, *functions, *options, d)]
        keep_as = "loop_" + hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]
    return jit(build(*functions, *options), keep_as)


def _first_line(error: Exception) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    telling = (line for line in lines if line and not re.search("Failed in|Resolution fail", line))
    return next(telling, repr(error))
