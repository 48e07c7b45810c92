"""A network's weights as integer tables, and its neurons in fixed point."""

import math
from typing import Any

import numpy as np

from strsbp.encoding.base import Encoder
from strsbp.encoding.trains.delays import with_clock
from strsbp.errors import InputError
from strsbp.inference.firmware.source import Code, Source
from strsbp.packed import PackedSpikes, words_for
from strsbp.snn.economy.rounding import in_integers, largest_level
from strsbp.snn.layers import Integrator, Layer, Leaky
from strsbp.snn.limits import LEAKY_TAUS
from strsbp.snn.network import Network

_ONE = 2**16  # A decay of 1.
_ROOM = 2**30  # Half of what 32 bits hold, which leaves room for rounding.
_LARGEST_UNIT, _SMALLEST_UNIT = 2**12, 4
# A few weights are far larger than the rest. So each input's have a factor of their own.
_SCALE_BITS = 4
_NO_SYNAPSES = "{ROWS, NULL, NULL, NULL, NULL, 0, 0, 0, 0, 0, 0}"


def add_network(source: Source, network: Network, encoder: Encoder, bits: int) -> None:
    whole, copies = in_integers(network, bits + _SCALE_BITS), getattr(encoder, "delays", (0,))
    clock, tables = getattr(encoder, "clock", 0), _Tables(source, whole, bits)
    layers, first, words = [], 0, 0
    for k, layer in enumerate(whole.spiking_layers):
        delays = None if layer.delays is None else layer.delays.cpu().numpy()
        slots = 2 + (max(copies) if not k else 0 if delays is None else int(delays.max()))
        fired = words + slots * _words(layer.map.inputs)
        synapses, loops = tables.of_layer(f"weights_{k}", layer), layer.recurrent_matrix()
        values = [
            synapses,
            _NO_SYNAPSES if loops is None else tables.dense(f"loops_{k}", loops.numpy(force=True)),
            *(layer.map.inputs, layer.plan.neurons, first, *_dynamics(layer)),
            source.table(f"alphas_{k}", np.rint(_ONE * np.array(layer.neuron.alphas)), np.int32),
            "NULL" if delays is None else source.table(f"delays_{k}", delays, np.uint16),
            *(slots, words, fired),
        ]
        layers.append("{" + ", ".join(map(str, values)) + "}")
        first, words = (
            first + layer.plan.neurons,
            fired + _words(layer.plan.neurons) * (loops is not None),
        )
    is_held = network.layers[0].neuron.refractory > 0
    source.constants |= {
        "LAYERS": len(layers),
        "OUTPUTS": network.classes,
        "STEPS": encoder.steps,
        "COPIES": len(copies),
        "CHANNELS": (math.prod(network.input_shape) - clock) // len(copies),
        "CLOCK": clock,
        "HAS_REFRACTORY": is_held,
        "READOUT": Code(network.readout.upper()),
    }
    source.table("copy_delays", copies, np.uint16)
    if clock:
        hands = PackedSpikes(np.zeros((1, encoder.steps, words_for(clock)), np.uint64), (clock,))
        source.table(
            "clock_bits",
            np.packbits(with_clock(hands, clock).to_dense(), bitorder="little"),
            np.uint8,
        )
    source.keep("uint32_t", "step", bits=words)
    source.keep(
        "int32_t",
        slots=len(layers),
        current=first,
        voltage=first,
        sums=whole.layers[-1].map.outputs,
    )
    source.keep("uint16_t", **{"held": first} if is_held else {})
    source.facts |= {
        "layers": layers,
        "readout": _readout(source, tables, whole.layers[-1], encoder.steps),
    }
    source.facts |= {
        "index_type": f"{tables.index.__name__}_t",
        "target_type": f"{tables.target.__name__}_t",
    }
    source.parts.append("network")


def _words(bits: int) -> int:
    return -(-bits // 32)


def _reach(layer: Layer) -> float:
    """The most that one step can add to a neuron, if all its inputs of one sign fire.

    Rounding to an input's factor can at most double a weight.
    """
    weights = layer.weight.numpy(force=True)
    weights = (
        weights.reshape(1, -1) if layer.kind == "pooling" else weights.reshape(len(weights), -1)
    )
    if (loops := layer.recurrent_matrix()) is not None:
        weights = np.hstack([weights, loops.numpy(force=True)])
    return 2 * max(float(np.maximum(sign * weights, 0).sum(axis=1).max()) for sign in (1, -1))


def _unit(most: float, layer: Layer) -> int:
    """The largest power of two by which `most` still fits."""
    unit = min(2 ** math.floor(math.log2(_ROOM / max(most, 1))), _LARGEST_UNIT)
    if unit < _SMALLEST_UNIT:
        raise InputError(
            f"The sums of layer {layer.plan.item} could overflow 32 bits. Export with --bits 4, or "
            "train with a shorter model.tau_m."
        )
    return int(unit)


def _dynamics(layer: Layer) -> tuple[int, ...]:
    """The voltage is kept times τ_s, which saves a product. A steady input adds up to τ_s·τ_m."""
    neuron = layer.neuron
    most = max(_reach(layer) * max(neuron.taus), neuron.threshold) * neuron.tau_s
    unit = _unit(most, layer)
    return (
        unit,
        round(unit * neuron.threshold * neuron.tau_s),
        round(_ONE * neuron.beta),
        neuron.refractory,
    )


def _readout(source: Source, tables: "_Tables", layer: Layer, steps: int) -> str | None:
    if not isinstance(layer, Integrator):
        source.constants["READOUT_GAIN"] = 1.0
        source.keep("uint32_t", last_spikes=layer.plan.neurons)
        return None
    unit = _unit(_reach(layer) * (max(LEAKY_TAUS) if isinstance(layer, Leaky) else steps), layer)
    source.constants["READOUT_UNIT"] = unit
    if isinstance(layer, Leaky):
        taus = np.array(LEAKY_TAUS)
        source.constants["TRACES"] = len(taus)
        source.table("trace_decays", np.rint(_ONE * (1 - 1 / taus)), np.int32)
        source.table("trace_gains", layer.gain / taus / unit)
        source.table("biases", layer.bias.numpy(force=True))
    else:
        source.constants["READOUT_GAIN"] = layer.gain / steps / unit
    return tables.of_layer("readout_weights", layer)


class _Tables:
    """Each method adds a table to the source, and gives the `Synapses` that describe it."""

    def __init__(self, source: Source, network: Network, bits: int) -> None:
        self._source, self._bits = source, bits
        flat = [
            layer for layer in network.layers if layer.weight.ndim == 2 and layer.kind != "pooling"
        ]
        synapses = max(max(int(w.count_nonzero()) for w in layer.synapses()) for layer in flat)
        self.index = np.uint16 if max(synapses, network.classes**2) < 2**16 else np.uint32
        self.target = np.min_scalar_type(max(layer.map.outputs for layer in flat) - 1).type

    def of_layer(self, name: str, layer: Layer) -> str:
        weights = layer.weight.numpy(force=True)
        if layer.kind not in ("convolution", "pooling"):
            return self.dense(name, weights)
        sizes = (
            layer.plan.neurons,
            weights.shape[-1],
            *layer.plan.input_shape[1:],
            *layer.plan.output_shape[1:],
        )
        if layer.kind == "pooling":
            return _synapses("POOLING", *["NULL"] * 4, *sizes)
        filters, scales = self._scaled(name, weights.transpose(1, 2, 3, 0))
        return _synapses(*self._packed("FILTERS", name, filters), scales, "NULL", "NULL", *sizes)

    def dense(self, name: str, weights: np.ndarray) -> str:
        """Of `[outputs, inputs]`, in whichever form is smaller."""
        source, (rows, scales) = self._source, self._scaled(name, weights.T)
        inputs, targets = np.nonzero(rows)
        sparse = len(targets) * (1 + np.dtype(self.target).itemsize)
        sparse += len(rows) * np.dtype(self.index).itemsize
        sizes = len(weights), 0, 0, 0, 0, 0
        if sparse >= weights.size / (2 if self._bits <= 4 else 1):
            return _synapses(*self._packed("ROWS", name, rows), scales, "NULL", "NULL", *sizes)
        starts = np.searchsorted(inputs, np.arange(len(rows) + 1))
        return _synapses(
            "SPARSE",
            source.table(name, rows[inputs, targets], np.int8),
            scales,
            source.table(f"{name}_starts", starts, self.index),
            source.table(f"{name}_targets", targets, self.target),
            *sizes,
        )

    def _scaled(self, name: str, by_input: np.ndarray) -> tuple[np.ndarray, str]:
        """The weights in as many bits as were asked for, and the table of their factors."""
        largest = np.abs(by_input).max(axis=tuple(range(1, by_input.ndim)), keepdims=True)
        scales = np.maximum(np.ceil(largest / largest_level(self._bits)), 1)
        if scales.max() > 255:
            raise InputError("model.inhibition is too strong beside the weights. Lower it.")
        return np.rint(by_input / scales), self._source.table(f"{name}_scales", scales, np.uint8)

    def _packed(self, kind: str, name: str, weights: np.ndarray) -> tuple[str, str]:
        flat = weights.ravel().astype(np.int8)
        if self._bits > 4:
            return kind, self._source.table(name, flat, np.int8)
        halves = np.pad(flat, (0, len(flat) % 2)).view(np.uint8) & 15
        return f"{kind}_OF_4_BITS", self._source.table(
            name, (halves[::2] | halves[1::2] << 4).view(np.int8), np.int8
        )


def _synapses(*values: Any) -> str:
    return "{" + ", ".join(map(str, values)) + "}"
