"""The forward scan of any `Linear` neuron, 64 neurons at a time."""

from typing import NamedTuple

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.credit_by_spike import Arrivals
from strsbp.kernels.numba.delivery import add_rows, deliver
from strsbp.kernels.numba.events import list_word
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, Lanes, load, load_up_to, splat, store, where_above
from strsbp.kernels.numba.state import FLUSH_PERIOD, flushed, new_state
from strsbp.neurons.linear import AT_SPIKES, Linear, Slope
from strsbp.packed import words_for

# The parts of a table that have a row for each state, after the transition.
GAIN, OUTPUT, KEEP, JUMP, BIAS = range(5)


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
def transition_at(k: int, word: int, row: int, column: int) -> int:
    return (word * (k * (k + 4) + 2) + row * k + column) * LANES


@inlined
def part_at(k: int, word: int, part: int, state: int) -> int:
    """The threshold is the bias's "state" 1."""
    return transition_at(k, word, k + part, state)


@compiled
def scan(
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
    _, samples, _, size = trains.shape
    states, trace = new_state(size * len(neuron.states)), new_state(len(neuron.states) + 2)
    for sample in range(samples):
        states[:] = 0
        if len(carried):
            for slot in range(len(states)):
                states[slot] = carried[sample, slot]
        spikes, near = trains[0, sample], trains[-1, sample]
        for word in range(0, size, blocks_together(loops, size)):
            given = neuron, fanout, loops, inputs, labels, sample
            scan_blocks(*given, word, first, states, spikes, near, trace)
        if len(carried):
            for slot in range(len(states)):
                carried[sample, slot] = states[slot]


@inlined
def blocks_together(loops: Fanout, size: int) -> int:
    """Without recurrence a block goes through the whole sample alone, with its weights in cache."""
    return size if len(loops.weights) else 1


@compiled
def scan_blocks(
    neuron: Blocks,
    fanout: Fanout,
    loops: Fanout,
    inputs: Arrivals,
    labels: np.ndarray,
    sample: int,
    first_word: int,
    first: int,
    states: np.ndarray,
    spikes: np.ndarray,
    near: np.ndarray,
    trace: np.ndarray,
) -> None:
    """`trace` gets z, i and u. If it has the room, it keeps them by step and then by block."""
    k, table, (steps, size) = len(neuron.states), neuron.table, spikes.shape
    together, has_loops = blocks_together(loops, size), len(loops.weights) > 0
    stride = (k + 2) * LANES if len(trace) > (k + 2) * LANES else 0
    looped, fired = new_state(size), np.empty(len(labels), np.uint32)
    weights, width, values = fanout.weights, fanout.width, inputs.values
    sources, starts = inputs.spikes.firing, inputs.spikes.starts[sample]
    for t in range(first, steps):
        if has_loops and t:
            firing = 0
            for word in range(size):
                firing = list_word(spikes[t - 1, word], word, labels, fired, firing)
                store(looped, word * LANES, splat(0))
            deliver(loops, fired, 0, firing, None, looped)
        for word in range(first_word, first_word + together):
            slot, i = word * LANES, splat(0)
            if t and len(values):
                for j in range(values.shape[2]):
                    row = load_up_to(weights, j * width + slot, width - slot)
                    i += splat(values[sample, t - 1, j]) * row
            elif t:
                i = add_rows(i, weights, width, slot, sources, starts[t - 1], starts[t])
            if has_loops:
                i += load(looped, slot)
            i += load(table, part_at(k, word, BIAS, 0))
            at = (t * together + word - first_word) * stride
            u = advance(neuron, word, i, states, trace, at, t % FLUSH_PERIOD == 0)
            threshold = load(table, part_at(k, word, BIAS, 1))
            if neuron.floor < 1:
                near[np.uint64(t), word] = u > splat(neuron.floor) * threshold
            spikes[np.uint64(t), word] = u > threshold


@inlined
def advance(
    neuron: Blocks, word: int, i: Lanes, states: np.ndarray, trace: np.ndarray, at: int, flush: bool
) -> Lanes:
    """One step of the equations in `Linear`. It returns u."""
    k, table, u = len(neuron.states), neuron.table, splat(0)
    store(trace, at + k * LANES, i)
    for a in range(k):
        z = load(table, part_at(k, word, GAIN, a)) * load(trace, at + k * LANES)
        for b in range(k):
            z += load(table, transition_at(k, word, a, b)) * load(states, (word * k + b) * LANES)
        store(trace, at + a * LANES, z)
    for a in range(k):
        u += load(table, part_at(k, word, OUTPUT, a)) * load(trace, at + a * LANES)
    store(trace, at + (k + 1) * LANES, u)
    for a in range(k):
        z = _after_spikes(neuron, word, a, u, load(trace, at + a * LANES))
        store(states, (word * k + a) * LANES, flushed(z) if flush else z)
    return u


@inlined
def _after_spikes(neuron: Blocks, word: int, state: int, u: Lanes, z: Lanes) -> Lanes:
    if not neuron.resets:
        return z
    k, table = len(neuron.states), neuron.table
    reset = load(table, part_at(k, word, KEEP, state)) * z
    reset += load(table, part_at(k, word, JUMP, state))
    return where_above(u, load(table, part_at(k, word, BIAS, 1)), reset, z)
