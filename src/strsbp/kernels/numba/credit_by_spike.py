"""From a layer's credit A at every step to the gradients of its synapses and its inputs' errors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.delivery import add_rows
from strsbp.kernels.numba.events import Bits, times_by_neuron
from strsbp.kernels.numba.fanout import ROWS, Fanout
from strsbp.kernels.numba.instructions import INT64, instruction, load_first, summed
from strsbp.kernels.numba.lanes import LANES, load, load_up_to, multiply_add, splat, store, total
from strsbp.kernels.numba.partial_sums import own_row
from strsbp.kernels.numba.state import new_state
from strsbp.kernels.numba.strips import WIDTH, Registers, Rows, Strip
from strsbp.kernels.numba.team import Share

_AT_ONCE = 8  # Near misses whose errors are found together.


class Arrivals(NamedTuple):
    """What reaches a layer."""

    spikes: Bits
    near: Bits  # Where an input has a slope, and so needs its error. All its spikes are among them.
    values: np.ndarray  # The size of each spike, `[batch, time, inputs]`, unless it is empty.


class Sums(NamedTuple):
    """The gradients that the kernels add to. Those that are not wanted are empty."""

    weight: np.ndarray
    loops: np.ndarray
    delays: np.ndarray
    table: np.ndarray
    inputs: np.ndarray  # `[batch, time, inputs]`


@compiled
def own_sums(share: Share, sums: Sums) -> Sums:
    """A piece's, where all but `inputs` are partial sums."""
    weight, loops = own_row(share, sums.weight), own_row(share, sums.loops)
    return Sums(weight, loops, own_row(share, sums.delays), own_row(share, sums.table), sums.inputs)


@inlined
def with_loops(loops: Fanout, j: int, credit: np.ndarray, error: Any) -> Any:
    """`error` plus what neuron j's spike does through U."""
    kind, width, firsts, table, weights = loops
    if kind == ROWS:
        passed = splat(0)
        for slot in range(0, width, LANES):
            row = load_up_to(weights, j * width + slot, width - slot)
            passed = multiply_add(row, load(credit, slot), passed)
        return error + total(passed)
    for synapse in range(firsts[j], firsts[j + 1]):
        error += weights[synapse] * credit[table[synapse, 0]]
    return error


@inlined
def credit_loops(loops: Fanout, j: int, credit: np.ndarray, sums: np.ndarray) -> None:
    """Add a spike of neuron j to ∂E/∂U."""
    kind, width, firsts, table, _ = loops
    if kind == ROWS:
        for slot in range(0, width, LANES):  # Beyond the row's end, this adds zeros.
            store(sums, j * width + slot, load(sums, j * width + slot) + load(credit, slot))
    else:
        for synapse in range(firsts[j], firsts[j + 1]):
            sums[synapse] += credit[table[synapse, 0]]


@compiled
def credit_inputs(
    fanout: Fanout,
    inputs: Arrivals,
    delays: np.ndarray,
    sample: int,
    history: np.ndarray,
    last: int,
    sums: Sums,
) -> None:
    """`history` is A by block and then by step. From step `last` on A is 0, and is not read."""
    steps, for_inputs = inputs.spikes.bits.shape[1], len(sums.inputs) > 0
    only_spikes = len(inputs.near.firing) == len(inputs.spikes.firing) and not len(inputs.values)
    at_once = for_inputs and only_spikes
    if for_inputs:
        sums.inputs[sample] = 0
    if len(inputs.values):
        _weigh_values(fanout.width, inputs.values[sample], history, last, sums.weight)
    else:
        times, begins, stops = arrivals = times_by_neuron(inputs.spikes, sample, last)
        passed = _weigh_arrivals(fanout, arrivals, history, steps, sums.weight, at_once)
        for j in range(len(begins) if at_once else 0):
            for k in range(begins[j], stops[j]):
                sums.inputs[sample, times[k] - delays[j], j] += passed[k]
    if for_inputs and not at_once:
        _pass_to_near(fanout, inputs.near, delays, sample, history, last, sums.inputs[sample])
    if len(sums.delays):
        arrivals = times_by_neuron(inputs.spikes, sample, min(last + 1, steps))
        _weigh_shifts(fanout, arrivals, history, steps, last, sums.delays)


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
def _pass_to_near(
    fanout: Fanout,
    near: Bits,
    delays: np.ndarray,
    sample: int,
    history: np.ndarray,
    last: int,
    errors: np.ndarray,
) -> None:
    """Near misses are many, so they go step by step, with that step's credit in the cache."""
    firing, starts, steps = near.firing, near.starts[sample], len(errors)
    inputs, passed = np.empty(_AT_ONCE, np.int64), new_state(1)
    for t in range(last):
        stop = int(np.int64(starts[t + 1]))
        for first in range(np.int64(starts[t]), stop, _AT_ONCE):
            for k in range(_AT_ONCE):  # Past the end, the last is done again.
                inputs[k] = firing[np.uint64(min(first + k, stop - 1))]
            credit = history, t * LANES, steps
            _weigh_rows((fanout.weights, inputs), fanout.width, credit, passed)
            for k in range(_AT_ONCE):
                j = np.uint64(inputs[k])
                errors[np.uint64(t - delays[j]), j] = passed[k]


@instruction(types.void, types.BaseTuple, types.int64, types.BaseTuple, types.Array)
def _weigh_rows(builder: Any, rows: Any, width: Any, credit: Any, passed: Any) -> None:
    """The products of some rows of the weights with a step's credit, which is read once for all."""
    (weights, inputs), (history, start, steps) = rows, credit
    numbers = [builder.load(builder.gep(inputs, [INT64(k)])) for k in range(_AT_ONCE)]
    firsts = [builder.gep(weights, [builder.mul(j, width)]) for j in numbers]
    sums, whole = Registers([Strip.zero(builder)] * _AT_ONCE), builder.and_(width, INT64(-WIDTH))

    def add(slot: Any, strip_of: Callable[[Any], Strip]) -> None:
        lane = builder.and_(slot, INT64(LANES - 1))
        at = builder.add(builder.mul(builder.sub(slot, lane), steps), builder.add(start, lane))
        own = Rows(builder, history, at, 0)[0]
        for k, row in enumerate(firsts):
            sums[k] += strip_of(row) * own

    with cgutils.for_range_slice(builder, INT64(0), whole, INT64(WIDTH)) as (slot, _):
        add(slot, lambda row: Rows(builder, row, slot, 0)[0])
    with builder.if_then(builder.icmp_signed("<", whole, width)):
        rest = builder.sub(width, whole)
        add(whole, lambda row: Strip(builder, load_first(builder, row, whole, rest, WIDTH)))
    for k in range(_AT_ONCE):
        builder.store(summed(builder, sums[k].value), builder.gep(passed, [INT64(k)]))


@compiled
def _weigh_values(
    width: int, values: np.ndarray, history: np.ndarray, last: int, weight_product: np.ndarray
) -> None:
    steps, inputs = values.shape
    for slot in range(0, width, LANES):
        credits = history[slot * steps :]
        for j in range(inputs):
            sums = splat(0)
            for t in range(last):
                sums = multiply_add(splat(values[t, j]), load(credits, t * LANES), sums)
            store(weight_product, j * width + slot, load(weight_product, j * width + slot) + sums)


@compiled
def _weigh_shifts(
    fanout: Fanout,
    arrivals: tuple[np.ndarray, np.ndarray, np.ndarray],
    history: np.ndarray,
    steps: int,
    last: int,
    delay_product: np.ndarray,
) -> None:
    """A delay's gradient is Σ W·(A[t + 1] − A[t − 1])/2 over its arrivals t."""
    (times, firsts, stops), width = arrivals, fanout.width
    for slot in range(0, width, LANES):
        credits = history[slot * steps :]
        for j in range(len(stops)):
            change = splat(0)
            for k in range(firsts[j], stops[j]):
                t = np.int64(times[k])
                if t + 1 < last:
                    change += load(credits, (t + 1) * LANES)
                if t > 0:
                    change = change - load(credits, (t - 1) * LANES)
            weights = load_up_to(fanout.weights, j * width + slot, width - slot)
            delay_product[j] += total(change * weights) / 2
