"""Spike trains at one bit a slot: how encoders hand a batch to a network."""

import math
from dataclasses import dataclass

import numpy as np

WORD_BITS = 64


def words_for(neurons: int) -> int:
    return -(-neurons // WORD_BITS)


@dataclass(frozen=True)
class PackedSpikes:
    """A batch of spike trains from neurons laid out as `shape`.

    `bits` is uint64 `[batch, time, words]`. Neuron n of the flattened shape is bit `n % 64` of
    word `n // 64`, and the bits past the last neuron are 0.
    """

    bits: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def from_dense(cls, spikes: np.ndarray) -> "PackedSpikes":
        """Pack a boolean `[batch, time, *shape]` array."""
        batch, steps, *shape = spikes.shape
        neurons = math.prod(shape)
        packed = np.packbits(spikes.reshape(batch, steps, neurons), axis=-1, bitorder="little")
        padded = np.zeros((batch, steps, words_for(neurons) * 8), np.uint8)
        padded[..., : packed.shape[-1]] = packed
        return cls(padded.view(np.uint64), tuple(shape))

    @property
    def neurons(self) -> int:
        return math.prod(self.shape)

    def to_dense(self) -> np.ndarray:
        """The boolean `[batch, time, *shape]` array."""
        flat = np.unpackbits(self.bits.view(np.uint8), -1, count=self.neurons, bitorder="little")
        return flat.view(bool).reshape(*self.bits.shape[:2], *self.shape)

    def __len__(self) -> int:
        return len(self.bits)

    def __getitem__(self, samples: slice) -> "PackedSpikes":
        return PackedSpikes(self.bits[samples], self.shape)
