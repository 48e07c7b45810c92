"""A linear map applied to a list of inputs: the event loops for each kind of `Fanout`."""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.events import Bits, marked
from strsbp.kernels.numba.fanout import ROWS, RUNS, Fanout
from strsbp.kernels.numba.lanes import LANES, Lanes, load, load_up_to, next_index, splat, store
from strsbp.kernels.numba.spans import add_span
from strsbp.kernels.numba.state import new_state
from strsbp.kernels.numba.team import (
    Share,
    part_of,
    shared,
)


@inlined
def add_rows(
    sums: Lanes, matrix: np.ndarray, width: int, slot: int, rows: np.ndarray, first: int, stop: int
) -> Lanes:
    """`sums` plus the block from `slot` on of each of `rows[first:stop]`."""
    k = np.uint64(first)
    while k < stop:
        sums += load_up_to(matrix, rows[k] * width + slot, width - slot)
        k = next_index(k)
    return sums


@inlined
def deliver(
    fanout: Fanout,
    sources: np.ndarray,
    first: int,
    stop: int,
    amounts: np.ndarray | None,
    drive: np.ndarray,
) -> None:
    """Add W·x to `drive`. x is 0 but for `sources[first:stop]`: 1, or their `amounts`."""
    kind, width, starts, table, weights = fanout
    if kind == ROWS:
        for slot in range(0, width if stop > first else 0, LANES):
            block = load(drive, slot)
            if amounts is None:
                block = add_rows(block, weights, width, slot, sources, first, stop)
            else:
                for k in range(first, stop):
                    row = load_up_to(weights, sources[k] * width + slot, width - slot)
                    block += splat(amounts[sources[k]]) * row
            store(drive, slot, block)
    elif kind == RUNS:
        for k in range(first, stop):
            j = sources[k]
            amount = np.float32(1) if amounts is None else amounts[j]
            for run in range(starts[j], starts[j + 1]):
                add_span(drive, table[run, 0], weights, table[run, 1], table[run, 2], amount)
    else:
        deliver_by_synapse(fanout, sources, first, stop, amounts, drive)


@inlined
def deliver_by_synapse(
    fanout: Fanout,
    sources: np.ndarray,
    first: int,
    stop: int,
    amounts: np.ndarray | None,
    drive: np.ndarray,
) -> None:
    _, _, starts, table, weights = fanout
    for k in range(first, stop if len(weights) else first):
        j = sources[k]
        synapse, end = np.uint64(starts[j]), starts[j + 1]
        while synapse < end:
            weight = weights[synapse]
            drive[table[synapse, 0]] += weight if amounts is None else amounts[j] * weight
            synapse = next_index(synapse)


@compiled
def words_in_reach(fanout: Fanout, input_counts: np.ndarray, words: int) -> np.ndarray:
    """The blocks that any input spike gets to. Around a digit, most of a map stays at rest."""
    kind, _, starts, table, _ = fanout
    reached = np.zeros(words, np.uint64)
    if kind == ROWS:
        reached[:] = 1
    else:
        for j in marked(input_counts):
            for run in range(starts[j], starts[j + 1]):
                slot, length = table[run, 0], table[run, 2] if kind == RUNS else np.uint32(1)
                reached[slot // LANES : (slot + length - 1) // LANES + 1] = 1
    return marked(reached)


@shared
def count_drive(
    share: Share, fanout: Fanout, loops: Fanout, inputs: Bits, own: Bits, sums: np.ndarray
) -> None:
    drive = new_state(own.bits.shape[2])
    for sample in part_of(share, len(sums)):
        n, o = inputs.counts[sample], own.counts[sample]
        active_inputs, active_neurons = marked(n), marked(o)
        drive[:] = 0
        deliver(fanout, active_inputs, 0, len(active_inputs), n, drive)
        deliver_by_synapse(loops, active_neurons, 0, len(active_neurons), o, drive)
        for slot in range(len(o)):
            sums[sample, own.labels[slot]] = drive[slot]
