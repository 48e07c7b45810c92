"""Both passes of a network whose leaky readout answers at every step."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend
from strsbp.packed import PackedSpikes
from strsbp.parallel import map_each, map_ranges
from strsbp.snn.layers import Leaky
from strsbp.snn.passes.simulation import (
    Share,
    WeightGradients,
    joined,
    joined_spikes,
    simulate,
    simulate_share,
    summed,
)
from strsbp.snn.passes.training_step import ErrorOf
from strsbp.snn.rules import PerSpike
from strsbp.snn.rules.base import Activity, assign, weights_of
from strsbp.snn.rules.spike_train_level import at_every_step


class AlongTime(NamedTuple):
    rule: PerSpike
    backend: AnyBackend
    circuits: Sequence[Circuit]
    readout: Leaky

    @property
    def weights(self) -> list[Tensor | None]:
        return [self.readout.weight, self.readout.bias, *weights_of(self.circuits)]

    def run(self, spikes: Tensor | PackedSpikes) -> Activity:
        with torch.no_grad():
            shares = simulate(self.backend, self.circuits, spikes)
        given = spikes if isinstance(spikes, Tensor) and spikes.requires_grad else None
        return Activity(_Outputs.apply((self, shares), *self.weights, given), joined(shares), True)

    def set_gradients(self, spikes: Tensor | PackedSpikes, error_of: ErrorOf) -> Activity:
        """A `GradientSetter`."""
        weights = self.weights
        wanted = [weight is not None and weight.requires_grad for weight in weights]

        @torch.no_grad()  # Each thread has its own mode.
        def carry(start: int, stop: int) -> tuple[Tensor, Any, WeightGradients]:
            share = simulate_share(
                self.backend, self.circuits, spikes[start:stop], slice(start, stop)
            )
            outputs = self.outputs(share)
            return (
                outputs,
                share.trains[-1],
                self.backward(share, error_of(outputs, share.samples), wanted),
            )

        is_shared = self.backend.single_threaded
        shares = map_ranges(carry, len(spikes)) if is_shared else [carry(0, len(spikes))]
        outputs, lasts, gradients = zip(*shares, strict=True)
        assign(weights, summed(gradients))
        return Activity(torch.cat(outputs), [joined_spikes(lasts)], integrated=True)

    @torch.no_grad()
    def outputs(self, share: Share) -> Tensor:
        last, decays = share.trains[-1], self.readout.decays
        at_rest = decays.new_zeros(len(last.counts), len(decays))
        return self.readout.outputs(
            self.backend.leaky_traces(self.readout.circuit(), last, decays, at_rest)
        )

    @torch.no_grad()
    def backward(self, share: Share, error: Tensor, wanted: Sequence[bool]) -> WeightGradients:
        """Of `weights`, given ∂E/∂outputs."""
        readout = self.readout
        given = share.trains[-1], readout.decays, readout.errors_of_traces(error)
        of_weight, passed = self.backend.leaky_products(readout.circuit(), *given)
        hidden = self.rule.backward(
            self.backend, self.circuits, share, torch.as_tensor(passed), wanted[2:]
        )
        return [of_weight, error.sum((0, 1)), *hidden]


class _Outputs(torch.autograd.Function):
    """The whole network as one node of the autograd graph. The last of `weights` is the input."""

    @staticmethod
    def forward(context: Any, simulated: Any, *weights: Tensor | None) -> Tensor:
        passes, shares = context.simulated = simulated
        context.save_for_backward(*weights)
        return torch.cat(map_each(passes.outputs, shares))

    @staticmethod
    @once_differentiable
    def backward(context: Any, g: Tensor) -> tuple[Tensor | None, ...]:
        (passes, shares), wanted = context.simulated, context.needs_input_grad[1:]
        by_share = map_each(lambda share: passes.backward(share, g[share.samples], wanted), shares)
        of_input = at_every_step(
            context.saved_tensors[-1], [each.pop() for each in by_share], shares
        )
        return None, *summed(by_share), of_input
