"""Rate coding: from step 1 on, a pixel fires with probability (value / 255) · peak rate."""

import math
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt

from strsbp.compiled import compiled
from strsbp.encoding.base import Encoder
from strsbp.encoding.randomness import content_seeds, random_bits
from strsbp.packed import PackedSpikes, words_for
from strsbp.parallel import map_ranges

WHITE = 255
_TABLE_BITS = 12


def _exponential_table() -> np.ndarray:
    """The mean of each of 4,096 equally likely slices of the exponential distribution."""
    edges = np.linspace(0, 1, 2**_TABLE_BITS + 1)
    integral = edges - edges * np.log(np.maximum(edges, 1e-300))
    return (np.diff(integral) * 2**_TABLE_BITS).astype(np.float32)


# A look-up costs a fraction of a logarithm, and there is one for every spike.
_EXPONENTIAL = _exponential_table()


class PoissonEncoder(Encoder):
    """Encodes uint8 images `[batch, *shape]`.

    `max_value` is white in the data set's own arrays (16 for `digits`), for reading more of them.
    Training draws, which are those with seeds, stop after `train_steps`.
    """

    name: Literal["poisson"] = "poisson"
    peak_rate: float = Field(gt=0, le=1)
    shape: tuple[PositiveInt, PositiveInt, PositiveInt]
    max_value: PositiveInt = WHITE
    train_steps: PositiveInt | None = None
    levels: tuple[float, float] | None = None  # Black and white in files of more than 8 bits.
    ink: bool = False  # Of dark ink on a transparent ground, the opacity is the brightness.

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.shape

    @property
    def steps_in_training(self) -> int:
        return min(self.train_steps or self.steps, self.steps)

    def encode(self, images: np.ndarray, seeds: np.ndarray | None = None) -> PackedSpikes:
        """Draw each image from its uint64 seed or, without seeds, from its content."""
        pixels = np.ascontiguousarray(images).reshape(len(images), math.prod(self.shape))
        steps = self.steps if seeds is None else self.steps_in_training
        bits = np.empty((len(pixels), steps, words_for(pixels.shape[1])), np.uint64)
        with np.errstate(divide="ignore"):
            gap_scales = (-1 / np.log1p(-self._rates())).astype(np.float32)

        def draw(start: int, stop: int) -> None:
            rows = pixels[start:stop]
            row_seeds = content_seeds(rows) if seeds is None else seeds[start:stop]
            _draw_gaps(rows, row_seeds, gap_scales, bits[start:stop])

        map_ranges(draw, len(pixels))
        return PackedSpikes(bits, self.shape)

    def expected_spikes(self, images: np.ndarray) -> np.ndarray:
        """The mean number of spikes that each image gives."""
        return images.sum(axis=(1, 2, 3)) * (self.peak_rate / WHITE * (self.steps - 1))

    def _rates(self) -> np.ndarray:
        return np.linspace(0, self.peak_rate, WHITE + 1)


@compiled
def _draw_gaps(
    pixels: np.ndarray, seeds: np.ndarray, gap_scales: np.ndarray, bits: np.ndarray
) -> None:
    """The gap between spikes is geometric: 1 + ⌊E / −ln(1 − p)⌋ for an exponential E."""
    steps = bits.shape[1]
    for sample in range(len(pixels)):
        train, seed, drawn = bits[sample], seeds[sample], 0
        train[:] = 0
        for pixel in range(pixels.shape[1]):
            value = pixels[sample, pixel]
            if value == 0:
                continue
            scale = min(gap_scales[value], np.float32(1e15))  # Keeps a gap within an integer.
            word, bit = np.uint64(pixel >> 6), np.uint64(1) << np.uint64(pixel & 63)
            step = 0
            while True:
                entry = random_bits(seed, drawn) >> np.uint64(64 - _TABLE_BITS)
                drawn += 1
                step += 1 + int(_EXPONENTIAL[entry] * scale)
                if step >= steps:
                    break
                train[np.uint64(step), word] |= bit
