"""What every learning rule is, and what a run of the network leaves behind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Spikes
from strsbp.packed import PackedSpikes
from strsbp.snn.layers import Layer
from strsbp.snn.readout import decide, highest


@dataclass(frozen=True)
class Activity:
    counts: Tensor  # The readout's, `[batch, classes]`: the one value that carries a gradient.
    trains: Sequence[Spikes]  # The input's, and then each spiking layer's.
    integrated: bool = False  # Then the readout has no train, and `counts` holds its logits.

    def predictions(self) -> Tensor:
        """Each sample's class, or -1 where it is undecided."""
        if self.integrated:
            return highest(self.counts)
        return decide(self.trains[-1].counts, self.trains[-1].last_spike_times())


class Rule(ABC):
    """It sees the spiking layers only. Under an integrating readout, the last is a hidden one."""

    name: ClassVar[str]

    def adopt(self, layers: Sequence[Layer]) -> None:  # noqa: B027
        """Called once by a new network. A rule may refuse its layers, or freeze some."""

    @abstractmethod
    def run(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> Activity:
        """Simulate, and return counts whose backward pass is this rule."""

    def set_gradients(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
        error_of: Callable[[Tensor], Tensor],
    ) -> Spikes:
        """The training loop's step, under `no_grad`: fill each empty `.grad`, or leave it for zero.

        `error_of` gives ∂E/∂counts from the counts. Returns the last layer's trains.
        """
        with torch.enable_grad():
            activity = self.run(backend, circuits, spikes)
        activity.counts.backward(error_of(activity.counts))
        return activity.trains[-1]
