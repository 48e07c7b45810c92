"""The least time that a kernel's work could take on this machine."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from strsbp.kernels.numba.events import Bits
from strsbp.kernels.numba.fanout import Fanout
from strsbp.kernels.numba.lanes import LANES, load, splat, store
from strsbp.kernels.numba.state import new_state

# For one neuron and step. Forward: three products, two sums, a comparison and the reset.
# Backward: three products, a sum and two choices.
FORWARD_OPERATIONS, CREDIT_OPERATIONS = 7, 6
ADAM_PASSES = 7  # It reads weight, gradient and both moments, and writes three of them.
_FLOAT = 4


class Work(NamedTuple):
    operations: float = 0
    row_bytes: float = 0  # Read from the cache next to the core.
    streamed_bytes: float = 0  # Of arrays as large as the network.


def machine_rates() -> Work:
    """How much of each kind of work one core does in a second, at best."""
    sums, rows = new_state(1), new_state(512)
    weights, gradients = np.ones((2, 700_000), np.float32)
    return Work(
        2 * LANES * 10**6 / _least_time(_multiply_and_add, sums, 10**6),
        rows.nbytes * 200 / _least_time(_add_rows, sums, rows, 200),
        3 * weights.nbytes / _least_time(np.add, weights, gradients, weights),
    )


def work_of(kernel: str, arguments: tuple[Any, ...]) -> Work:
    """For one call of a dense layer's kernel on one sample. Scalar work is left out."""
    if kernel == "adam_step":
        return Work(streamed_bytes=ADAM_PASSES * arguments[0].nbytes)
    trains = [part for part in arguments if isinstance(part, Bits)]
    if not trains:
        return Work()
    inputs, own = trains[0].counts, trains[-1]
    width = next(part for part in arguments if isinstance(part, Fanout)).width
    if kernel.endswith("scan"):  # Its last argument is the bits that it wrote.
        neuron_steps = width * int(np.flatnonzero(arguments[-1][0].any(1)).max(initial=0))
    else:
        neuron_steps = own.counts.size * int(np.flatnonzero(own.bits[0].any(1)).max(initial=0))
    row = _FLOAT * width
    spike_rows, active_rows = row * float(inputs.sum()), row * int(np.count_nonzero(inputs))
    return {
        "scan": Work(FORWARD_OPERATIONS * neuron_steps, spike_rows),
        "dense_scan": Work(FORWARD_OPERATIONS * neuron_steps, spike_rows),
        "recurrent_spsp": Work(CREDIT_OPERATIONS * neuron_steps),
        "dense_products": Work(CREDIT_OPERATIONS * neuron_steps, spike_rows, 2 * active_rows),
        "count_drive": Work(streamed_bytes=active_rows),
    }[kernel]


def _least_time(work: Callable[..., object], *arguments: Any) -> float:
    times = []
    for _ in range(30):
        started = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - started)
    return min(times)


@numba.njit
def _multiply_and_add(sums: np.ndarray, repeats: int) -> None:
    values = load(sums, 0)
    for _ in range(repeats):
        values = splat(0.3) * values + splat(1)
    store(sums, 0, values)


@numba.njit
def _add_rows(sums: np.ndarray, rows: np.ndarray, repeats: int) -> None:
    values = load(sums, 0)
    for _ in range(repeats):
        for row in range(0, len(rows), LANES):
            values += load(rows, row)
    store(sums, 0, values)
