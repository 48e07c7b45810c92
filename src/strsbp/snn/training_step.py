"""A training step's gradients: through all layers, the readout and the loss, and back."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend
from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity
from strsbp.snn.passes.traced import Traced
from strsbp.snn.readouts.base import Readout
from strsbp.snn.rules.base import Rule, weights_of

ErrorOf = Callable[[Tensor, slice], Tensor]  # ∂E/∂outputs, from those samples' outputs.
GradientSetter = Callable[[Tensor | PackedSpikes, ErrorOf], Activity]


def gradient_setter(
    rule: Rule, backend: AnyBackend, circuits: Sequence[Circuit], readout: Readout
) -> GradientSetter:
    circuits = [backend.prepared(rule.for_training(circuit)) for circuit in circuits]
    weights = [*weights_of(circuits), *readout.parameters()]

    def set_gradients(spikes: Tensor | PackedSpikes, error_of: ErrorOf) -> Activity:
        with torch.no_grad():
            last, backward = rule.simulate(backend, circuits, spikes)
            outputs = readout.forward(backend, last)
            own, error = readout.backward(backend, last, error_of(outputs, slice(None)))
            gradients = [*backward(error), *own]
        for weight, gradient in zip(weights, gradients, strict=True):
            if weight is None or gradient is None or not weight.requires_grad:
                continue
            if weight.is_leaf:
                weight.grad = gradient
            else:  # A neuron's table, which is computed from its parameters.
                weight.backward(gradient)
        return Activity(outputs, [last], readout.decide)

    return set_gradients


def autograd_setter(run: Callable[[Any], Activity]) -> GradientSetter:
    """The same by autograd."""

    def set_gradients(spikes: Tensor | PackedSpikes, error_of: ErrorOf) -> Activity:
        with torch.enable_grad():
            activity = run(spikes)
        activity.outputs.backward(error_of(activity.outputs.detach(), slice(None)))
        return finished(activity)

    return set_gradients


def finished(activity: Activity) -> Activity:
    """What a training step keeps of it: no graph, and the last layer's trains only."""
    last = [train.plain if isinstance(train, Traced) else train for train in activity.trains[-1:]]
    return Activity(activity.outputs.detach(), last, activity.decide)
