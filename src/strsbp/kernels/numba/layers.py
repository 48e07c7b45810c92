"""One layer as the kernels take it, and its forward pass. Nothing here needs torch."""

import math
from typing import Any, NamedTuple

import numpy as np

from strsbp.kernels.numba import lif, linear
from strsbp.kernels.numba.credit_by_spike import Arrivals
from strsbp.kernels.numba.events import Bits, delayed, listed, slot_labels
from strsbp.kernels.numba.fanout import ROWS, Fanout, Shape
from strsbp.kernels.numba.team import team_for, team_for_each
from strsbp.packed import PackedSpikes, words_for

NO_VALUES = np.zeros((0, 0, 0), np.float32)


def as_arrivals(spikes: Bits) -> Arrivals:
    return Arrivals(spikes, spikes, NO_VALUES)


def taken(given: PackedSpikes | np.ndarray) -> Arrivals:
    """A network's input: spikes, or values `[batch, time, inputs]`."""
    if isinstance(given, PackedSpikes):
        bits = np.ascontiguousarray(given.bits, np.uint64)
        return as_arrivals(listed(bits, slot_labels((given.neurons,)), given.neurons))
    always = taken(PackedSpikes.from_dense(np.ones(given.shape, bool)))
    return always._replace(values=np.require(given, np.float32, ["C", "W"]))


def later(sent: Arrivals, delays: np.ndarray) -> Arrivals:
    spikes = delayed(sent.spikes, delays)
    near = spikes if sent.near is sent.spikes else delayed(sent.near, delays)
    return Arrivals(spikes, near, NO_VALUES)


class Wiring(NamedTuple):
    neuron: Any  # `Constants` for `Lif`, or `Blocks`.
    fanout: Fanout
    loops: Fanout
    shape: Shape

    @property
    def is_linear(self) -> bool:
        return isinstance(self.neuron, linear.Blocks)

    def simulate(self, inputs: Arrivals) -> Arrivals:
        neuron, fanout, loops, shape = self
        neurons, labels = math.prod(shape), slot_labels(shape)
        size = *inputs.spikes.bits.shape[:2], words_for(neurons)
        if self.is_linear:
            kinds = 2 if neuron.floor < 1 else 1  # Spikes, and near misses.
            bits, at_rest = np.empty((kinds, *size), np.uint64), NO_VALUES.reshape(0, 0)
            given = neuron, fanout, loops, inputs, labels
            linear.scan(team_for_each(size[0]), *given, 0, at_rest, bits)
            trains = [listed(each, labels, neurons) for each in bits]
            return Arrivals(trains[0], trains[-1], NO_VALUES)
        bits = np.empty(size, np.uint64)
        if fanout.kind == ROWS and not len(loops.weights):
            lif.dense_scan(team_for(len(bits)), neuron, fanout, inputs.spikes, bits)
        else:
            team = team_for_each(len(bits))
            lif.scan(team, neuron, fanout, loops, inputs.spikes, labels, 1, NO_VALUES, bits)
        return as_arrivals(listed(bits, labels, neurons))
