"""The backward pass that ST-RSBP and HM2-BP share: one visit a layer, none a time step."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from strsbp.errors import InputError
from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AUTHORS_SILENT_SLOPE, AnyBackend, Array, Gradients, Trains
from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity
from strsbp.snn.layer import Layer
from strsbp.snn.passes.simulation import Simulation, WeightGradients, simulate
from strsbp.snn.passes.traced import Traced
from strsbp.snn.precision import full_precision
from strsbp.snn.readouts.base import Readout
from strsbp.snn.readouts.spiking import Spiking
from strsbp.snn.rules.base import Backward, Rule, weights_of, without_costs

STAND_IN_SPIKES = 35
_EACH = 4  # The length of `Circuit.trained`.


class _EachSpike(Spiking):
    def forward(self, backend: AnyBackend, last: Trains) -> Tensor:
        return last.to_dense().to(last.counts)


# Readouts whose outputs are the last layer's counts, and its spikes.
_COUNTS, _SPIKES = Spiking(None), _EachSpike(None)


class Visit(NamedTuple):
    """One layer on the way back, and which of its gradients are wanted."""

    backend: AnyBackend
    circuit: Circuit
    inputs: Trains
    own: Trains
    silent_slope: float
    for_weight: bool
    for_recurrent: bool
    for_inputs: bool

    @property
    def is_readout(self) -> bool:
        return self.circuit.is_readout

    def spsp_products(self, z: Array) -> tuple[Tensor | None, Array | None]:
        """∂E/∂W_ij = Σ_batch z_i·e_ij, and ∂E/∂n_j = Σ_i z_i·W_ij·r_ij."""
        wanted: Any = {"for_weight": self.for_weight, "for_inputs": self.for_inputs}
        given = self.circuit, self.inputs, self.own, z
        return self.backend.spsp_products(*given, silent_slope=self.silent_slope, **wanted)

    def gradients(self, z: Array) -> Gradients:
        """All but those of recurrent weights."""
        weight, input_counts = self.spsp_products(z)
        return Gradients(weight, None, input_counts, delays=self._delay_product(z))

    def _delay_product(self, z: Array) -> Tensor | None:
        """How Σ z_i·W_ij·e_ij changes with input j's delay, if that is learned."""
        if self.circuit.real_delays is None or not self.circuit.real_delays.requires_grad:
            return None
        alone = self.circuit._replace(recurrence=None, tables=None)  # z has been through the loops.
        errors = (z * alone.neuron.threshold)[:, None]
        given = alone, self.inputs, self.own, errors
        return self.backend.spike_products(*given, for_inputs=False).delays


class SpikeTrainRule(Rule):
    uses_backend = True
    has_own_run = False
    silent_slope: float = AUTHORS_SILENT_SLOPE  # r_ij where input j or neuron i has no spike.

    def __post_init__(self) -> None:
        if not 0 <= self.silent_slope < math.inf:
            raise InputError(f"rule.silent_slope={self.silent_slope} must be 0 or more.")

    def obstacle(self, layers: Sequence[Layer]) -> str | None:
        return super().obstacle(layers) or next(filter(None, map(self.obstacle_in, layers)), None)

    def obstacle_in(self, layer: Layer) -> str | None:
        """S-PSPs are those of `Lif`, and of input spikes."""
        if not layer.is_lif:
            return f"neuron={layer.neuron.name}"
        return "encoder=direct" if layer.takes_values else None

    @abstractmethod
    def layer_gradients(self, layer: Visit, g: Array) -> Gradients:
        """Take g = ∂E/∂(the layer's spike counts) back through the layer."""

    def errors_of(self, error: Tensor, steps: int) -> Tensor:
        """The last layer's `g`. Of errors for each step, a count takes the mean."""
        return error.mean(1) if error.ndim == 3 else error

    def run(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
        readout: Readout = _COUNTS,
    ) -> Activity:
        """A `readout` that needs more than counts is passed through here."""
        circuits = list(map(self.for_training, circuits))
        with torch.no_grad():
            simulated = simulate(backend, circuits, spikes)
        given = spikes if isinstance(spikes, Tensor) and spikes.requires_grad else None

        def node(circuits: Sequence[Circuit], simulated: Simulation, readout: Readout) -> Tensor:
            weights = *readout.parameters(), *weights_of(circuits), given
            return _Outputs.apply((self, backend, circuits, readout, simulated), *weights)

        def spikes_of(number: int) -> Tensor:
            up_to_it = simulated._replace(trains=simulated.trains[: number + 1])
            return node(without_costs(circuits[:number]), up_to_it, _SPIKES)

        first, *fired = simulated.trains
        traced = (Traced(own, partial(spikes_of, k)) for k, own in enumerate(fired, 1))
        return Activity(node(circuits, simulated, readout), [first, *traced], readout.decide)

    def simulate(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> tuple[Trains, Backward]:
        """Without autograd, which at batch 1 costs as much as the forward pass."""
        simulated = simulate(backend, circuits, spikes)
        wanted = [weight is not None and weight.requires_grad for weight in weights_of(circuits)]
        backward = partial(self.backward, backend, circuits, simulated, wanted=wanted)
        return simulated.trains[-1], backward

    def backward(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        simulated: Simulation,
        error: Tensor,
        wanted: Sequence[bool],
    ) -> WeightGradients:
        """The gradients of `weights_of(circuits)`, given ∂E/∂counts.

        With one more entry in `wanted`, that of the input's counts follows them.
        """
        for_input = any(wanted[_EACH * len(circuits) :])
        gradients: WeightGradients = [None] * len(wanted)
        g, own = backend.view(error), simulated.trains[1:]
        # A margin often leaves counts without an error. On a GPU, asking would wait for it.
        if circuits[0].spike_cost is None and g.ndim == 2 and error.is_cpu and not g.any():
            return gradients
        if circuits[-1].is_readout:
            own[-1] = _with_stand_ins(circuits[-1], own[-1], g if g.ndim == 2 else g.sum(1))
        g = backend.view(self.errors_of(error, own[-1].steps))
        for k in reversed(range(len(circuits))):
            if (cost := circuits[k].spike_cost) is not None:
                g = g + backend.view(cost)
            at = _EACH * k
            flags = wanted[at], wanted[at + 1], for_input or any(wanted[:at])
            trains = simulated.inputs[k], own[k]
            layer = Visit(backend, circuits[k], *trains, self.silent_slope, *flags)
            weight, loops, g, *others = self.layer_gradients(layer, g)
            gradients[at : at + 2 + len(others)] = weight, loops, *others
            if g is None:
                break
        if for_input and g is not None:
            gradients[-1] = torch.as_tensor(g)
        return gradients


def _with_stand_ins(circuit: Circuit, readout: Trains, g: Array) -> Trains:
    """A silent readout neuron has e = 0 and could never learn to fire, so lend it spikes."""
    period = max(readout.steps // STAND_IN_SPIKES, circuit.neuron.refractory + 1)
    return readout.with_regular_spikes((readout.whole_counts == 0) & (g < 0), period)


def _at_every_step(spikes: Tensor | None, gradient: Tensor | None) -> Tensor | None:
    """A count is a sum over the steps, so each step has its gradient, unless it has its own."""
    if spikes is None or gradient is None:
        return None
    return gradient.to(spikes).reshape(len(spikes), -1, *spikes.shape[2:]).expand_as(spikes)


class _Outputs(torch.autograd.Function):
    """The whole network as one node of the autograd graph."""

    @staticmethod
    def forward(context: Any, parts: Any, *weights: Tensor | None) -> Tensor:
        """The last of `weights` is the input, if that requires a gradient."""
        context.parts = parts
        context.save_for_backward(*weights)
        _, backend, _, readout, simulated = parts
        return readout.forward(backend, simulated.trains[-1]).clone()

    @staticmethod
    @once_differentiable
    def backward(context: Any, g: Tensor) -> tuple[Tensor | None, ...]:
        rule, backend, circuits, readout, simulated = context.parts
        weights = context.saved_tensors  # Raises if they changed since the forward pass.
        wanted = context.needs_input_grad[1:]
        with full_precision(g.device):
            own, error = readout.backward(backend, simulated.trains[-1], g)
            *hidden, passed = rule.backward(backend, circuits, simulated, error, wanted[len(own) :])
        gradients = [*own, *hidden, _at_every_step(weights[-1], passed)]
        # An optimiser passes over a weight whose gradient is None, but must step on a zero.
        return None, *(
            (torch.zeros_like(weight) if gradient is None else gradient) if want else None
            for weight, want, gradient in zip(weights, wanted, gradients, strict=True)
        )
