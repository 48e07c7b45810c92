"""What makes two runs the same run, or repeats of one configuration."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

PATH_SETTINGS = ("run_dir", "data_dir", "cache_dir", "dataset.path")
_DISPLAY_SETTINGS = ("trainer.progress", "logger")  # They cannot change a result.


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
    return _without(config, "seed", *PATH_SETTINGS, *_DISPLAY_SETTINGS)


def group_name(config: Mapping[str, Any], data_fingerprint: str | None) -> str:
    """Shared by the seeds of one configuration on the same data."""
    return f"{title(config)}-{_digest([group_settings(config), data_fingerprint])}"


def job_name(config: Mapping[str, Any]) -> str:
    """A job's folder within a sweep. It depends on neither the job's order nor the launcher."""
    settings = _without(config, "seed", "run_dir", "data_dir", "cache_dir", *_DISPLAY_SETTINGS)
    return f"{title(config)}-{_digest(settings)}-{_file_safe('seed' + str(config.get('seed')))}"


def title(config: Mapping[str, Any]) -> str:
    flat = flatten(config)
    parts = (flat.get(key) for key in ("dataset.name", "model.spec", "rule.name"))
    return _file_safe("-".join(map(str, parts)))


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """The settings that keep `given` from resuming the run of `stored`."""
    free = *PATH_SETTINGS, *_DISPLAY_SETTINGS, "threads"  # It may resume on another machine.
    old, new = _without(stored, *free), _without(given, *free)
    return [
        f"{key} was {old.get(key)} and is now {new.get(key)}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _without(config: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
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
