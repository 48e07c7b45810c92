"""Gradients as `[pieces, values]`: each piece of a kernel adds to a row of its own."""

import numpy as np

from strsbp.compiled import compiled
from strsbp.kernels.numba.lanes import LANES, load, store
from strsbp.kernels.numba.team import Share, Team, part_of, shared
from strsbp.packed import words_for


def partial_sums(team: Team, size: int) -> np.ndarray:
    """Not zeroed yet. Rows start on a cache line, and have room for a block past the end."""
    width = (words_for(size) + 1) * LANES if size else 0
    padded = np.empty(team.pieces * width + 16, np.float32)
    skip = -(padded.__array_interface__["data"][0] // 4) % 16
    return padded[skip : skip + team.pieces * width].reshape(team.pieces, width)


@compiled
def own_row(share: Share, sums: np.ndarray) -> np.ndarray:
    row = sums[share[0]]
    row[:] = 0
    return row


def added_up(team: Team, sums: np.ndarray, size: int) -> np.ndarray:
    if team.pieces > 1 and size:
        _add_to_first(team, sums)
    return sums[0, :size]


@shared
def _add_to_first(share: Share, sums: np.ndarray) -> None:
    pieces, width = sums.shape
    for word in part_of(share, width // LANES):
        block = load(sums, word * LANES)
        for piece in range(1, pieces):
            block += load(sums, piece * width + word * LANES)
        store(sums, word * LANES, block)
