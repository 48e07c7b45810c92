"""`Backend.spsp_products` by events: each input spike adds one row of the credit A·z.

Both kernels fill `weight_products`, which are partial sums laid out as the fanout's weights, and
add to `input_product`. An empty one is not wanted.
"""

import numpy as np

from strsbp.compiled import inlined
from strsbp.kernels.numba.credit import block_back, step_back
from strsbp.kernels.numba.delivery import add_rows
from strsbp.kernels.numba.events import Bits, last_step, marked, times_by_neuron, words_in_use
from strsbp.kernels.numba.fanout import RUNS, Fanout
from strsbp.kernels.numba.lanes import LANES, load, load_up_to, splat, store, total, where
from strsbp.kernels.numba.partial_sums import own_row
from strsbp.kernels.numba.spans import add_span, dot_span
from strsbp.kernels.numba.state import Constants, new_state
from strsbp.kernels.numba.team import (
    Share,
    part_by_spikes,
    shared,
)


@shared
def dense_products(
    share: Share,
    neuron: Constants,
    fanout: Fanout,
    inputs: Bits,
    own: Bits,
    z: np.ndarray,
    silent_slope: float,
    weight_products: np.ndarray,
    input_product: np.ndarray,
) -> None:
    """One block of neurons at a time, so that its A·z stays in the cache for all inputs."""
    (_, steps, size), weight_product = own.bits.shape, own_row(share, weight_products)
    weights, width = fanout.weights, fanout.width
    history, zero = new_state(steps), splat(0)
    for sample in part_by_spikes(share, inputs.starts):
        if not len(marked(z[sample])):
            continue
        train, n, last = own.bits[sample], inputs.counts[sample], last_step(own.starts[sample])
        times, firsts, stops = times_by_neuron(inputs, sample, last)
        active = marked(n)
        for word in range(size):
            slot = word * LANES
            left = width - slot
            seed, q, credit = load_up_to(z[sample], slot, left), zero, zero
            for t in range(last, 0, -1):
                q, credit = block_back(neuron, train, t, word, seed, q, credit)
                store(history, (t - 1) * LANES, credit)
            has_fired = load_up_to(own.counts[sample], slot, left) > zero
            by_silent = where(has_fired, zero, splat(silent_slope) * seed)
            for j in active:
                row = j * width + slot
                spsp = add_rows(zero, history, LANES, 0, times, firsts[j], stops[j])
                if len(weight_product):  # Beyond the row's end, this adds zeros.
                    store(weight_product, row, load(weight_product, row) + spsp)
                if len(input_product):
                    passed = splat(np.float32(1) / n[j]) * spsp + by_silent
                    input_product[sample, j] += total(passed * load_up_to(weights, row, left))
        for j in range(len(n) if len(input_product) and silent_slope else 0):
            if not n[j]:
                input_product[sample, j] = silent_slope * _weigh_row(fanout, j, z[sample])


@shared
def map_products(
    share: Share,
    neuron: Constants,
    fanout: Fanout,
    inputs: Bits,
    own: Bits,
    z: np.ndarray,
    silent_slope: float,
    weight_products: np.ndarray,
    input_product: np.ndarray,
) -> None:
    """For convolution and pooling. A is too large to keep, so each row is used as it appears."""
    size, weight_product = own.bits.shape[2], own_row(share, weight_products)
    seed, silent, q, credit = new_state(size), new_state(size), new_state(size), new_state(size)
    for sample in part_by_spikes(share, inputs.starts):
        if not len(marked(z[sample])):
            continue
        train, starts = own.bits[sample], inputs.starts[sample]
        words = words_in_use(train)
        q[:] = credit[:] = 0
        for slot in range(z.shape[1]):
            seed[slot] = z[sample, own.labels[slot]]
            silent[slot] = 0 if own.counts[sample, own.labels[slot]] else seed[slot]
        for t in range(last_step(own.starts[sample]), 0, -1):
            step_back(neuron, train, t, words, seed, q, credit)
            for k in range(starts[t - 1], starts[t]):
                source = inputs.firing[k]
                if len(weight_product):
                    _add_targets(fanout, source, credit, weight_product)
                if len(input_product):
                    input_product[sample, source] += _weigh_targets(fanout, source, credit)
        for j in range(input_product.shape[1]):
            n = inputs.counts[sample, j]
            passed = _weigh_targets(fanout, j, silent if n else seed) if silent_slope else 0
            input_product[sample, j] = input_product[sample, j] / max(n, 1) + silent_slope * passed


@inlined
def _weigh_row(fanout: Fanout, j: int, values: np.ndarray) -> np.float32:
    """Σ_i W_ij·values_i in a dense layer."""
    weighed, width = splat(0), fanout.width
    for slot in range(0, width, LANES):
        row = load_up_to(fanout.weights, j * width + slot, width - slot)
        weighed += row * load_up_to(values, slot, width - slot)
    return total(weighed)


@inlined
def _add_targets(fanout: Fanout, j: int, values: np.ndarray, sums: np.ndarray) -> None:
    """To each filter weight that input j uses, add the value of the neuron that it reaches."""
    _, _, starts, table, _ = fanout
    for run in range(starts[j], starts[j + 1]):
        add_span(sums, table[run, 1], values, table[run, 0], table[run, 2], np.float32(1))


@inlined
def _weigh_targets(fanout: Fanout, j: int, values: np.ndarray) -> np.float32:
    """Σ_i W_ij·values_i."""
    kind, _, starts, table, weights = fanout
    weighed = np.float32(0)
    for k in range(starts[j], starts[j + 1]):
        if kind == RUNS:
            weighed += dot_span(values, table[k, 0], weights, table[k, 1], table[k, 2])
        else:
            weighed += weights[k] * values[table[k, 0]]
    return weighed
