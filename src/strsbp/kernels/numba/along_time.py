"""The kernels for errors that differ from step to step: each spike's, and a leaky readout's."""

import numpy as np

from strsbp.compiled import compiled
from strsbp.kernels.numba.credit import step_back
from strsbp.kernels.numba.delivery import add_rows
from strsbp.kernels.numba.events import Bits, last_step, times_by_neuron
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, load, load_up_to, multiply_add, splat, store, total
from strsbp.kernels.numba.state import Constants, flushed, new_state


@compiled
def spike_products(
    neuron: Constants,
    fanout: Fanout,
    loops: Fanout,
    inputs: Bits,
    own: Bits,
    errors: np.ndarray,
    delays: np.ndarray,
    weight_product: np.ndarray,
    loop_product: np.ndarray,
    input_errors: np.ndarray,
) -> None:
    """`Backend.spike_products`. It adds to the last three. Only the last two may be empty."""
    samples, steps, size = own.bits.shape
    seed, q, credit, words = new_state(size), new_state(size), new_state(size), np.arange(size)
    history = new_state(size * steps)  # The credit, by block and then by step.
    _, _, firsts, table, loop_weights = loops
    for sample in range(samples):
        train, starts = own.bits[sample], own.starts[sample]
        q[:] = credit[:] = 0
        last = last_step(starts)
        for t in range(last, 0, -1):
            for k in range(starts[t], starts[t + 1]):
                i = own.firing[k]
                error = errors[sample, t, i]
                if len(loop_weights):
                    for synapse in range(firsts[i], firsts[i + 1]):
                        error += loop_weights[synapse] * credit[table[synapse, 0]]
                        loop_product[synapse] += credit[table[synapse, 0]]
                seed[i] = error / neuron.threshold
            step_back(neuron, train, t, words, seed, q, credit)
            for word in range(size):
                store(history, (word * steps + t - 1) * LANES, load(credit, word * LANES))
        arrivals = times_by_neuron(inputs, sample, last)
        passed = _weigh_arrivals(
            fanout, arrivals, history, steps, weight_product, len(input_errors) > 0
        )
        times, begins, stops = arrivals
        for j in range(len(begins) if len(input_errors) else 0):
            for k in range(begins[j], stops[j]):
                input_errors[sample, times[k] - delays[j], j] += passed[k]


@compiled
def _weigh_arrivals(
    fanout: Fanout,
    arrivals: tuple[np.ndarray, np.ndarray, np.ndarray],
    history: np.ndarray,
    steps: int,
    weight_product: np.ndarray,
    for_inputs: bool,
) -> np.ndarray:
    """Each input spike adds its step's credit to its row, and gets its weights times that credit.

    Input by input, a row's block stays in the registers.
    """
    (times, firsts, stops), width = arrivals, fanout.width
    passed = np.zeros(len(times), np.float32)
    for slot in range(0, width, LANES):
        credits = history[slot * steps :]
        for j in range(len(stops)):
            row, sums = j * width + slot, splat(0)
            if for_inputs:
                weights = load_up_to(fanout.weights, row, width - slot)
                for k in range(firsts[j], stops[j]):
                    credit = load(credits, times[k] * LANES)
                    sums += credit
                    passed[k] += total(credit * weights)
            else:
                sums = add_rows(sums, credits, LANES, 0, times, firsts[j], stops[j])
            # Beyond the row's end, this adds zeros.
            store(weight_product, row, load(weight_product, row) + sums)
    return passed


@compiled
def leaky_traces(
    fanout: Fanout, inputs: Bits, decays: np.ndarray, before: np.ndarray, traces: np.ndarray
) -> None:
    """`Backend.leaky_traces`."""
    samples, steps, width = traces.shape
    block = new_state(1)
    for sample in range(samples):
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


@compiled
def leaky_products(
    fanout: Fanout,
    inputs: Bits,
    decays: np.ndarray,
    errors: np.ndarray,
    weight_product: np.ndarray,
    input_errors: np.ndarray,
) -> None:
    """`Backend.leaky_products`."""
    samples, steps, width = errors.shape
    count, words = input_errors.shape[2], -(-width // LANES)
    # A readout's rows are short. Padded to whole blocks, no store runs into the next row's load.
    credit, stride = new_state(words), words * LANES
    sums, weights = new_state(count * words), new_state(count * words)
    for j in range(count):
        weights[j * stride : j * stride + width] = fanout.weights[j * width : (j + 1) * width]
    for sample in range(samples):
        credit[:] = 0
        for t in range(steps - 1, -1, -1):
            for slot in range(0, width, LANES):
                kept = load_up_to(decays, slot, width - slot) * load(credit, slot)
                store(
                    credit, slot, flushed(kept + load_up_to(errors[sample, t], slot, width - slot))
                )
            for k in range(inputs.starts[sample, t], inputs.starts[sample, t + 1]):
                j, passed = inputs.firing[k], splat(0)
                for slot in range(0, width, LANES):
                    block, row = load(credit, slot), j * stride + slot
                    store(sums, row, load(sums, row) + block)
                    passed = multiply_add(block, load(weights, row), passed)
                input_errors[sample, t, j] = total(passed)
    for j in range(count):
        weight_product[j * width : (j + 1) * width] += sums[j * stride : j * stride + width]
