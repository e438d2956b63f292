"""Numba's compiler with the library's options, and a disk cache that may fail without harm."""

import contextlib
import functools
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = Callable[..., Any]


@functools.cache
def inlined(function: Function) -> Function:
    """Let compiled code call ``function``, which stays a plain Python function."""
    # NumPy's error model makes a division by zero an infinity, that is, a diverged path.
    return register_jitable(forceinline=True, error_model="numpy")(function)


@functools.cache
def _source_digest() -> str:
    folder = Path(__file__).parent
    paths = sorted([*folder.glob("*.py"), *folder.parent.glob("*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


class _ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, and nothing more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def jit(function: Function, keep_as: str | None = None) -> Function:
    """Compile a loop; with ``keep_as``, keep the machine code on disk for other processes."""
    if keep_as is not None:
        # Numba notices a change to the loop's own file only, so the name carries a digest of
        # them all. A name for each variant also keeps two processes from sharing an index file.
        function = types.FunctionType(
            function.__code__, function.__globals__, closure=function.__closure__
        )
        function.__qualname__ = f"{keep_as}_{_source_digest()}"
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy")
    if keep_as is not None:
        with contextlib.suppress(RuntimeError, OSError):  # No folder can be written to.
            compiled._cache = _ForgivingCache(function)
    return compiled
