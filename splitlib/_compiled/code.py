"""Hand a model's functions to Numba, and fall back to Python."""

import builtins
import contextlib
import functools
import hashlib
import types
from collections.abc import Hashable, Iterator
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from splitlib._compiled.jit import Function, inlined, jit
from splitlib._compiled.radau import numerical_flow
from splitlib._inputs import warn

_COMPILE_ERRORS = (NumbaError, UnsupportedBytecodeError)
_snapshots: dict[Hashable, Function] = {}


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _identity(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_identity, value))
    return (type(value), value) if isinstance(value, int | float) else id(value)


def _frozen(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


def is_built_in(function: Any) -> bool:
    return function is None or getattr(function, "__module__", None) == "splitlib.models"


def snapshot(function: Any, callers: tuple[Any, ...] = ()) -> Any:
    """Return ``function`` for compiled code to call, with the outside values that it has now.

    Numba takes global and enclosed variables for constants. Functions share compiled code only
    if these agree too, so a notebook that changes one and builds a new model gets the new value.
    The functions that it calls from its own file or notebook are treated alike.
    """
    function = getattr(function, "py_func", function)
    if not isinstance(function, types.FunctionType):
        return function
    if is_built_in(function):
        return inlined(function)
    code, scope, defaults = function.__code__, function.__globals__, function.__defaults__
    callers += (function,)

    def current(value: Any) -> Any:
        helper = isinstance(value, types.FunctionType) and value.__module__ == function.__module__
        return snapshot(value, callers) if helper and value not in callers else value

    names = {name: current(scope[name]) for name in _global_names(code) if name in scope}
    cells = tuple(current(cell.cell_contents) for cell in function.__closure__ or ())
    key = code, tuple(names), _identity((tuple(names.values()), cells, defaults))
    if key not in _snapshots:
        names = {name: _frozen(value) for name, value in names.items()}
        names |= {"__name__": function.__module__, "__builtins__": vars(builtins)}
        closure = tuple(types.CellType(_frozen(value)) for value in cells)
        _snapshots[key] = inlined(types.FunctionType(code, names, None, defaults, closure))
    return _snapshots[key]


@functools.cache
def _compiled(build: Function, functions: tuple[Any, ...], options: tuple[Any, ...], d: int) -> Any:
    keep_as = None
    if all(map(is_built_in, functions)):
        parts = [str(getattr(part, "__name__", part)) for part in (build, *functions, *options, d)]
        keep_as = "loop_" + hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]
    return jit(build(*functions, *options), keep_as)


def _overflowing_quietly(function: Function | None) -> Function | None:
    """Make a Python function return NaN where compiled code would leave the finite numbers."""
    if function is None:
        return None

    def quiet(x: tuple[float, ...], *args: Any) -> Any:
        if np.isfinite(x).all():
            with contextlib.suppress(OverflowError, ZeroDivisionError):
                return function(x, *args)
        return (np.nan,) * len(x)

    return quiet


class ModelCode:
    """A model's functions N, f, F₁ and F₂, and the loops that are built around them."""

    def __init__(self, d: int, *functions: Function | None) -> None:
        self.d = d
        self.functions = functions
        N, f, *parts = map(snapshot, functions)
        self.snapshots = (N, f or inlined(numerical_flow(N)), *parts)
        self.failed: set[Hashable] = set()

    def run(self, build: Function, options: tuple[Any, ...], args: Any, *inputs: Any) -> Any:
        """Call the loop ``build(N, f, F1, F2, *options)`` with ``args`` and ``inputs``."""
        if (build, options) not in self.failed:
            try:
                return _compiled(build, self.snapshots, options, self.d)(args, *inputs)
            except _COMPILE_ERRORS as error:
                if not self.failed:
                    warn(f"this model runs slowly, as plain Python: {self._why(args, error)}")
                self.failed.add((build, options))
        N, f, *parts = map(_overflowing_quietly, self.functions)
        with np.errstate(all="ignore"):
            return build(N, f or numerical_flow.__wrapped__(N), *parts, *options)(args, *inputs)

    def _why(self, args: tuple[Any, ...], error: Exception) -> str:
        """Find the function at fault; Numba's report on the whole loop runs to pages."""
        x = (0.0,) * self.d
        for function, inputs in zip(self.snapshots, ((x,), (x, 0.0), (x,), (x,)), strict=True):
            if function is None:
                continue
            name = getattr(function, "__name__", type(function).__name__)
            try:
                compiled = numba.njit(function)
                compiled.compile(tuple(map(numba.typeof, inputs + args)))
            except (*_COMPILE_ERRORS, TypeError, ValueError) as cause:
                return f"Numba cannot compile {name}: {_first_line(cause)}"
            if not isinstance(compiled.nopython_signatures[0].return_type, numba.types.BaseTuple):
                return f"Numba needs {name} to return a tuple of floats"
        return f"Numba cannot compile it: {_first_line(error)}"


def _first_line(error: Exception) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if line and "Failed in nopython" not in line), repr(error))
