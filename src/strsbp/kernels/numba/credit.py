"""The credit scan, and the two plain sums of it: recurrent S-PSPs and the total PSP.

`A[t, i]` is what one input spike at t adds to neuron i's S-PSP:

    q[t]   = 1 if s[t];  0 if t is refractory;  α·q[t+1] otherwise
    A[t−1] = q[t]/τ_s + β·A[t]

Starting q from z instead of 1 gives A·z.
"""

import numpy as np

from strsbp.compiled import inlined
from strsbp.kernels.numba.delivery import deliver
from strsbp.kernels.numba.events import Bits, last_step, refractory_mask, words_in_use
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, Lanes, load, next_index, splat, store, where
from strsbp.kernels.numba.state import FLUSH_PERIOD, Constants, flushed, new_state
from strsbp.kernels.numba.team import (
    Share,
    part_of,
    shared,
)


@inlined
def block_back(
    neuron: Constants, train: np.ndarray, t: int, word: int, z: Lanes, q: Lanes, credit: Lanes
) -> tuple[Lanes, Lanes]:
    """From q[t+1] and A[t] to q[t] and A[t−1], for one block of neurons."""
    q = load(neuron.alphas, 0) * q
    if neuron.refractory:
        q = where(refractory_mask(train, t, word, neuron.refractory), splat(0), q)
    q = where(train[np.uint64(t), word], z, q)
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


@shared
def recurrent_spsp(
    share: Share,
    neuron: Constants,
    loops: Fanout,
    own: Bits,
    silent_slope: float,
    spsps: np.ndarray,
    slopes: np.ndarray,
) -> None:
    samples, _, size = own.bits.shape
    ones, q, credit = new_state(size), new_state(size), new_state(size)
    ones[:] = 1
    _, _, firsts, table, _ = loops
    for sample in part_of(share, samples):
        train, counts, starts = own.bits[sample], own.counts[sample], own.starts[sample]
        spsp, slope, words = spsps[sample], slopes[sample], words_in_use(train)
        q[:] = credit[:] = spsp[:] = 0
        slope[:] = silent_slope
        for t in range(last_step(starts), 0, -1):
            step_back(neuron, train, t, words, ones, q, credit)
            for k in range(starts[t - 1], starts[t]):
                synapse, end = np.uint64(firsts[own.firing[k]]), firsts[own.firing[k] + 1]
                while synapse < end:
                    spsp[synapse] += credit[table[synapse, 0]]
                    synapse = next_index(synapse)
        for p in range(len(counts)):
            synapse, end = np.uint64(firsts[p]), firsts[p + 1] if counts[p] else firsts[p]
            while synapse < end:
                # Both are worked out, since a branch would be guessed wrong.
                active, silent = spsp[synapse] / counts[p], slope[synapse]
                slope[synapse] = active if counts[table[synapse, 0]] else silent
                synapse = next_index(synapse)


@shared
def total_psp(
    share: Share, neuron: Constants, fanout: Fanout, inputs: Bits, own: Bits, totals: np.ndarray
) -> None:
    size = own.bits.shape[2]
    ones, q, credit = new_state(size), new_state(size), new_state(size)
    drive, sums = new_state(size), new_state(size)
    ones[:] = 1
    for sample in part_of(share, len(totals)):
        train, starts = own.bits[sample], inputs.starts[sample]
        words = words_in_use(train)
        q[:] = credit[:] = sums[:] = 0
        for t in range(last_step(own.starts[sample]), 0, -1):
            step_back(neuron, train, t, words, ones, q, credit)
            deliver(fanout, inputs.firing, starts[t - 1], starts[t], None, drive)
            for slot in range(0, len(drive), LANES):
                store(sums, slot, load(sums, slot) + load(credit, slot) * load(drive, slot))
                store(drive, slot, splat(0))
        for slot in range(totals.shape[1]):
            totals[sample, own.labels[slot]] = sums[slot]
