"""The forward scan: deliver each step's spikes, then advance 64 neurons at a time."""

import numpy as np

from strsbp.compiled import compiled
from strsbp.kernels.numba.events import last_active_step, list_spikes, new_list, refractory_mask
from strsbp.kernels.numba.fanout import ROWS, RUNS, Fanout
from strsbp.kernels.numba.lanes import LANES, load, load_up_to, splat, store, store_up_to, where
from strsbp.kernels.numba.state import FLUSH_PERIOD, Constants, flush, new_state


@compiled
def scan(
    neuron: Constants,
    fanout: Fanout,
    loops: Fanout,
    input_bits: np.ndarray,
    input_labels: np.ndarray,
    bits: np.ndarray,
    labels: np.ndarray,
    counts: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill `bits` and `counts` for the samples from `start` to `stop`."""
    _, steps, words = bits.shape
    drive, current, voltage = new_state(words), new_state(words), new_state(words)
    arriving, fired = new_list(input_labels), new_list(labels)
    for sample in range(start, stop):
        inputs, train, count = input_bits[sample], bits[sample], counts[sample]
        train[:] = count[:] = current[:] = voltage[:] = 0
        last_input = last_active_step(inputs)
        firing = 0
        for t in range(1, steps):
            deliver(fanout, arriving, list_spikes(inputs, t - 1, input_labels, arriving), drive)
            if len(loops.weights):
                _add_synapses(loops, fired, firing, drive)
            _advance(neuron, drive, current, voltage, train, t)
            firing = list_spikes(train, t, labels, fired)
            for k in range(firing):
                count[fired[k]] += 1
            if t % FLUSH_PERIOD == 0:
                if t > last_input and firing == 0 and not _may_fire(neuron, current, voltage):
                    break
                flush(current)
                flush(voltage)


@compiled
def _advance(
    neuron: Constants,
    drive: np.ndarray,
    current: np.ndarray,
    voltage: np.ndarray,
    train: np.ndarray,
    t: int,
) -> None:
    """Step `t` of the equations in `Neuron`. It uses up `drive`."""
    for word in range(train.shape[1]):
        slot = word * LANES
        held = refractory_mask(train, t, word, neuron.refractory)
        i = splat(neuron.beta) * load(current, slot) + load(drive, slot)
        v = splat(neuron.alpha) * load(voltage, slot) + splat(neuron.gain) * i
        fired = (v > splat(neuron.threshold)) & ~held
        train[t, word] = fired
        store(voltage, slot, where(fired | held, splat(0), v))
        store(current, slot, i)
        store(drive, slot, splat(0))


@compiled
def _may_fire(neuron: Constants, current: np.ndarray, voltage: np.ndarray) -> bool:
    """Without more input, v gains at most Σ β^k·I/τ_s = β·I, which is less than I."""
    zero = splat(0)
    for slot in range(0, len(current), LANES):
        i, v = load(current, slot), load(voltage, slot)
        if where(i > zero, i, zero) + where(v > zero, v, zero) > splat(neuron.threshold):
            return True
    return False


@compiled
def deliver(fanout: Fanout, spikes: np.ndarray, count: int, drive: np.ndarray) -> None:
    """Add W·x to a `drive` of zeros, x being the first `count` inputs in `spikes`."""
    if fanout.kind == ROWS:
        _add_rows(fanout, spikes, count, drive)
    elif fanout.kind == RUNS:
        _add_runs(fanout, spikes, count, drive)
    else:
        _add_synapses(fanout, spikes, count, drive)


@compiled
def _add_rows(fanout: Fanout, spikes: np.ndarray, count: int, drive: np.ndarray) -> None:
    weights, width = fanout.weights, fanout.width
    for slot in range(0, width, LANES):
        block = splat(0)
        for k in range(count):
            block += load_up_to(weights, spikes[k] * width + slot, width - slot)
        store(drive, slot, block)


@compiled
def _add_runs(fanout: Fanout, spikes: np.ndarray, count: int, drive: np.ndarray) -> None:
    _, _, starts, table, weights = fanout
    for k in range(count):
        for run in range(starts[spikes[k]], starts[spikes[k] + 1]):
            slot, first, length = table[run, 0], table[run, 1], table[run, 2]
            for done in range(0, length, LANES):
                left = length - done
                added = load_up_to(weights, first + done, left)
                store_up_to(drive, slot + done, left, load_up_to(drive, slot + done, left) + added)


@compiled
def _add_synapses(fanout: Fanout, spikes: np.ndarray, count: int, drive: np.ndarray) -> None:
    _, _, starts, table, weights = fanout
    for k in range(count):
        for synapse in range(starts[spikes[k]], starts[spikes[k] + 1]):
            drive[table[synapse, 0]] += weights[synapse]
