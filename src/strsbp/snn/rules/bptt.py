"""The usual baseline: backpropagation through time with a surrogate gradient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from strsbp.errors import InputError
from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Spikes, Trains
from strsbp.kernels.torch.backend import DenseTrains, TorchBackend
from strsbp.kernels.torch.unrolled import drive_of, spikes_of
from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity
from strsbp.snn.passes.simulation import WeightGradients, taken
from strsbp.snn.passes.traced import Traced, by_autograd
from strsbp.snn.rules.base import Backward, Rule, weights_of


@dataclass(frozen=True)
class Bptt(Rule):
    """Autograd through the `torch` back end's own scan, so the neuron is the very same.

    A spike's slope is that of a fast sigmoid (SuperSpike; Zenke and Ganguli 2018),
    `height` / (ν·(1 + `sharpness`·|v − ν|/ν)²). No gradient flows through the reset.
    """

    name = "bptt"
    has_own_run = False

    sharpness: float = 5.0
    height: float = 1.0

    def __post_init__(self) -> None:
        if not (self.sharpness > 0 and self.height > 0):
            raise InputError("rule.sharpness and rule.height must be above 0.")

    def backend_for(self, backend: AnyBackend) -> AnyBackend:
        return TorchBackend()

    def run(
        self,
        backend: AnyBackend,
        circuits: Sequence[Circuit],
        spikes: Tensor | PackedSpikes,
        readout: Any = None,
    ) -> Activity:
        """A `readout` that needs more than counts is passed through here."""
        signals, (given, *fired) = self._unrolled(circuits, spikes)
        trains: list[Spikes] = [given, *map(Traced, fired, (signal.clone for signal in signals))]
        if readout:
            return Activity(readout.along(signals[-1]), trains, readout.decide)
        return Activity(signals[-1].sum(1), trains)

    def simulate(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> tuple[Trains, Backward]:
        with torch.enable_grad():
            (*_, last), trains = self._unrolled(circuits, spikes)

        def backward(error: Tensor) -> WeightGradients:
            by_step = error if error.ndim == 3 else error[:, None].expand_as(last)
            return by_autograd(weights_of(circuits), last, by_step)

        return trains[-1], backward

    def _unrolled(
        self, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> tuple[list[Tensor], list[Trains]]:
        """Each layer's spikes with their graph, and all trains without."""
        trains, signals = [taken(TorchBackend(), circuits[0], spikes)], []
        signal = spikes.flatten(2) if isinstance(spikes, Tensor) else trains[0].to_dense()
        signal = signal.to(trains[0].counts)
        for circuit in circuits:
            drive = drive_of(circuit, signal)
            signal = spikes_of(circuit, drive, self._fire)
            if circuit.spike_cost is not None and signal.requires_grad:
                signal.register_hook(circuit.spike_cost.add)
            trains.append(DenseTrains(signal.detach().bool(), signal.dtype))
            # With one step nothing depends on a weight, yet the spikes must still have a gradient.
            signals.append(signal + 0 * drive if signal.shape[1] == 1 else signal)
        return signals, trains

    def _fire(self, excess: Tensor, threshold: Tensor | float) -> Tensor:
        fixed = excess.detach()
        size = threshold.detach().abs() if isinstance(threshold, Tensor) else threshold
        slope = self.height / size / (1 + self.sharpness / size * fixed.abs()) ** 2
        return (fixed > 0) + slope * (excess - fixed)
