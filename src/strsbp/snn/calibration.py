"""Thresholds set from the data, so that a new network is neither silent nor saturated."""

from typing import Any

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Trains
from strsbp.neurons.base import Neuron
from strsbp.packed import PackedSpikes
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.snn.passes.simulation import arriving, taken

# The mean number of spikes a neuron and sample to start from.
TARGET_COUNTS = {"dense": 5.0, "recurrent": 5.0, "convolution": 3.0, "pooling": 6.0, "readout": 2.0}
_SEARCH_RANGE, _HALVINGS = (0.05, 5000.0), 12
_GAIN_REACH = 5.0  # In a gain's logarithm, either way from 1 over the input's spread.
_HOLDING = 0.25  # A rate changes several times as much as the gain.
STABLE_RATIO = 5.0  # Of a threshold to the layer's strongest recurrent weight.
_BUSIEST_SHARE = 1 / 20  # Of the steps: a short sample has no room for the full count.


@torch.no_grad()
def calibrate_thresholds(
    network: Network, spikes: Tensor | PackedSpikes, *, keep: int = 0, rate: float | None = None
) -> list[float]:
    """Set each layer's threshold in turn from a few training samples, and return them all.

    The first `keep` layers stay as they are. `rate`, in spikes a neuron and step, replaces
    `TARGET_COUNTS`, and recurrent weights are then scaled down to let their layer reach it.
    """
    backend = network.backend_in_use()
    trains = taken(backend, network.circuits()[0], network.checked(spikes))
    for k, layer in enumerate(network.spiking_layers):
        trains = arriving(backend, layer.circuit(), trains)
        if k >= keep:
            target = min(TARGET_COUNTS[layer.kind], _BUSIEST_SHARE * trains.steps)
            target = rate * trains.steps if rate else target
            if isinstance(layer.neuron, Neuron):
                _fit_gains(layer, layer.neuron, target, backend, trains)
            else:
                if rate and layer.kind == "recurrent":
                    _weaken_loops(layer, target, backend, trains)
                level = _threshold_for(target, backend, layer, trains)
                layer.threshold = max(level, _lowest_stable(layer.circuit()))
        trains = backend.scan(layer.circuit(), trains)
    return [layer.threshold for layer in network.layers]


@torch.no_grad()
def hold_rates(network: Network, spikes: Tensor | PackedSpikes, limit: float) -> None:
    """Lower the gains of each layer of `Neuron`s that fires on more than `limit` of these steps.

    Left alone, such layers fire ever more, which costs time and gains nothing.
    """
    for layer, train in zip(network.layers, network.run(spikes).trains[1:], strict=False):
        if isinstance(neuron := layer.neuron, Neuron) and neuron.log_input_gain.requires_grad:
            excess = (train.counts.mean() / (limit * train.steps)).log().clamp(0, 1)
            neuron.log_input_gain.sub_(_HOLDING * excess)
            neuron.input_bias.mul_((-_HOLDING * excess).exp())


def _fit_gains(
    layer: Layer, neuron: Neuron, target: float, backend: AnyBackend, inputs: Trains
) -> None:
    """Such neurons differ too much to share a gain. Each gets its own, for a threshold of 1."""
    layer.threshold = 1.0
    # Adam would move a neuron whose few weights happen to be small far more than the others.
    layer.weight.div_((3 * layer.weight.square().mean(1, keepdim=True)).sqrt())
    if layer.recurrent_weight is not None:
        layer.recurrent_weight.zero_()  # A loop through a long memory is easily unstable.
    currents = layer.map.apply(inputs.to_dense().to(layer.weight), layer.weight)
    neuron.tune(currents)
    offset, spread = currents.mean((0, 1)), currents.std((0, 1), correction=0)
    middle = -spread.where(spread > 0, 1).log()
    low, high = middle - _GAIN_REACH, middle + _GAIN_REACH
    for _ in range(_HALVINGS):
        neuron.log_input_gain.copy_((low + high) / 2)
        neuron.input_bias.copy_(-offset * neuron.log_input_gain.exp())
        is_busy = backend.scan(layer.circuit(), inputs).counts.mean(0) > target
        low, high = low.where(is_busy, (low + high) / 2), high.where(~is_busy, (low + high) / 2)


def _weaken_loops(layer: Layer, target: float, backend: AnyBackend, inputs: Trains) -> None:
    """A narrow layer needs a threshold below the stable one, and would start nearly silent."""
    level = _threshold_for(target, backend, layer, inputs, recurrence=None)
    if layer.recurrent_weight is not None and level < (stable := _lowest_stable(layer.circuit())):
        layer.recurrent_weight.mul_(level / stable)


def _lowest_stable(circuit: Circuit) -> float:
    """Θ = U·r/ν must stay small beside Ω, or the solve turns the gradient round."""
    if circuit.recurrence is None or not len(circuit.recurrence.weight):
        return 0
    return round(STABLE_RATIO * float(circuit.recurrence.weight.abs().max()), 1)


def _threshold_for(
    target: float, backend: AnyBackend, layer: Layer, inputs: Trains, **changes: Any
) -> float:
    low, high = _SEARCH_RANGE
    for _ in range(_HALVINGS):
        layer.threshold = level = (low * high) ** 0.5
        if backend.scan(layer.circuit()._replace(**changes), inputs).counts.mean() > target:
            low = level
        else:
            high = level
    return float(f"{(low * high) ** 0.5:.3g}")
