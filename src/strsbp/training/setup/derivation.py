"""The defaults that follow from the data. docs/defaults.md gives each one's reason."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from strsbp.configs import AUTO, DATA_NODES, filled, flatten, given
from strsbp.snn import notation
from strsbp.snn.readouts.base import READOUTS
from strsbp.text import counted

if TYPE_CHECKING:
    from strsbp.data.pipeline.prepared import PreparedData

_FEWEST_VAL_SAMPLES, _FEWEST_VAL_SPEAKERS = 1000, 3
_USUAL_STEPS = 128
_EPOCHS_OF_ONE, _FEWEST_EPOCHS, _MOST_EPOCHS = 1100, 8, 200
_LARGE_SET, _SMALLEST_BATCH, _FEWEST_UPDATES = 4000, 4, 300
_WIDEST_FLATTENED_MAP = 12
_OF_LIF = ("threshold", "tau_m", "tau_spread", "tau_s", "refractory")
_DECAY_OF_ONE, _MOST_DECAY = 1000, 0.1

Config = dict[str, Any]


def derive(asked: Config, inherited: Config, data: "PreparedData") -> Config:
    """`inherited` with nothing left open, and under `derived` the keys that `asked` left open."""
    config = filled(
        filled(inherited, _implied_neuron(inherited)), _by_layer(data.chosen, inherited)
    )
    config = filled(config, data.task.defaults(data.train.typical_labels()))
    config = filled(config, _for_neurons(config, data))
    config = filled(config, data.encoder.defaults(len(data.train)))
    config = filled(config, _network(config, data))
    config = filled(config, _training(config, data))
    # What is still open there is for other data; elsewhere, it has no effect on this run.
    config |= {node: given(config[node]) for node in DATA_NODES if node in config}
    config = filled(config, config.pop("paper_setup"))
    settled = flatten(config)
    left_open = [key for key, value in flatten(asked).items() if value == AUTO]
    return config | {"derived": [key for key in left_open if settled.get(key, AUTO) != AUTO]}


def cannot_choose_epoch(data: "PreparedData") -> str | None:
    """What the validation set has too few of. Its best epoch would only be its luckiest."""
    if len(data.val) < _FEWEST_VAL_SAMPLES:
        return counted(len(data.val), f"validation {data.task.unit.removesuffix('s')}")
    if (speakers := data.description["new_val_speakers"] or math.inf) < _FEWEST_VAL_SPEAKERS:
        return counted(int(speakers), "validation speaker")
    return None


def means_lif(config: Mapping[str, Any]) -> bool:
    return filled(config, _implied_neuron(config))["neuron"]["name"] == "lif"


def _by_layer(chosen: Config, config: Mapping[str, Any]) -> Config:
    """The data may suit one neuron in the first layer, and another in all later ones."""
    names, spec = chosen.get("neuron", {}).get("name"), config["model"]["spec"]
    if not isinstance(names, list) or spec == AUTO:
        return chosen
    later = len(notation.parse(spec)) - 1
    return chosen | {"neuron": {"name": [names[0], *[names[1]] * later] if later else names[1]}}


def _implied_neuron(config: Mapping[str, Any]) -> Config:
    """Whoever sets one of `lif`'s constants means that neuron. A baseline has none."""
    is_set = any(config["model"][key] != AUTO for key in _OF_LIF)
    is_other = config["baseline"] or config["neuron"]["_target_"]
    return {"neuron": {"name": "lif"}} if is_set or is_other else {}


def _for_neurons(config: Mapping[str, Any], data: "PreparedData") -> Config:
    """What suits every neuron but `lif`."""
    neuron = config["neuron"]
    if config["baseline"] or (neuron["name"] in (AUTO, "lif") and not neuron["_target_"]):
        return {}
    # Less for more samples, which overfit less and take more steps.
    decay = float(f"{min(_DECAY_OF_ONE / len(data.train), _MOST_DECAY):.2g}")
    suited: Config = {"rule": {"near_misses": True}, "lr": 0.015, "loss": {"smoothing": 0.1}}
    suited["optim"] = {"weight_decay": decay}
    if neuron["name"] == "resonator" and config["model"]["learn_delays"] is not True:
        suited["model"] = {"max_delay": 0}  # A resonator's phase is a delay already.
    return suited


def _network(config: Mapping[str, Any], data: "PreparedData") -> Config:
    steps, readout = data.encoder.steps_in_training, config["model"]["readout"]
    pace, readout = max(steps / _USUAL_STEPS, 1), "integrator" if readout == AUTO else readout
    model = {
        "spec": _spec(data.input_shape),
        "tau_m": round(6 * pace, 1),
        "tau_s": round(2 * pace, 1),
        "refractory": 0,
        "readout": readout,
        "max_delay": round(0.28 * steps),
    }
    loss = {
        "temperature": READOUTS[readout].temperature,
        "smoothing": 0.2,
        **dict.fromkeys(["rest", "margin"], max(steps // 64, 1)),
        "target": max(steps // 6, 3),
    }
    return {"model": model, "loss": loss, "rule": {"unit_omega": True, "silent_slope": 0}}


def _spec(shape: tuple[int, ...]) -> str:
    """Maps are convolved and pooled until they are small."""
    stages: list[str] = []
    side = min(shape[1:]) if len(shape) == 3 else 0
    while side > _WIDEST_FLATTENED_MAP:
        stages.append("32C5-P2" if stages else "16C5-P2")
        side = (side - 4) // 2
    return "-".join([*stages, "128"]) if stages else "256-256"


def _training(config: Mapping[str, Any], data: "PreparedData") -> Config:
    samples, baseline, epochs = len(data.train), config["baseline"], config["epochs"]
    usual_size = 16 if samples < _LARGE_SET else 32
    if epochs == AUTO:
        epochs = min(max(round(_EPOCHS_OF_ONE / math.sqrt(samples)), _FEWEST_EPOCHS), _MOST_EPOCHS)
        epochs = round(epochs * (data.encoder.epoch_share(samples) if data.task.has_classes else 1))
    # A run that is cut short needs its steps more than it needs large batches.
    size = min(usual_size, max(math.ceil(samples * epochs / _FEWEST_UPDATES), _SMALLEST_BATCH))
    return {
        "batch_size": math.ceil(samples / math.ceil(samples / size)),  # The last is not left tiny.
        "epochs": epochs,
        "lr": 0.004 if baseline else 0.008,
        "keep_epoch": "last" if cannot_choose_epoch(data) else "best",
        "optim": {"name": "whitened", "schedule": "one_cycle" if baseline else "cosine_by_step"},
    }
