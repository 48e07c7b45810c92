"""The backward pass that ST-RSBP and HM2-BP share: one visit a layer, none a time step."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Trains
from strsbp.packed import PackedSpikes
from strsbp.snn.precision import without_autocast
from strsbp.snn.rules.base import Activity, Rule, simulate

# ∂e/∂(input count) where either side is silent, so that silent neurons pass error on.
SILENT_SLOPE = 0.5
STAND_IN_SPIKES = 35


class Visit(NamedTuple):
    """One layer on the way back, and which of its gradients are wanted."""

    backend: AnyBackend
    circuit: Circuit
    inputs: Trains
    own: Trains
    is_readout: bool
    for_weight: bool
    for_recurrent: bool
    for_inputs: bool

    def spsp_products(self, z: Tensor) -> tuple[Tensor | None, Tensor | None]:
        """∂E/∂W_ij = Σ_batch z_i·e_ij, and ∂E/∂n_j = Σ_i z_i·W_ij·r_ij."""
        wanted = {"for_weight": self.for_weight, "for_inputs": self.for_inputs}
        weight, active = self.backend.spsp_products(
            self.circuit, self.inputs, self.own, z, **wanted
        )
        if active is None:
            return weight, None
        # r_ij is e_ij/n_j, but `SILENT_SLOPE` where n_j = 0 or neuron i is silent (and e_ij = 0).
        n, passed = self.inputs.counts, SILENT_SLOPE * z
        both = torch.cat([passed, passed.masked_fill(self.own.counts.bool(), 0)])
        by_all, by_silent = self.circuit.map.transpose(both, self.circuit.weight).chunk(2)
        return weight, torch.where(n.bool(), by_silent.addcdiv(active, n), by_all)


class Gradients(NamedTuple):
    weight: Tensor | None
    recurrent: Tensor | None
    input_counts: Tensor | None


class SpikeTrainRule(Rule):
    @abstractmethod
    def layer_gradients(self, layer: Visit, g: Tensor) -> Gradients:
        """Take g = ∂E/∂(the layer's spike counts) back through the layer."""

    def run(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> Activity:
        with torch.no_grad():
            trains = simulate(backend, circuits, spikes)
        weights = [
            weight
            for circuit in circuits
            for weight in (circuit.weight, circuit.recurrence and circuit.recurrence.weight)
        ]
        return Activity(_Counts.apply((self, backend, circuits, trains), *weights), trains)

    def backward(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        trains: Sequence[Trains],
        g: Tensor,
        wanted: Sequence[bool],
    ) -> list[Tensor | None]:
        """The gradients of W and U of each layer in turn, where `wanted` says so."""
        gradients: list[Tensor | None] = [None] * len(wanted)
        trains = [*trains[:-1], _with_stand_ins(circuits[-1], trains[-1], g)]
        for k in reversed(range(len(circuits))):
            flags = wanted[2 * k], wanted[2 * k + 1], any(wanted[: 2 * k])
            is_readout = k == len(circuits) - 1
            layer = Visit(backend, circuits[k], trains[k], trains[k + 1], is_readout, *flags)
            gradients[2 * k], gradients[2 * k + 1], below = self.layer_gradients(layer, g)
            if below is None:
                break
            g = below
        return gradients


def _with_stand_ins(circuit: Circuit, readout: Trains, g: Tensor) -> Trains:
    """A silent readout neuron has e = 0 and could never learn to fire, so lend it spikes."""
    stuck = (readout.counts == 0) & (g < 0)
    if stuck.is_cpu and not stuck.any():  # On a GPU, asking would wait for the device.
        return readout
    period = max(readout.steps // STAND_IN_SPIKES, circuit.neuron.refractory + 1)
    return readout.with_regular_spikes(stuck, period)


class _Counts(torch.autograd.Function):
    """The whole network as one node of the autograd graph."""

    @staticmethod
    def forward(context: Any, simulated: Any, *weights: Tensor | None) -> Tensor:
        context.simulated = simulated
        context.save_for_backward(*weights)
        *_, trains = simulated
        return trains[-1].counts.clone()

    @staticmethod
    @once_differentiable
    def backward(context: Any, g: Tensor) -> tuple[Tensor | None, ...]:
        rule, backend, circuits, trains = context.simulated
        weights = context.saved_tensors  # Raises if they changed since the forward pass.
        wanted = context.needs_input_grad[1:]
        if g.is_cpu and not g.any():
            pairs = zip(weights, wanted, strict=True)
            return None, *(torch.zeros_like(weight) if want else None for weight, want in pairs)
        with without_autocast(g.device):
            return None, *rule.backward(backend, circuits, trains, g, wanted)
