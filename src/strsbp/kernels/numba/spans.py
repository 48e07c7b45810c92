"""Arithmetic on short spans of float32 arrays, such as one row of a convolution's filters.

A span starts anywhere and has any length, so it goes in narrower vectors than `Lanes`.
Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from strsbp.kernels.numba.instructions import (
    FLOAT,
    INT64,
    address,
    instruction,
    load_first,
    repeated,
    summed,
)

WIDTH = 16
_PLACE = types.Array, types.int64


def _each_piece(
    builder: Any, source: Any, first: Any, length: Any, use: Callable[[Any, Any], None]
) -> None:
    """`use(offset, values)` for each vector of the span. The last is filled up with zeros."""
    whole = builder.and_(builder.sub(length, INT64(1)), INT64(-WIDTH))
    with cgutils.for_range_slice(builder, INT64(0), whole, INT64(WIDTH)) as (done, _):
        use(done, builder.load(address(builder, source, builder.add(first, done), WIDTH), align=4))
    rest = builder.add(first, whole), builder.sub(length, whole)
    use(whole, load_first(builder, source, *rest, WIDTH))


@instruction(types.void, *_PLACE, *_PLACE, types.int64, types.float32)
def add_span(
    builder: Any, target: Any, at: Any, source: Any, first: Any, length: Any, factor: Any
) -> None:
    """`target[at:][:length] += factor * source[first:][:length]`, for a length of 1 or more.

    It adds zeros to up to 15 more values, as AMD's masked stores are ten times slower than plain
    ones. `new_state` leaves room for that.
    """

    def add(offset: Any, values: Any) -> None:
        place = address(builder, target, builder.add(at, offset), WIDTH)
        scaled = builder.fmul(values, repeated(builder, factor, WIDTH))
        builder.store(builder.fadd(builder.load(place, align=4), scaled), place, align=4)

    _each_piece(builder, source, first, length, add)


@instruction(types.float32, *_PLACE, *_PLACE, types.int64)
def dot_span(builder: Any, state: Any, at: Any, source: Any, first: Any, length: Any) -> Any:
    """`state[at:][:length] @ source[first:][:length]`. It reads `state` as far as `add_span`."""
    sums = cgutils.alloca_once_value(builder, ir.VectorType(FLOAT, WIDTH)(None))

    def add(offset: Any, values: Any) -> None:
        other = builder.load(address(builder, state, builder.add(at, offset), WIDTH), align=4)
        builder.store(builder.fadd(builder.load(sums), builder.fmul(values, other)), sums)

    _each_piece(builder, source, first, length, add)
    return summed(builder, builder.load(sums))
