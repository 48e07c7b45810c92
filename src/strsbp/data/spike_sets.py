"""One split of a data set, ready to give batches of spikes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from strsbp.encoding.distortion import Distortion
from strsbp.encoding.poisson import PoissonEncoder
from strsbp.encoding.randomness import Purpose, draw_seeds
from strsbp.encoding.sparse import Retiming, SparseTrains
from strsbp.packed import PackedSpikes

if TYPE_CHECKING:
    import torch


class SpikeSet(ABC):
    def __init__(self, names: Sequence[str], labels: np.ndarray) -> None:
        self.names, self.labels = names, labels

    def __len__(self) -> int:
        return len(self.labels)

    @abstractmethod
    def batch(
        self, indices: np.ndarray, draw: int | None = None, device: "torch.device | None" = None
    ) -> "PackedSpikes | torch.Tensor":
        """The spikes of the samples at `indices`.

        Without `draw`, they depend on each sample's content alone. With it (0 ≤ draw < 2⁶³), they
        are augmented and drawn afresh, as a function of the draw and the sample's index alone.
        Only a Poisson draw for a `device` other than the CPU comes as a boolean tensor.
        """

    @abstractmethod
    def spike_counts(self) -> np.ndarray:
        """How many spikes each sample has, or has on average, without delayed copies."""


class ImageSet(SpikeSet):
    """Keeps pixels, and draws their spikes for each batch."""

    def __init__(
        self,
        names: Sequence[str],
        labels: np.ndarray,
        images: np.ndarray,
        encoder: PoissonEncoder,
        distortion: Distortion,
    ) -> None:
        super().__init__(names, labels)
        self.images, self._encoder, self._distortion = images, encoder, distortion

    def batch(
        self, indices: np.ndarray, draw: int | None = None, device: "torch.device | None" = None
    ) -> "PackedSpikes | torch.Tensor":
        indices = np.asarray(indices, np.int64)
        images = self.images[indices]
        if draw is None:
            return self._encoder.encode(images)
        images = self._distortion.apply(images, draw_seeds(draw, indices, Purpose.AUGMENTATION))
        seeds = draw_seeds(draw, indices, Purpose.SPIKES)
        if device is None or device.type == "cpu":
            return self._encoder.encode(images, seeds)
        import torch

        return self._encoder.encode_with_torch(images, seeds, torch.Generator(device))

    def spike_counts(self) -> np.ndarray:
        return self._encoder.expected_spikes(self.images)


class StoredSet(SpikeSet):
    """Keeps spike lists, at four bytes a spike."""

    def __init__(
        self, names: Sequence[str], labels: np.ndarray, trains: SparseTrains, retiming: Retiming
    ) -> None:
        super().__init__(names, labels)
        self.trains, self._retiming = trains, retiming

    def batch(
        self, indices: np.ndarray, draw: int | None = None, device: "torch.device | None" = None
    ) -> PackedSpikes:
        indices = np.asarray(indices, np.int64)
        if draw is None:
            return self.trains.pack(indices)
        seeds = draw_seeds(draw, indices, Purpose.AUGMENTATION)
        return self.trains.pack_retimed(indices, self._retiming, seeds)

    def spike_counts(self) -> np.ndarray:
        return self.trains.counts
