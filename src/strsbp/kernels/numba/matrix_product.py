"""A float32 matrix product for AVX-512, which MKL leaves unused on AMD's processors.

Six rows of `Lanes` fill its 32 registers, so on any other processor torch's product is faster.
"""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.lanes import LANES, load, load_up_to, multiply_add, splat, store
from strsbp.kernels.numba.state import new_state

_ROWS = 6


@compiled
def product(left: np.ndarray, right: np.ndarray, is_gram: bool) -> np.ndarray:
    """`left @ right`. With `is_gram` it is `left @ right.T`, but only up to the diagonal."""
    (rows, depth), columns = left.shape, len(right) if is_gram else right.shape[1]
    width = -(-columns // LANES) * LANES
    result, panel = np.zeros((rows, width), np.float32), new_state(depth)
    for first in range(0, columns, LANES):
        _fill_panel(right, is_gram, first, min(LANES, columns - first), panel)
        for top in range(first if is_gram else 0, rows, _ROWS):
            # Past the end, the last row is done again.
            last = rows - 1
            r0, r1, r2 = top, min(top + 1, last), min(top + 2, last)
            r3, r4, r5 = min(top + 3, last), min(top + 4, last), min(top + 5, last)
            s0 = s1 = s2 = s3 = s4 = s5 = splat(0)
            for k in range(depth):
                values = load(panel, k * LANES)
                s0 = multiply_add(splat(left[r0, k]), values, s0)
                s1 = multiply_add(splat(left[r1, k]), values, s1)
                s2 = multiply_add(splat(left[r2, k]), values, s2)
                s3 = multiply_add(splat(left[r3, k]), values, s3)
                s4 = multiply_add(splat(left[r4, k]), values, s4)
                s5 = multiply_add(splat(left[r5, k]), values, s5)
            store(result, r0 * width + first, s0)
            store(result, r1 * width + first, s1)
            store(result, r2 * width + first, s2)
            store(result, r3 * width + first, s3)
            store(result, r4 * width + first, s4)
            store(result, r5 * width + first, s5)
    return result[:, :columns]


@inlined
def _fill_panel(right: np.ndarray, turned: bool, first: int, count: int, panel: np.ndarray) -> None:
    """`count` columns from `first` on, side by side for each step of the sum."""
    for k in range(len(panel) // LANES):
        if turned:
            for lane in range(count):
                panel[np.uint64(k * LANES + lane)] = right[np.uint64(first + lane), k]
        else:
            store(panel, k * LANES, load_up_to(right, k * right.shape[1] + first, count))
