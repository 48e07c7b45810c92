"""What `Network.record` gives: each spiking layer's spikes and voltages."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Self

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Recurrence
from strsbp.kernels.torch.unrolled import drive_of, voltages_of
from strsbp.neurons.base import Stepped
from strsbp.snn.precision import full_precision


class LayerRecord:
    """`spikes` and `voltage` are float `[batch, time, neurons]`, and `threshold` is `[neurons]`.

    The voltage is the one that is compared with the threshold, before any reset.
    """

    def __init__(
        self, spikes: Tensor, threshold: Tensor, find_voltage: Callable[[], Tensor]
    ) -> None:
        self.spikes, self.threshold = spikes, threshold
        self._find_voltage = find_voltage

    @classmethod
    def of(cls, circuit: Circuit, sent: Tensor, spikes: Tensor) -> Self:
        """Of the layer that was `sent` this input, and answered with these `spikes`."""
        find = partial(_voltage, _snapshot(circuit), sent, spikes, torch.is_grad_enabled())
        threshold = _thresholds(circuit)
        if isinstance(circuit.neuron, Stepped):  # It reads its parameters as it runs.
            voltage = find()
            return cls(spikes, threshold, lambda: voltage)
        return cls(spikes, threshold, find)

    @property
    def counts(self) -> Tensor:
        return self.spikes.sum(1)

    @cached_property
    def voltage(self) -> Tensor:
        """The kernels keep none, so it takes a loop in Python when it is first read."""
        return self._find_voltage()


class Record(list[LayerRecord]):
    """An entry for each spiking layer. `outputs` are what `forward` gives, from the same pass."""

    def __init__(self, layers: Iterable[LayerRecord], outputs: Tensor) -> None:
        super().__init__(layers)
        self.outputs = outputs


def _voltage(circuit: Circuit, sent: Tensor, spikes: Tensor, with_gradient: bool) -> Tensor:
    with torch.set_grad_enabled(with_gradient), full_precision(spikes.device):
        return voltages_of(circuit, drive_of(circuit, sent), spikes)


def _thresholds(circuit: Circuit) -> Tensor:
    if isinstance(circuit.neuron, Stepped):
        return circuit.weight.new_full(
            (circuit.map.outputs,), circuit.neuron.neuron.layer_threshold
        )
    return circuit.as_linear().neuron.parts.threshold.detach().clone()


def _snapshot(circuit: Circuit) -> Circuit:
    """An optimiser may move the weights before the voltage is read."""
    loops = circuit.recurrence
    loops = loops and Recurrence(loops.pattern, loops.weight.clone())
    return circuit._replace(weight=circuit.weight.clone(), recurrence=loops)
