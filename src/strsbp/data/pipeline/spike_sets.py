"""One split of a data set, ready to give batches of spikes."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from strsbp.encoding.base import Store
from strsbp.encoding.randomness import Purpose, draw_seeds
from strsbp.tasks.base import Task


class SpikeSet:
    """`store` may hold further copies of the samples, one whole set after the other. Each training
    draw then takes one copy of a sample. `Store` says what a `draw` is."""

    def __init__(self, names: Sequence[str], labels: np.ndarray, store: Store, copies: int = 1):
        self.names, self.labels, self.store, self._copies = names, labels, store, copies
        self.gives_features = False
        # Of each thing that is `scored`: its "recording", and its "speaker" if the data names them.
        self.groups: dict[str, Sequence[str]] = {"recording": names}

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def scored(self) -> int:
        """How many things a score is taken of."""
        return len(self)

    def batch(self, indices: np.ndarray, draw: int | None = None) -> Any:
        """The store's `Batch`, or a tensor if it `gives_features`."""
        if not self.gives_features:
            return self.store.batch(self._stored(indices, draw), draw)
        import torch

        return torch.from_numpy(self.features(indices, draw))

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        return self.store.features(self._stored(indices, draw), draw)

    def labels_of(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """Those of that `batch`."""
        return self.labels[indices]

    def all_labels(self) -> np.ndarray:
        return self.labels

    def typical_labels(self) -> np.ndarray:
        """Enough of them to derive defaults from."""
        return self.labels

    def spike_counts(self) -> np.ndarray:
        return self.store.spike_counts()[: len(self)]

    def as_features(self) -> Self:
        """What a non-spiking baseline trains on."""
        features = copy(self)
        features.gives_features = True
        return features

    def for_task(self, task: Task, own: Task) -> Self:
        """With the labels as `task` has them, where they were encoded by `own`."""
        same = copy(self)
        same.labels = task.encoded(own.decoded(self.labels))
        return same

    def _stored(self, indices: np.ndarray, draw: int | None) -> np.ndarray:
        indices = np.asarray(indices, np.int64)
        if draw is None or self._copies == 1:
            return indices
        chosen = draw_seeds(draw, indices, Purpose.COPY) % np.uint64(self._copies)
        return indices + len(self) * chosen.astype(np.int64)
