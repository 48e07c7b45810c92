"""A stored network, run by the compiled kernels alone, so that a prediction needs no torch.

It is a short cut for sound checkpoints. For any other, `checkpoint` says what is wrong.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from strsbp.kernels.numba import events, fanout, layers
from strsbp.kernels.numba.layers import Wiring
from strsbp.kernels.numba.linear import Blocks, blocks_of
from strsbp.kernels.numba.state import Constants, constants_of, new_state
from strsbp.neurons.linear import MOST_STATES, Linear
from strsbp.packed import PackedSpikes, words_for
from strsbp.snn import notation
from strsbp.snn.activity import UNDECIDED
from strsbp.snn.plan import Design, design_layers
from strsbp.snn.reservoir.state import parts_in


class FrozenNetwork:
    def __init__(self, state: Mapping[str, np.ndarray], **architecture: Any) -> None:
        """From a checkpoint's `state_dict` and `network`. It raises unless they fit exactly."""
        self._layers: list[tuple[np.ndarray | None, Wiring]] = []
        self._readout: Callable[[np.ndarray, int], np.ndarray] | None = None
        unused = dict(state)
        learns_delays = architecture.pop("learn_delays", False)
        for k, design in enumerate(design_layers(**architecture)):
            plan, readout = design.plan, design.readout
            parts, inputs = _Parts(unused, f"layers.{k}."), math.prod(plan.input_shape)
            if readout and not readout.is_spiking:
                assert readout.frozen is not None
                self._readout = partial(readout.frozen, parts.weights("weight", plan.weight_shape))
                break
            delays = parts.indices("delays", (inputs,), 2**31) if design.longest_delay else None
            if learns_delays:
                unused.pop(f"layers.{k}.real_delays", None)
            loops = parts.loops(plan.neurons) if design.has_loops else fanout.NO_SYNAPSES
            layer = Wiring(parts.neuron(design), parts.synapses(plan), loops, plan.output_shape)
            self._layers.append((delays, layer))
        _require(not unused)

    def answer(self, spikes: PackedSpikes | np.ndarray) -> tuple[np.ndarray, ...]:
        """The outputs and the winners, as `Network.run` and its `predictions` would give them."""
        sent = layers.taken(spikes)
        for delays, layer in self._layers:
            sent = layer.simulate(sent if delays is None else layers.later(sent, delays))
        trains, steps = sent.spikes, sent.spikes.bits.shape[1]
        if self._readout:
            outputs = ranks = self._readout(trains.counts, steps)
        else:  # Among equal counts, the earlier last spike wins.
            outputs = trains.counts
            ranks = outputs.astype(np.int64) * steps - events.last_spike_times(trains)
        return outputs, _winners(ranks)


class FrozenReservoir:
    def __init__(self, state: Mapping[str, np.ndarray], **architecture: Any) -> None:
        self._bank, self._readout = parts_in(state, *architecture["input_shape"])
        _require(all(np.isfinite(each).all() for each in state.values()))
        _require(len(self._readout.bias) == architecture["classes"])

    def answer(self, values: Any) -> tuple[np.ndarray, ...]:
        outputs = self._readout.outputs(self._bank.measures(values, self._readout.windows))
        return outputs, _winners(outputs)


Frozen = FrozenNetwork | FrozenReservoir


def frozen(state: Mapping[str, np.ndarray], architecture: Mapping[str, Any]) -> Frozen:
    kind = FrozenReservoir if architecture["spec"] == notation.RESERVOIR else FrozenNetwork
    return kind(state, **architecture)


def _winners(ranks: np.ndarray) -> np.ndarray:
    alone = (ranks == ranks.max(1, keepdims=True)).sum(1) == 1
    return np.where(alone, ranks.argmax(1), UNDECIDED)


class _Parts(NamedTuple):
    """Takes one layer's arrays out of `state`, checked, since the kernels trust them."""

    state: dict[str, np.ndarray]
    prefix: str

    def weights(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        array = self.state.pop(self.prefix + name)
        _require(array.shape == shape and array.dtype == np.float32 and np.isfinite(array).all())
        aligned = new_state(words_for(array.size))[: array.size].reshape(shape[::-1]).T
        aligned[:] = array
        return aligned

    def indices(self, name: str, shape: tuple[int, ...], limit: int) -> np.ndarray:
        array = self.state.pop(self.prefix + name)
        _require(array.shape == shape and array.dtype == np.int64)
        _require(((array >= 0) & (array < limit)).all())
        return array.copy()

    def neuron(self, design: Design) -> Constants | Blocks:
        size = design.plan.neurons
        if design.neuron == design.lif.name:
            if not design.takes_values:
                return constants_of(design.lif)
            return blocks_of(design.lif.as_linear(size).table, resets=True)
        rows = len(self.state[f"{self.prefix}neuron.dynamics"])
        _require(rows in map(Linear.rows_for, range(1, MOST_STATES + 1)))
        table = self.weights("neuron.dynamics", (rows, size))
        for name in [name for name in self.state if name.startswith(f"{self.prefix}neuron.")]:
            del self.state[name]  # The parameters that the table was computed from.
        return blocks_of(table, Linear.of(table).resets)

    def synapses(self, plan: notation.Plan) -> fanout.Fanout:
        shapes = plan.input_shape, plan.output_shape
        if plan.item.kind == "pooling":
            return fanout.pooling_fanout(plan.item.window, *shapes)
        weight = self.weights("weight", plan.weight_shape)
        if plan.item.kind == "convolution":
            return fanout.filter_fanout(weight, *shapes)
        return fanout.dense_fanout(weight)

    def loops(self, neurons: int) -> fanout.Fanout:
        shape = (len(self.state[self.prefix + "pre"]),)
        pre, post = (self.indices(name, shape, neurons) for name in ("pre", "post"))
        _require((np.diff(pre) >= 0).all())
        weights = self.weights("recurrent_weight", shape)
        is_full = (
            np.array_equal(pre * neurons + post, np.arange(len(pre))) and len(pre) == neurons**2
        )
        return fanout.loop_fanout(fanout.grouped(pre, neurons, post), weights, is_full)


def _require(holds: Any) -> None:
    if not holds:
        raise ValueError("The stored arrays do not fit the network.")
