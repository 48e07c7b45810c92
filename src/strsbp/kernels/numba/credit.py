"""The credit scan, and the two plain sums of it: recurrent S-PSPs and the total PSP.

`A[t, i]` is what one input spike at t adds to neuron i's S-PSP:

    q[t]   = 1 if s[t];  0 if t is refractory;  α·q[t+1] otherwise
    A[t−1] = q[t]/τ_s + β·A[t]

Starting q from z instead of 1 gives A·z.
"""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.delivery import deliver
from strsbp.kernels.numba.events import Bits, extent, list_spikes, new_list, refractory_mask
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, Lanes, load, splat, store, where
from strsbp.kernels.numba.state import FLUSH_PERIOD, Constants, flushed, new_state


@inlined
def block_back(
    neuron: Constants, train: np.ndarray, t: int, word: int, z: Lanes, q: Lanes, credit: Lanes
) -> tuple[Lanes, Lanes]:
    """From q[t+1] and A[t] to q[t] and A[t−1], for one block of neurons."""
    held = refractory_mask(train, t, word, neuron.refractory)
    q = where(train[t, word], z, where(held, splat(0), splat(neuron.alpha) * q))
    credit = splat(neuron.gain) * q + splat(neuron.beta) * credit
    return (flushed(q), flushed(credit)) if t % FLUSH_PERIOD == 0 else (q, credit)


@inlined
def step_back(
    neuron: Constants,
    train: np.ndarray,
    t: int,
    words: np.ndarray,
    z: np.ndarray,
    q: np.ndarray,
    credit: np.ndarray,
) -> None:
    """`block_back` for each of `words`, in place."""
    for k in range(len(words)):
        slot = words[k] * LANES
        before = load(z, slot), load(q, slot), load(credit, slot)
        block_q, block_credit = block_back(neuron, train, t, words[k], *before)
        store(q, slot, block_q)
        store(credit, slot, block_credit)


@compiled
def recurrent_spsp(
    neuron: Constants,
    loops: Fanout,
    own: Bits,
    silent_slope: float,
    spsps: np.ndarray,
    slopes: np.ndarray,
    start: int,
    stop: int,
) -> None:
    size = own.bits.shape[2]
    ones, q, credit = new_state(size), new_state(size), new_state(size)
    ones[:] = 1
    spikes, starts, table = new_list(own.labels), loops.starts, loops.table
    for sample in range(start, stop):
        train, counts, spsp, slope = (
            own.bits[sample],
            own.counts[sample],
            spsps[sample],
            slopes[sample],
        )
        last, words = extent(train)
        q[:] = credit[:] = spsp[:] = 0
        for t in range(last, 0, -1):
            step_back(neuron, train, t, words, ones, q, credit)
            for k in range(list_spikes(train, t - 1, words, own.labels, spikes)):
                for synapse in range(starts[spikes[k]], starts[spikes[k] + 1]):
                    spsp[synapse] += credit[table[synapse, 0]]
        slope[:] = silent_slope
        for p in range(len(counts)):
            for synapse in range(starts[p], starts[p + 1] if counts[p] else starts[p]):
                if counts[table[synapse, 0]]:
                    slope[synapse] = spsp[synapse] / counts[p]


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
    size = own.bits.shape[2]
    ones, q, credit = new_state(size), new_state(size), new_state(size)
    drive, sums, spikes = new_state(size), new_state(size), new_list(inputs.labels)
    ones[:] = 1
    for sample in range(start, stop):
        train, input_train = own.bits[sample], inputs.bits[sample]
        (last, words), (_, input_words) = extent(train), extent(input_train)
        q[:] = credit[:] = sums[:] = 0
        for t in range(last, 0, -1):
            step_back(neuron, train, t, words, ones, q, credit)
            incoming = list_spikes(input_train, t - 1, input_words, inputs.labels, spikes)
            deliver(fanout, spikes, incoming, None, drive)
            for slot in range(0, len(drive), LANES):
                store(sums, slot, load(sums, slot) + load(credit, slot) * load(drive, slot))
                store(drive, slot, splat(0))
        for slot in range(totals.shape[1]):
            totals[sample, own.labels[slot]] = sums[slot]
