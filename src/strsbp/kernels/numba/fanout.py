"""Where an input's spike goes: each linear map as flat tables for the event loops."""

from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Pattern, Recurrence
from strsbp.kernels.linear_maps import Convolution, Dense, LinearMap
from strsbp.kernels.numba.events import SLACK
from strsbp.packed import WORD_BITS, words_for

ROWS, RUNS, SYNAPSES = range(3)


class Fanout(NamedTuple):
    """Input j adds, according to `kind`:

    ROWS (dense): `weights[j·width : (j + 1)·width]` to the slots from 0 on.
    RUNS (convolution): for each k from `starts[j]` to `starts[j + 1]`, with (slot, first, length)
        in `table[k]`, `weights[first : first + length]` to the slots from `slot` on.
    SYNAPSES (pooling, recurrence): for those k, `weights[k]` to slot `table[k, 0]`.
    """

    kind: int
    width: int
    starts: np.ndarray
    table: np.ndarray
    weights: np.ndarray


_NO_STARTS, _NO_TABLE = np.zeros(0, np.uint32), np.zeros((0, 1), np.uint32)
_NO_SYNAPSES = Fanout(SYNAPSES, 0, _NO_STARTS, _NO_TABLE, np.zeros(0, np.float32))
_pattern_tables: WeakKeyDictionary[Pattern, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


@cache
def slot_labels(shape: tuple[int, ...]) -> np.ndarray:
    """The neuron in each slot of a layer of `shape`, whose first axis varies fastest."""
    neurons = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), 0, -1).ravel()
    labels = np.zeros(words_for(len(neurons)) * WORD_BITS + SLACK, np.uint32)
    labels[: len(neurons)] = neurons
    return labels


def input_fanout(circuit: Circuit) -> Fanout:
    linear_map, weight = circuit.map, circuit.weight.numpy(force=True)
    if isinstance(linear_map, Dense):
        return Fanout(ROWS, len(weight), _NO_STARTS, _NO_TABLE, weight.T.ravel())
    if isinstance(linear_map, Convolution):
        # Columns run backwards, as the input moves left through the filters of later outputs.
        weights = weight[..., ::-1].transpose(1, 2, 3, 0).ravel()
        return Fanout(RUNS, 0, *_filter_runs(linear_map, weight.shape[-1]), weights)
    return _pooling_fanout(linear_map, len(weight))


def shaped_as_weight(values: np.ndarray, circuit: Circuit) -> Tensor:
    """Undo the layout of `input_fanout(circuit).weights`."""
    if isinstance(circuit.map, Dense):
        return torch.from_numpy(values.reshape(-1, circuit.map.outputs).T)
    filters, *filter_shape = circuit.weight.shape
    by_filter = values.reshape(*filter_shape, filters).transpose(3, 0, 1, 2)
    return torch.from_numpy(by_filter[..., ::-1].copy())


def recurrent_fanout(recurrence: Recurrence | None) -> Fanout:
    if recurrence is None:
        return _NO_SYNAPSES
    weights = recurrence.weight.numpy(force=True).ravel()
    return Fanout(SYNAPSES, 0, *pattern_tables(recurrence.pattern), weights)


def pattern_tables(pattern: Pattern) -> tuple[np.ndarray, np.ndarray]:
    if pattern not in _pattern_tables:
        tables = _grouped(pattern.pre.numpy(), pattern.neurons, pattern.post.numpy())
        _pattern_tables[pattern] = tables
    return _pattern_tables[pattern]


def _grouped(
    sources: np.ndarray, inputs: int, *columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`starts` and `table` for entries that are sorted by their source."""
    starts = np.searchsorted(sources, np.arange(inputs + 1))
    return starts.astype(np.uint32), np.column_stack(columns).astype(np.uint32)


@cache
def _filter_runs(linear_map: LinearMap, size: int) -> tuple[np.ndarray, np.ndarray]:
    """One run for each input and filter row: all filters at adjacent output columns."""
    filters, rows, columns = linear_map.output_shape
    channel, y, x, filter_row = np.indices((*linear_map.input_shape, size)).reshape(4, -1)
    row = y - filter_row
    left, right = np.maximum(x - size + 1, 0), np.minimum(x, columns - 1)
    slot = (row * columns + left) * filters
    first = ((channel * size + filter_row) * size + size - 1 - (x - left)) * filters
    length = (right - left + 1) * filters
    inside = np.flatnonzero((row >= 0) & (row < rows))
    return _grouped(inside // size, linear_map.inputs, slot[inside], first[inside], length[inside])


@cache
def _pooling_fanout(linear_map: LinearMap, window: int) -> Fanout:
    channels, rows, columns = linear_map.output_shape
    channel, y, x = np.indices(linear_map.input_shape).reshape(3, -1)
    slot = (y // window * columns + x // window) * channels + channel
    inside = np.flatnonzero((y // window < rows) & (x // window < columns))
    tables = _grouped(inside, linear_map.inputs, slot[inside])
    return Fanout(SYNAPSES, 0, *tables, np.ones(len(inside), np.float32))
