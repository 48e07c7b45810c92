"""A network in the Neuromorphic Intermediate Representation (Pedersen and others, 2024)."""

import io
import json
import math
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

import strsbp
from strsbp import atomic
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError, import_extra
from strsbp.export.nir_neurons import node_for
from strsbp.neurons.lif import Lif
from strsbp.snn.compression.quantization import in_integers, pooling_weight
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tasks.base import Task

PAPER_STEP_SECONDS = 1e-3
UPDATE_ORDER = (
    "Forward Euler. All state is 0 before step 0. At each step: update I from the spikes (0 or 1) "
    "or input values of the step before, on every edge, which are 0 at step 0; update v from the "
    "new I; fire where v > v_threshold; set v to v_reset there, and hold it for the node's "
    "refractory_steps further steps. An Affine node adds its bias at every step, step 0 too. A "
    "Delay node holds each spike back by delay / dt further steps. An I node adds the spikes of "
    "the same step, and its highest v after the last step names the class."
)

PORTABLE_DT = 1e-4  # snnTorch assumes it.

nir = import_extra("nir", "nir")


def to_graph(
    network: Network | Reservoir,
    encoder: Encoder,
    task: Task,
    dt: float | None,
    bits: int | None = None,
    portable: bool = False,
) -> Any:
    """A `portable` graph computes the same, with only what snnTorch and SpikingJelly know."""
    if isinstance(network, Reservoir):
        raise InputError(
            "A reservoir has no NIR graph, since NIR lacks its resonators. Export it as C with "
            "--c DIR, or train a network by leaving out model=."
        )
    dt = PORTABLE_DT if portable and dt is None else dt
    dt = (encoder.seconds_a_step or PAPER_STEP_SECONDS) if dt is None else dt
    if not 0 < dt < math.inf:
        raise InputError(f"dt={dt} must be above 0. It is the length of a step in seconds.")
    network = network if bits is None else in_integers(network, bits)
    chain = {"input": nir.Input(np.array(network.input_shape))}
    loops, loop_edges = {}, []
    for number, layer in enumerate(network.layers, 1):
        name = "readout" if layer.kind == "readout" else f"layer{number}"
        if (delays := layer.whole_delays()) is not None:
            steps = delays.cpu().numpy().reshape(layer.plan.input_shape)
            chain[f"{name}_delays"] = nir.Delay(steps * dt)
        chain |= {f"{name}_{part}": node for part, node in _synapses(layer, portable).items()}
        # snnTorch takes what comes before the dot as the name of a recurrent layer.
        neurons, loop = f"{name}.neurons", f"{name}.recurrent"
        if not layer.is_spiking:
            chain |= network.head.nir_nodes(nir, encoder.steps, dt, portable, bits is not None)
            break
        scale: float = pooling_weight(bits) if bits and layer.kind == "pooling" else 1
        if portable and layer.kind == "pooling":
            scale = 1 / layer.weight.numel()
        elif scale > 1:
            chain[f"{name}_scale"] = nir.Scale(np.full(layer.plan.output_shape, float(scale)))
        chain[neurons] = _neurons(layer, number, dt, scale, portable)
        if (matrix := layer.recurrent_matrix()) is not None:
            loops[loop] = nir.Linear(_array(matrix))
            loop_edges += [(neurons, loop), (loop, neurons)]
    chain["output"] = nir.Output(np.array([network.classes]))
    held = [
        each.neuron.refractory if isinstance(each.neuron, Lif) else 0
        for each in network.spiking_layers
    ]
    metadata = {
        "producer": f"strsbp {strsbp.__version__}",
        "model": network.spec,
        "dt": dt,
        "steps": encoder.steps,
        "refractory_steps": held[0] if len(set(held)) == 1 else np.array(held),
        "update_order": UPDATE_ORDER,
        "class_names": json.dumps(task.names),
        "task": json.dumps(task.settings()),
        "encoder": json.dumps(encoder.settings()),
    }
    metadata |= {key: value for key, value in (("bits", bits), ("portable", portable)) if value}
    return nir.NIRGraph(chain | loops, [*pairwise(chain), *loop_edges], metadata)


def write(graph: Any, path: Path) -> None:
    """An earlier export is replaced, and any other file is left alone."""
    if path.exists() and not _is_replaceable(path):
        raise InputError(f"{path} exists and is not a NIR file. Give another name, such as a.nir.")
    content = io.BytesIO()
    nir.write(content, graph)
    atomic.write_bytes(path, content.getvalue())
    for text in _cautions(graph):
        warnings.warn(text, stacklevel=3)


def _cautions(graph: Any) -> Iterator[str]:
    kinds = {type(node) for node in graph.nodes.values()}
    if np.any(held := graph.metadata["refractory_steps"]):
        refractory = np.asarray(held).tolist()
        yield (
            f"NIR has no refractory period, so this network's (model.refractory={refractory}) is "
            "only in the metadata, and other simulators will give other spikes. Measure the cost "
            "with strsbp evaluate --no-refractory, or train with model.refractory=0."
        )
    if nir.I in kinds:
        yield (
            "snnTorch and SpikingJelly cannot load this graph, which ends in NIR's integrator. For "
            "them, export it with --portable."
        )
    if nir.Delay in kinds:
        yield (
            "This network has delays between its layers, which snnTorch, SpikingJelly and Norse do "
            "not know, and it loses accuracy without them. Train with model.max_delay=0, or load "
            "it as docs/using-a-network.md shows."
        )


def _neurons(layer: Layer, number: int, dt: float, scale: float, portable: bool) -> Any:
    neuron = layer.neuron
    if isinstance(neuron, Lif):
        return neuron.nir_node(nir, layer.plan.output_shape, dt, scale, portable)
    name = f"Layer {number} ({layer.plan.item}) has the neuron {neuron.name}"
    if not neuron.is_linear:
        raise InputError(f"{name}, which is not linear, so NIR lacks it. Train with neuron=lif.")
    if (node := node_for(nir, neuron.linear(), dt)) is None:
        raise InputError(
            f"{name}, which is none of NIR's IF, LIF and CubaLIF. Export it as C with --c DIR, or "
            "train with neuron=lif."
        )
    if portable:
        raise InputError(f"{name}, and --portable is for neuron=lif. Export it without --portable.")
    return node


def _synapses(layer: Layer, portable: bool) -> dict[str, Any]:
    """The nodes that lead to the layer's neurons, in order."""
    shape, weight = layer.plan.input_shape, _array(layer.weight)
    if layer.kind == "convolution":
        plain = {"stride": 1, "padding": 0, "dilation": 1, "groups": 1}
        no_bias = np.zeros(len(weight), weight.dtype)
        return {"convolution": nir.Conv2d(shape[1:], weight, bias=no_bias, **plain)}
    if layer.kind == "pooling":
        window = np.array(weight.shape)
        kind = nir.AvgPool2d if portable else nir.SumPool2d
        return {"pooling": kind(window, stride=window, padding=np.zeros(2, int))}
    weights = nir.Linear(weight)
    if not isinstance(layer.neuron, Lif) and layer.neuron.is_linear:
        weights = nir.Affine(weight, _array(layer.neuron.linear().parts.bias))
    if len(shape) == 1:
        return {"weights": weights}
    first = -len(shape) if portable else 0  # From the end, it is right with a batch axis too.
    return {"flatten": nir.Flatten(np.array(shape), start_dim=first), "weights": weights}


def _array(weight: Tensor) -> np.ndarray:
    return np.ascontiguousarray(weight.numpy(force=True))


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        return path.stat().st_size == 0 or bool(nir.serialization.read_version(path))
    except (OSError, KeyError, AttributeError):
        return False
