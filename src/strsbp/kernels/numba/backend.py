"""Allocates results, and shares a batch's samples among the threads."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Pattern
from strsbp.kernels.interface import AUTHORS_SILENT_SLOPE, solve_directly
from strsbp.kernels.numba import credit, delivery, events, forward, products, solve
from strsbp.kernels.numba.events import Bits
from strsbp.kernels.numba.fanout import (
    ROWS,
    input_fanout,
    pattern_tables,
    recurrent_fanout,
    shaped_as_weight,
    slot_labels,
)
from strsbp.kernels.numba.state import constants_of, new_state
from strsbp.packed import PackedSpikes, words_for
from strsbp.parallel import map_ranges


def _for_samples(kernel: Callable[..., Any], samples: int, *arguments: Any) -> list[Any]:
    return map_ranges(partial(kernel, *arguments), samples)


class BitTrains(NamedTuple):
    arrays: Bits

    @classmethod
    def counted(cls, bits: np.ndarray, labels: np.ndarray, neurons: int) -> "BitTrains":
        arrays = Bits(bits, labels, np.zeros((len(bits), neurons), np.float32))
        _for_samples(events.count_spikes, len(bits), arrays)
        return cls(arrays)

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
        bits, labels, counts = self.arrays
        neurons = counts.shape[1]
        by_slot = PackedSpikes(bits, (neurons,)).to_dense()
        return torch.from_numpy(by_slot.take(labels[:neurons].argsort(), axis=2))

    def last_spike_times(self) -> Tensor:
        times = np.zeros(self.arrays.counts.shape, np.int64)
        events.find_last_spikes(self.arrays, times)
        return torch.from_numpy(times)

    def with_regular_spikes(self, silent: np.ndarray, period: int) -> "BitTrains":
        if not silent.any():
            return self
        bits, labels, counts = self.arrays
        neurons = counts.shape[1]
        bits = bits.copy()
        by_slot = silent[:, np.newaxis, labels[:neurons]]
        bits[:, period::period] |= PackedSpikes.from_dense(by_slot).bits
        return self.counted(bits, labels, neurons)


class NumbaBackend:
    name = "numba"

    def view(self, tensor: Tensor) -> np.ndarray:
        return tensor.numpy(force=True)

    def take(self, spikes: Tensor | PackedSpikes, like: Tensor) -> BitTrains:
        if not isinstance(spikes, PackedSpikes):
            spikes = PackedSpikes.from_dense(spikes.cpu().numpy())
        bits, neurons = np.ascontiguousarray(spikes.bits, np.uint64), spikes.neurons
        return BitTrains.counted(bits, slot_labels((neurons,)), neurons)

    def delay(self, trains: BitTrains, delays: Tensor) -> BitTrains:
        bits, labels, counts = trains.arrays
        late = Bits(np.empty_like(bits), labels, np.empty_like(counts))
        _for_samples(events.delay_spikes, len(bits), trains.arrays, delays.numpy(), late)
        return BitTrains(late)

    def scan(self, circuit: Circuit, inputs: BitTrains) -> BitTrains:
        samples, steps, _ = inputs.arrays.bits.shape
        neurons = circuit.map.outputs
        own = Bits(
            np.empty((samples, steps, words_for(neurons)), np.uint64),
            slot_labels(circuit.map.output_shape),
            np.empty((samples, neurons), np.float32),
        )
        neuron, fanout = constants_of(circuit.neuron), input_fanout(circuit)
        if fanout.kind == ROWS and circuit.recurrence is None:
            _for_samples(forward.dense_scan, samples, neuron, fanout, inputs.arrays, own)
        else:
            loops = recurrent_fanout(circuit.recurrence)
            _for_samples(forward.scan, samples, neuron, fanout, loops, inputs.arrays, own)
        return BitTrains(own)

    def count_drive(self, circuit: Circuit, inputs: BitTrains, own: BitTrains) -> np.ndarray:
        sums = np.empty_like(own.arrays.counts)
        wiring = input_fanout(circuit), recurrent_fanout(circuit.recurrence)
        _for_samples(delivery.count_drive, len(sums), *wiring, inputs.arrays, own.arrays, sums)
        return sums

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
        fanout, z = input_fanout(circuit), np.ascontiguousarray(z, np.float32)
        kernel = products.dense_products if fanout.kind == ROWS else products.map_products
        given = constants_of(circuit.neuron), fanout, inputs.arrays, own.arrays, z
        weights = len(fanout.weights) if for_weight else 0
        input_product = np.zeros(inputs.arrays.counts.shape if for_inputs else (0, 0), np.float32)

        def sum_over(start: int, stop: int) -> np.ndarray:
            sums = new_state(words_for(weights))[:weights]
            kernel(*given, float(silent_slope), sums, input_product, start, stop)
            return sums

        weight_product, *other_threads = map_ranges(sum_over, len(z))
        for sums in other_threads:
            weight_product += sums
        return (
            shaped_as_weight(weight_product, circuit) if for_weight else None,
            input_product if for_inputs else None,
        )

    def total_psp(self, circuit: Circuit, inputs: BitTrains, own: BitTrains) -> np.ndarray:
        totals = np.empty_like(own.arrays.counts)
        layer = constants_of(circuit.neuron), input_fanout(circuit)
        _for_samples(credit.total_psp, len(totals), *layer, inputs.arrays, own.arrays, totals)
        return totals

    def recurrent_spsp(
        self, circuit: Circuit, own: BitTrains, silent_slope: float = AUTHORS_SILENT_SLOPE
    ) -> tuple[np.ndarray, np.ndarray]:
        neuron, loops = constants_of(circuit.neuron), recurrent_fanout(circuit.recurrence)
        spsp, slopes = np.empty((2, len(own.arrays.bits), len(loops.weights)), np.float32)
        given = neuron, loops, own.arrays, float(silent_slope)
        _for_samples(credit.recurrent_spsp, len(spsp), *given, spsp, slopes)
        return spsp, slopes

    def solve(
        self, pattern: Pattern, omega: np.ndarray, theta: np.ndarray, delta: np.ndarray
    ) -> np.ndarray:
        z, converged = np.empty(delta.shape, np.float32), np.empty(len(delta), bool)
        system = [np.ascontiguousarray(part) for part in (omega, theta, delta)]
        _for_samples(solve.solve_by_sweeps, len(z), *pattern_tables(pattern), *system, z, converged)
        if not converged.all():  # Sweeps diverge on strong inhibition and on large weights.
            hard = (torch.from_numpy(part[~converged]) for part in system)
            z[~converged] = solve_directly(pattern, *hard).numpy()
        return z
