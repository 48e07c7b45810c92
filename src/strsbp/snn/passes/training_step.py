"""A training step's gradients. A thread takes its samples through all layers and back in one go."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Spikes
from strsbp.packed import PackedSpikes
from strsbp.parallel import map_ranges
from strsbp.snn.layers import Integrator, Layer
from strsbp.snn.passes.simulation import WeightGradients, joined_spikes, steps_in, summed
from strsbp.snn.rules.base import Activity, Rule, assign, weights_of

ErrorOf = Callable[[Tensor, slice], Tensor]  # ∂E/∂outputs, from those samples' outputs.
GradientSetter = Callable[[Tensor | PackedSpikes, ErrorOf], Activity]


def gradient_setter(
    rule: Rule, backend: AnyBackend, circuits: Sequence[Circuit], readout: Layer
) -> GradientSetter:
    circuits = [backend.prepared(circuit) for circuit in circuits]
    integrator = readout if isinstance(readout, Integrator) else None
    weights = [*weights_of(circuits), readout.weight if integrator else None]

    def carry(
        spikes: Tensor | PackedSpikes, error_of: ErrorOf, start: int, stop: int
    ) -> tuple[Tensor, Spikes, WeightGradients]:
        samples, steps = slice(start, stop), steps_in(spikes)
        outputs = own_gradient = None

        def error_of_counts(counts: Tensor) -> Tensor:
            nonlocal outputs, own_gradient
            outputs = integrator.forward(counts, steps) if integrator else counts.detach()
            error = error_of(outputs, samples)
            if integrator:
                own_gradient, error = integrator.pass_back(counts, steps, error)
            return error

        with torch.no_grad():  # Each thread has its own mode.
            last, gradients = rule.gradients(backend, circuits, spikes[samples], error_of_counts)
        assert outputs is not None
        return outputs, last, [*gradients, own_gradient]

    def set_gradients(spikes: Tensor | PackedSpikes, error_of: ErrorOf) -> Activity:
        work = partial(carry, spikes, error_of)
        is_shared = backend.single_threaded and rule.uses_backend
        shares = map_ranges(work, len(spikes)) if is_shared else [work(0, len(spikes))]
        outputs, lasts, gradients = zip(*shares, strict=True)
        assign(weights, summed(gradients))
        whole = torch.cat(outputs) if len(outputs) > 1 else outputs[0]
        return Activity(whole, [joined_spikes(lasts)], integrated=integrator is not None)

    return set_gradients
