"""The backward scan of any `Linear` neuron. `torch/linear.py` has its equations.

The states are found again, a few at a time, since all of them would not stay in the cache.
"""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.credit_by_spike import (
    Arrivals,
    Sums,
    credit_inputs,
    credit_loops,
    own_sums,
    with_loops,
)
from strsbp.kernels.numba.events import Bits
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, Lanes, load, load_up_to, store
from strsbp.kernels.numba.linear import Blocks, blocks_together, current_of, loop_back
from strsbp.kernels.numba.linear_steps import BAND, step_back, trace_states
from strsbp.kernels.numba.state import new_state
from strsbp.kernels.numba.team import Share, part_by_spikes, shared


@shared
def spike_products(
    share: Share,
    neuron: Blocks,
    fanout: Fanout,
    loops: Fanout,
    inputs: Arrivals,
    own: Bits,
    near: Bits,
    errors: np.ndarray,
    delays: np.ndarray,
    all_sums: Sums,
) -> None:
    """`Backend.spike_products`."""
    (_, steps, size), k, sums = own.bits.shape, len(neuron.states), own_sums(share, all_sums)
    has_loops, together = len(loops.weights) > 0, blocks_together(loops, size)
    # By block and then by step: first the currents, and then each step's A[t − 1].
    history, trace = new_state(size * steps), new_state(together * steps * k)
    states, adjoints, looped = new_state(size * k), new_state(size * k), new_state(size)
    seeds, by_step = new_state(errors.shape[1]), LANES if errors.shape[1] > 1 else 0
    for sample in part_by_spikes(share, inputs.near.starts):
        states[:] = adjoints[:] = looped[:] = 0
        starts = own.starts[sample]
        for first_word in range(0, size, together):
            for t in range(steps):
                if has_loops and t:
                    loop_back(loops, own.firing, starts[t - 1], starts[t], looped)
                for word in range(first_word, first_word + together):
                    current = current_of(neuron, fanout, inputs, sample, t, word, looped)
                    store(history, (word * steps + t) * LANES, current)
            for t in range(0 if has_loops else errors.shape[1]):
                store(seeds, t * LANES, _errors_of(errors, sample, t, first_word * LANES))
            for slot in range(first_word * LANES, (first_word + together) * LANES, BAND):
                currents = _currents_of(steps, slot)
                kept = _states_of(k, steps, slot if has_loops else 0)
                trace_states(neuron, slot, states, (history, *currents), 0, steps, (trace, *kept))
                if not has_loops:
                    band = neuron, slot, adjoints, (history, *currents), 0, steps, (trace, *kept)
                    step_back(*band, (seeds, slot % LANES, by_step), sums.table)
        if has_loops:
            _back_through_loops(neuron, loops, own, near, errors, sample, history, trace, sums)
        credit_inputs(fanout, inputs, delays, sample, history[LANES:], steps - 1, sums)


@compiled
def _back_through_loops(
    neuron: Blocks,
    loops: Fanout,
    own: Bits,
    near: Bits,
    errors: np.ndarray,
    sample: int,
    history: np.ndarray,
    trace: np.ndarray,
    sums: Sums,
) -> None:
    """Step by step, since a neuron's error needs the others' credit."""
    (_, steps, size), k = own.bits.shape, len(neuron.states)
    adjoints, credit, looped, seeds = (
        new_state(size * k),
        new_state(size),
        new_state(size),
        new_state(1),
    )
    for t in range(steps - 1, -1, -1):
        for n in range(near.starts[sample, t], near.starts[sample, t + 1]):
            j = near.firing[n]
            looped[j] = with_loops(loops, j, credit, np.float32(0))
        for n in range(own.starts[sample, t], own.starts[sample, t + 1]):
            credit_loops(loops, own.firing[n], credit, sums.loops)
        for block in range(0, size * LANES, LANES):
            # What is left in `looped` from other steps meets a slope of 0.
            error = _errors_of(errors, sample, min(t, errors.shape[1] - 1), block)
            store(seeds, 0, error + load(looped, block))
            for slot in range(block, block + LANES, BAND):
                currents, kept = _currents_of(steps, slot), _states_of(k, steps, slot)
                band = neuron, slot, adjoints, (history, *currents), t, t + 1, (trace, *kept)
                step_back(*band, (seeds, slot - block, 0), sums.table)
            store(credit, block, load(history, block * steps + t * LANES))


@inlined
def _errors_of(errors: np.ndarray, sample: int, t: int, slot: int) -> Lanes:
    _, steps, width = errors.shape
    return load_up_to(errors, (sample * steps + t) * width + slot, width - slot)


@inlined
def _currents_of(steps: int, slot: int) -> tuple[int, int]:
    """The start and stride of a band's track in the history."""
    return slot // LANES * steps * LANES + slot % LANES, LANES


@inlined
def _states_of(k: int, steps: int, slot: int) -> tuple[int, int]:
    """Likewise in the trace."""
    return slot * steps * k, k * BAND
