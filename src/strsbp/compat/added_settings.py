"""The settings that earlier releases lacked, with the values that those behaved by.

A new setting gets an entry here. Otherwise earlier runs would no longer resume, nor be grouped
with their later seeds.
"""

from collections.abc import Mapping
from typing import Any

from strsbp.configs import AUTO

_AFTER_1BB6BBE = {
    "setup": "paper",
    "baseline": None,
    "keep_epoch": "best",
    "dataset.validation": "random",
    "augment.translation": 0,
    "model.readout": "spiking",
    "model.max_delay": 0,
    "rule.silent_slope": 0.5,
    "loss.smoothing": 0,
    "loss.balanced": False,
    "loss.spike_penalty": 0,
    "loss.synaptic_penalty": 0,
    "optim.name": "adam",
    "compress.bits": None,
    "compress.density": 1,
}
_WITHOUT_VIEWS = {"time_scales": [], "deviation": False}
_AFTER_44A44B5 = {
    **{f"encoder.{key}": value for key, value in _WITHOUT_VIEWS.items()},
    "folds": None,
    "fold": None,
    "skip_test": False,
    "dataset.val_share": 0.1,
    "dataset.task": "classification",
    "model.tau_spread": 1,
    "dataset.channels": AUTO,
    "dataset.resample": AUTO,
}
_OF_TI46_AS_SPIKES = ("encoder.merge", "encoder.thin", "encoder.clock", "augment.dropout")
_AFTER_3D33A7B = {
    "neuron.name": "lif",
    "neuron._target_": None,
    "neuron.memory": None,
    "neuron.frequency": None,
    "neuron.max_rate": 0.08,
    "model.learn_delays": False,
    "rule.near_misses": False,
    "optim.neuron_lr_factor": 1,
    "optim.weight_decay": 0,
    "augment.mixing": 0,
    "dataset.label_source": AUTO,
    "compress.flash_kb": None,
    "rule._target_": None,
    "loss._target_": None,
    "optim._target_": None,
    "freeze": None,
}
_ADDED = _AFTER_1BB6BBE | _AFTER_44A44B5 | _AFTER_3D33A7B


def with_added(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Flat settings of any release, in a form that can be compared."""
    return {**settings, **{key: value for key, value in _ADDED.items() if key not in settings}}


def without_added(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Flat settings as they are hashed into a name, which so stays what it was."""
    usual = (*_ADDED.items(), *((key, AUTO) for key in _AFTER_44A44B5 | _AFTER_3D33A7B))
    if str(settings.get("dataset.name")).startswith("ti46") and not _has_spike_trains(settings):
        usual += tuple((key, value) for key in _OF_TI46_AS_SPIKES for value in (AUTO, 0))
    return {key: value for key, value in settings.items() if (key, value) not in usual}


def _has_spike_trains(settings: Mapping[str, Any]) -> bool:
    return settings.get("encoder.name") == "spikes"


def added_to_nodes(encoder: str) -> Mapping[str, Mapping[str, Any]]:
    """By node: the settings that a run now derives, and that an earlier one must not."""
    return {
        "neuron": {"name": "lif"},
        "model": {"learn_delays": False},
        "rule": {"near_misses": False},
        "optim": {"weight_decay": 0},
        "encoder": _WITHOUT_VIEWS if encoder == "population" else {},
        "augment": {"mixing": 0} if encoder == "signal_stream" else {},
    }
