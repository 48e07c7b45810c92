"""The forward scan of any `Linear` neuron, 64 neurons at a time."""

from typing import NamedTuple

import numpy as np

from strsbp.compiled import inlined
from strsbp.kernels.numba.credit_by_spike import Arrivals
from strsbp.kernels.numba.delivery import add_rows, deliver
from strsbp.kernels.numba.events import list_word
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, Lanes, load, load_up_to, splat, store
from strsbp.kernels.numba.linear_steps import BAND, BIAS, fire
from strsbp.kernels.numba.state import new_state
from strsbp.kernels.numba.team import (
    Share,
    part_of,
    shared,
)
from strsbp.neurons.linear import AT_SPIKES, Linear, Slope
from strsbp.packed import words_for

_SPAN = 64  # Steps whose currents are found at once. They then stay in the first cache.


class Blocks(NamedTuple):
    """A `Linear` neuron's table, as `[blocks, rows, 64]`."""

    table: np.ndarray
    # Only its length counts. Numba compiles for each length, and unrolls the loops over states.
    states: tuple[int, ...]
    resets: bool
    floor: float
    sharpness: float


def blocks_of(table: np.ndarray, resets: bool, slope: Slope = AT_SPIKES) -> Blocks:
    (rows, neurons), words = table.shape, words_for(table.shape[1])
    padded = np.zeros((rows, words * LANES), np.float32)
    padded[-1] = 1  # With a threshold, the spare lanes stay silent.
    padded[:, :neurons] = table
    aligned = new_state(words * rows)
    aligned.reshape(words, rows, LANES)[:] = padded.reshape(rows, words, LANES).swapaxes(0, 1)
    return Blocks(aligned, (0,) * Linear(table, resets).states, resets, *map(float, slope))


def by_row(blocks: np.ndarray, neurons: int) -> np.ndarray:
    """Undo the layout of `Blocks`."""
    by_block = blocks.reshape(words_for(neurons), -1, LANES)
    return by_block.swapaxes(0, 1).reshape(by_block.shape[1], -1)[:, :neurons]


@inlined
def bias_of(neuron: Blocks, word: int) -> Lanes:
    k = len(neuron.states)
    return load(neuron.table, (word * (k * (k + 4) + 2) + k * (k + BIAS)) * LANES)


@shared
def scan(
    share: Share,
    neuron: Blocks,
    fanout: Fanout,
    loops: Fanout,
    inputs: Arrivals,
    labels: np.ndarray,
    first: int,
    carried: np.ndarray,
    trains: np.ndarray,
) -> None:
    """Fill `trains`, the spikes' bits and those of near misses, from step `first` on.

    Unless it is empty, `carried` has each sample's states as `[blocks, states, 64]`.
    """
    (_, samples, steps, size), has_loops = trains.shape, len(loops.weights) > 0
    together, span = blocks_together(loops, size), 1 if has_loops else _SPAN
    states, currents, looped = (
        new_state(size * len(neuron.states)),
        new_state(span),
        new_state(size),
    )
    fired = np.empty(len(labels), np.uint32)
    for sample in part_of(share, samples):
        states[:] = looped[:] = 0
        for slot in range(len(states) if len(carried) else 0):
            states[slot] = carried[sample, slot]
        spikes, near = trains[0, sample], trains[-1, sample]
        for first_word in range(0, size, together):
            for start in range(first, steps, span):
                if has_loops and start:
                    firing = 0
                    for word in range(size):
                        firing = list_word(spikes[start - 1, word], word, labels, fired, firing)
                    loop_back(loops, fired, 0, firing, looped)
                stop = min(start + span, steps)
                for word in range(first_word, first_word + together):
                    for t in range(start, stop):
                        current = current_of(neuron, fanout, inputs, sample, t, word, looped)
                        store(currents, (t - start) * LANES, current)
                    for lane in range(0, LANES, BAND):
                        given = neuron, word * LANES + lane, states
                        track = currents, lane - start * LANES, LANES
                        fire(*given, track, start, stop, (spikes, word, size), (near, word, size))
        for slot in range(len(states) if len(carried) else 0):
            carried[sample, slot] = states[slot]


@inlined
def blocks_together(loops: Fanout, size: int) -> int:
    """Without recurrence a block goes through the whole sample alone, with its weights in cache."""
    return size if len(loops.weights) else 1


@inlined
def loop_back(loops: Fanout, fired: np.ndarray, first: int, stop: int, looped: np.ndarray) -> None:
    """Set `looped` to U·s."""
    for slot in range(0, len(looped), LANES):
        store(looped, slot, splat(0))
    deliver(loops, fired, first, stop, None, looped)


@inlined
def current_of(
    neuron: Blocks,
    fanout: Fanout,
    inputs: Arrivals,
    sample: int,
    t: int,
    word: int,
    looped: np.ndarray,
) -> Lanes:
    """i[t] of one block."""
    weights, width, values = fanout.weights, fanout.width, inputs.values
    slot, i = word * LANES, splat(0)
    if t and len(values):
        for j in range(values.shape[2]):
            row = load_up_to(weights, j * width + slot, width - slot)
            i += splat(values[np.uint64(sample), np.uint64(t - 1), j]) * row
    elif t:
        starts = inputs.spikes.starts
        first, stop = starts[sample, np.uint64(t - 1)], starts[sample, np.uint64(t)]
        i = add_rows(i, weights, width, slot, inputs.spikes.firing, first, stop)
    return i + load(looped, slot) + bias_of(neuron, word)
