"""`Linear` neurons that are driven through delayed taps, and whose spikes are only counted.

They fire on half of the steps, so a list of their spikes would cost more than all the rest.
"""

from typing import NamedTuple

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.lanes import (
    LANES,
    load,
    load_up_to,
    positive_part,
    splat,
    store,
    total,
    where_above,
)
from strsbp.kernels.numba.linear import Blocks, bias_of
from strsbp.kernels.numba.linear_steps import BAND, turn_into_voltages
from strsbp.kernels.numba.state import new_state
from strsbp.packed import words_for


class Taps(NamedTuple):
    """A block of 64 neurons has a row of weights for each tap that any of them uses."""

    starts: np.ndarray  # Each block's first row, and one more.
    channels: np.ndarray  # Of each row.
    delays: np.ndarray
    weights: np.ndarray  # `[rows, 64]`, flat.


def taps_of(channels: np.ndarray, delays: np.ndarray, weights: np.ndarray) -> Taps:
    """From each neuron's own, all `[neurons, taps]`."""
    blocks, lanes = np.divmod(np.arange(len(weights))[:, None], LANES)
    shape = words_for(len(weights)), channels.max() + 1, delays.max() + 1
    places, rows = np.unique(
        np.ravel_multi_index((blocks, channels, delays), shape), return_inverse=True
    )
    by_row = new_state(len(places))
    np.add.at(by_row, rows.reshape(weights.shape) * LANES + lanes, weights)
    row_blocks, row_channels, row_delays = np.array(np.unravel_index(places, shape))
    starts = np.searchsorted(row_blocks, np.arange(shape[0] + 1))
    return Taps(starts, row_channels, row_delays, by_row)


@compiled
def voltages(
    neuron: Blocks, taps: Taps, values: np.ndarray, samples: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    """`[pairs, time, 64]`, for each pair of a sample of `[batch, time, channels]` and a block."""
    found = np.empty((len(samples), values.shape[1], LANES), np.float32)
    states = new_state((len(taps.starts) - 1) * len(neuron.states))
    for pair in range(len(samples)):
        _scan(neuron, taps, values[samples[pair]], blocks[pair], states, found[pair])
    return found


@compiled
def count(
    neuron: Blocks,
    taps: Taps,
    values: np.ndarray,
    thresholds: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `[batch, windows + 1, thresholds, neurons]` with the spikes between each two `edges`,
    and then with the bursts. The neurons, there and in `thresholds`, are whole blocks."""
    states = new_state((len(taps.starts) - 1) * len(neuron.states))
    voltage, windows = new_state(values.shape[1]), len(edges) - 1
    levels, width = thresholds.shape
    for sample in range(len(values)):
        signal, own = values[sample], counts[sample]
        for block in range(width // LANES):
            _scan(neuron, taps, signal, block, states, voltage)
            for level in range(levels):
                place = level * width + block * LANES
                threshold, before, bursts = load(thresholds, place), splat(0), splat(0)
                for window in range(windows):
                    spikes = splat(0)
                    for t in range(edges[window], edges[window + 1]):
                        fired = where_above(load(voltage, t * LANES), threshold, splat(1), splat(0))
                        spikes += fired
                        bursts += positive_part(fired - before)
                        before = fired
                    store(own, window * levels * width + place, spikes)
                store(own, windows * levels * width + place, bursts)


@compiled
def weighted_sums(rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """rows·weightᵀ. Not by BLAS, whose sums depend on the size of the batch."""
    sums, width = np.empty((len(rows), len(weight)), np.float32), weight.shape[1]
    for output in range(len(weight)):
        for row in range(len(rows)):
            lanes = splat(0)
            for first in range(0, width, LANES):
                factors = load_up_to(weight, output * width + first, width - first)
                lanes += factors * load_up_to(rows, row * width + first, width - first)
            sums[row, output] = total(lanes)
    return sums


@inlined
def _scan(
    neuron: Blocks,
    taps: Taps,
    signal: np.ndarray,
    block: int,
    states: np.ndarray,
    voltage: np.ndarray,
) -> None:
    """One block through one sample. Before the sample's start, a tap gives 0."""
    k, first, last = len(neuron.states), taps.starts[block], taps.starts[block + 1]
    for state in range(k):
        store(states, (block * k + state) * LANES, splat(0))
    for t in range(len(signal)):
        current = bias_of(neuron, block)
        for row in range(np.uint64(first), np.uint64(last)):
            then = t - taps.delays[row]
            if then >= 0:
                value = signal[np.uint64(then), np.uint64(taps.channels[row])]
                current += splat(value) * load(taps.weights, row * LANES)
        store(voltage, t * LANES, current)
    for lane in range(0, LANES, BAND):
        band = neuron, block * LANES + lane, states, (voltage, lane, LANES)
        turn_into_voltages(*band, 0, len(signal))
