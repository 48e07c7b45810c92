"""`init_from=`: starting a new run from a trained network."""

from dataclasses import replace
from pathlib import Path

from strsbp.data.preparation import PreparedData
from strsbp.errors import InputError
from strsbp.snn.network import Network
from strsbp.training import console
from strsbp.training.checkpoint import load_checkpoint


def start_from(source: Path, network: Network, data: PreparedData, take_thresholds: bool) -> int:
    """Copy the trained layers into `network`, and return how many were copied.

    The readout is copied only if the classes are the same, by name and in order.
    """
    checkpoint = load_checkpoint(source)
    trained = checkpoint.build_network()
    if trained.spec != network.spec:
        raise InputError(
            f"init_from={source} holds the network {trained.spec}, not {network.spec}. "
            f"Add model={trained.spec}."
        )
    if trained.input_shape != network.input_shape:
        raise InputError(
            f"init_from={source} takes input of shape {trained.input_shape}, and this data set "
            f"gives {network.input_shape}. Encode the data as that run did."
        )
    if checkpoint.class_names == data.class_names:
        taken = len(network.layers)
    else:
        taken = len(network.layers) - 1
        console.say("The classes differ from the checkpoint's, so the readout starts afresh.")
    for layer, old in zip(network.layers[:taken], trained.layers, strict=False):
        if layer.kind == "readout":  # Its inhibition is a setting of this run.
            layer.weight.detach().copy_(old.weight.detach())
        else:
            layer.load_state_dict(old.state_dict())
        if take_thresholds:
            layer.neuron = replace(layer.neuron, threshold=old.neuron.threshold)
    for name in ("tau_m", "tau_s", "refractory"):
        if (value := checkpoint.network[name]) != network.architecture()[name]:
            console.warn(f"{source} was trained with model.{name}={value:g}, unlike this run.")
    return taken
