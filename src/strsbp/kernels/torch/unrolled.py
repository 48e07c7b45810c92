"""A whole layer under autograd, on float `[batch, time, neurons]`."""

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.torch.linear import Fire, shifted, step_function, steps_of
from strsbp.kernels.torch.scans import delayed, forward_scan
from strsbp.neurons.base import Stepped
from strsbp.neurons.lif import Lif


def drive_of(circuit: Circuit, sent: Tensor) -> Tensor:
    """W·x at every step, from the spikes as the layer below sent them."""
    rows = _arriving(circuit, sent).flatten(0, 1)
    return circuit.map.apply(rows, circuit.weight).unflatten(0, sent.shape[:2])


def spikes_of(circuit: Circuit, drive: Tensor, fire: Fire) -> Tensor:
    if isinstance(circuit.neuron, Lif):
        return forward_scan(circuit.neuron, drive, circuit.recurrence, fire)
    steps = steps_of(circuit.neuron, shifted(drive), circuit.loop_matrix(), fire=fire)
    return torch.stack([fired for fired, _, _ in steps], 1)


def voltages_of(circuit: Circuit, drive: Tensor, spikes: Tensor) -> Tensor:
    """Before each reset. The `spikes` are given, so that rounding cannot move one of them."""
    if isinstance(circuit.neuron, Stepped):
        return _stepped_voltages(circuit, drive)
    # `Lif` is at rest in its first step, and is not asked to fire there.
    voltages = [torch.zeros_like(drive[:, 0])] if isinstance(circuit.neuron, Lif) else []
    by_step = spikes.unbind(1)

    def fire(excess: Tensor, threshold: Tensor | float) -> Tensor:
        voltages.append(excess + threshold)
        return by_step[len(voltages) - 1]

    spikes_of(circuit, drive, fire)
    return torch.stack(voltages, 1)


def _stepped_voltages(circuit: Circuit, drive: Tensor) -> Tensor:
    """What the neuron last gave to `fire` in each step, or else its first state."""
    given: list[Tensor] = []

    def fire(excess: Tensor, threshold: Tensor | float) -> Tensor:
        given.append(excess + threshold)
        return step_function(excess)

    steps = steps_of(circuit.neuron, shifted(drive), circuit.loop_matrix(), fire=fire)
    return torch.stack([given[-1] if given else state[:, 0] for _, _, state in steps], 1)


def _arriving(circuit: Circuit, sent: Tensor) -> Tensor:
    """A rounded delay has no slope of its own, so it is given the central difference."""
    if circuit.delays is None:
        return sent
    late = delayed(sent, circuit.delays)
    if (real := circuit.real_delays) is None:
        return late
    return late + (real - real.detach()) * (shifted(late) - shifted(late, -1)).detach() / 2
