"""A network's layers, queues and readout, laid out for C."""

import math

import numpy as np

from strsbp.c_source import Code, Source, struct
from strsbp.encoding.base import Encoder
from strsbp.encoding.trains.delays import with_clock
from strsbp.errors import InputError
from strsbp.export.c.lif_tables import LifTables
from strsbp.export.c.linear_tables import LinearTables
from strsbp.export.c.synapse_tables import NO_SYNAPSES, SCALE_BITS, SynapseTables
from strsbp.export.c.units import reach, unit_for
from strsbp.neurons.lif import Lif
from strsbp.neurons.linear import Linear
from strsbp.packed import PackedSpikes, words_for
from strsbp.snn.compression.quantization import in_integers
from strsbp.snn.network import Network


def add_network(source: Source, network: Network, encoder: Encoder, bits: int) -> None:
    check_neurons(network)
    whole, copies = in_integers(network, bits + SCALE_BITS), getattr(encoder, "delays", (0,))
    tables = SynapseTables(source, whole, bits)
    steps = None if whole.head.is_along_time else encoder.steps
    kinds: dict[type, LifTables | LinearTables]
    kinds = {Lif: LifTables(source), Linear: LinearTables(source, tables, steps)}
    layers, words = [], 0
    for k, layer in enumerate(whole.spiking_layers):
        circuit, loops = layer.circuit(), layer.recurrent_matrix()
        delays = None if circuit.delays is None else circuit.delays.cpu().numpy()
        slots = 2 + (max(copies) if not k else 0 if delays is None else int(delays.max()))
        senders = 0 if layer.takes_values else layer.map.inputs
        fired = words + slots * _words(senders)
        values = [
            tables.of_layer(f"weights_{k}", layer),
            NO_SYNAPSES if loops is None else tables.dense(f"loops_{k}", loops.numpy(force=True)),
            *(senders, layer.plan.neurons),
            "NULL" if delays is None else source.table(f"delays_{k}", delays, np.uint16),
            *(slots, words, fired),
        ]
        kind = kinds[type(circuit.neuron)]
        first, unit, constants = kind.add(k, layer, circuit.neuron)
        layers.append((values, first, unit, kind, constants))
        words = fired if loops is None else fired + _words(layer.plan.neurons)
    source.constants |= {"LAYERS": len(layers), "OUTPUTS": network.classes}
    source.constants["READOUT"] = Code(network.readout.upper())
    add_input(source, network, encoder)
    last = whole.layers[-1]
    source.keep("uint32_t" if steps else "uint64_t", "step")
    source.keep("uint32_t", bits=max(words, 1))
    source.keep("int32_t", slots=len(layers), sums=last.map.outputs)
    source.include("spikes")
    used = [kind for kind in kinds.values() if kind.neurons]
    for kind in used:
        kind.finish()
    whole.head.add_to_c(source, encoder.steps, lambda steps: unit_for(reach(last) * steps, last))
    source.facts |= {
        # A `Layer` has a field for each kind of neuron in the network.
        "layers": [
            struct(*values, first, unit, *(own if each is kind else each.absent for each in used))
            for values, first, unit, kind, own in layers
        ],
        "readout": None if last.is_spiking else tables.of_layer("readout_weights", last),
        "index_type": f"{tables.index.__name__}_t",
        "target_type": f"{tables.target.__name__}_t",
        "takes_values": whole.layers[0].takes_values,
    }
    source.include("network")


def add_input(source: Source, network: Network, encoder: Encoder) -> None:
    """The encoder's channels, their delayed copies and its clock."""
    copies, clock = getattr(encoder, "delays", (0,)), getattr(encoder, "clock", 0)
    source.constants |= {
        "STEPS": encoder.steps,
        "COPIES": len(copies),
        "CHANNELS": (math.prod(network.input_shape) - clock) // len(copies),
        "CLOCK": clock,
    }
    if not network.layers[0].takes_values:
        source.table("copy_delays", copies, np.uint16)
    if clock:
        hands = PackedSpikes(np.zeros((1, encoder.steps, words_for(clock)), np.uint64), (clock,))
        ticks = np.packbits(with_clock(hands, clock).to_dense(), bitorder="little")
        source.table("clock_bits", ticks, np.uint8)


def check_neurons(network: Network) -> None:
    for number, layer in enumerate(network.layers, 1):
        if not layer.neuron.is_linear:
            raise InputError(
                f"Layer {number} ({layer.plan.item}) cannot be exported as C: its neuron "
                f"{layer.neuron.name} is not linear. Give it `dynamics` in place of `step`, or "
                "train with neuron=lif, resonator or adaptive."
            )
    network.check_dynamics()


def _words(bits: int) -> int:
    return -(-bits // 32)
