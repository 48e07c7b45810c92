"""The LightningDataModule. It yields chunks of many batches, since a Lightning step costs more
than a training sample does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.packed import PackedSpikes

CHUNK_SAMPLES = 256
CHUNK_SLOTS = 2**27  # Long or wide samples come in smaller chunks.
_SLOTS_A_VALUE = 32  # A float32 takes as many bits.


class Chunk:
    """This process's share of consecutive batches. No dataclass: Lightning would copy that."""

    def __init__(
        self,
        spikes: PackedSpikes | Tensor,
        labels: Tensor,
        indices: Tensor,
        batches: list[tuple[slice, int]],
    ) -> None:
        self.spikes, self.labels, self.indices = spikes, labels, indices
        self.batches = batches  # For each: its samples here, and its size over all processes.


class Part:
    """This process's share of a set that is scored. As a loader, it gives itself in one step."""

    def __init__(self, places: range) -> None:
        self.places = places

    def __iter__(self) -> Iterator["Part"]:
        yield self

    def __len__(self) -> int:
        return 1


@dataclass(frozen=True)
class Chunks:
    samples: SpikeSet
    order: np.ndarray
    batch_size: int
    batches_a_chunk: int
    draw: int
    rank: int
    processes: int

    def __len__(self) -> int:
        return -(-len(self.order) // self._span)

    def __iter__(self) -> Iterator[Chunk]:
        stride = self.batch_size * self.processes
        for first in range(0, len(self.order), self._span):
            taken = self.order[first : first + self._span]
            batches, filled = [], 0
            for start in range(0, len(taken), stride):
                size = min(stride, len(taken) - start)
                share = len(range(self.rank, size, self.processes))
                batches.append((slice(filled, filled + share), size))
                filled += share
            indices = np.ascontiguousarray(taken[self.rank :: self.processes])
            # A last, small batch may leave this process nothing, and then any sample will do.
            spikes = self.samples.batch(indices if len(indices) else taken, self.draw)
            spikes = torch.from_numpy(spikes) if isinstance(spikes, np.ndarray) else spikes
            labels = torch.from_numpy(self.samples.labels_of(indices, self.draw))
            yield Chunk(spikes, labels, torch.from_numpy(indices), batches)

    @property
    def _span(self) -> int:
        return self.batch_size * self.processes * self.batches_a_chunk


class SpikeDataModule(LightningDataModule):
    """Order and random draws are functions of the seed and the epoch alone, so a resumed run and
    any number of processes see the same samples, and no sample is repeated as padding."""

    def __init__(
        self,
        data: PreparedData,
        seed: int,
        batch_size: int,
        watched: Sequence[SpikeSet] = (),
    ) -> None:
        super().__init__()
        self.data, self.seed, self.batch_size = data, seed, batch_size
        self.watched = watched  # Scored after each epoch.

    def train_dataloader(self) -> Chunks:
        assert self.trainer is not None
        data, epoch = self.data, self.trainer.current_epoch
        generator = np.random.default_rng([self.seed, epoch])
        draw, order = int(generator.integers(2**63)), generator.permutation(len(data.train))
        slots = data.steps * int(np.prod(data.input_shape))
        slots *= _SLOTS_A_VALUE if data.encoder.gives_values else 1
        batches = max(min(CHUNK_SAMPLES, CHUNK_SLOTS // slots) // self.batch_size, 1)
        place = self.trainer.global_rank, self.trainer.world_size
        return Chunks(data.train, order, self.batch_size, batches, draw, *place)

    def val_dataloader(self) -> list[Part]:
        assert self.trainer is not None
        rank, processes = self.trainer.global_rank, self.trainer.world_size
        return [Part(range(rank, each.scored, processes)) for each in self.watched]
