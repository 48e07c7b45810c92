"""The equations of a `Linear` neuron as instructions, forward and back.

Each takes a few strips of a block through many steps, with their states in registers. These
functions run while a kernel is compiled, and write its code. `neuron` is a `Blocks`. A *track* is
(array, start, stride): step t's values begin at `start + t·stride`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from strsbp.kernels.numba.instructions import FLOAT, INT64, instruction
from strsbp.kernels.numba.lanes import LANES
from strsbp.kernels.numba.state import FLUSH_PERIOD, NEGLIGIBLE
from strsbp.kernels.numba.strips import WIDTH, Registers, Rows, Strip
from strsbp.neurons.linear import Linear

# The parts of a table that have a row for each state, after the transition.
GAIN, OUTPUT, KEEP, JUMP, BIAS = range(5)
BAND = 2 * WIDTH  # Two strips go forward together, since each waits for its own last step.
_TRACK, _INT = types.BaseTuple, types.int64
# The neuron, the band's first slot, the states of all blocks, the currents, and the steps' range.
_BAND = types.BaseTuple, _INT, types.Array, _TRACK, _INT, _INT

Stepped = tuple[list[Strip], Strip, Rows]  # A strip's z and u, and its table.


@instruction(types.void, *_BAND, _TRACK, _TRACK)
def fire(
    builder: Any,
    neuron: Any,
    slot: Any,
    states: Any,
    currents: Any,
    first: Any,
    stop: Any,
    spikes: Any,
    near: Any,
) -> None:
    """Set the band's bits in the words of `spikes` and of `near`."""
    floor, kind = Strip.of(builder, neuron[3]), ir.IntType(WIDTH)
    place = builder.udiv(builder.and_(slot, INT64(LANES - 1)), INT64(WIDTH))

    def mark(t: Any, strip: int, stepped: Stepped) -> None:
        z, u, table = stepped
        threshold = table[_row(len(z), BIAS) + 1]
        for track, level in ((near, floor * threshold), (spikes, threshold)):
            word = builder.bitcast(
                builder.gep(track[0], [_at(builder, track, t)]), kind.as_pointer()
            )
            own = builder.gep(word, [builder.add(place, INT64(strip))], source_etype=kind)
            builder.store(builder.bitcast(u.is_above(level), kind), own)

    _forward(builder, neuron, slot, states, currents, first, stop, mark)


@instruction(types.void, *_BAND, _TRACK)
def trace_states(
    builder: Any,
    neuron: Any,
    slot: Any,
    states: Any,
    currents: Any,
    first: Any,
    stop: Any,
    trace: Any,
) -> None:
    """`trace` gets each step's z, as `[states, BAND]`."""

    def keep(t: Any, strip: int, stepped: Stepped) -> None:
        for a, z in enumerate(stepped[0]):
            _rows(builder, trace, t, INT64(strip * WIDTH))[a] = z

    _forward(builder, neuron, slot, states, currents, first, stop, keep)


@instruction(types.void, *_BAND)
def turn_into_voltages(
    builder: Any, neuron: Any, slot: Any, states: Any, currents: Any, first: Any, stop: Any
) -> None:
    def overwrite(t: Any, strip: int, stepped: Stepped) -> None:
        _rows(builder, currents, t, INT64(strip * WIDTH))[0] = stepped[1]

    _forward(builder, neuron, slot, states, currents, first, stop, overwrite)


def _forward(
    builder: Any,
    neuron: Any,
    slot: Any,
    states: Any,
    currents: Any,
    first: Any,
    stop: Any,
    use: Callable[[Any, int, Stepped], None],
) -> None:
    k, slots = len(neuron[1]), [builder.add(slot, INT64(at)) for at in range(0, BAND, WIDTH)]
    for resets in _either_way(builder, neuron[2]):
        tables = [_of_slot(builder, neuron[0], Linear.rows_for(k), at, False) for at in slots]
        stored = [_of_slot(builder, states, k, at, False) for at in slots]
        held = [Registers(each[a] for a in range(k)) for each in stored]
        with cgutils.for_range_slice(builder, first, stop, INT64(1)) as (t, _):
            for strip, (table, own) in enumerate(zip(tables, held, strict=True)):
                current = _rows(builder, currents, t, INT64(strip * WIDTH))[0]
                use(t, strip, _advance(resets, table, current, own))
            _flush_now_and_then(builder, t, held)
        for own, rows in zip(held, stored, strict=True):
            own.save(rows)


def _advance(resets: bool, table: Rows, current: Strip, states: Registers) -> Stepped:
    """One step of the equations in `Linear`, summed in the order that every back end has."""
    k, each = len(states), range(len(states))
    z = [
        reduce(
            add, (table[a * k + b] * states[b] for b in each), table[_row(k, GAIN) + a] * current
        )
        for a in each
    ]
    u = _voltage(table, z)
    for a in each:
        states[a] = _after_spikes(table, z, u, a) if resets else z[a]
    return z, u, table


@instruction(types.void, *_BAND, _TRACK, _TRACK, types.Array)
def step_back(
    builder: Any,
    neuron: Any,
    slot: Any,
    adjoints: Any,
    currents: Any,
    first: Any,
    stop: Any,
    trace: Any,
    errors: Any,
    of_table: Any,
) -> None:
    """From `stop` down to `first`. Step t's current is replaced by the credit A[t − 1]."""
    k, rows = len(neuron[1]), Linear.rows_for(len(neuron[1]))
    slope = Strip.of(builder, neuron[3]), Strip.of(builder, neuron[4])
    for resets in _either_way(builder, neuron[2]):
        with cgutils.for_range_slice(builder, INT64(0), INT64(BAND), INT64(WIDTH)) as (lane, _):
            at = builder.add(slot, lane)
            table = _of_slot(builder, neuron[0], rows, at, False)
            stored = _of_slot(builder, of_table, rows, at), _of_slot(builder, adjoints, k, at)
            sums = Registers(stored[0][row] for row in range(rows))
            later = Registers(stored[1][a] for a in range(k))
            with _backwards(builder, first, stop) as t:
                z, current, error = (_rows(builder, x, t, lane) for x in (trace, currents, errors))
                states = [z[a] for a in range(k)]
                of_u = _voltage_error(table, states, error[0], *slope)
                current[0] = _retreat(resets, table, states, current[0], of_u, later, sums)
                _flush_now_and_then(builder, t, [later])
            sums.save(stored[0])
            later.save(stored[1])


def _voltage_error(
    table: Rows, z: list[Strip], error: Strip, floor: Strip, sharpness: Strip
) -> Strip:
    u, threshold = _voltage(table, z), table[_row(len(z), BIAS) + 1]
    width = abs(threshold) + sharpness * abs(u - threshold)
    return u.where_above(floor * threshold, error * abs(threshold) / (width * width), None)


def _retreat(
    resets: bool,
    table: Rows,
    z: list[Strip],
    current: Strip,
    of_u: Strip,
    adjoints: Registers,
    sums: Registers,
) -> Strip:
    """From λ[t + 1] to λ[t], as `torch/linear.py` has it. It returns A[t − 1]."""
    k, each, u = len(z), range(len(z)), _voltage(table, z)
    gain, output, keep, jump, bias = (_row(k, part) for part in (GAIN, OUTPUT, KEEP, JUMP, BIAS))
    later, threshold = [adjoints[a] for a in each], table[bias + 1]
    after = [_after_spikes(table, z, u, a) if resets else z[a] for a in each]
    # The spikes are settled, so from here on products and sums may be rounded as one.
    table, of_u = replace(table, may_fuse=True), replace(of_u, may_fuse=True)
    sums[bias + 1] -= of_u
    for a in each:
        carried = reduce(add, (table[b * k + a] * later[b] for b in each))
        if resets:
            at_spikes = replace(u.where_above(threshold, carried, None), may_fuse=True)
            sums[keep + a] += at_spikes * z[a]
            sums[jump + a] += at_spikes
            carried = u.where_above(threshold, table[keep + a] * carried, carried)
        for b in each:
            sums[b * k + a] += later[b] * after[a]
        adjoints[a] = table[output + a] * of_u + carried
        sums[output + a] += of_u * z[a]
        sums[gain + a] += adjoints[a] * current
    credit = reduce(add, (table[gain + a] * adjoints[a] for a in each))
    sums[bias] += credit
    return credit


def _row(k: int, part: int) -> int:
    return k * (k + part)


def _voltage(table: Rows, z: list[Strip]) -> Strip:
    return reduce(add, (table[_row(len(z), OUTPUT) + a] * state for a, state in enumerate(z)))


def _after_spikes(table: Rows, z: list[Strip], u: Strip, a: int) -> Strip:
    keep, jump, bias = (_row(len(z), part) for part in (KEEP, JUMP, BIAS))
    return u.where_above(table[bias + 1], table[keep + a] * z[a] + table[jump + a], z[a])


def _flush_now_and_then(builder: Any, t: Any, all_states: list[Registers]) -> None:
    is_due = builder.icmp_signed("==", builder.and_(t, INT64(FLUSH_PERIOD - 1)), INT64(0))
    with builder.if_then(is_due, likely=False):
        least, zero = Strip.of(builder, FLOAT(NEGLIGIBLE)), Strip.zero(builder)
        for states in all_states:
            for a in range(len(states)):
                states[a] = least.where_above(abs(states[a]), zero, states[a])


def _either_way(builder: Any, flag: Any) -> Iterator[bool]:
    """The caller's loop writes one branch for each value of `flag`."""
    with builder.if_else(flag) as branches:
        for branch, value in zip(branches, (True, False), strict=True):
            with branch:
                yield value


@contextmanager
def _backwards(builder: Any, first: Any, stop: Any) -> Iterator[Any]:
    with cgutils.for_range(builder, builder.sub(stop, first)) as loop:
        yield builder.sub(builder.sub(stop, INT64(1)), loop.index)


def _at(builder: Any, track: Any, t: Any) -> Any:
    return builder.add(track[1], builder.mul(t, track[2]))


def _rows(builder: Any, track: Any, t: Any, lane: Any) -> Rows:
    return Rows(builder, track[0], builder.add(_at(builder, track, t), lane), BAND)


def _of_slot(builder: Any, array: Any, rows: int, slot: Any, may_fuse: bool = True) -> Rows:
    """In an array `[blocks, rows, 64]`."""
    lane = builder.and_(slot, INT64(LANES - 1))
    start = builder.add(builder.mul(builder.sub(slot, lane), INT64(rows)), lane)
    return Rows(builder, array, start, LANES, may_fuse)
