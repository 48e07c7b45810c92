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
from strsbp.snn.passes.simulation import WeightGradients
from strsbp.snn.readout import decide, highest


@dataclass(frozen=True)
class Activity:
    counts: Tensor  # The readout's, `[batch, classes]`: the one value that carries a gradient.
    trains: Sequence[Spikes]  # The input's, and then each spiking layer's.
    integrated: bool = False  # Then the readout has no train, and `counts` holds its logits.

    def predictions(self) -> Tensor:
        """Each sample's class, or each step's under a leaky readout; -1 where undecided."""
        if self.integrated:
            return highest(self.counts)
        return decide(self.trains[-1].counts, self.trains[-1].last_spike_times())


class Rule(ABC):
    """It sees the spiking layers only. Under an integrating readout, the last is a hidden one."""

    name: ClassVar[str]
    uses_backend: ClassVar[bool] = False  # Then threads may each call `gradients` on a share.

    def adopt(self, layers: Sequence[Layer]) -> None:  # noqa: B027
        """Called once by a new network. A rule may refuse its layers, or freeze some."""

    @abstractmethod
    def run(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> Activity:
        """Simulate, and return counts whose backward pass is this rule."""

    def gradients(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
        error_of: Callable[[Tensor], Tensor],
    ) -> tuple[Spikes, WeightGradients]:
        """The last layer's trains, and the gradients of `weights_of(circuits)`.

        `error_of` gives ∂E/∂counts from the counts. This is called under `no_grad`.
        """
        with torch.enable_grad():
            activity = self.run(backend, circuits, spikes)
        weights = [w if w is not None and w.requires_grad else None for w in weights_of(circuits)]
        trained, error = [w for w in weights if w is not None], error_of(activity.counts)
        found = iter(torch.autograd.grad(activity.counts, trained, error, allow_unused=True))
        return activity.trains[-1], [None if weight is None else next(found) for weight in weights]

    def set_gradients(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
        error_of: Callable[[Tensor], Tensor],
    ) -> Spikes:
        """`gradients`, put into each weight's `.grad`."""
        last, gradients = self.gradients(backend, circuits, spikes, error_of)
        assign(weights_of(circuits), gradients)
        return last


def weights_of(circuits: Sequence[Circuit]) -> list[Tensor | None]:
    """W and U of each layer in turn."""
    return [
        weight
        for circuit in circuits
        for weight in (circuit.weight, circuit.recurrence.weight if circuit.recurrence else None)
    ]


def assign(weights: Sequence[Tensor | None], gradients: WeightGradients) -> None:
    for weight, gradient in zip(weights, gradients, strict=True):
        if weight is not None and gradient is not None:
            weight.grad = gradient
