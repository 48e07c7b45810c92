"""The defaults that follow from the data. docs/defaults.md gives each one's reason."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from strsbp.auto import AUTO, DATA_NODES, filled, given
from strsbp.tracking.identity import flatten

if TYPE_CHECKING:
    from strsbp.data.pipeline.prepared import PreparedData

UNEVEN = 1.2  # The largest class over the smallest, beyond which classes count as uneven.
_FEWEST_VAL_SAMPLES, _FEWEST_VAL_SPEAKERS = 1000, 3
_USUAL_STEPS = 128
_EPOCHS_OF_ONE, _FEWEST_EPOCHS, _MOST_EPOCHS = 1100, 8, 200
_LARGE_SET, _SMALLEST_BATCH, _FEWEST_UPDATES = 4000, 4, 300
_WIDEST_FLATTENED_MAP = 12
_FEW_SIGNALS, _SHARE_OF_EPOCHS = 1000, 0.6
_CROPS = 20_000  # That a network for long recordings is trained on, in all.
_RARE = 0.05  # Of the steps. Events that fill fewer would be drowned by the rest.

Config = dict[str, Any]


def derive(asked: Config, inherited: Config, data: "PreparedData") -> Config:
    """`inherited` with nothing left open, and under `derived` the keys that `asked` left open."""
    config = filled(inherited, data.chosen)
    config = filled(config, _along_time(data) if data.task.is_along_time else {})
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
        return f"{len(data.val)} validation sample{'s' * (len(data.val) > 1)}"
    if (speakers := data.description["new_val_speakers"] or math.inf) < _FEWEST_VAL_SPEAKERS:
        return f"{speakers} validation speaker{'s' * (speakers > 1)}"
    return None


def is_uneven(sizes: np.ndarray | list[int]) -> bool:
    return bool(max(sizes) > UNEVEN * min(sizes))


def _network(config: Mapping[str, Any], data: "PreparedData") -> Config:
    steps, is_still = data.encoder.steps_in_training, data.encoder.name == "poisson"
    pace = max(steps / _USUAL_STEPS, 1)
    model = {
        "spec": "96-256" if _is_small(data) else _spec(data.input_shape),
        "tau_m": 32 if is_still else round(6 * pace, 1),
        "tau_s": 2 if is_still else round(2 * pace, 1),
        "refractory": 0,
        "readout": "integrator",
        "max_delay": 0 if is_still else round(0.28 * steps),
    }
    integrates = config["model"]["readout"] in (AUTO, "integrator")
    has_classes = data.task.name != "regression"
    loss = {
        "name": "cross_entropy" if has_classes else "squared_error",
        "temperature": 1 if integrates else 4,
        "smoothing": 0.2,
        "balanced": has_classes and is_uneven(np.bincount(data.train.labels)),
        **dict.fromkeys(["rest", "margin"], max(steps // 64, 1)),
        "target": max(steps // 6, 3),
    }
    return {"model": model, "loss": loss, "rule": {"unit_omega": True, "silent_slope": 0}}


def _along_time(data: "PreparedData") -> Config:
    is_sound, lag = data.encoder.name == "sound_stream", data.encoder.settings()["lag"]
    return {
        "model": {
            **{"spec": "256-256", "tau_m": 8, "tau_spread": 3, "tau_s": 2, "readout": "leaky"},
            "max_delay": min(max(lag, 24 if is_sound else 40), data.steps // 4),
        },
        "loss": {
            "name": "squared_error" if data.task.name == "values" else "cross_entropy",
            "temperature": 1,
            "smoothing": 0.1 if data.task.name == "stretches" else 0,
            "balanced": data.task.name == "events" and _event_share(data) < _RARE,
        },
        "batch_size": 8,
        "epochs": min(max(round(_CROPS / len(data.train)), 1), _MOST_EPOCHS),
    }


def _event_share(data: "PreparedData") -> float:
    """Of the steps. The last output stands for all others."""
    labels = data.train.labels_of(np.arange(len(data.train))[:: 1 + len(data.train) // 500])
    return float(np.mean(labels[labels >= 0] != len(data.class_names) - 1))


def _is_small(data: "PreparedData") -> bool:
    """Few short signals, whose views have done some of the first layer's work."""
    has_views = bool(getattr(data.encoder, "time_scales", ()))
    return has_views and len(data.train) < _FEW_SIGNALS and data.encoder.sample_shape == (1,)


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
        is_quick = _is_small(data) and data.task.name != "regression"
        epochs = round(_SHARE_OF_EPOCHS * epochs) if is_quick else epochs
    # A run that is cut short needs its steps more than it needs large batches.
    size = min(usual_size, max(math.ceil(samples * epochs / _FEWEST_UPDATES), _SMALLEST_BATCH))
    return {
        "batch_size": math.ceil(samples / math.ceil(samples / size)),  # The last is not left tiny.
        "epochs": epochs,
        "lr": 0.004 if baseline else 0.008,
        "keep_epoch": "last" if cannot_choose_epoch(data) else "best",
        "optim": {"name": "whitened", "schedule": "one_cycle" if baseline else "cosine_by_step"},
    }
