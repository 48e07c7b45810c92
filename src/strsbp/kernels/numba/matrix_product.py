"""A float32 matrix product that a team shares. MKL leaves AMD's processors half unused."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from strsbp.compiled import inlined
from strsbp.kernels.numba.instructions import INT64, instruction
from strsbp.kernels.numba.lanes import LANES
from strsbp.kernels.numba.state import new_state
from strsbp.kernels.numba.strips import WIDTH, Registers, Rows, Strip
from strsbp.kernels.numba.team import Share, part_of, shared, team_for_each

# A tile's sums fill the registers: 24 of AVX-512's 32, or 12 of AVX2's 16.
_ROWS, _STRIPS = 6, 4 if WIDTH == 16 else 2
_COLUMNS = _STRIPS * WIDTH


def product(left: np.ndarray, right: np.ndarray | None = None) -> np.ndarray:
    """`left @ right` for each of a stack, with further columns of zeros.

    Without `right` it is with `left`'s transpose, and only holds up to the diagonal.
    """
    blocks, rows, _ = left.shape
    panels = -(-(rows if right is None else right.shape[2]) // _COLUMNS)
    result = (np.zeros if right is None else np.empty)(
        (blocks, rows, panels * _COLUMNS), np.float32
    )
    given = left, left if right is None else right, right is None
    _multiply(team_for_each(blocks * panels), *given, result)
    return result


@shared
def _multiply(
    share: Share, lefts: np.ndarray, rights: np.ndarray, is_gram: bool, results: np.ndarray
) -> None:
    (blocks, rows, depth), width = lefts.shape, results.shape[2]
    panel = new_state(depth * _COLUMNS // LANES + 1)
    for item in part_of(share, blocks * width // _COLUMNS):
        block, first = divmod(item * _COLUMNS, width)
        _fill_panel(rights[block], is_gram, first, panel)
        for top in range(first if is_gram else 0, rows, _ROWS):
            at = block * rows + top
            given = lefts, at * depth, depth, min(_ROWS, rows - top), panel
            _multiply_tile(*given, results, at * width + first, width)


@inlined
def _fill_panel(right: np.ndarray, turned: bool, first: int, panel: np.ndarray) -> None:
    """The columns from `first` on, side by side for each step of the sum."""
    depth, columns = right.shape[::-1] if turned else right.shape
    count = min(_COLUMNS, columns - first)
    for k in range(depth):
        if count == _COLUMNS and not turned:
            _copy_row(right, k * columns + first, panel, k * _COLUMNS)
        else:
            for lane in range(_COLUMNS):
                column = np.uint64(first + min(lane, count - 1))
                value = right[column, k] if turned else right[k, column]
                panel[np.uint64(k * _COLUMNS + lane)] = value if lane < count else 0


_PLACE = types.Array, types.int64


@instruction(types.void, *_PLACE, *_PLACE)
def _copy_row(builder: Any, source: Any, first: Any, target: Any, at: Any) -> None:
    for strip in range(_STRIPS):
        Rows(builder, target, at, WIDTH)[strip] = Rows(builder, source, first, WIDTH)[strip]


@instruction(types.void, *_PLACE, types.int64, types.int64, types.Array, *_PLACE, types.int64)
def _multiply_tile(
    builder: Any,
    left: Any,
    first: Any,
    depth: Any,
    rows: Any,
    panel: Any,
    result: Any,
    at: Any,
    width: Any,
) -> None:
    # Past the last of `rows`, that row is done again.
    last = builder.sub(rows, INT64(1))
    numbers = [INT64(row) for row in range(_ROWS)]
    numbers = [builder.select(builder.icmp_signed("<", row, rows), row, last) for row in numbers]
    lefts = [builder.gep(left, [builder.add(first, builder.mul(row, depth))]) for row in numbers]
    sums = [Registers([Strip.zero(builder)] * _STRIPS) for _ in numbers]
    with cgutils.for_range(builder, depth) as loop:
        values = Rows(builder, panel, builder.mul(loop.index, INT64(_COLUMNS)), WIDTH)
        strips = [values[strip] for strip in range(_STRIPS)]
        for row, own in zip(lefts, sums, strict=True):
            factor = Strip.of(builder, builder.load(builder.gep(row, [loop.index])))
            for k, strip in enumerate(strips):
                own[k] += factor * strip
    for row, own in zip(numbers, sums, strict=True):
        own.save(Rows(builder, result, builder.add(at, builder.mul(row, width)), WIDTH))
