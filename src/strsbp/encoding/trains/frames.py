"""Encoders whose samples stay analogue, as frames, until a batch is made.

Augmentation can then act before the spikes exist. Each input has a rate from 0 to 1 at each step.
It adds that to its charge, and fires and loses 1 on reaching 1.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from strsbp.c_source import Source
from strsbp.compiled import compiled
from strsbp.encoding.base import Batch, Store
from strsbp.encoding.randomness import drawn
from strsbp.encoding.trains.delays import DelayingEncoder, with_clock
from strsbp.encoding.trains.sparse import Movement
from strsbp.packed import WORD_BITS, PackedSpikes, words_for
from strsbp.parallel import map_ranges

# Eight bytes of 0 or 1, times this, have those eight bits in their top byte.
_GATHER_BITS = np.uint64(0x0102040810204080)


class Variation(Movement):
    """Augmentation of frames. `level` changes their values, as each encoder describes."""

    level: float = Field(default=0, ge=0, le=1)


STILL = Variation()


class FrameEncoder(DelayingEncoder):
    augmentation: ClassVar[type[Variation]] = Variation

    @abstractmethod
    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """Float32 `[steps, channels]`: the sample as a non-spiking network would take it."""

    @abstractmethod
    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """Float32 `[steps, undelayed_channels]`."""

    def store(self, values: Sequence[np.ndarray], augmentation: Any = None) -> Store:
        return Frames(list(values), self, augmentation or STILL)

    def pack(
        self,
        samples: Sequence[np.ndarray],
        variation: Variation | None = None,
        seeds: np.ndarray | None = None,
    ) -> Batch:
        """The spikes of a batch, each sample varied according to its seed."""
        varying = variation or STILL
        own = np.zeros(len(samples), np.uint64) if seeds is None else seeds
        words = words_for(math.prod(self.input_shape))
        bits = np.zeros((len(samples), self.steps, words), np.uint64)
        self._fill(samples, varying, own, bits)
        return with_clock(PackedSpikes(bits, self.input_shape), self.clock)

    def add_rates_to_c(self, source: Source) -> None:
        source.keep("float", charges=self.undelayed_channels)
        source.include("rates")

    def first_charge(self) -> np.ndarray:
        return np.full(self.undelayed_channels, 0.5, np.float32)

    def _fill(
        self,
        samples: Sequence[np.ndarray],
        variation: Variation,
        seeds: np.ndarray,
        bits: np.ndarray,
    ) -> None:
        delays = np.array(self.delays, np.int64)

        def fill(start: int, stop: int) -> None:
            for k in range(start, stop):
                rates = self.rates(samples[k], variation, seeds[k])
                fire(rates, delays, self.first_charge(), bits[k])

        map_ranges(fill, len(bits))


class Frames(Store):
    """Keeps spectrograms or signals, and makes their spikes for each batch."""

    def __init__(self, frames: list[np.ndarray], encoder: FrameEncoder, variation: Variation):
        self.frames, self.encoder, self._variation = frames, encoder, variation

    def frames_at(self, indices: np.ndarray, draw: int | None) -> list[np.ndarray]:
        return [self.frames[k] for k in np.asarray(indices).tolist()]

    def batch(self, indices: np.ndarray, draw: int | None = None) -> Batch:
        variation, seeds = drawn(self._variation, indices, draw)
        return self.encoder.pack(self.frames_at(indices, draw), variation, seeds)

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        variation, seeds = drawn(self._variation, indices, draw)
        pairs = zip(self.frames_at(indices, draw), seeds, strict=True)
        return np.stack([self.encoder.features(frames, variation, seed) for frames, seed in pairs])

    def spike_counts(self) -> np.ndarray:
        return np.array([self.encoder.rates(f, STILL, np.uint64(0)).sum() for f in self.frames])


@compiled
def fire(rates: np.ndarray, delays: np.ndarray, charge: np.ndarray, bits: np.ndarray) -> None:
    """Add the spikes to `bits`, which may have room for delayed ones after the last step."""
    steps, channels = rates.shape
    words = -(-channels // WORD_BITS)
    fires = np.zeros(words * WORD_BITS, np.uint8)
    octets, last_word = fires.view(np.uint64), bits.shape[1] - 1
    for t in range(steps):
        rate = rates[t]
        for channel in range(channels):  # Without a branch, so that it runs in vectors.
            total = charge[channel] + rate[channel]
            fires[channel] = total >= 1
            charge[channel] = total - np.float32(total >= 1)
        for word in range(words):
            fired = np.uint64(0)
            for k in range(8):
                fired |= octets[8 * word + k] * _GATHER_BITS >> np.uint64(56) << np.uint64(8 * k)
            for copy in range(len(delays)):
                arrival = t + delays[copy]
                if arrival < len(bits):
                    place, lane = divmod(copy * channels + word * WORD_BITS, WORD_BITS)
                    bits[arrival, place] |= fired << np.uint64(lane)
                    beyond = fired >> np.uint64(1) >> np.uint64(WORD_BITS - 1 - lane)
                    bits[arrival, min(place + 1, last_word)] |= beyond
