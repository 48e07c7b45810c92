"""A training step's gradients. A thread takes its samples through all layers and back in one go."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend
from strsbp.packed import PackedSpikes
from strsbp.parallel import map_ranges
from strsbp.snn.activity import Activity
from strsbp.snn.passes.simulation import WeightGradients, joined_activity, summed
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
    is_shared = backend.single_threaded and rule.uses_backend

    def carry(
        spikes: Tensor | PackedSpikes, error_of: ErrorOf, start: int, stop: int
    ) -> tuple[Activity, WeightGradients]:
        with torch.no_grad():  # Each thread has its own mode.
            last, backward = rule.simulate(backend, circuits, spikes[start:stop])
            outputs = readout.forward(backend, last)
            own, error = readout.backward(backend, last, error_of(outputs, slice(start, stop)))
            return Activity(outputs, [last], readout.decide), [*backward(error), *own]

    def set_gradients(spikes: Tensor | PackedSpikes, error_of: ErrorOf) -> Activity:
        work = partial(carry, spikes, error_of)
        shards = map_ranges(work, len(spikes)) if is_shared else [work(0, len(spikes))]
        activities, gradients = zip(*shards, strict=True)
        for weight, gradient in zip(weights, summed(gradients), strict=True):
            if weight is None or gradient is None or not weight.requires_grad:
                continue
            if weight.is_leaf:
                weight.grad = gradient
            else:  # A neuron's table, which is computed from its parameters.
                weight.backward(gradient)
        return activities[0] if len(activities) == 1 else joined_activity(activities)

    return set_gradients


def autograd_setter(run: Callable[[Any], Activity]) -> GradientSetter:
    """The same by autograd, with the whole batch at once."""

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
