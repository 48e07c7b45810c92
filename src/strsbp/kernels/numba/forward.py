"""The forward scan: deliver each step's spikes, then advance 64 neurons at a time."""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.delivery import deliver, deliver_by_synapse, words_in_reach
from strsbp.kernels.numba.events import Bits, extent, list_spikes, new_list, refractory_mask
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, load, splat, store, where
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
                _advance(neuron, drive, current, voltage, train, t, words[k])
            firing = list_spikes(train, t, words, own.labels, fired)
            for k in range(firing):
                count[fired[k]] += 1
            if t % FLUSH_PERIOD == 0:
                if t > last_input and firing == 0 and not _may_fire(neuron, current, voltage):
                    break
                for k in range(len(words)):
                    slot = words[k] * LANES
                    store(current, slot, flushed(load(current, slot)))
                    store(voltage, slot, flushed(load(voltage, slot)))


@inlined
def _advance(
    neuron: Constants,
    drive: np.ndarray,
    current: np.ndarray,
    voltage: np.ndarray,
    train: np.ndarray,
    t: int,
    word: int,
) -> None:
    """Step `t` of the equations in `Neuron`, for one block. It uses up `drive`."""
    slot = word * LANES
    held = refractory_mask(train, t, word, neuron.refractory)
    i = splat(neuron.beta) * load(current, slot) + load(drive, slot)
    v = splat(neuron.alpha) * load(voltage, slot) + splat(neuron.gain) * i
    fired = (v > splat(neuron.threshold)) & ~held
    train[t, word] = fired
    store(voltage, slot, where(fired | held, splat(0), v))
    store(current, slot, i)
    store(drive, slot, splat(0))


@inlined
def _may_fire(neuron: Constants, current: np.ndarray, voltage: np.ndarray) -> bool:
    """Without more input, v gains at most Σ β^k·I/τ_s = β·I, which is less than I."""
    zero = splat(0)
    for slot in range(0, len(current), LANES):
        i, v = load(current, slot), load(voltage, slot)
        if where(i > zero, i, zero) + where(v > zero, v, zero) > splat(neuron.threshold):
            return True
    return False
