"""One split of a data set, ready to give batches of spikes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from strsbp.encoding.base import Encoder
from strsbp.encoding.images.distortion import Distortion
from strsbp.encoding.images.poisson import WHITE, PoissonEncoder
from strsbp.encoding.randomness import Purpose, draw_seeds
from strsbp.encoding.settings import Settings
from strsbp.encoding.trains.frames import FrameEncoder, Variation
from strsbp.encoding.trains.sparse import Retiming, SparseTrains
from strsbp.packed import PackedSpikes

if TYPE_CHECKING:
    import torch

_FEATURE_FRAMES = 64


class SpikeSet(ABC):
    def __init__(self, names: Sequence[str], labels: np.ndarray) -> None:
        self.names, self.labels = names, labels

    def __len__(self) -> int:
        return len(self.labels)

    @abstractmethod
    def batch(self, indices: np.ndarray, draw: int | None = None) -> "PackedSpikes | torch.Tensor":
        """The spikes of the samples at `indices`.

        Without `draw`, they depend on each sample's content alone. With it (0 ≤ draw < 2⁶³), they
        are augmented and drawn afresh, as a function of the draw and the sample's index alone.
        """

    def labels_of(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """Those of that `batch`."""
        return self.labels[indices]

    @abstractmethod
    def spike_counts(self) -> np.ndarray:
        """How many spikes each sample has, or has on average, without delayed copies."""

    @abstractmethod
    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """What `batch` makes its spikes from, as float32 `[batch, time, channels]` or images."""


def spike_set(
    names: Sequence[str],
    labels: np.ndarray,
    values: Sequence[np.ndarray] | np.ndarray,
    encoder: Encoder,
    augmentation: Settings | None = None,
) -> SpikeSet:
    """Of the samples' encoded `values`."""
    varying: Any = augmentation or augmentation_for(encoder.name)()
    if isinstance(encoder, PoissonEncoder):
        return ImageSet(names, labels, np.asarray(values), encoder, varying)
    if isinstance(encoder, FrameEncoder):
        return FrameSet(names, labels, list(values), encoder, varying)
    return StoredSet(names, labels, SparseTrains.encoded_by(encoder, list(values)), varying)


def augmentation_for(encoder_name: str) -> type[Settings]:
    kinds: dict[str, type[Settings]] = {
        "poisson": Distortion,
        "mel": Variation,
        "population": Variation,
    }
    return kinds.get(encoder_name, Retiming)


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

    def batch(self, indices: np.ndarray, draw: int | None = None) -> PackedSpikes:
        indices = np.asarray(indices, np.int64)
        images = self._drawn(indices, draw)
        if draw is None:
            return self._encoder.encode(images)
        return self._encoder.encode(images, draw_seeds(draw, indices, Purpose.SPIKES))

    def spike_counts(self) -> np.ndarray:
        return self._encoder.expected_spikes(self.images)

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        return self._drawn(indices, draw) / np.float32(WHITE)

    def _drawn(self, indices: np.ndarray, draw: int | None) -> np.ndarray:
        images = self.images[indices]
        if draw is None:
            return images
        return self._distortion.apply(images, draw_seeds(draw, indices, Purpose.AUGMENTATION))


class FrameSet(SpikeSet):
    """Keeps spectrograms or signals, and makes their spikes for each batch."""

    def __init__(
        self,
        names: Sequence[str],
        labels: np.ndarray,
        frames: list[np.ndarray],
        encoder: FrameEncoder,
        variation: Variation,
    ) -> None:
        super().__init__(names, labels)
        self.frames, self._encoder, self._variation = frames, encoder, variation

    def batch(self, indices: np.ndarray, draw: int | None = None) -> PackedSpikes:
        return self._encoder.pack([self.frames[k] for k in indices], *self._drawn(indices, draw))

    def spike_counts(self) -> np.ndarray:
        still = Variation(), np.uint64(0)
        return np.array([self._encoder.rates(frames, *still).sum() for frames in self.frames])

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        variation, seeds = self._drawn(indices, draw)
        pairs = zip(indices, seeds, strict=True)
        return np.stack([self._encoder.features(self.frames[k], variation, s) for k, s in pairs])

    def _drawn(self, indices: np.ndarray, draw: int | None) -> tuple[Variation, np.ndarray]:
        if draw is None:
            return Variation(), np.zeros(len(indices), np.uint64)
        return self._variation, draw_seeds(
            draw, np.asarray(indices, np.int64), Purpose.AUGMENTATION
        )


class StoredSet(SpikeSet):
    """Keeps spike lists, at four bytes a spike."""

    def __init__(
        self, names: Sequence[str], labels: np.ndarray, trains: SparseTrains, retiming: Retiming
    ) -> None:
        super().__init__(names, labels)
        self.trains, self._retiming = trains, retiming

    def batch(self, indices: np.ndarray, draw: int | None = None) -> PackedSpikes:
        indices = np.asarray(indices, np.int64)
        if draw is None:
            return self.trains.pack(indices)
        seeds = draw_seeds(draw, indices, Purpose.AUGMENTATION)
        return self.trains.pack_retimed(indices, self._retiming, seeds)

    def spike_counts(self) -> np.ndarray:
        return self.trains.counts

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """Only spikes are kept, so these are their rates over a few steps at a time."""
        trains = self.trains
        raster = self.batch(indices, draw).to_dense().reshape(len(indices), trains.steps, -1)
        width = max(trains.steps // _FEATURE_FRAMES, 1)
        starts = np.arange(0, trains.steps, width)
        return np.add.reduceat(raster[..., : trains.channels], starts, 1, np.float32) / width


class CopiedSet(SpikeSet):
    """A set whose samples have several copies, one of which each training draw takes.

    `copies` holds all the originals, then all the first copies, and so on.
    """

    def __init__(self, copies: SpikeSet, originals: int) -> None:
        super().__init__(copies.names[:originals], copies.labels[:originals])
        self._copies = copies

    def batch(self, indices: np.ndarray, draw: int | None = None) -> "PackedSpikes | torch.Tensor":
        return self._copies.batch(self._drawn(indices, draw), draw)

    def spike_counts(self) -> np.ndarray:
        return self._copies.spike_counts()[: len(self)]

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        return self._copies.features(self._drawn(indices, draw), draw)

    def _drawn(self, indices: np.ndarray, draw: int | None) -> np.ndarray:
        indices = np.asarray(indices, np.int64)
        if draw is None:
            return indices
        chosen = draw_seeds(draw, indices, Purpose.COPY) % np.uint64(len(self._copies) // len(self))
        return indices + len(self) * chosen.astype(np.int64)


class FeatureSet(SpikeSet):
    """Another set, whose batches are its features: what a non-spiking baseline trains on."""

    def __init__(self, source: SpikeSet) -> None:
        super().__init__(source.names, source.labels)
        self.source = source

    def labels_of(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        return self.source.labels_of(indices, draw)

    def batch(self, indices: np.ndarray, draw: int | None = None) -> "torch.Tensor":
        import torch

        return torch.from_numpy(self.features(indices, draw))

    def spike_counts(self) -> np.ndarray:
        return self.source.spike_counts()

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        return self.source.features(np.asarray(indices, np.int64), draw)
