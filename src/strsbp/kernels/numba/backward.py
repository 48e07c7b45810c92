"""The credit scan, and the sums of its rows over input spikes that give the S-PSP products.

`A[t, i]` is what one input spike at t adds to neuron i's S-PSP:

    q[t]   = 1 if s[t];  0 if t is refractory;  α·q[t+1] otherwise
    A[t−1] = q[t]/τ_s + β·A[t]

Starting q from z instead of 1 gives A·z. An empty output array means "not wanted".
"""

from typing import NamedTuple

import numpy as np

from strsbp.compiled import compiled
from strsbp.kernels.numba.events import (
    last_active_step,
    list_spikes,
    new_list,
    refractory_mask,
    times_by_neuron,
)
from strsbp.kernels.numba.fanout import RUNS, Fanout
from strsbp.kernels.numba.forward import deliver
from strsbp.kernels.numba.lanes import (
    LANES,
    load,
    load_up_to,
    splat,
    store,
    store_up_to,
    total,
    where,
)
from strsbp.kernels.numba.state import FLUSH_PERIOD, Constants, flush, new_state


class Bits(NamedTuple):
    """A batch of trains, as the kernels see it."""

    bits: np.ndarray
    labels: np.ndarray
    counts: np.ndarray


@compiled
def _step_back(
    neuron: Constants,
    train: np.ndarray,
    t: int,
    first_word: int,
    z: np.ndarray,
    q: np.ndarray,
    credit: np.ndarray,
) -> None:
    """Take `credit` from A[t]·z to A[t−1]·z, for the blocks from `first_word` on that it holds."""
    for slot in range(0, len(credit), LANES):
        word = first_word + slot // LANES
        held = refractory_mask(train, t, word, neuron.refractory)
        decayed = where(held, splat(0), splat(neuron.alpha) * load(q, slot))
        reach = where(train[t, word], load(z, word * LANES), decayed)
        store(q, slot, reach)
        store(credit, slot, splat(neuron.gain) * reach + splat(neuron.beta) * load(credit, slot))
    if t % FLUSH_PERIOD == 0:
        flush(q)
        flush(credit)


@compiled
def dense_products(
    neuron: Constants,
    fanout: Fanout,
    inputs: Bits,
    own: Bits,
    z: np.ndarray,
    weight_product: np.ndarray,
    input_product: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """For each block of neurons, keep A·z through time, and sum it over each input's spikes."""
    _, steps, words = own.bits.shape
    weights, width = fanout.weights, fanout.width
    seed, q, credit, history = new_state(words), new_state(1), new_state(1), new_state(steps)
    for sample in range(start, stop):
        if not z[sample].any():
            continue
        train = own.bits[sample]
        last = last_active_step(train)
        seed[:width] = z[sample]
        times, starts, stops = times_by_neuron(
            inputs.bits[sample], inputs.labels, inputs.counts[sample], last
        )
        for word in range(words):
            q[:] = credit[:] = 0
            for t in range(last, 0, -1):
                _step_back(neuron, train, t, word, seed, q, credit)
                store(history, (t - 1) * LANES, load(credit, 0))
            left = width - word * LANES
            for j in range(len(starts)):
                if starts[j] == stops[j]:
                    continue
                spsp = splat(0)
                for k in range(starts[j], stops[j]):
                    spsp += load(history, times[k] * LANES)
                row = j * width + word * LANES
                if len(weight_product):
                    summed = load_up_to(weight_product, row, left) + spsp
                    store_up_to(weight_product, row, left, summed)
                if len(input_product):
                    input_product[sample, j] += total(spsp * load_up_to(weights, row, left))


@compiled
def map_products(
    neuron: Constants,
    fanout: Fanout,
    inputs: Bits,
    own: Bits,
    z: np.ndarray,
    weight_product: np.ndarray,
    input_product: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """For convolution and pooling. A is too large to keep, so each row is used as it appears."""
    words = own.bits.shape[2]
    seed, q, credit = new_state(words), new_state(words), new_state(words)
    spikes = new_list(inputs.labels)
    _, _, starts, table, weights = fanout
    for sample in range(start, stop):
        if not z[sample].any():
            continue
        train, input_train = own.bits[sample], inputs.bits[sample]
        q[:] = credit[:] = 0
        for slot in range(z.shape[1]):
            seed[slot] = z[sample, own.labels[slot]]
        for t in range(last_active_step(train), 0, -1):
            _step_back(neuron, train, t, 0, seed, q, credit)
            for k in range(list_spikes(input_train, t - 1, inputs.labels, spikes)):
                j = spikes[k]
                if fanout.kind != RUNS:
                    for synapse in range(starts[j], starts[j + 1]):
                        input_product[sample, j] += weights[synapse] * credit[table[synapse, 0]]
                    continue
                through = splat(0)
                for run in range(starts[j], starts[j + 1]):
                    slot, first, length = table[run, 0], table[run, 1], table[run, 2]
                    for done in range(0, length, LANES):
                        at, left = first + done, length - done
                        reached = load_up_to(credit, slot + done, left)
                        if len(weight_product):
                            summed = load_up_to(weight_product, at, left) + reached
                            store_up_to(weight_product, at, left, summed)
                        if len(input_product):
                            through += reached * load_up_to(weights, at, left)
                if len(input_product):
                    input_product[sample, j] += total(through)


@compiled
def recurrent_spsp(
    neuron: Constants, loops: Fanout, own: Bits, spsp: np.ndarray, start: int, stop: int
) -> None:
    words = own.bits.shape[2]
    ones, q, credit = new_state(words), new_state(words), new_state(words)
    ones[:] = 1
    spikes, starts, table = new_list(own.labels), loops.starts, loops.table
    for sample in range(start, stop):
        train, sums = own.bits[sample], spsp[sample]
        q[:] = credit[:] = sums[:] = 0
        for t in range(last_active_step(train), 0, -1):
            _step_back(neuron, train, t, 0, ones, q, credit)
            for k in range(list_spikes(train, t - 1, own.labels, spikes)):
                for synapse in range(starts[spikes[k]], starts[spikes[k] + 1]):
                    sums[synapse] += credit[table[synapse, 0]]


@compiled
def total_psp(
    neuron: Constants,
    fanout: Fanout,
    inputs: Bits,
    own: Bits,
    totals: np.ndarray,
    start: int,
    stop: int,
) -> None:
    words = own.bits.shape[2]
    ones, q, credit = new_state(words), new_state(words), new_state(words)
    drive, sums, spikes = new_state(words), new_state(words), new_list(inputs.labels)
    ones[:] = 1
    for sample in range(start, stop):
        train, input_train = own.bits[sample], inputs.bits[sample]
        q[:] = credit[:] = sums[:] = 0
        for t in range(last_active_step(train), 0, -1):
            _step_back(neuron, train, t, 0, ones, q, credit)
            deliver(fanout, spikes, list_spikes(input_train, t - 1, inputs.labels, spikes), drive)
            for slot in range(0, len(drive), LANES):
                store(sums, slot, load(sums, slot) + load(credit, slot) * load(drive, slot))
                store(drive, slot, splat(0))
        for slot in range(totals.shape[1]):
            totals[sample, own.labels[slot]] = sums[slot]
