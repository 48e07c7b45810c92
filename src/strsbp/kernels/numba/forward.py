"""The forward scan: deliver each step's spikes, then advance 64 neurons at a time."""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.delivery import deliver, deliver_by_synapse, words_in_reach
from strsbp.kernels.numba.events import (
    Bits,
    count_spikes,
    extent,
    list_spikes,
    neurons_by_time,
    new_list,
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
)
from strsbp.kernels.numba.state import FLUSH_PERIOD, Constants, flushed, new_state


@compiled
def scan(
    neuron: Constants, fanout: Fanout, loops: Fanout, inputs: Bits, own: Bits, start: int, stop: int
) -> None:
    """Fill `own` for the samples from `start` to `stop`."""
    _, steps, size = own.bits.shape
    drive, current, voltage = new_state(size), new_state(size), new_state(size)
    arriving, fired = new_list(inputs.labels), new_list(own.labels)
    for sample in range(start, stop):
        input_train, train, count = inputs.bits[sample], own.bits[sample], own.counts[sample]
        train[:] = count[:] = current[:] = voltage[:] = 0
        last_input, input_words = extent(input_train)
        words = words_in_reach(fanout, inputs.counts[sample], size)
        firing = 0
        for t in range(1, steps):
            incoming = list_spikes(input_train, t - 1, input_words, inputs.labels, arriving)
            deliver(fanout, arriving, incoming, None, drive)
            deliver_by_synapse(loops, fired, firing, None, drive)
            for k in range(len(words)):
                slot = words[k] * LANES
                before = load(drive, slot), load(current, slot), load(voltage, slot)
                i, v = _block_forward(neuron, train, t, words[k], *before)
                store(drive, slot, splat(0))
                store(current, slot, i)
                store(voltage, slot, v)
            firing = list_spikes(train, t, words, own.labels, fired)
            for k in range(firing):
                count[fired[k]] += 1
            if t % FLUSH_PERIOD == 0:
                alive = t <= last_input or firing > 0
                for k in range(len(words)):
                    slot = words[k] * LANES
                    i, v = flushed(load(current, slot)), flushed(load(voltage, slot))
                    store(current, slot, i)
                    store(voltage, slot, v)
                    alive = alive or _may_fire(neuron, i, v)
                if not alive:
                    break


@compiled
def dense_scan(
    neuron: Constants, fanout: Fanout, inputs: Bits, own: Bits, start: int, stop: int
) -> None:
    """`scan` for a dense layer without recurrence, whose blocks are independent.

    Each goes through the whole sample alone, so that its weights stay in the cache.
    """
    _, steps, size = own.bits.shape
    weights, width = fanout.weights, fanout.width
    for sample in range(start, stop):
        train = own.bits[sample]
        train[:] = own.counts[sample] = 0
        sources, starts = neurons_by_time(inputs, sample)
        for word in range(size):
            slot, i, v = word * LANES, splat(0), splat(0)
            for t in range(1, steps):
                drive = splat(0)
                for k in range(starts[t - 1], starts[t]):
                    drive += load_up_to(weights, sources[k] * width + slot, width - slot)
                i, v = _block_forward(neuron, train, t, word, drive, i, v)
                if t % FLUSH_PERIOD == 0:
                    if starts[t] == len(sources) and not _may_fire(neuron, i, v):
                        break
                    i, v = flushed(i), flushed(v)
        count_spikes(own, sample, sample + 1)


@inlined
def _block_forward(
    neuron: Constants, train: np.ndarray, t: int, word: int, drive: Lanes, i: Lanes, v: Lanes
) -> tuple[Lanes, Lanes]:
    """Step `t` of the equations in `Neuron`, for one block. It writes the spikes into `train`."""
    held = refractory_mask(train, t, word, neuron.refractory)
    i = splat(neuron.beta) * i + drive
    v = splat(neuron.alpha) * v + splat(neuron.gain) * i
    fired = (v > splat(neuron.threshold)) & ~held
    train[t, word] = fired
    return i, where(fired | held, splat(0), v)


@inlined
def _may_fire(neuron: Constants, i: Lanes, v: Lanes) -> bool:
    """Without more input, v gains at most Σ β^k·I/τ_s = β·I, which is less than I."""
    return (positive_part(i) + positive_part(v) > splat(neuron.threshold)) != 0
