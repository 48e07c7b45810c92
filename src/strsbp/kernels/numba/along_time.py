"""The kernels for errors that differ from step to step: each spike's, and a leaky readout's."""

import numpy as np

from strsbp.kernels.numba.credit import step_back
from strsbp.kernels.numba.credit_by_spike import (
    Arrivals,
    Sums,
    credit_inputs,
    credit_loops,
    own_sums,
    with_loops,
)
from strsbp.kernels.numba.delivery import add_rows
from strsbp.kernels.numba.events import Bits, last_step
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, load, load_up_to, multiply_add, splat, store, total
from strsbp.kernels.numba.partial_sums import own_row
from strsbp.kernels.numba.state import Constants, flushed, new_state
from strsbp.kernels.numba.team import (
    Share,
    part_by_spikes,
    part_of,
    shared,
)


@shared
def spike_products(
    share: Share,
    neuron: Constants,
    fanout: Fanout,
    loops: Fanout,
    inputs: Arrivals,
    own: Bits,
    errors: np.ndarray,
    delays: np.ndarray,
    all_sums: Sums,
) -> None:
    """`Backend.spike_products`, for `Lif`."""
    (_, steps, size), sums = own.bits.shape, own_sums(share, all_sums)
    seed, q, credit, words = new_state(size), new_state(size), new_state(size), np.arange(size)
    history = new_state(size * steps)  # The credit, by block and then by step.
    for sample in part_by_spikes(share, inputs.spikes.starts):
        train, starts = own.bits[sample], own.starts[sample]
        q[:] = credit[:] = 0
        last = last_step(starts)
        for t in range(last, 0, -1):
            at = min(t, errors.shape[1] - 1)
            for k in range(starts[t], starts[t + 1]):
                i = own.firing[k]
                error = errors[sample, at, i]
                if len(loops.weights):
                    error = with_loops(loops, i, credit, error)
                    credit_loops(loops, i, credit, sums.loops)
                seed[i] = error / neuron.threshold
            step_back(neuron, train, t, words, seed, q, credit)
            for word in range(size):
                store(history, (word * steps + t - 1) * LANES, load(credit, word * LANES))
        credit_inputs(fanout, inputs, delays, sample, history, last, sums)


@shared
def leaky_traces(
    share: Share,
    fanout: Fanout,
    inputs: Bits,
    decays: np.ndarray,
    before: np.ndarray,
    traces: np.ndarray,
) -> None:
    """`Backend.leaky_traces`."""
    samples, steps, width = traces.shape
    block = new_state(1)
    for sample in part_of(share, samples):
        starts = inputs.starts[sample]
        for slot in range(0, width, LANES):
            decay = load_up_to(decays, slot, width - slot)
            trace = load_up_to(before[sample], slot, width - slot)
            for t in range(steps):
                drive = add_rows(
                    splat(0), fanout.weights, width, slot, inputs.firing, starts[t], starts[t + 1]
                )
                trace = flushed(decay * trace + drive)
                store(block, 0, trace)
                for lane in range(min(LANES, width - slot)):
                    traces[sample, t, slot + lane] = block[lane]


@shared
def leaky_products(
    share: Share,
    fanout: Fanout,
    inputs: Bits,
    near: Bits,
    decays: np.ndarray,
    errors: np.ndarray,
    weight_products: np.ndarray,
    input_errors: np.ndarray,
) -> None:
    """`Backend.leaky_products`."""
    (_, steps, width), weight_product = errors.shape, own_row(share, weight_products)
    count, words = input_errors.shape[2], -(-width // LANES)
    # A readout's rows are short. Padded to whole blocks, no store runs into the next row's load.
    credit, stride = new_state(words), words * LANES
    sums, weights = new_state(count * words), new_state(count * words)
    for j in range(count):
        weights[j * stride : j * stride + width] = fanout.weights[j * width : (j + 1) * width]
    for sample in part_by_spikes(share, near.starts):
        credit[:] = input_errors[sample] = 0
        for t in range(steps - 1, -1, -1):
            for slot in range(0, width, LANES):
                kept = load_up_to(decays, slot, width - slot) * load(credit, slot)
                store(
                    credit, slot, flushed(kept + load_up_to(errors[sample, t], slot, width - slot))
                )
            for k in range(inputs.starts[sample, t], inputs.starts[sample, t + 1]):
                for slot in range(0, width, LANES):
                    row = inputs.firing[k] * stride + slot
                    store(sums, row, load(sums, row) + load(credit, slot))
            for k in range(near.starts[sample, t], near.starts[sample, t + 1]):
                j, passed = near.firing[k], splat(0)
                for slot in range(0, width, LANES):
                    row = load(weights, j * stride + slot)
                    passed = multiply_add(load(credit, slot), row, passed)
                input_errors[sample, t, j] = total(passed)
    for j in range(count):
        weight_product[j * width : (j + 1) * width] += sums[j * stride : j * stride + width]
