"""A stored network, run by the compiled kernels alone, so that a prediction needs no torch.

It is a short cut for sound checkpoints. For any other, `training.checkpoint` says what is wrong.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from strsbp.kernels.neuron import Neuron
from strsbp.kernels.numba import events, fanout
from strsbp.kernels.numba.forward import Wiring, simulate_layer
from strsbp.kernels.numba.state import constants_of, new_state
from strsbp.packed import PackedSpikes, words_for
from strsbp.parallel import map_ranges
from strsbp.snn import notation
from strsbp.snn.limits import INTEGRATOR_GAIN, UNDECIDED, check_settings


class Answers(NamedTuple):
    outputs: np.ndarray  # The readout's counts or logits, `[batch, classes]`.
    winners: np.ndarray


class FrozenNetwork:
    def __init__(
        self,
        state: Mapping[str, np.ndarray],
        *,
        spec: str,
        input_shape: list[int],
        classes: int,
        threshold: list[float],
        tau_m: float,
        tau_s: float,
        refractory: int,
        inhibition: float,
        readout: str = "spiking",
        max_delay: int = 0,
        tau_spread: float = 1,
    ) -> None:
        """From a checkpoint's `state_dict` and `network`. It raises unless they fit exactly."""
        shape = tuple(input_shape)
        check_settings(
            shape, classes, tau_m, tau_s, refractory, inhibition, readout, max_delay, tau_spread
        )
        _require(readout != "leaky")
        plans = notation.plan_layers(spec, shape, classes)
        thresholds = notation.one_per_layer(threshold, spec, "threshold", readout)
        self._layers: list[tuple[np.ndarray | None, Wiring]] = []
        self._integrator: np.ndarray | None = None
        unused = dict(state)
        for k, (plan, level) in enumerate(zip(plans, thresholds, strict=True)):
            parts, kind = _Parts(unused, f"layers.{k}."), plan.item.kind
            if kind == "readout" and readout == "integrator":
                self._integrator = parts.weights("weight", plan.weight_shape)
                break
            delays, loops = None, fanout.NO_SYNAPSES
            if max_delay and k and kind not in ("pooling", "readout"):
                delays = parts.indices("delays", (plans[k - 1].neurons,), 2**31)
            if kind == "recurrent" or (kind == "readout" and inhibition):
                loops = parts.loops(plan.neurons)
            neuron = constants_of(
                Neuron(level, float(tau_m), float(tau_s), int(refractory), plan.spread(tau_spread))
            )
            layer = Wiring(neuron, parts.synapses(plan), loops, plan.output_shape)
            self._layers.append((delays, layer))
        _require(not unused)

    def answer(self, spikes: PackedSpikes) -> Answers:
        """As `Network.run` and its `predictions` would."""
        shares = map_ranges(lambda start, stop: self._answer(spikes[start:stop]), len(spikes))
        return Answers(*map(np.concatenate, zip(*shares, strict=True)))

    def _answer(self, spikes: PackedSpikes) -> Answers:
        trains = events.listed(spikes.bits, events.slot_labels((spikes.neurons,)), spikes.neurons)
        for delays, layer in self._layers:
            arriving = trains if delays is None else events.delayed(trains, delays)
            trains = simulate_layer(layer, arriving)
        steps = spikes.bits.shape[1]
        if self._integrator is None:  # Among equal counts, the earlier last spike wins.
            outputs = trains.counts
            ranks = outputs.astype(np.int64) * steps - events.last_spike_times(trains)
        else:
            rates = trains.counts * np.float32(INTEGRATOR_GAIN / steps)
            # Not by BLAS, whose sums depend on the size of the batch.
            outputs = ranks = np.einsum("sn,cn->sc", rates, self._integrator)
        alone = (ranks == ranks.max(1, keepdims=True)).sum(1) == 1
        return Answers(outputs, np.where(alone, ranks.argmax(1), UNDECIDED))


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
        tables, weights = (
            fanout.grouped(pre, neurons, post),
            self.weights("recurrent_weight", shape),
        )
        return fanout.Fanout(fanout.SYNAPSES, 0, *tables, weights)


def _require(holds: Any) -> None:
    if not holds:
        raise ValueError("The stored arrays do not fit the network.")
