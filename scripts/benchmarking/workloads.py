"""What is measured: real data, and the same shapes for us and the peers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from strsbp.cli.composition import compose
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.packed import PackedSpikes
from strsbp.snn.notation import Plan, plan_layers
from strsbp.training.settings import Settings, read_settings
from strsbp.training.setup.completion import complete


@dataclass(frozen=True)
class Workload:
    dataset: str
    model: str
    first_epochs: tuple[str, ...]  # Overrides that cut a real run down to its beginning.
    peer_batches: tuple[int, ...]  # With 1, both sides are also compared at batch 1.
    compiled_steps: int = 10

    def overrides(self, *more: str) -> list[str]:
        chosen = [f"dataset={self.dataset}", f"model={self.model}", *self.first_epochs, *more]
        return list({override.partition("=")[0]: override for override in chosen}.values())

    @cached_property
    def _completed(self) -> tuple[dict[str, Any], PreparedData]:
        return complete(compose(self.overrides()))

    @property
    def settings(self) -> Settings:
        return read_settings(self._completed[0])

    @property
    def data(self) -> PreparedData:
        return self._completed[1]

    @property
    def plans(self) -> list[Plan]:
        return plan_layers(self.model, self.data.input_shape, len(self.data.class_names))

    @property
    def resonates(self) -> bool:
        return self.settings.neuron.name == "resonator"

    @property
    def integrates(self) -> bool:
        return self.settings.model.readout == "integrator"

    def batch(self, size: int) -> tuple[torch.Tensor, torch.Tensor]:
        indices = np.random.default_rng(0).permutation(len(self.data.train))[:size]
        return time_first(self.data.train.batch(indices)), torch.tensor(
            self.data.train.labels[indices]
        )


def time_first(spikes: PackedSpikes | torch.Tensor) -> torch.Tensor:
    """As the peers take them: float `[time, batch, ...]`."""
    dense = spikes.to_dense() if isinstance(spikes, PackedSpikes) else spikes
    return torch.as_tensor(dense).transpose(0, 1).contiguous().float()


def _subset(samples: int) -> tuple[str, ...]:
    return "epochs=1", f"dataset.max_train={samples}", "dataset.max_test=100"


_SHORT = "recipe=derived", "epochs=2", "encoder.steps=128", "encoder.step_seconds=0.01"
WORKLOADS = {
    workload.dataset: workload
    for workload in (
        Workload("arabic_commands", "256-256", _SHORT, (32, 128), compiled_steps=16),
        Workload("psmnist", "512-128", _subset(2560), (16, 32), compiled_steps=16),
        Workload("fsdd", "400-R400-400", ("epochs=1",), (1, 32, 128)),
        Workload("fashion_mnist", "400-R400", _subset(2560), (32, 128)),
        Workload("mnist", "15C5-P2-40C5-P2-300", _subset(640), (4, 32)),
    )
}
