"""Simulating a stream in chunks. The state is explicit, and a step leaves the old one as it was."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Membranes


class LayerState(NamedTuple):
    current: Tensor  # `[batch, neurons]`
    voltage: Tensor
    recent: Tensor  # Its own last spikes, as `Membranes` has them.
    on_the_way: Tensor  # The last 1 + (longest delay) steps of its input, `[batch, steps, inputs]`.


State = tuple[
    LayerState, ...
]  # One for each spiking layer. A leaky readout's traces are a last voltage.


class Piece(NamedTuple):
    """One layer's `Spikes` within a chunk."""

    spikes: Tensor

    @property
    def counts(self) -> Tensor:
        return self.spikes.view(torch.uint8).sum(1, dtype=torch.int32).float()

    @property
    def steps(self) -> int:
        return self.spikes.shape[1]

    def to_dense(self) -> Tensor:
        return self.spikes

    def last_spike_times(self) -> Tensor:
        return (self.spikes * torch.arange(self.steps, device=self.spikes.device)[:, None]).amax(1)


def at_rest(circuits: Sequence[Circuit], batch: int, traces: int = 0) -> State:
    none, leaky = (circuits[-1].weight.new_zeros(batch, size) for size in (0, traces))
    return tuple(
        LayerState(
            *(circuit.weight.new_zeros(batch, circuit.map.outputs) for _ in range(2)),
            *(
                circuit.weight.new_zeros(batch, *shape, dtype=torch.bool)
                for shape in _held(circuit)
            ),
        )
        for circuit in circuits
    ) + (LayerState(none, leaky, none, none),) * bool(traces)


def fits(state: State, circuits: Sequence[Circuit], batch: int, traces: int = 0) -> bool:
    """The compiled kernels trust these shapes."""
    wanted = [[(c.map.outputs,), (c.map.outputs,), *_held(c)] for c in circuits]
    wanted += [[(0,), (traces,), (0,), (0,)]] * bool(traces)
    found = [[tuple(part.shape) for part in layer] for layer in state]
    return found == [[(batch, *shape) for shape in layer] for layer in wanted]


def advance(
    backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor, state: State
) -> tuple[list[Tensor], State]:
    """Each layer's answer to boolean `[batch, time, inputs]`, and the state after it."""
    trains, after, steps = [], [], spikes.shape[1]
    sender: tuple[int, ...] = (spikes.shape[2],)
    for circuit, (current, voltage, recent, on_the_way) in zip(circuits, state, strict=True):
        line = torch.cat([on_the_way, spikes], 1)
        arriving = line[:, :steps]
        if circuit.delays is not None:
            latest = torch.arange(steps, device=line.device).unsqueeze(1) + on_the_way.shape[1] - 1
            arriving = line.gather(1, (latest - circuit.delays).expand_as(spikes))
        membranes = Membranes(current, voltage, recent)
        spikes, current, voltage = backend.resume(circuit, arriving, sender, membranes)
        recent = torch.cat([recent, spikes], 1)[:, steps:]
        after.append(LayerState(current, voltage, recent.clone(), line[:, steps:].clone()))
        trains.append(spikes)
        sender = circuit.map.output_shape
    return trains, tuple(after)


def _held(circuit: Circuit) -> tuple[tuple[int, int], tuple[int, int]]:
    """The shapes of one sample's `recent` and `on_the_way`."""
    longest = 0 if circuit.delays is None else int(circuit.delays.max())
    recent = max(circuit.neuron.refractory, 1), circuit.map.outputs
    return recent, (1 + longest, circuit.map.inputs)
