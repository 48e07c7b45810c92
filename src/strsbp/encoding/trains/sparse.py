"""Spike trains as lists, so that memory follows the number of spikes.

A spike is one uint32, `step << 16 | channel`, and a train is a sorted array of them.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field

from strsbp.compiled import compiled
from strsbp.encoding.base import MAX_STEPS, Encoder
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.settings import Settings
from strsbp.encoding.trains.delays import DelayingEncoder, with_clock
from strsbp.packed import PackedSpikes, words_for
from strsbp.parallel import map_ranges

_CHANNEL_BITS = 16
MAX_COUNT = 255  # Of spikes in one bin.


def spike_list(steps: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """The train with a spike at each (step, channel). Repeats count once."""
    spikes = np.sort(steps.astype(np.uint32) << _CHANNEL_BITS | channels.astype(np.uint32))
    first = np.ones(len(spikes), bool)
    first[1:] = spikes[1:] != spikes[:-1]
    return spikes[first]


def from_raster(raster: np.ndarray) -> np.ndarray:
    """The train of a `[time, *shape]` array that is non-zero at the spikes."""
    steps, channels = np.divmod(np.flatnonzero(raster), math.prod(raster.shape[1:]))
    return (steps << _CHANNEL_BITS | channels).astype(np.uint32)


def from_counts(counts: np.ndarray) -> np.ndarray:
    """`from_raster`, with a spike repeated as often as it is counted."""
    train = from_raster(counts)
    return train if counts.dtype == bool else train.repeat(counts[counts != 0].astype(np.intp))


def first_steps(train: np.ndarray, steps: int) -> np.ndarray:
    return train[: np.searchsorted(train, np.uint32(steps << _CHANNEL_BITS))]


def steps_and_channels(train: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return train >> _CHANNEL_BITS, train & (2**_CHANNEL_BITS - 1)


def thinned(steps: np.ndarray, channels: np.ndarray, nth: int) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's every `nth` event. A burst that would fill every step keeps its shape."""
    if nth == 1:
        return steps, channels
    order = np.lexsort((steps, channels))
    ranks = np.arange(len(order)) - np.searchsorted(channels[order], channels[order])
    kept = order[ranks % nth == (nth - 1) // 2]
    return steps[kept], channels[kept]


class Movement(Settings):
    """Augmentation along time: scale it within 1 ± `stretch`, and move the sample by ±`shift`
    steps and ±`channel_shift` channels."""

    stretch: float = Field(default=0, ge=0, lt=1)
    shift: int = Field(default=0, ge=0, le=MAX_STEPS)
    channel_shift: int = Field(default=0, ge=0)


class Retiming(Movement):
    """Augmentation of trains. Each spike is also left out with the chance `dropout`."""

    dropout: float = Field(default=0, ge=0, lt=1)


class SparseTrains:
    """Many trains of one shape and length, end to end in one array.

    Packing lays one copy of a train for each of `delays` side by side, and then the `clock`.
    `shape` holds them all.
    """

    def __init__(
        self,
        trains: Sequence[np.ndarray],
        steps: int,
        shape: tuple[int, ...],
        delays: Sequence[int] = (0,),
        clock: int = 0,
    ) -> None:
        self.steps, self.shape, self._delays = steps, shape, np.array(delays, np.int64)
        self.channels, self._clock = (math.prod(shape) - clock) // len(delays), clock
        self.spikes = np.concatenate([np.empty(0, np.uint32), *trains])
        self.counts = np.array([len(train) for train in trains], np.int64)
        self._stops = np.cumsum(self.counts)

    @classmethod
    def encoded_by(cls, encoder: Encoder, trains: Sequence[np.ndarray]) -> Self:
        added = (encoder.delays, encoder.clock) if isinstance(encoder, DelayingEncoder) else ()
        return cls(trains, encoder.steps, encoder.input_shape, *added)

    def pack(self, indices: np.ndarray) -> PackedSpikes:
        return self.pack_retimed(indices, Retiming(), np.zeros(len(indices), np.uint64))

    def pack_retimed(
        self, indices: np.ndarray, retiming: Retiming, seeds: np.ndarray
    ) -> PackedSpikes:
        """Pack the trains at `indices`, each stretched and moved according to its seed."""
        inputs = math.prod(self.shape)
        bits = np.empty((len(indices), self.steps, words_for(inputs)), np.uint64)
        stops = self._stops[indices]
        spans = np.column_stack([stops - self.counts[indices], stops])
        limits = float(retiming.stretch), retiming.shift, retiming.channel_shift
        layout = self.channels, self._delays

        def pack(start: int, stop: int) -> None:
            part, dropout = slice(start, stop), float(retiming.dropout)
            _pack(self.spikes, spans[part], seeds[part], *limits, dropout, *layout, bits[part])

        map_ranges(pack, len(indices))
        return with_clock(PackedSpikes(bits, self.shape), self._clock)


@compiled
def _pack(
    spikes: np.ndarray,
    spans: np.ndarray,
    seeds: np.ndarray,
    stretch: float,
    shift: int,
    channel_shift: int,
    dropout: float,
    channels: int,
    delays: np.ndarray,
    bits: np.ndarray,
) -> None:
    bits[:] = 0
    for sample in range(len(spans)):
        factor = 1 + stretch * random_signed(seeds[sample], 0)
        offset = math.floor((shift + 0.5) * random_signed(seeds[sample], 1) + 0.5)
        across = math.floor((channel_shift + 0.5) * random_signed(seeds[sample], 2) + 0.5)
        for k, spike in enumerate(spikes[spans[sample, 0] : spans[sample, 1]]):
            if dropout and abs(random_signed(seeds[sample], 3 + k)) < dropout:
                continue
            step = int((spike >> _CHANNEL_BITS) * factor + 0.5) + offset
            channel = int(spike & (2**_CHANNEL_BITS - 1)) + across
            if step < 0 or not 0 <= channel < channels:
                continue
            for copy in range(len(delays)):
                arrival, line = step + delays[copy], copy * channels + channel
                if arrival < bits.shape[1]:
                    bits[sample, arrival, line >> 6] |= np.uint64(1) << np.uint64(line & 63)
