"""From tensors to the compiled kernels and back. Each shares a batch among the threads."""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Pattern
from strsbp.kernels.interface import (
    AUTHORS_SILENT_SLOPE,
    RELATIVE_RESIDUAL,
    Gradients,
    Membranes,
    solve_directly,
)
from strsbp.kernels.linear_maps import Convolution, Dense
from strsbp.kernels.numba import (
    along_time,
    credit,
    delivery,
    events,
    fanout,
    layers,
    lif,
    linear,
    linear_back,
    products,
    solve,
)
from strsbp.kernels.numba.credit_by_spike import Arrivals, Sums
from strsbp.kernels.numba.events import Bits
from strsbp.kernels.numba.partial_sums import added_up, partial_sums
from strsbp.kernels.numba.state import constants_of
from strsbp.kernels.numba.team import team_for, team_for_each
from strsbp.neurons.linear import Linear
from strsbp.packed import WORD_BITS, PackedSpikes

_pattern_tables: WeakKeyDictionary[Pattern, fanout.Tables] = WeakKeyDictionary()


class BitTrains(NamedTuple):
    sent: Arrivals

    @property
    def arrays(self) -> Bits:
        return self.sent.spikes

    @property
    def counts(self) -> Tensor:
        return torch.from_numpy(self.arrays.counts)

    @property
    def whole_counts(self) -> np.ndarray:
        return self.arrays.counts.astype(np.intp)

    @property
    def steps(self) -> int:
        return self.arrays.bits.shape[1]

    def to_dense(self) -> Tensor:
        if len(self.sent.values):
            return torch.from_numpy(self.sent.values)
        bits, labels, counts, *_ = self.arrays
        neurons = counts.shape[1]
        by_slot = PackedSpikes(bits, (neurons,)).to_dense()
        return torch.from_numpy(by_slot.take(labels[:neurons].argsort(), axis=2))

    def last_spike_times(self) -> Tensor:
        return torch.from_numpy(events.last_spike_times(self.arrays))

    def with_regular_spikes(self, silent: np.ndarray, period: int) -> "BitTrains":
        if not silent.any():
            return self
        bits, labels, counts, *_ = self.arrays
        neurons = counts.shape[1]
        bits = bits.copy()
        by_slot = silent[:, np.newaxis, labels[:neurons]]
        bits[:, period::period] |= PackedSpikes.from_dense(by_slot).bits
        return BitTrains(layers.as_arrivals(events.listed(bits, labels, neurons)))


class NumbaBackend:
    name = "numba"

    def view(self, tensor: Tensor) -> np.ndarray:
        return tensor.numpy(force=True)

    def prepared(self, circuit: Circuit) -> Circuit:
        """Only if the tables are views of the weights. A convolution's are a copy."""
        layer, weight = _wiring(circuit), self.view(circuit.weight)
        is_view = np.may_share_memory(layer.fanout.weights, weight)
        return circuit._replace(tables=layer) if is_view else circuit

    def take(self, spikes: Tensor | PackedSpikes, like: Tensor) -> BitTrains:
        if not isinstance(spikes, PackedSpikes):
            spikes = PackedSpikes.from_dense(spikes.detach().bool().cpu().numpy())
        return BitTrains(layers.taken(spikes))

    def take_values(self, values: Tensor, like: Tensor) -> BitTrains:
        return BitTrains(layers.taken(values.flatten(2).float().numpy(force=True)))

    def delay(self, trains: BitTrains, delays: Tensor) -> BitTrains:
        return BitTrains(layers.later(trains.sent, delays.numpy()))

    def scan(self, circuit: Circuit, inputs: BitTrains) -> BitTrains:
        return BitTrains(_wiring(circuit).simulate(inputs.sent))

    def resume(
        self, circuit: Circuit, arriving: Tensor, sender: tuple[int, ...], state: Membranes
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The recent steps go before the new ones, where the kernel looks for refractory spikes."""
        layer = neuron, synapses, loops, shape = _wiring(circuit)
        (batch, first, neurons), steps = state.recent.shape, arriving.shape[1]
        labels, team = events.slot_labels(shape), team_for_each(batch)
        if arriving.is_floating_point():
            inputs = layers.taken(np.pad(arriving.numpy(), ((0, 0), (0, 1), (0, 0))))
        else:
            sent = _by_slot(arriving.numpy(), sender, first - 1, 1)
            listed = events.listed(sent, events.slot_labels(sender), arriving.shape[2])
            inputs = layers.as_arrivals(listed)
        bits = _by_slot(state.recent.numpy(), shape, 0, steps)
        before = np.concatenate([state.current, state.voltage], 1).reshape(batch, -1, neurons)
        carried = np.zeros((*before.shape[:2], bits.shape[2] * WORD_BITS), np.float32)
        carried[..., :neurons] = before[..., labels[:neurons]]
        if layer.is_linear:
            by_block = carried.reshape(*before.shape[:2], -1, WORD_BITS).swapaxes(1, 2)
            flat = by_block.reshape(batch, -1)
            linear.scan(team, neuron, synapses, loops, inputs, labels, first, flat, bits[None])
            by_block[:] = flat.reshape(by_block.shape)
        else:
            lif.scan(team, neuron, synapses, loops, inputs.spikes, labels, first, carried, bits)
        slots = labels[:neurons].argsort()
        spikes = PackedSpikes(bits[:, first:], (neurons,)).to_dense()[..., slots]
        after = torch.from_numpy(carried[..., slots].reshape(batch, -1))
        current, voltage = after.split([state.current.shape[1], state.voltage.shape[1]], 1)
        return torch.from_numpy(spikes), current, voltage

    def count_drive(self, circuit: Circuit, inputs: BitTrains, own: BitTrains) -> np.ndarray:
        layer, drive = _wiring(circuit), np.empty_like(own.arrays.counts)
        given = layer.fanout, layer.loops, inputs.arrays, own.arrays
        delivery.count_drive(team_for(len(drive)), *given, drive)
        return drive

    def spsp_products(
        self,
        circuit: Circuit,
        inputs: BitTrains,
        own: BitTrains,
        z: np.ndarray,
        *,
        silent_slope: float = AUTHORS_SILENT_SLOPE,
        for_weight: bool,
        for_inputs: bool,
    ) -> tuple[Tensor | None, np.ndarray | None]:
        neuron, synapses, *_ = _wiring(circuit)
        kernel = products.dense_products if synapses.kind == fanout.ROWS else products.map_products
        team, size = team_for(len(z)), len(synapses.weights) if for_weight else 0
        sums = partial_sums(team, size)
        input_product = np.zeros(inputs.arrays.counts.shape if for_inputs else (0, 0), np.float32)
        given = neuron, synapses, inputs.arrays, own.arrays, np.ascontiguousarray(z, np.float32)
        kernel(team, *given, float(silent_slope), sums, input_product)
        of_weight = _as_weight(added_up(team, sums, size), circuit) if for_weight else None
        return of_weight, input_product if for_inputs else None

    def spike_products(
        self,
        circuit: Circuit,
        inputs: BitTrains,
        own: BitTrains,
        errors: np.ndarray,
        *,
        for_inputs: bool,
    ) -> Gradients:
        layer, count, team = _wiring(circuit), circuit.map.inputs, team_for(len(errors))
        sizes = [len(layer.fanout.weights), len(layer.loops.weights)]
        sizes.append(0 if circuit.real_delays is None else count)
        sizes.append(len(layer.neuron.table) if layer.is_linear else 0)
        passed = np.empty((len(errors), own.steps, count) if for_inputs else (0, 0, 0), np.float32)
        parts = [partial_sums(team, size) for size in sizes]
        sums = Sums._make([*parts, passed])
        delays = np.zeros(count, np.int64) if circuit.delays is None else circuit.delays.numpy()
        given = layer.neuron, layer.fanout, layer.loops, inputs.sent, own.arrays
        errors = np.ascontiguousarray(errors, np.float32)
        if layer.is_linear:
            linear_back.spike_products(team, *given, own.sent.near, errors, delays, sums)
        else:
            along_time.spike_products(team, *given, errors, delays, sums)
        weight, loops, of_delays, table = map(partial(added_up, team), parts, sizes)
        return Gradients(
            _as_weight(weight, circuit),
            torch.from_numpy(loops) if circuit.recurrence else None,
            passed if for_inputs else None,
            torch.from_numpy(linear.by_row(table, circuit.map.outputs)) if len(table) else None,
            torch.from_numpy(of_delays) if len(of_delays) else None,
        )

    def leaky_traces(
        self, circuit: Circuit, inputs: BitTrains, decays: Tensor, before: Tensor
    ) -> Tensor:
        traces = np.empty((len(before), inputs.steps, len(decays)), np.float32)
        start = decays.numpy(), before.contiguous().numpy()
        given = _wiring(circuit).fanout, inputs.arrays, *start
        along_time.leaky_traces(team_for_each(len(traces)), *given, traces)
        return torch.from_numpy(traces)

    def leaky_products(
        self, circuit: Circuit, inputs: BitTrains, decays: Tensor, errors: Tensor
    ) -> tuple[Tensor, np.ndarray]:
        synapses, team = _wiring(circuit).fanout, team_for(len(errors))
        sums = partial_sums(team, size := len(synapses.weights))
        passed = np.empty((*errors.shape[:2], circuit.map.inputs), np.float32)
        given = inputs.arrays, inputs.sent.near, decays.numpy(), errors.contiguous().numpy()
        along_time.leaky_products(team, synapses, *given, sums, passed)
        return _as_weight(added_up(team, sums, size), circuit), passed

    def total_psp(self, circuit: Circuit, inputs: BitTrains, own: BitTrains) -> np.ndarray:
        layer, totals = _wiring(circuit), np.empty_like(own.arrays.counts)
        given = layer.neuron, layer.fanout, inputs.arrays, own.arrays
        credit.total_psp(team_for_each(len(totals)), *given, totals)
        return totals

    def recurrent_spsp(
        self, circuit: Circuit, own: BitTrains, silent_slope: float = AUTHORS_SILENT_SLOPE
    ) -> tuple[np.ndarray, np.ndarray]:
        layer, samples = _wiring(circuit), len(own.arrays.bits)
        spsps, slopes = np.empty((2, samples, len(layer.loops.weights)), np.float32)
        given = layer.neuron, layer.loops, own.arrays, float(silent_slope)
        credit.recurrent_spsp(team_for_each(samples), *given, spsps, slopes)
        return spsps, slopes

    def solve(
        self, pattern: Pattern, omega: np.ndarray, theta: np.ndarray, delta: np.ndarray
    ) -> np.ndarray:
        omega, theta, delta = map(np.ascontiguousarray, (omega, theta, delta))
        system = omega, theta, delta
        z, failed = np.empty(delta.shape, np.float32), np.empty(len(delta), bool)
        given = *_tables(pattern), *system, RELATIVE_RESIDUAL
        solve.solve_by_sweeps(team_for_each(len(z)), *given, z, failed)
        if failed.any():  # Sweeps diverge on strong inhibition and on large weights.
            hard = (torch.from_numpy(part[failed]) for part in system)
            z[failed] = solve_directly(pattern, *hard).numpy()
        return z


def _as_weight(values: np.ndarray, circuit: Circuit) -> Tensor:
    return torch.from_numpy(fanout.shaped_as_weight(values, circuit.weight.shape))


def _by_slot(spikes: np.ndarray, shape: fanout.Shape, before: int, after: int) -> np.ndarray:
    """The bits of boolean `[batch, time, neurons]`, between steps of silence."""
    bits = PackedSpikes.from_dense(spikes[..., events.slot_labels(shape)[: spikes.shape[2]]]).bits
    return np.pad(bits, ((0, 0), (before, after), (0, 0)))


def _wiring(circuit: Circuit) -> layers.Wiring:
    if circuit.tables:
        return circuit.tables
    linear_map, weight = circuit.map, circuit.weight.numpy(force=True)
    shapes = linear_map.input_shape, linear_map.output_shape
    if isinstance(linear_map, Dense):
        synapses = fanout.dense_fanout(weight)
    elif isinstance(linear_map, Convolution):
        synapses = fanout.filter_fanout(weight, *shapes)
    else:
        synapses = fanout.pooling_fanout(len(weight), *shapes)
    loops = fanout.NO_SYNAPSES
    if circuit.recurrence:
        pattern, u = circuit.recurrence
        loops = fanout.loop_fanout(_tables(pattern), u.numpy(force=True).ravel(), pattern.is_full)
    neuron = circuit.neuron
    if isinstance(neuron, Linear):
        neuron = linear.blocks_of(neuron.table.numpy(force=True), neuron.resets, circuit.slope)
    else:
        neuron = constants_of(neuron)
    return layers.Wiring(neuron, synapses, loops, linear_map.output_shape)


def _tables(pattern: Pattern) -> fanout.Tables:
    if (tables := _pattern_tables.get(pattern)) is None:
        tables = fanout.grouped(pattern.pre.numpy(), pattern.neurons, pattern.post.numpy())
        _pattern_tables[pattern] = tables
    return tables
