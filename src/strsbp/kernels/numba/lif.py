"""The forward scan of `Lif`: deliver each step's spikes, then advance 64 neurons at a time."""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.delivery import add_rows, deliver, words_in_reach
from strsbp.kernels.numba.events import (
    Bits,
    list_word,
    marked,
    refractory_mask,
)
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import (
    LANES,
    Lanes,
    load,
    load_up_to,
    positive_part,
    splat,
    store,
    where,
    zero_above,
)
from strsbp.kernels.numba.state import FLUSH_PERIOD, Constants, flushed, new_state
from strsbp.kernels.numba.team import Share, part_by_spikes, part_of, shared

_WORTH_A_COPY = 3  # Samples.


@shared
def scan(
    share: Share,
    neuron: Constants,
    fanout: Fanout,
    loops: Fanout,
    inputs: Bits,
    labels: np.ndarray,
    first: int,
    carried: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Fill `bits` from step `first` on.

    Unless it is empty, `carried` has each sample's current and voltage by slot, before and after.
    """
    samples, steps, size = bits.shape
    drive, current, voltage = new_state(size), new_state(size), new_state(size)
    fired = np.empty(len(labels), np.uint32)
    for sample in part_of(share, samples):
        train, starts = bits[sample], inputs.starts[sample]
        drive[:] = current[:] = voltage[:] = 0
        _clear(train[first if len(carried) else 0 :])
        words, firing = words_in_reach(fanout, inputs.counts[sample], size), 0
        if len(carried):
            words = marked(np.ones(size, np.uint64))
            _copy_flushed(carried[sample, 0], current)
            _copy_flushed(carried[sample, 1], voltage)
            for word in words:
                firing = list_word(train[first - 1, word], word, labels, fired, firing)
        for t in range(first, steps):
            deliver(fanout, inputs.firing, starts[t - 1], starts[t], None, drive)
            deliver(loops, fired, 0, firing, None, drive)
            for k in range(len(words)):
                slot = words[k] * LANES
                before = load(drive, slot), load(current, slot), load(voltage, slot)
                i, v = _block_forward(neuron, train, t, words[k], *before)
                store(drive, slot, splat(0))
                store(current, slot, i)
                store(voltage, slot, v)
            firing = 0
            for k in range(len(words) if len(loops.weights) else 0):
                firing = list_word(train[t, words[k]], words[k], labels, fired, firing)
            if t % FLUSH_PERIOD == 0:
                alive = starts[t] < starts[steps] or firing > 0 or len(carried) > 0
                for k in range(len(words)):
                    slot = words[k] * LANES
                    i, v = flushed(load(current, slot)), flushed(load(voltage, slot))
                    store(current, slot, i)
                    store(voltage, slot, v)
                    alive = alive or _may_fire(neuron, i, v)
                if not alive:
                    break
        if len(carried):
            _copy_flushed(current, carried[sample, 0])
            _copy_flushed(voltage, carried[sample, 1])


@shared
def dense_scan(
    share: Share, neuron: Constants, fanout: Fanout, inputs: Bits, bits: np.ndarray
) -> None:
    """`scan` for a dense layer without recurrence, whose blocks are independent.

    Each goes through all samples alone, so that its weights stay in the cache.
    """
    (_, steps, size), sources = bits.shape, inputs.firing
    own, count = part_by_spikes(share, inputs.starts), inputs.counts.shape[1]
    copied = new_state(count if own.stop - own.start >= _WORTH_A_COPY else 0)
    _clear(bits[own.start : own.stop])
    for word in range(size):
        weights, width, slot = fanout.weights, fanout.width, word * LANES
        if len(copied):  # Rows that lie far apart would compete for the same few cache lines.
            for j in range(count):
                store(copied, j * LANES, load_up_to(weights, j * width + slot, width - slot))
            weights, width, slot = copied, LANES, 0
        for sample in range(own.start, own.stop):
            train, starts, i, v = bits[sample], inputs.starts[sample], splat(0), splat(0)
            for t in range(1, steps):
                drive = add_rows(splat(0), weights, width, slot, sources, starts[t - 1], starts[t])
                i, v = _block_forward(neuron, train, t, word, drive, i, v)
                if t % FLUSH_PERIOD == 0:
                    if starts[t] == starts[steps] and not _may_fire(neuron, i, v):
                        break
                    i, v = flushed(i), flushed(v)


@compiled
def _clear(bits: np.ndarray) -> None:
    """Here, and not by the caller, so that the threads share this too."""
    words = bits.ravel()
    for k in range(len(words)):
        words[k] = 0


@inlined
def _block_forward(
    neuron: Constants, train: np.ndarray, t: int, word: int, drive: Lanes, i: Lanes, v: Lanes
) -> tuple[Lanes, Lanes]:
    """Step `t` of the equations in `Lif`, for one block. It writes the spikes into `train`."""
    i = splat(neuron.beta) * i + drive
    v = load(neuron.alphas, 0) * v + splat(neuron.gain) * i
    if neuron.refractory:
        v = where(refractory_mask(train, t, word, neuron.refractory), splat(0), v)
    train[np.uint64(t), word] = v > splat(neuron.threshold)
    return i, zero_above(v, neuron.threshold)


@inlined
def _copy_flushed(source: np.ndarray, target: np.ndarray) -> None:
    for slot in range(0, len(source), LANES):
        store(target, slot, flushed(load(source, slot)))


@inlined
def _may_fire(neuron: Constants, i: Lanes, v: Lanes) -> bool:
    """Without more input, v gains at most Σ β^k·I/τ_s = β·I, which is less than I."""
    return (positive_part(i) + positive_part(v) > splat(neuron.threshold)) != 0
