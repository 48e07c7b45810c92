"""Spike trains as the kernels hold them: as bits, and listed once for all who read them.

A sample's train is uint64 `[time, words]`. Bit b of word w is *slot* 64·w + b, and `labels[slot]`
is the neuron there: maps keep their channels side by side, so that a filter's targets are adjacent.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.lanes import LANES, count_lanes, lowest_lane, next_index
from strsbp.kernels.numba.team import (
    Share,
    part_of,
    shared,
    team_for,
)
from strsbp.packed import words_for

# `list_word` reads and writes this far past the end of its labels and its list.
SLACK = LANES + 8


class Bits(NamedTuple):
    """A batch of trains. At step t, `firing[starts[sample, t] : starts[sample, t + 1]]` fire."""

    bits: np.ndarray  # `[batch, time, words]`
    labels: np.ndarray
    counts: np.ndarray  # `[batch, neurons]`, by neuron and not by slot
    firing: np.ndarray
    starts: np.ndarray


@cache
def slot_labels(shape: tuple[int, ...]) -> np.ndarray:
    """The neuron in each slot of a layer of `shape`, whose first axis varies fastest."""
    neurons = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), 0, -1).ravel()
    labels = np.zeros(words_for(len(neurons)) * LANES + SLACK, np.uint32)
    labels[: len(neurons)] = neurons
    return labels


def listed(bits: np.ndarray, labels: np.ndarray, neurons: int) -> Bits:
    (samples, steps, _), team = bits.shape, team_for(len(bits))
    counts = np.empty((samples, neurons), np.float32)
    starts, rooms = np.empty((samples, steps + 1), np.uint64), np.empty(samples, np.int64)
    _measure_lists(team, bits, rooms)
    trains = Bits(bits, labels, counts, np.empty(sum(rooms.tolist()), np.uint32), starts)
    list_spikes(team, rooms, trains)
    return trains


def delayed(trains: Bits, delays: np.ndarray) -> Bits:
    """Each neuron's spikes `delays[neuron]` steps later."""
    late = np.empty_like(trains.bits)
    delay_spikes(team_for(len(late)), trains, delays, late)
    return listed(late, trains.labels, len(delays))


@shared
def _measure_lists(share: Share, bits: np.ndarray, rooms: np.ndarray) -> None:
    for sample in part_of(share, len(bits)):
        room = SLACK
        for word in bits[sample].ravel():
            room += count_lanes(word)
        rooms[sample] = room


@shared
def list_spikes(share: Share, rooms: np.ndarray, trains: Bits) -> None:
    """Fill in the `counts`, `firing` and `starts` of `trains`."""
    bits, labels, counts, firing, starts = trains
    (samples, steps, size), neurons = bits.shape, counts.shape[1]
    words, places = np.empty(steps * size + 1, np.uint64), np.empty(steps * size + 1, np.uint32)
    whole_counts = np.empty(neurons, np.uint32)
    for sample in part_of(share, samples):
        first = 0
        for earlier in range(sample):
            first += rooms[earlier]
        # The words with a spike are gathered first, so that no branch has to guess which they are.
        train, found, kept, total = bits[sample], first, np.uint64(0), first
        for t in range(steps):
            starts[sample, t] = total
            for place in range(size):
                word = train[np.uint64(t), np.uint64(place)]
                words[kept], places[kept] = word, place
                kept += np.uint64(word != 0)
                total += count_lanes(word)
        starts[sample, steps] = total
        for k in range(kept):
            found = list_word(words[k], places[k], labels, firing, found)
        whole_counts[:] = 0
        for neuron in firing[first:found]:
            whole_counts[neuron] += 1
        for neuron in range(neurons):
            counts[sample, neuron] = whole_counts[neuron]


@inlined
def list_word(
    bits: np.uint64, word: int, labels: np.ndarray, firing: np.ndarray, found: int
) -> int:
    """Append the neurons that fire in a word to `firing[:found]`. Returns its new length."""
    end = found + count_lanes(bits)
    # Four at a time, needed or not: spare writes cost less than mispredicted branches.
    while True:
        for _ in range(4):
            firing[np.uint64(found)] = labels[np.uint64(word * LANES + lowest_lane(bits))]
            bits &= bits - np.uint64(1)
            found += 1
        if found >= end:
            return end


@inlined
def last_step(starts: np.ndarray) -> int:
    """The last step with a spike, or -1. What follows it needs no work."""
    t = len(starts) - 1
    while t >= 0 and starts[t] == starts[-1]:
        t -= 1
    return t


@compiled
def words_in_use(train: np.ndarray) -> np.ndarray:
    seen = np.zeros(train.shape[1], np.uint64)
    for row in train:
        for word in range(len(seen)):
            seen[word] |= row[word]
    return marked(seen)


@compiled
def marked(marks: np.ndarray) -> np.ndarray:
    """`np.flatnonzero`, which Numba takes seconds to compile."""
    places, found = np.empty(len(marks), np.uint32), 0
    for place in range(len(marks)):
        places[found] = place
        found += marks[place] != 0
    return places[:found]


@inlined
def refractory_mask(train: np.ndarray, t: int, word: int, refractory: int) -> np.uint64:
    # The usual two steps are spelled out, since LLVM turns the loop into slow vector gathers.
    held = train[np.uint64(t - 1), word] if refractory >= 1 else np.uint64(0)
    held |= train[np.uint64(t - 2), word] if min(refractory, t) >= 2 else np.uint64(0)
    if refractory > 2:
        for earlier in range(max(t - refractory, 0), t - 2):
            held |= train[earlier, word]
    return held


@shared
def delay_spikes(share: Share, trains: Bits, delays: np.ndarray, late: np.ndarray) -> None:
    samples, steps, _ = trains.bits.shape
    slots = np.empty(len(delays), np.uint64)
    for slot in range(len(delays)):
        slots[trains.labels[slot]] = slot
    for sample in part_of(share, samples):
        train, starts = late[sample], trains.starts[sample]
        train[:] = 0
        for t in range(steps):
            for k in range(starts[t], starts[t + 1]):
                arrival, slot = t + delays[trains.firing[k]], slots[trains.firing[k]]
                word, lane = divmod(slot, np.uint64(LANES))
                train[np.uint64(min(arrival, steps - 1)), word] |= (
                    np.uint64(arrival < steps) << lane
                )


@compiled
def last_spike_times(trains: Bits) -> np.ndarray:
    times = np.zeros(trains.counts.shape, np.int64)
    for sample in range(len(times)):
        starts = trains.starts[sample]
        for t in range(last_step(starts) + 1):
            for k in range(starts[t], starts[t + 1]):
                times[sample, trains.firing[k]] = t
    return times


@compiled
def times_by_neuron(
    trains: Bits, sample: int, before: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Neuron j's spike times below `before`, as `times[firsts[j] : stops[j]]`."""
    counts, firing, starts = trains.counts[sample], trains.firing, trains.starts[sample]
    firsts, stops = np.empty(len(counts), np.uint32), np.empty(len(counts), np.uint32)
    filled = 0
    for neuron in range(len(counts)):
        firsts[neuron] = stops[neuron] = filled
        filled += int(counts[neuron])
    times = np.empty(filled, np.uint32)
    for t in range(before):
        k, end = starts[t], starts[t + 1]
        while k < end:
            place = stops[firing[k]]
            stops[firing[k]], times[place] = place + 1, t
            k = next_index(k)
    return times, firsts, stops
