"""Allocates results, and shares a batch's samples among the threads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Pattern
from strsbp.kernels.interface import solve_directly
from strsbp.kernels.numba import backward, events, forward
from strsbp.kernels.numba.backward import Bits
from strsbp.kernels.numba.fanout import (
    ROWS,
    input_fanout,
    pattern_tables,
    recurrent_fanout,
    shaped_as_weight,
    slot_labels,
)
from strsbp.kernels.numba.solve import solve_by_sweeps
from strsbp.kernels.numba.state import constants_of
from strsbp.packed import PackedSpikes, words_for
from strsbp.parallel import map_ranges


def _for_samples(kernel: Callable[..., Any], samples: int, *arguments: Any) -> list[Any]:
    return map_ranges(partial(kernel, *arguments), samples)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.contiguous().numpy()


@dataclass(frozen=True)
class BitTrains:
    arrays: Bits
    counts: Tensor  # The memory of `arrays.counts`.

    @classmethod
    def counted(cls, bits: np.ndarray, labels: np.ndarray, neurons: int) -> "BitTrains":
        counts = np.zeros((len(bits), neurons), np.float32)
        _for_samples(events.count_spikes, len(bits), bits, labels, counts)
        return cls(Bits(bits, labels, counts), torch.from_numpy(counts))

    @property
    def steps(self) -> int:
        return self.arrays.bits.shape[1]

    def to_dense(self) -> Tensor:
        bits, labels, counts = self.arrays
        neurons = counts.shape[1]
        by_slot = PackedSpikes(bits, (neurons,)).to_dense()
        return torch.from_numpy(by_slot.take(labels[:neurons].argsort(), axis=2))

    def last_spike_times(self) -> Tensor:
        bits, labels, counts = self.arrays
        times = np.zeros(counts.shape, np.int64)
        events.find_last_spikes(bits, labels, times)
        return torch.from_numpy(times)

    def with_regular_spikes(self, silent: Tensor, period: int) -> "BitTrains":
        bits, labels, counts = self.arrays
        neurons = counts.shape[1]
        bits = bits.copy()
        by_slot = silent.numpy()[:, np.newaxis, labels[:neurons]]
        bits[:, period::period] |= PackedSpikes.from_dense(by_slot).bits
        return self.counted(bits, labels, neurons)


class NumbaBackend:
    name = "numba"

    def take(self, spikes: Tensor | PackedSpikes, like: Tensor) -> BitTrains:
        if isinstance(spikes, Tensor):
            spikes = PackedSpikes.from_dense(spikes.cpu().numpy())
        bits = np.require(spikes.bits, np.uint64, ["C", "W"])
        return BitTrains.counted(bits, slot_labels((spikes.neurons,)), spikes.neurons)

    def scan(self, circuit: Circuit, inputs: BitTrains) -> BitTrains:
        input_bits, input_labels, _ = inputs.arrays
        samples, steps, _ = input_bits.shape
        neurons = circuit.map.outputs
        own = Bits(
            np.empty((samples, steps, words_for(neurons)), np.uint64),
            slot_labels(circuit.map.output_shape),
            np.empty((samples, neurons), np.float32),
        )
        wiring = input_fanout(circuit), recurrent_fanout(circuit.recurrence)
        neuron = constants_of(circuit.neuron)
        _for_samples(forward.scan, samples, neuron, *wiring, input_bits, input_labels, *own)
        return BitTrains(own, torch.from_numpy(own.counts))

    def spsp_products(
        self,
        circuit: Circuit,
        inputs: BitTrains,
        own: BitTrains,
        z: Tensor,
        *,
        for_weight: bool,
        for_inputs: bool,
    ) -> tuple[Tensor | None, Tensor | None]:
        fanout = input_fanout(circuit)
        kernel = backward.dense_products if fanout.kind == ROWS else backward.map_products
        given = constants_of(circuit.neuron), fanout, inputs.arrays, own.arrays, _array(z)
        input_product = np.zeros(inputs.counts.shape if for_inputs else (0, 0), np.float32)

        def sum_over(start: int, stop: int) -> np.ndarray:
            # From torch, whose memory starts on a cache line.
            sums = torch.empty(len(fanout.weights) if for_weight else 0, dtype=z.dtype).numpy()
            sums.fill(0)
            kernel(*given, sums, input_product, start, stop)
            return sums

        weight_product, *other_threads = map_ranges(sum_over, len(z))
        for sums in other_threads:
            weight_product += sums
        return (
            shaped_as_weight(weight_product, circuit) if for_weight else None,
            torch.from_numpy(input_product) if for_inputs else None,
        )

    def total_psp(self, circuit: Circuit, inputs: BitTrains, own: BitTrains) -> Tensor:
        totals = np.empty_like(own.arrays.counts)
        layer = constants_of(circuit.neuron), input_fanout(circuit)
        _for_samples(backward.total_psp, len(totals), *layer, inputs.arrays, own.arrays, totals)
        return torch.from_numpy(totals)

    def recurrent_spsp(self, circuit: Circuit, own: BitTrains) -> Tensor:
        neuron, loops = constants_of(circuit.neuron), recurrent_fanout(circuit.recurrence)
        spsp = np.empty((len(own.counts), len(loops.weights)), np.float32)
        _for_samples(backward.recurrent_spsp, len(spsp), neuron, loops, own.arrays, spsp)
        return torch.from_numpy(spsp)

    def solve(self, pattern: Pattern, omega: Tensor, theta: Tensor, delta: Tensor) -> Tensor:
        z = delta.new_empty(delta.shape)
        system = _array(omega), _array(theta), _array(delta)
        pieces = _for_samples(solve_by_sweeps, len(z), *pattern_tables(pattern), *system, z.numpy())
        # Sweeps diverge on strong inhibition and on large weights.
        if diverged := [sample for piece in pieces for sample in piece]:
            z[diverged] = solve_directly(pattern, omega[diverged], theta[diverged], delta[diverged])
        return z
