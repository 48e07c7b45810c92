"""What every readout offers. Its weights live in the network's last layer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

from strsbp.c_source import Source
from strsbp.errors import InputError
from strsbp.registry import Registry
from strsbp.snn.activity import Activity, highest

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.kernels.circuit import Circuit
    from strsbp.kernels.interface import AnyBackend, Trains
    from strsbp.packed import PackedSpikes

READOUTS: Registry[Readout] = Registry("readout", "strsbp.snn.readouts")


class Readout:
    """Turns the last hidden layer's spike counts into logits or numbers.

    A new one needs a `name` and `outputs`. Everything else has a default.
    """

    registry = READOUTS
    name: ClassVar[str]
    is_spiking: ClassVar[bool] = False  # Then the rule trains it as one more layer of neurons.
    is_along_time: ClassVar[bool] = False  # Then it answers at every step.
    rules: ClassVar[tuple[str, ...]] = ()  # The only ones that can train it, if not all can.
    temperature: ClassVar[float] = 1  # The default of `loss.temperature`.
    # The weights start at 0, and the hidden layers learn through them. Much more silences those.
    lr_factor: ClassVar[float] = 1.5
    # For predicting without torch: from weights, counts and steps to the outputs, as arrays.
    frozen: ClassVar[Any] = None
    decide: ClassVar[Any] = staticmethod(highest)  # From outputs to classes. None counts spikes.

    def __init__(self, layer: Any) -> None:
        self.layer = layer

    def build(self) -> None:
        """Set up a new layer, whose `weight` is `[classes, inputs]`. It may get more parameters."""
        self.layer.weight.data.zero_()

    def outputs(self, counts: Tensor, steps: int) -> Tensor:
        """From `[..., inputs]` to `[..., classes]`, in plain torch."""
        raise NotImplementedError

    def parameters(self) -> list[Tensor]:
        """Those that the rule does not train."""
        return list(self.layer.parameters())

    def forward(self, backend: AnyBackend, last: Trains) -> Tensor:
        """The outputs, from the last spiking layer's trains and without autograd."""
        return self.outputs(last.counts, last.steps)

    def backward(
        self, backend: AnyBackend, last: Trains, error: Tensor
    ) -> tuple[Sequence[Tensor | None], Tensor]:
        """From ∂E/∂outputs to the gradients of `parameters`, and the error of `last`."""
        import torch

        from strsbp.snn.passes.traced import by_autograd

        with torch.enable_grad():
            counts = last.counts.detach().requires_grad_()
            outputs, parameters = self.outputs(counts, last.steps), self.parameters()
            *own, passed = by_autograd([*parameters, counts], outputs, error)
        assert passed is not None
        return own, passed

    def run(
        self,
        rule: Any,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
    ) -> Activity:
        """The whole network's, under autograd."""
        hidden = rule.activity(backend, circuits, spikes)
        outputs = self.outputs(hidden.outputs, hidden.trains[-1].steps)
        return Activity(outputs, hidden.trains, self.decide)

    @property
    def traces(self) -> int:
        """How many numbers it carries from one chunk of a stream to the next."""
        return 0

    def step(self, backend: AnyBackend, fired: Tensor, state: Any) -> tuple[Tensor, Any]:
        """Each step's outputs, from a chunk of the last spiking layer's spikes; and `state`."""
        return self.outputs(fired.to(self.layer.circuit().weight.dtype), 1), state

    def running_outputs(self, fired: Tensor) -> Tensor:
        """What it holds after each step of those `[batch, time, neurons]` spikes."""
        weight = self.layer.weight
        outputs = weight.new_empty(*fired.shape[:2], self.layer.plan.neurons)
        for own, train in zip(outputs, fired, strict=True):
            own[:] = self.outputs(train.to(weight.device).cumsum(0).float(), len(train)).detach()
        return outputs.cpu()

    def running_decisions(self, fired: Tensor) -> Tensor:
        """No spike depends on later input, so these are the decisions on each shorter sample."""
        return Activity(self.running_outputs(fired), [], self.decide).predictions()

    def rescale(self, factor: float) -> None:
        """The layer's weights were divided by `factor`. Give the same outputs as before."""
        self.layer.weight.mul_(factor)

    def nir_nodes(
        self, nir: ModuleType, steps: int, dt: float, portable: bool, is_whole: bool
    ) -> dict[str, Any]:
        """Those that follow or replace `readout_weights`. `is_whole`: its weights are integers."""
        raise InputError(f"This network has no NIR graph: its readout is {self.name}.")

    def add_to_c(self, source: Source, steps: int, unit_for: Callable[[float], int]) -> None:
        """`unit_for` gives the fixed-point unit in which the sum of so many steps' input fits."""
        raise InputError(f"model.readout={self.name} cannot be exported as C.")
