"""A readout that answers at every step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from strsbp.c_source import FIXED_POINT_ONE, Source
from strsbp.registry import register
from strsbp.snn.activity import Activity
from strsbp.snn.readouts.base import Readout

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.kernels.circuit import Circuit
    from strsbp.kernels.interface import AnyBackend, Trains
    from strsbp.packed import PackedSpikes

GAIN, TAUS = 2.0, (2, 8, 32)


@register
class Leaky(Readout):
    """Its outputs are `bias` plus a running mean for each of `TAUS`.

    Row `k * classes + c` of the weight feeds class c's kth mean.
    """

    name = "leaky"
    is_along_time = True
    rules = ("per_spike", "bptt")  # No other can say when to answer.

    def build(self) -> None:
        import torch

        layer, classes = self.layer, self.layer.plan.neurons
        layer.map = type(layer.map)(layer.plan.input_shape, (len(TAUS) * classes,))
        layer.weight = torch.nn.Parameter(torch.zeros(layer.map.inputs, layer.map.outputs).t())
        layer.bias, layer.gain = torch.nn.Parameter(torch.zeros(classes)), GAIN
        decays = 1 - 1 / torch.tensor(TAUS).repeat_interleave(classes)
        layer.register_buffer("decays", decays, persistent=False)

    def forward(self, backend: AnyBackend, last: Trains) -> Tensor:
        at_rest = self.layer.decays.new_zeros(len(last.counts), self.traces)
        return self._outputs_and_traces(backend, last, at_rest)[0]

    def backward(
        self, backend: AnyBackend, last: Trains, error: Tensor
    ) -> tuple[Sequence[Tensor | None], Tensor]:
        import torch

        layer = self.layer
        of_traces = torch.cat([error] * len(TAUS), 2).mul_(layer.gain * (1 - layer.decays))
        of_weight, passed = backend.leaky_products(layer.circuit(), last, layer.decays, of_traces)
        return [of_weight, error.sum((0, 1))], torch.as_tensor(passed)

    def run(
        self,
        rule: Any,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
    ) -> Activity:
        from strsbp.snn.passes.simulation import simulate

        if rule.must_run:
            return rule.run(backend, circuits, spikes, self)
        trains = simulate(backend, circuits, spikes).trains
        return Activity(self.forward(backend, trains[-1]), trains, self.decide)

    def along(self, spikes: Tensor) -> Tensor:
        """`forward` under autograd, from float `[batch, time, inputs]`."""
        from strsbp.kernels.torch.scans import leak

        layer = self.layer
        drive = layer.map.apply(spikes, layer.weight)
        return self._outputs(leak(drive, layer.decays.to(drive), 0 * drive[:, 0]), layer.bias)

    @property
    def traces(self) -> int:
        return len(self.layer.decays)

    def step(self, backend: AnyBackend, fired: Tensor, state: Any) -> tuple[Tensor, Any]:
        last, (before,) = backend.take(fired, self.layer.weight), state
        outputs, traces = self._outputs_and_traces(backend, last, before.voltage)
        return outputs, (before._replace(voltage=traces[:, -1].clone()),)

    def rescale(self, factor: float) -> None:
        self.layer.gain *= factor

    def add_to_c(self, source: Source, steps: int, unit_for: Callable[[float], int]) -> None:
        taus, unit = np.array(TAUS), unit_for(max(TAUS))
        source.constants |= {"READOUT_UNIT": unit, "TRACES": len(taus)}
        source.table("trace_decays", np.rint(FIXED_POINT_ONE * (1 - 1 / taus)), np.int32)
        source.table("trace_gains", self.layer.gain / taus / unit)
        source.table("biases", self.layer.bias.numpy(force=True))

    def _outputs_and_traces(
        self, backend: AnyBackend, last: Trains, before: Tensor
    ) -> tuple[Tensor, Tensor]:
        layer = self.layer
        traces = backend.leaky_traces(layer.circuit(), last, layer.decays, before)
        return self._outputs(traces, layer.bias.detach()), traces

    def _outputs(self, traces: Tensor, bias: Tensor) -> Tensor:
        layer = self.layer
        return sum((traces * (layer.gain * (1 - layer.decays))).chunk(len(TAUS), 2), bias)
