"""`init_from=`: starting a new run from a trained network."""

import json
from typing import NamedTuple

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.errors import InputError
from strsbp.model.checkpoint import Checkpoint
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.tasks.base import task_from_settings
from strsbp.training.remarks import Remarks


class Origin(NamedTuple):
    name: str  # As the user gave it.
    checkpoint: Checkpoint


def start_from(
    origin: Origin, network: Network, data: PreparedData, remarks: Remarks, take_thresholds: bool
) -> int:
    """Copy the trained layers into `network`, and return how many were copied.

    The readout is copied only if it is of the same kind, for the same class names in any order.
    """
    source, checkpoint = origin
    trained = checkpoint.build_network()
    if not isinstance(trained, Network):
        raise InputError(f"init_from={source} is a reservoir, with no trained layers to take.")
    if trained.spec != network.spec:
        raise InputError(
            f"init_from={source} holds the network {trained.spec}, not {network.spec}. "
            f"Add model={trained.spec}."
        )
    if trained.input_shape != network.input_shape:
        encoding = " ".join(_changed_encoding(checkpoint, data))
        raise InputError(
            f"init_from={source} takes input of shape {trained.input_shape}, and this data set "
            f"gives {network.input_shape}. Encode the data as that run did"
            + (f": {encoding}" if encoding else ".")
        )
    names = [[layer.neuron.name for layer in each.layers[:-1]] for each in (trained, network)]
    if names[0] != names[1]:
        raise InputError(
            f"init_from={source} has the neurons {', '.join(names[0])}, not {', '.join(names[1])}. "
            "Choose the same, with neuron= or neuron._target_=."
        )
    task = task_from_settings(checkpoint.class_names, checkpoint.task)
    is_same_task = type(task) is type(data.task) and set(task.names) == set(data.task.names)
    taken = len(network.layers) - 1
    if trained.readout != network.readout:
        note = f"The checkpoint has model.readout={trained.readout}, so this one starts afresh."
        remarks.notes.append(note)
    elif is_same_task:
        taken += 1
    else:
        note = "The classes differ from the checkpoint's, so the readout starts afresh."
        remarks.notes.append(note)
    for layer, old in zip(network.layers[:taken], trained.layers, strict=False):
        if layer.readout:  # Its inhibition is a setting of this run.
            rows = [checkpoint.class_names.index(name) for name in data.class_names]
            for weight, trained_weight in zip(layer.parameters(), old.parameters(), strict=True):
                by_class = trained_weight.detach().unflatten(0, (-1, len(rows)))
                weight.detach().copy_(by_class[:, rows].flatten(0, 1))
        else:
            _take_over(layer, old)
        if take_thresholds:
            layer.threshold = old.threshold
    if changed := _changed_settings(trained, network, taken) + _changed_encoding(checkpoint, data):
        remarks.warnings.append(f"{source} was trained with {' '.join(changed)}, unlike this run.")
    return taken


def _take_over(layer: Layer, old: Layer) -> None:
    """With the delays that its weights were learned for, whether either run learns them or not."""
    state = old.state_dict()
    layer.delays, layer.longest_delay = old.delays, old.longest_delay
    real = state.pop("real_delays", state.get("delays"))
    if layer.learns_delays and real is None:
        layer.learns_delays = False
        del layer.real_delays
    layer.load_state_dict(state | ({"real_delays": real} if layer.learns_delays else {}))


def _changed_settings(trained: Network, network: Network, taken: int) -> list[str]:
    """The checkpoint's overrides that this run lacks. Its weights act differently without them."""
    old, new = trained.architecture(), network.architecture()
    changed = [name for name in ("tau_m", "tau_s", "refractory") if old[name] != new[name]]
    if old["threshold"][:taken] != new["threshold"][:taken]:
        changed.append("threshold")
    return [f"model.{name}={_as_typed(old[name])}" for name in changed]


def _as_typed(value: float | list[float]) -> str:
    return f"[{','.join(map(_as_typed, value))}]" if isinstance(value, list) else f"{value:g}"


def _changed_encoding(checkpoint: Checkpoint, data: PreparedData) -> list[str]:
    encoder = data.encoder.settings()
    if encoder["name"] != checkpoint.encoder["name"]:
        return [f"encoder={checkpoint.encoder['name']}"]
    return [
        f"encoder.{name}={json.dumps(value, separators=(',', ':'))}"
        for name, value in checkpoint.encoder.items()
        if name in checkpoint.config.get("encoder", ()) and encoder.get(name) != value
    ]
