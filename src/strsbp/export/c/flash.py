"""The most flash that an export can take on a Cortex-M4, known without a compiler or training."""

import math
from collections.abc import Sequence

import numpy as np

from strsbp.c_source import Source
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.export.c.folder import add_task_and_encoder, new_source, source_of
from strsbp.export.c.network_tables import add_input, check_neurons
from strsbp.export.c.synapse_tables import index_types, packed_bytes, sparse_bytes
from strsbp.neurons.base import Neuron
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tasks.base import Task

# Upper bounds on each part's code, with what it needs of the C library. Tests compile them.
_CODE_BYTES = {
    "answer": 500,
    "spikes": 1000,
    "network": 300,
    "lif": 400,
    "dynamics": 200,
    "linear": 400,
    "reservoir": 1900,
    "rates": 100,
    "direct": 200,
    "image": 200,
    "events": 1100,
    "tuning": 500,
    "population": 1100,
    "spectrum": 2000,
    "mel": 2200,
    "detections": 1400,
    "signal_stream": 1000,
    "sound_stream": 1300,
}
_MORE_FOR_CLASSES = {"answer": 1100, "detections": 2900}
_LIBRARY_BYTES = 8000  # That a user's own part may need, besides a byte for each of its letters.
_BYTES_OF_A_NAME = 8  # Besides its letters: a pointer, its end and padding.
_BYTES_OF_A_LAYER = 160  # Its struct, and the padding of its tables.
_BYTES_OF_LIF = 64  # A layer's time constants.


def flash_bytes(source: Source) -> int:
    names = [*source.facts["labels"], *source.facts["channel_names"]]
    text = sum(len(name.encode(errors="backslashreplace")) + _BYTES_OF_A_NAME for name in names)
    code = sum(
        _LIBRARY_BYTES + len(own) if own else _CODE_BYTES[part]
        for part, own in source.parts.items()
    )
    if not source.constants["HAS_NUMBERS"]:
        code += sum(_MORE_FOR_CLASSES.get(part, 0) for part in source.parts)
    return source.table_bytes + text + code


def flash_of_network(
    network: Network, loops: Sequence[int], encoder: Encoder, task: Task, bits: int, density: float
) -> int:
    """Whatever it goes on to learn. `loops` is the most recurrent synapses of each layer."""
    check_neurons(network)
    source = new_source("model", encoder)
    add_input(source, network, encoder)
    network.head.add_to_c(source, encoder.steps, lambda _: 1)
    add_task_and_encoder(source, task, encoder)
    source.include("spikes")
    source.include("network")
    for layer in network.spiking_layers:
        for part in ["lif"] if layer.is_lif else ["dynamics", "linear"]:
            source.include(part)
    layers = sum(map(_bytes_of_neurons, network.layers))
    return flash_bytes(source) + layers + _bytes_of_synapses(network, loops, bits, density)


def _bytes_of_neurons(layer: Layer) -> int:
    delays = 0 if layer.delays is None else 2 * layer.map.inputs
    if not isinstance(layer.neuron, Neuron):
        return _BYTES_OF_A_LAYER + delays + _BYTES_OF_LIF
    dynamics = layer.neuron.dynamics()
    states = dynamics.transition.shape[-1]
    optional = sum(part is not None for part in (dynamics.output, dynamics.keep, dynamics.jump))
    row = 2 + states * (1 + states + optional)
    return _BYTES_OF_A_LAYER + delays + 4 * row * layer.plan.neurons


def _bytes_of_synapses(network: Network, loops: Sequence[int], bits: int, density: float) -> int:
    """Each table has a factor for each input, or for each input map."""
    of_filters, matrices = 0, []
    for layer, recurrent in zip(network.layers, loops, strict=True):
        inputs, outputs, weights = layer.map.inputs, layer.map.outputs, layer.weight.numel()
        if layer.kind == "convolution":
            of_filters += packed_bytes(weights, bits) + layer.plan.input_shape[0]
        elif layer.kind != "pooling":
            matrices.append((inputs, outputs, math.ceil(density * weights)))
        if layer.recurrent_weight is not None:
            kept = outputs**2 if layer.readout else math.ceil(density * recurrent)
            matrices.append((outputs, outputs, kept))
    types = index_types(max(kept for *_, kept in matrices), network)
    return of_filters + sum(
        inputs + min(packed_bytes(inputs * outputs, bits), sparse_bytes(inputs, kept, *types))
        for inputs, outputs, kept in matrices
    )


def resonators_within(
    flash_kb: float, reservoir: Reservoir, encoder: Encoder, task: Task, bits: int
) -> int:
    """Each resonator takes the same."""
    bank, readout = reservoir.parts()

    def flash_of(size: int) -> int:
        small = Reservoir.unsolved(bank.only(np.zeros(size, int)), len(task.names), readout.windows)
        return flash_bytes(source_of("model", small, encoder, task, 1, bits))

    least = flash_of(1)
    if 1000 * flash_kb < least:
        raise InputError(too_little(flash_kb, "this reservoir", least))
    return 1 + int((1000 * flash_kb - least) // (flash_of(2) - least))


def too_little(flash_kb: float, model: str, least: int) -> str:
    return (
        f"compress.flash_kb={flash_kb:g} is too little. The least that {model} can take is "
        f"{in_kb(least)}."
    )


def in_kb(size: int) -> str:
    """Rounded up, so that it is enough when it is given back as `compress.flash_kb`."""
    return f"{size // 100 / 10 + 0.1:.1f} kB"
