"""A data set in its three splits, ready to give spikes."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.encoding.base import Encoder
from strsbp.tasks.base import Task


class Measurements(NamedTuple):
    """What encoding found. All three are empty for images that came as one array."""

    seconds: np.ndarray
    cropped: int
    clipped: int


@dataclass(frozen=True)
class PreparedData:
    name: str
    sizes: str  # Of the three sets, in words.
    task: Task
    encoder: Encoder
    train: SpikeSet
    val: SpikeSet
    test: SpikeSet
    fingerprint: str  # Of content, labels and splits. Paths and the encoder play no part.
    notes: list[str]  # Worth printing at the start of a run.
    warnings: list[str]  # Reasons to doubt a score on it.
    description: dict[str, Any]  # JSON primitives, for the run's record.
    measurements: Measurements
    train_sources: list[Any]  # The file or the array behind each training sample.
    test_sources: list[Any]
    chosen: dict[str, dict[str, Any]]  # The values of the config's three nodes, as they were used.
    idle: dict[str, str]  # The settings that cannot act on this data, and why.
    sample_weights: np.ndarray | None = None  # A user's, for each training sample.

    @property
    def class_names(self) -> list[str]:
        """Or those of the targets."""
        return self.task.names

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.encoder.input_shape

    @property
    def steps(self) -> int:
        return self.encoder.steps

    def as_features(self) -> "PreparedData":
        train, val, test = (each.as_features() for each in (self.train, self.val, self.test))
        return replace(self, train=train, val=val, test=test)
