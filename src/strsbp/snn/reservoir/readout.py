"""A reservoir's readout. Nothing here needs torch."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from strsbp.kernels.numba import taps
from strsbp.snn.reservoir.bank import burst_lengths, window_edges

_LARGEST_FACTOR = 255


@dataclass(frozen=True, eq=False)
class LinearReadout:
    """outputs = weight·(measures − means) + bias.

    With the means apart, rounding a weight does not shift the outputs.
    """

    weight: np.ndarray  # `[outputs, windows + 1, thresholds, resonators]`
    means: np.ndarray  # Of the training set's measures.
    bias: np.ndarray

    def __post_init__(self) -> None:
        if self.weight.shape != (*self.bias.shape, *self.means.shape) or self.means.ndim != 3:
            raise ValueError("its readout's weights do not fit together")

    @property
    def windows(self) -> int:
        return len(self.means) - 1

    def outputs(self, measures: np.ndarray) -> np.ndarray:
        weight = np.ascontiguousarray(self.weight, np.float32).reshape(len(self.bias), -1)
        centred = np.subtract(measures, self.means, dtype=np.float32).reshape(len(measures), -1)
        return taps.weighted_sums(centred, weight) + self.bias

    def running_outputs(self, spikes: np.ndarray) -> np.ndarray:
        """After each step of one sample's `[time, neurons]`. Only the last is an answer."""
        weight = self.weight.reshape(*self.weight.shape[:2], -1)
        added = np.empty((len(spikes), len(weight)))
        edges = window_edges(len(spikes), self.windows)
        for window, steps in enumerate(map(slice, edges, edges[1:])):
            added[steps] = spikes[steps] @ weight[:, window].T
        onsets = np.diff(spikes, axis=0, prepend=False) & spikes
        lengths = burst_lengths(*(each.cumsum(0, dtype=np.float32) for each in (spikes, onsets)))
        return self.outputs(0 * self.means[None]) + added.cumsum(0) + lengths @ weight[:, -1].T

    def in_levels(self, largest: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The weights as whole levels up to `largest`, times a whole factor for each measure,
        times one step. Measures differ a hundredfold in spread, and so do their weights."""
        tops = np.abs(self.weight).max(0).astype(np.float64)
        step = float(tops.max() or 1) / (largest * _LARGEST_FACTOR)
        factors = np.ceil(tops / (largest * step) - 1e-4).clip(1, _LARGEST_FACTOR)
        return np.rint(self.weight / (factors * step)).clip(-largest, largest), factors, step

    def rounded(self, largest: int) -> Self:
        levels, factors, step = self.in_levels(largest)
        return replace(self, weight=(levels * factors * step).astype(np.float32))
