"""A reservoir's fixed neurons. Nothing here needs torch."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from strsbp.kernels.numba import taps
from strsbp.kernels.numba.lanes import LANES
from strsbp.kernels.numba.linear import Blocks, blocks_of
from strsbp.neurons.linear import Linear
from strsbp.packed import words_for
from strsbp.parallel import map_ranges

STATES = 2
_LONGEST_DELAY = 2**15


@dataclass(frozen=True, eq=False)
class Bank:
    """Each resonator takes i[t] = Σ weight·x[t − delay, channel] over its few taps.

    No spike changes its states, so it serves as one neuron for each of its thresholds.
    """

    inputs: int
    dynamics: np.ndarray  # A `Linear` neuron's table, whose own threshold is not used.
    thresholds: np.ndarray  # `[thresholds, resonators]`
    channels: np.ndarray  # This and the next two are `[resonators, taps]`.
    delays: np.ndarray
    weights: np.ndarray

    def __post_init__(self) -> None:
        """The compiled kernels trust these."""
        size, limits = self.size, ((self.channels, self.inputs), (self.delays, _LONGEST_DELAY))
        fits = self.dynamics.shape == (Linear.rows_for(STATES), size)
        fits &= self.thresholds.shape[1:] == (size,)
        fits &= self.channels.shape == self.delays.shape == self.weights.shape
        if not fits or not all(((each >= 0) & (each < end)).all() for each, end in limits):
            raise ValueError("its resonators and their taps do not fit together")

    @property
    def size(self) -> int:
        return len(self.weights)

    def only(self, kept: np.ndarray) -> Self:
        by_column = self.dynamics[:, kept], self.thresholds[:, kept]
        by_row = self.channels[kept], self.delays[kept], self.weights[kept]
        return type(self)(self.inputs, *by_column, *by_row)

    def measures(self, values: np.ndarray, windows: int) -> np.ndarray:
        """From `[batch, time, inputs]` to `[batch, windows + 1, thresholds, resonators]`.

        Those are the spikes in each equal window of time, and then the mean length of a burst,
        which is a run of steps with spikes.
        """
        values, edges = self._checked(values), window_edges(values.shape[1], windows)
        thresholds = np.zeros((len(self.thresholds), words_for(self.size) * LANES), np.float32)
        thresholds[:, : self.size] = self.thresholds
        counts = np.empty((len(values), windows + 1, *thresholds.shape), np.float32)
        bank = self._for_kernels
        map_ranges(
            lambda a, b: taps.count(*bank, values[a:b], thresholds, edges, counts[a:b]), len(values)
        )
        counts[:, -1] = burst_lengths(counts[:, :-1].sum(1), counts[:, -1])
        return counts[..., : self.size]

    def voltages(self, values: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """`[resonators, time]`. Each block of 64 is given the sample that `samples` has for it."""
        blocks = np.arange(words_for(self.size))
        samples = np.arange(len(values))[np.broadcast_to(samples, blocks.shape)]
        found = taps.voltages(*self._for_kernels, self._checked(values), samples, blocks)
        return found.swapaxes(1, 2).reshape(-1, values.shape[1])[: self.size]

    def spikes(self, values: np.ndarray) -> np.ndarray:
        """Boolean `[batch, time, thresholds, resonators]`."""
        voltages = (self.voltages(values, np.array(k)).T for k in range(len(values)))
        return np.stack([each[:, None] > self.thresholds for each in voltages])

    @cached_property
    def _for_kernels(self) -> tuple[Blocks, taps.Taps]:
        wiring = taps.taps_of(self.channels, self.delays, self.weights)
        return blocks_of(self.dynamics, resets=False), wiring

    def _checked(self, values: np.ndarray) -> np.ndarray:
        if values.shape[2:] != (self.inputs,):
            raise ValueError(f"The values must be [batch, time, {self.inputs}].")
        return np.require(values, np.float32, ["C", "W"])


def window_edges(steps: int, windows: int) -> np.ndarray:
    return np.arange(windows + 1) * steps // windows


def burst_lengths(spikes: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    return spikes / np.maximum(bursts, 1)
