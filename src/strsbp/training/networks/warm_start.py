"""`init_from=`: starting a new run from a trained network."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from strsbp.data.corpus import Corpus
from strsbp.data.pipeline.corpus_encoding import corpus_misfit
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.draws import OwnDraws
from strsbp.encoding.base import Encoder, encoder_from_settings
from strsbp.errors import InputError
from strsbp.model.checkpoint import Checkpoint
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.tasks.base import Task, task_from_settings
from strsbp.text import some
from strsbp.training.networks.freezing import by_class
from strsbp.training.networks.neurons import neuron_names
from strsbp.training.remarks import Remarks
from strsbp.training.settings import Settings


class Origin(NamedTuple):
    name: str  # As the user gave it.
    checkpoint: Checkpoint

    def network(self) -> Network:
        trained = self.checkpoint.build_network()
        if not isinstance(trained, Network):
            raise InputError(
                f"init_from={self.name} is a reservoir, with no trained layers to take."
            )
        return trained

    def require_same_layers(self, settings: Settings) -> None:
        trained, spec = self.network(), settings.model.spec
        if trained.spec != spec:
            raise InputError(
                f"init_from={self.name} holds the network {trained.spec}, not {spec}. "
                f"Add model={trained.spec}."
            )
        with OwnDraws():
            old, new = [layer.neuron.name for layer in trained.layers[:-1]], neuron_names(settings)
        if old != new:
            raise InputError(
                f"init_from={self.name} has the neurons {', '.join(old)}, not {', '.join(new)}. "
                "Choose the same, with neuron= or neuron._target_=."
            )

    def require_same_input(self, encoder: Encoder) -> None:
        if (shape := tuple(self.checkpoint.network["input_shape"])) != encoder.input_shape:
            encoding = " ".join(_changed_encoding(self.checkpoint, encoder))
            raise InputError(
                f"init_from={self.name} takes input of shape {shape}, and this data set gives "
                f"{encoder.input_shape}. Encode the data as that run did"
                + (f": {encoding}" if encoding else ".")
            )

    @contextmanager
    def blamed_for(self, corpus: Corpus) -> Iterator[None]:
        """A run takes over its encoder's settings, which other data refuses in their own words."""
        try:
            yield
        except InputError as error:
            encoder = encoder_from_settings(self.checkpoint.encoder)
            is_comparable = not corpus.is_along_time and self.name not in str(error)
            if is_comparable and (misfit := corpus_misfit(corpus, encoder)):
                key, found, own = misfit
                raise InputError(
                    f"init_from={self.name} was trained with an encoder of {key} {own}, and this "
                    f"data needs {key} {found}. Use data of its kind, or leave out init_from."
                ) from error
            raise

    def kept_outputs(self, readout: str, task: Task) -> dict[int, int]:
        """For each output whose weights can be taken over, its place in the checkpoint."""
        old = task_from_settings(self.checkpoint.class_names, self.checkpoint.task)
        is_alike = type(old) is type(task) and self.network().readout == readout
        if not is_alike or not (task.has_classes or set(old.names) == set(task.names)):
            return {}
        return {k: old.names.index(name) for k, name in enumerate(task.names) if name in old.names}


def start_from(
    origin: Origin, network: Network, data: PreparedData, remarks: Remarks, take_thresholds: bool
) -> int:
    """Copy the trained layers into `network`, and return how many were copied.

    A readout of the same kind is copied for each class that has the same name.
    """
    (source, checkpoint), trained = origin, origin.network()
    kept = origin.kept_outputs(network.readout, data.task)
    taken = len(network.layers) - (not kept)
    for layer, old in zip(network.layers[:taken], trained.layers, strict=False):
        if layer.readout:  # Its inhibition is a setting of this run.
            _take_rows(layer, old, kept)
        else:
            _take_over(layer, old)
        if take_thresholds:
            layer.threshold = old.threshold
    if trained.readout != network.readout:
        note = f"The checkpoint has model.readout={trained.readout}, so this one starts afresh."
        remarks.notes.append(note)
    else:
        remarks.notes += _on_classes(checkpoint.class_names, data.class_names, bool(kept))
    encoding = _changed_encoding(checkpoint, data.encoder)
    if changed := _changed_settings(trained, network, taken) + encoding:
        remarks.warnings.append(f"{source} was trained with {' '.join(changed)}, unlike this run.")
    return taken


def _on_classes(old: list[str], new: list[str], are_some_kept: bool) -> Iterator[str]:
    if not are_some_kept:
        yield "The classes differ from the checkpoint's, so the readout starts afresh."
        return
    if added := [name for name in new if name not in old]:
        yield f"These classes are new, and the others start from their weights: {some(added, 8)}."
    if lost := [name for name in old if name not in new]:
        yield f"The data lacks these of the checkpoint's classes, so they go: {some(lost, 8)}."


def _take_rows(readout: Layer, old: Layer, kept: dict[int, int]) -> None:
    for weight, trained in zip(readout.parameters(), old.parameters(), strict=True):
        rows, old_rows = by_class(weight, readout.plan.neurons), by_class(trained, old.plan.neurons)
        if rows is not None and old_rows is not None and len(rows) == len(old_rows):
            rows[:, list(kept)] = old_rows[:, list(kept.values())].to(rows)
        elif weight.shape == trained.shape:  # A user's readout may have some that classes share.
            weight.detach().copy_(trained.detach())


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


def _changed_encoding(checkpoint: Checkpoint, new: Encoder) -> list[str]:
    encoder = new.settings()
    if encoder["name"] != checkpoint.encoder["name"]:
        return [f"encoder={checkpoint.encoder['name']}"]
    return [
        f"encoder.{name}={json.dumps(value, separators=(',', ':'))}"
        for name, value in checkpoint.encoder.items()
        if name in checkpoint.config.get("encoder", ()) and encoder.get(name) != value
    ]
