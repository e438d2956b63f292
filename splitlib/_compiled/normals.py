"""NumPy's standard normals, bit for bit, at a fraction of their cost.

NumPy's ziggurat turns nearly every random word into a normal with one product. On the way it makes
an indirect call and an unpredictable branch, which cost more than a scheme's step. So that common
case is done here, on the generator's own state, and every other is left to NumPy.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from splitlib._compiled.jit import jit
from splitlib._inputs import Array

try:
    from numba.np.random._constants import ki_double, wi_double
except ImportError:  # With empty layers, every draw is left to NumPy.
    ki_double, wi_double = np.zeros(256, np.uint64), np.zeros(256)

# A word's lowest nine bits choose a layer and a sign.
_WIDTH = np.concatenate([wi_double, -wi_double])
_INSIDE = np.concatenate([ki_double, ki_double]).astype(np.int64)


@intrinsic
def _state(context: Any, generator: Any) -> Any:
    """Return a pointer to the four words of an SFC64 generator."""

    def address(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        outer = cgutils.create_struct_proxy(sig.args[0])(context, builder, args[0])
        kind = context.data_model_manager[sig.args[0]].get_type("bit_generator")
        bits = cgutils.create_struct_proxy(kind)(context, builder, outer.bit_generator)
        return builder.inttoptr(bits.state, context.get_value_type(sig.return_type))

    return types.CPointer(types.uint64)(generator), address


def _fill(generator: np.random.Generator, out: Array) -> None:
    state: Any = _state(generator)  # type: ignore[call-arg]
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(len(out)):
        word = a + b + counter
        layer, position = word & 511, np.int64(word >> 9) & (2**52 - 1)
        if position < _INSIDE[layer]:
            out[i] = position * _WIDTH[layer]
            a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
            counter += np.uint64(1)
        else:  # NumPy starts from the same word, and takes as many more as it needs.
            state[0], state[1], state[2], state[3] = a, b, c, counter
            out[i] = generator.standard_normal()
            a, b, c, counter = state[0], state[1], state[2], state[3]
    state[0], state[1], state[2], state[3] = a, b, c, counter


_compiled_fill = jit(_fill, keep_as="normals")


def standard_normals(generator: np.random.Generator, out: Array) -> Array:
    """Return ``generator.standard_normal(out=out)``, for a generator built on SFC64."""
    if len(out) < 4096:  # Handing a generator to compiled code would take longer.
        return generator.standard_normal(out=out)
    _compiled_fill(generator, out)
    return out
