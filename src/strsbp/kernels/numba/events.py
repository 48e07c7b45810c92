"""Reading spike trains that are stored as bits.

A sample's train is uint64 `[time, words]`. Bit b of word w is *slot* 64·w + b, and `labels[slot]`
is the neuron there: maps keep their channels side by side, so that a filter's targets are adjacent.
"""

import numpy as np

from strsbp.compiled import compiled
from strsbp.kernels.numba.lanes import LANES, count_lanes, lowest_lane

# `list_spikes` reads and writes this far past the end of its labels and its list.
SLACK = LANES + 8


@compiled
def new_list(labels: np.ndarray) -> np.ndarray:
    return np.empty(len(labels), np.uint32)


@compiled
def list_spikes(train: np.ndarray, t: int, labels: np.ndarray, spikes: np.ndarray) -> int:
    """Write the neurons that fire at step `t` into `spikes`, and return their number."""
    found = 0
    for word in range(train.shape[1]):
        bits = train[t, word]
        end = found + count_lanes(bits)
        # Four at a time, needed or not: spare writes cost less than mispredicted branches.
        while True:
            for _ in range(4):
                spikes[np.uint64(found)] = labels[np.uint64(word * LANES + lowest_lane(bits))]
                bits &= bits - np.uint64(1)
                found += 1
            if found >= end:
                break
        found = end
    return found


@compiled
def last_active_step(train: np.ndarray) -> int:
    """The last step with a spike, or -1."""
    for t in range(len(train) - 1, -1, -1):
        for word in range(train.shape[1]):
            if train[t, word]:
                return t
    return -1


@compiled
def refractory_mask(train: np.ndarray, t: int, word: int, refractory: int) -> np.uint64:
    held = np.uint64(0)
    for earlier in range(max(t - refractory, 0), t):
        held |= train[np.uint64(earlier), np.uint64(word)]
    return held


@compiled
def count_spikes(
    bits: np.ndarray, labels: np.ndarray, counts: np.ndarray, start: int, stop: int
) -> None:
    spikes = new_list(labels)
    for sample in range(start, stop):
        train, count = bits[sample], counts[sample]
        for t in range(last_active_step(train) + 1):
            for k in range(list_spikes(train, t, labels, spikes)):
                count[spikes[k]] += 1


@compiled
def find_last_spikes(bits: np.ndarray, labels: np.ndarray, times: np.ndarray) -> None:
    spikes = new_list(labels)
    for sample in range(len(bits)):
        train = bits[sample]
        for t in range(last_active_step(train) + 1):
            for k in range(list_spikes(train, t, labels, spikes)):
                times[sample, spikes[k]] = t


@compiled
def times_by_neuron(
    train: np.ndarray, labels: np.ndarray, counts: np.ndarray, before: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Neuron j's spike times below `before`, as `times[starts[j] : stops[j]]`."""
    starts = np.empty(len(counts), np.uint32)
    filled = 0
    for neuron in range(len(counts)):
        starts[neuron] = filled
        filled += int(counts[neuron])
    times, stops, spikes = np.empty(filled, np.uint32), starts.copy(), new_list(labels)
    for t in range(before):
        for k in range(list_spikes(train, t, labels, spikes)):
            times[stops[spikes[k]]] = t
            stops[spikes[k]] += 1
    return times, starts, stops
