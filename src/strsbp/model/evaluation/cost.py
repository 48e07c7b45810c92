"""A spiking network's cost: NeuroBench's metrics, and an estimate of its energy."""

from dataclasses import dataclass
from itertools import chain
from threading import Lock
from typing import Any

import numpy as np
import torch
from torch import nn

from strsbp.model.baselines import SpikingModel
from strsbp.model.evaluation.tally import Tally
from strsbp.neurons.base import Neuron
from strsbp.neurons.linear import Linear
from strsbp.snn.activity import Activity
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.snn.reservoir.network import Reservoir

ENERGY_SOURCE = "32-bit floats at 45 nm and 0.9 V (Horowitz, ISSCC 2014)"
ADD_JOULES, MULTIPLY_JOULES = 0.9e-12, 3.7e-12
_LIF_DECAYS = 2  # Of the current and of the voltage.


@dataclass
class Cost:
    """Operations are those of one sample."""

    weights: int = 0  # With the places where a recurrent layer has no synapse.
    nonzero_weights: int = 0
    dense: float = 0
    accumulates: float = 0
    multiply_accumulates: float = 0
    # NeuroBench counts neither of these two, which are those of the neurons and of pooling.
    other_accumulates: float = 0
    other_multiply_accumulates: float = 0

    def figures(self, model: nn.Module, activation_sparsity: float) -> dict[str, Any]:
        """`neurobench` has that package's names."""
        tensors = chain(model.parameters(), model.buffers())
        products = self.multiply_accumulates + self.other_multiply_accumulates
        metrics = {
            "Footprint": sum(each.numel() * each.element_size() for each in tensors),
            "ParameterCount": sum(each.numel() for each in model.parameters()),
            "ConnectionSparsity": round(1 - self.nonzero_weights / self.weights, 4),
            "ActivationSparsity": activation_sparsity,
            "SynapticOperations": {
                "Effective_MACs": self.multiply_accumulates,
                "Effective_ACs": self.accumulates,
                "Dense": self.dense,
            },
        }
        return {
            "neurobench": metrics,
            "estimated_joules": joules(self.accumulates + self.other_accumulates, products),
        }


def joules(accumulates: float, multiply_accumulates: float) -> float:
    return ADD_JOULES * accumulates + (ADD_JOULES + MULTIPLY_JOULES) * multiply_accumulates


class NonzeroInputs:
    """How often each input that takes values was not 0. NeuroBench counts no product with 0."""

    def __init__(self, network: SpikingModel) -> None:
        self.counts, self._lock = np.zeros(np.prod(network.input_shape)), Lock()
        self._takes_values = network.takes_values

    def __call__(self, activity: Activity) -> None:
        if self._takes_values:
            with self._lock:
                self.counts += activity.trains[0].to_dense().count_nonzero((0, 1)).numpy(force=True)


@torch.no_grad()
def cost_of(network: SpikingModel, tally: Tally, inputs: NonzeroInputs) -> dict[str, Any]:
    nonzero = inputs.counts / tally.samples
    if isinstance(network, Network):
        cost = _of_layers(network, tally, nonzero)
    else:
        cost = _of_reservoir(network, tally, nonzero)
    return cost.figures(network, 1 - float(np.concatenate(tally.neuron_rates()[1:]).mean()))


def _of_layers(network: Network, tally: Tally, nonzero_inputs: np.ndarray) -> Cost:
    cost, steps = Cost(), tally.steps
    for layer, accumulates in zip(network.layers, tally.synaptic_operations(network), strict=True):
        if layer.is_spiking:
            cost.other_accumulates += steps * layer.plan.neurons  # The test against the threshold.
            cost.other_multiply_accumulates += steps * _decays(layer)
        if layer.kind == "pooling":
            cost.other_accumulates += accumulates
            continue
        weight, loops = layer.weight, layer.recurrent_weight
        places = 0 if loops is None else layer.plan.neurons**2
        cost.weights += weight.numel() + places
        cost.nonzero_weights += sum(
            int(w.count_nonzero()) for w in (weight, loops) if w is not None
        )
        cost.dense += steps * (layer.map.outputs * weight[0].numel() + places)
        cost.accumulates += accumulates
        if layer.takes_values:
            arriving, is_used = torch.from_numpy(nonzero_inputs)[None], (weight != 0).cpu().double()
            cost.multiply_accumulates += float(layer.map.apply(arriving, is_used).sum())
    cost.other_multiply_accumulates += steps * network.head.traces
    return cost


def _decays(layer: Layer) -> int:
    """The products that carry its states over a step. A neuron with its own `step` is as `lif`."""
    if isinstance(layer.neuron, Neuron) and layer.neuron.is_linear:
        return int(layer.neuron.linear().parts.transition.count_nonzero())
    return _LIF_DECAYS * layer.plan.neurons


def _of_reservoir(network: Reservoir, tally: Tally, nonzero_inputs: np.ndarray) -> Cost:
    (bank, readout), steps = network.parts(), tally.steps
    used = bank.weights != 0
    of_readout = np.count_nonzero(readout.weight)
    decays = np.count_nonzero(Linear(bank.dynamics, resets=False).parts.transition)
    return Cost(
        weights=bank.weights.size + readout.weight.size,
        nonzero_weights=int(used.sum() + of_readout),
        dense=steps * (bank.weights.size + bank.thresholds.size) + readout.weight.size,
        accumulates=sum(tally.synaptic_operations(network)),
        multiply_accumulates=float(nonzero_inputs[bank.channels[used]].sum() + of_readout),
        other_accumulates=steps * bank.thresholds.size,
        other_multiply_accumulates=steps * int(decays),
    )
