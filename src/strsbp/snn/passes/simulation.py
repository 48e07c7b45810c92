"""The forward pass, layer by layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Spikes, Trains
from strsbp.neurons.lif import Lif
from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity

WeightGradients = list[Tensor | None]  # None is zero, or not wanted.


class Simulation(NamedTuple):
    trains: list[Trains]  # The input's, and then each layer's.
    inputs: list[Trains]  # What reached each layer, after any delay.


def steps_in(spikes: Tensor | PackedSpikes) -> int:
    return (spikes.bits if isinstance(spikes, PackedSpikes) else spikes).shape[1]


def taken(backend: AnyBackend, first: Circuit, given: Tensor | PackedSpikes) -> Trains:
    """A network's input. `Lif`'s own scan takes only spikes."""
    if (
        isinstance(given, Tensor)
        and given.is_floating_point()
        and not isinstance(first.neuron, Lif)
    ):
        return backend.take_values(given, first.weight)
    return backend.take(given, first.weight)


def arriving(backend: AnyBackend, circuit: Circuit, sent: Trains) -> Trains:
    """The layer below's trains as they reach `circuit`."""
    return sent if circuit.delays is None else backend.delay(sent, circuit.delays)


def simulate(
    backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
) -> Simulation:
    trains, inputs = [taken(backend, circuits[0], spikes)], []
    for circuit in circuits:
        inputs.append(arriving(backend, circuit, trains[-1]))
        trains.append(backend.scan(circuit, inputs[-1]))
    return Simulation(trains, inputs)


def joined_activity(parts: Sequence[Activity]) -> Activity:
    """Of consecutive samples."""
    trains = zip(*(part.trains for part in parts), strict=True)
    outputs = torch.cat([part.outputs for part in parts])
    return Activity(outputs, list(map(_Joined, trains)), parts[0].decide)


@dataclass(frozen=True)
class _Joined:
    parts: Sequence[Spikes]

    @cached_property
    def counts(self) -> Tensor:
        return torch.cat([part.counts for part in self.parts])

    @property
    def steps(self) -> int:
        return self.parts[0].steps

    def to_dense(self) -> Tensor:
        return torch.cat([part.to_dense() for part in self.parts])

    def last_spike_times(self) -> Tensor:
        return torch.cat([part.last_spike_times() for part in self.parts])
