"""What makes two runs the same run, or repeats of one configuration."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from strsbp.auto import AUTO

PATH_SETTINGS = ("run_dir", "data_dir", "cache_dir", "dataset.path")
_DISPLAY_SETTINGS = ("trainer.progress", "logger", "dataset.label")  # They cannot change a result.
_BOOKKEEPING = ("derived", "paper_setup")
# Settings that the first release lacked, with the values that it behaved by. At those they are
# left out of names, so that its runs still resume, and are grouped with their later seeds.
_LATER_SETTINGS = {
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


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted keys, as on the command line."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def group_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """The whole configuration, flat, except the seed, the paths and how it is displayed."""
    settings = _without(config, "seed", *PATH_SETTINGS, *_DISPLAY_SETTINGS)
    lacking = {key: value for key, value in _LATER_SETTINGS.items() if key not in settings}
    return settings | lacking if settings else settings


def group_name(config: Mapping[str, Any], data_fingerprint: str | None) -> str:
    """Shared by the seeds of one configuration on the same data."""
    return f"{title(config)}-{_digest([_telling(group_settings(config)), data_fingerprint])}"


def job_name(config: Mapping[str, Any]) -> str:
    """A job's folder within a sweep. It depends on neither the job's order nor the launcher."""
    settings = _without(config, "seed", "run_dir", "data_dir", "cache_dir", *_DISPLAY_SETTINGS)
    seed = _file_safe(f"seed{config.get('seed')}")
    return f"{title(config)}-{_digest(_telling(settings))}-{seed}"


def title(config: Mapping[str, Any]) -> str:
    flat = flatten(config)
    parts = (flat.get(key) for key in ("dataset.name", "model.spec", "rule.name"))
    if flat.get("baseline"):
        parts = (flat.get(key) for key in ("dataset.name", "baseline"))
    return _file_safe("-".join(str(part) for part in parts if part != AUTO))


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """The settings that keep `given` from resuming the run of `stored`."""
    free = *PATH_SETTINGS, *_DISPLAY_SETTINGS, "threads"  # It may resume on another machine.
    old, new = _without(stored, *free), _without(given, *free)
    left_open = [key for key, value in new.items() if value == AUTO]
    derived = [key for key in left_open if key in stored.get("derived", ()) or key not in old]
    old, new = _LATER_SETTINGS | old, _LATER_SETTINGS | new
    return [
        f"{key} was {old.get(key)} and is now {new.get(key)}"
        for key in old | new
        if old.get(key) != new.get(key) and key not in derived
    ]


def _telling(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in settings.items() if (key, value) not in _LATER_SETTINGS.items()
    }


def _without(config: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    left_out += _BOOKKEEPING
    return {
        key: _plain_number(value)
        for key, value in flatten(config).items()
        if key not in left_out and key.partition(".")[0] not in left_out
    }


def _plain_number(value: Any) -> Any:
    """64 and 64.0 are one setting."""
    if isinstance(value, list):
        return list(map(_plain_number, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:8]


def _file_safe(text: str) -> str:
    return re.sub(r"[^\w.-]", "_", text, flags=re.ASCII)[:80]
