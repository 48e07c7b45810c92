"""A network's whole weights as C's tables."""

import numpy as np

from strsbp.c_source import Source, struct
from strsbp.errors import InputError
from strsbp.snn.compression.quantization import largest_level
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network

# A few weights are far larger than the rest. So each input's have a factor of their own.
SCALE_BITS = 4
NO_SYNAPSES = "{ROWS, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, 0}"


class SynapseTables:
    """Each method adds a table to the source, and gives the `Synapses` that describe it."""

    def __init__(self, source: Source, network: Network, bits: int) -> None:
        self._source, self._bits = source, bits
        matrices = (matrix for layer in _flat_layers(network) for matrix in layer.synapses())
        synapses = max(int(matrix.count_nonzero()) for matrix in matrices)
        self.index, self.target = index_types(synapses, network)

    def of_layer(self, name: str, layer: Layer) -> str:
        weights = layer.weight.numpy(force=True)
        if layer.kind not in ("convolution", "pooling"):
            return self.dense(name, weights)
        plan = layer.plan
        sizes = plan.neurons, weights.shape[-1], *plan.input_shape[1:], *plan.output_shape[1:]
        if layer.kind == "pooling":
            return struct("POOLING", *["NULL"] * 4, *sizes)
        filters, scales = self._scaled(name, weights.transpose(1, 2, 3, 0))
        return struct(*self._packed("FILTERS", name, filters), scales, "NULL", "NULL", *sizes)

    def dense(self, name: str, weights: np.ndarray) -> str:
        """Of `[outputs, inputs]`, in whichever form is smaller."""
        source, (rows, scales) = self._source, self._scaled(name, weights.T)
        inputs, targets = np.nonzero(rows)
        sparse = sparse_bytes(len(rows), len(targets), self.index, self.target)
        sizes = len(weights), 0, 0, 0, 0, 0
        if sparse >= packed_bytes(weights.size, self._bits):
            return struct(*self._packed("ROWS", name, rows), scales, "NULL", "NULL", *sizes)
        starts = np.searchsorted(inputs, np.arange(len(rows) + 1))
        return struct(
            "SPARSE",
            source.table(name, rows[inputs, targets], np.int8),
            scales,
            source.table(f"{name}_starts", starts, self.index),
            source.table(f"{name}_targets", targets, self.target),
            *sizes,
        )

    def as_stored(self, weights: np.ndarray) -> np.ndarray:
        """What C adds for `[outputs, inputs]` that were given to `dense`."""
        scales = self._scales(weights.T)
        return (np.rint(weights.T / scales) * scales).T.astype(float)

    def _scales(self, by_input: np.ndarray) -> np.ndarray:
        largest = np.abs(by_input).max(axis=tuple(range(1, by_input.ndim)), keepdims=True)
        return np.maximum(np.ceil(largest / largest_level(self._bits)), 1)

    def _scaled(self, name: str, by_input: np.ndarray) -> tuple[np.ndarray, str]:
        """The weights in as many bits as were asked for, and the table of their factors."""
        scales = self._scales(by_input)
        if scales.max() > 255:
            raise InputError("model.inhibition is too strong beside the weights. Lower it.")
        return np.rint(by_input / scales), self._source.table(f"{name}_scales", scales, np.uint8)

    def _packed(self, kind: str, name: str, weights: np.ndarray) -> tuple[str, str]:
        kind = kind if self._bits > 4 else f"{kind}_OF_4_BITS"
        return kind, self._source.table(name, packed(weights, self._bits), np.int8)


def index_types(synapses: int, network: Network) -> tuple[type, type]:
    """C's `Index` and `Target`, if no matrix has more than so many `synapses`."""
    widest = max(layer.map.outputs for layer in _flat_layers(network))
    index = np.uint16 if max(synapses, network.classes**2) < 2**16 else np.uint32
    return index, np.min_scalar_type(widest - 1).type


def _flat_layers(network: Network) -> list[Layer]:
    return [layer for layer in network.layers if layer.kind not in ("convolution", "pooling")]


def sparse_bytes(inputs: int, synapses: int, index: type, target: type) -> int:
    return synapses * (1 + np.dtype(target).itemsize) + (inputs + 1) * np.dtype(index).itemsize


def packed_bytes(weights: int, bits: int) -> int:
    return weights if bits > 4 else -(-weights // 2)


def packed(weights: np.ndarray, bits: int) -> np.ndarray:
    """Whole weights as bytes. Those of up to four bits go two to a byte, low half first."""
    flat = weights.ravel().astype(np.int8)
    if bits > 4:
        return flat
    halves = np.pad(flat, (0, len(flat) % 2)).view(np.uint8) & 15
    return (halves[::2] | halves[1::2] << 4).view(np.int8)
