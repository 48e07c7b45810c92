"""Reading spike trains that are stored as bits.

A sample's train is uint64 `[time, words]`. Bit b of word w is *slot* 64·w + b, and `labels[slot]`
is the neuron there: maps keep their channels side by side, so that a filter's targets are adjacent.
"""

from typing import NamedTuple

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.lanes import LANES, count_lanes, lowest_lane

# `list_spikes` reads and writes this far past the end of its labels and its list.
SLACK = LANES + 8


class Bits(NamedTuple):
    """A batch of trains, as the kernels see it."""

    bits: np.ndarray  # `[batch, time, words]`
    labels: np.ndarray
    counts: np.ndarray  # `[batch, neurons]`, by neuron and not by slot


@compiled
def new_list(labels: np.ndarray) -> np.ndarray:
    return np.empty(len(labels), np.uint32)


@compiled
def extent(train: np.ndarray) -> tuple[int, np.ndarray]:
    """The last step with a spike (or -1), and the words that hold any. The rest needs no work."""
    last, seen = -1, np.zeros(train.shape[1], np.uint64)
    for t in range(len(train)):
        row, in_row = train[t], np.uint64(0)
        for word in range(len(seen)):
            seen[word] |= row[word]
            in_row |= row[word]
        last = t if in_row else last
    return last, marked(seen)


@compiled
def marked(marks: np.ndarray) -> np.ndarray:
    """`np.flatnonzero`, which Numba takes seconds to compile."""
    places, found = np.empty(len(marks), np.uint32), 0
    for place in range(len(marks)):
        places[found] = place
        found += marks[place] != 0
    return places[:found]


@inlined
def list_spikes(
    train: np.ndarray,
    t: int,
    words: np.ndarray,
    labels: np.ndarray,
    spikes: np.ndarray,
    listed: int = 0,
) -> int:
    """Append the neurons in `words` that fire at `t` to `spikes[:listed]`. Returns its length."""
    found = np.int64(listed)
    for k in range(len(words)):
        bits, first = train[np.uint64(t), words[k]], words[k] * LANES
        end = found + count_lanes(bits)
        # Three at a time, needed or not: spare writes cost less than mispredicted branches.
        while True:
            for _ in range(3):
                spikes[np.uint64(found)] = labels[np.uint64(first + lowest_lane(bits))]
                bits &= bits - np.uint64(1)
                found += 1
            if found >= end:
                break
        found = end
    return int(found)


@inlined
def refractory_mask(train: np.ndarray, t: int, word: int, refractory: int) -> np.uint64:
    # The usual two steps are spelled out, since LLVM turns the loop into slow vector gathers.
    held = train[np.uint64(t - 1), word] if refractory >= 1 else np.uint64(0)
    held |= train[np.uint64(t - 2), word] if min(refractory, t) >= 2 else np.uint64(0)
    if refractory > 2:
        for earlier in range(max(t - refractory, 0), t - 2):
            held |= train[earlier, word]
    return held


@compiled
def count_spikes(trains: Bits, start: int, stop: int) -> None:
    """Fill `trains.counts`, from zeros."""
    spikes = new_list(trains.labels)
    for sample in range(start, stop):
        train, count = trains.bits[sample], trains.counts[sample]
        last, words = extent(train)
        for t in range(last + 1):
            for k in range(list_spikes(train, t, words, trains.labels, spikes)):
                count[spikes[k]] += 1


@compiled
def delay_spikes(trains: Bits, delays: np.ndarray, late: Bits, start: int, stop: int) -> None:
    """Fill `late` with each neuron's spikes `delays[neuron]` steps later."""
    _, steps, size = trains.bits.shape
    for sample in range(start, stop):
        train, moved, count = trains.bits[sample], late.bits[sample], late.counts[sample]
        moved[:] = count[:] = 0
        for t in range(steps):
            for word in range(size):
                bits = train[t, word]
                while bits:
                    neuron = trains.labels[word * LANES + lowest_lane(bits)]
                    others = bits & (bits - np.uint64(1))
                    if t + delays[neuron] < steps:
                        moved[t + delays[neuron], word] |= bits ^ others
                        count[neuron] += 1
                    bits = others


@compiled
def find_last_spikes(trains: Bits, times: np.ndarray) -> None:
    spikes = new_list(trains.labels)
    for sample in range(len(times)):
        train = trains.bits[sample]
        last, words = extent(train)
        for t in range(last + 1):
            for k in range(list_spikes(train, t, words, trains.labels, spikes)):
                times[sample, spikes[k]] = t


@compiled
def neurons_by_time(trains: Bits, sample: int) -> tuple[np.ndarray, np.ndarray]:
    """The neurons that fire at step t, as `neurons[starts[t] : starts[t + 1]]`."""
    train, spikes = trains.bits[sample], 0
    for count in trains.counts[sample]:
        spikes += int(count)
    neurons, starts = np.empty(spikes + SLACK, np.uint32), np.zeros(len(train) + 1, np.uint32)
    last, words = extent(train)
    for t in range(last + 1):
        starts[t + 1] = list_spikes(train, t, words, trains.labels, neurons, starts[t])
    starts[last + 1 :] = spikes
    return neurons[:spikes], starts


@compiled
def times_by_neuron(
    trains: Bits, sample: int, before: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Neuron j's spike times below `before`, as `times[starts[j] : stops[j]]`."""
    train, counts = trains.bits[sample], trains.counts[sample]
    starts, stops = np.empty(len(counts), np.uint32), np.empty(len(counts), np.uint32)
    filled = 0
    for neuron in range(len(counts)):
        starts[neuron] = stops[neuron] = filled
        filled += int(counts[neuron])
    times, spikes = np.empty(filled, np.uint32), new_list(trains.labels)
    _, words = extent(train)
    for t in range(before):
        for k in range(list_spikes(train, t, words, trains.labels, spikes)):
            times[stops[spikes[k]]] = t
            stops[spikes[k]] += 1
    return times, starts, stops
