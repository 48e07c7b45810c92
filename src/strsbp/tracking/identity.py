"""What makes two runs the same run, or repeats of one configuration."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from strsbp.auto import AUTO
from strsbp.compat.added_settings import added_to_encoder, with_added, without_added

PATH_SETTINGS = ("run_dir", "data_dir", "cache_dir", "dataset.path")
_DISPLAY_SETTINGS = ("trainer.progress", "logger", "dataset.label")  # They cannot change a result.
_BOOKKEEPING = ("derived", "paper_setup")
_REPEAT = ("seed", "fold")  # What differs among the runs of a group.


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
    """The whole configuration, flat, except seed and fold, the paths and how it is displayed."""
    return _without(config, *_REPEAT, *PATH_SETTINGS, *_DISPLAY_SETTINGS) if config else {}


def group_name(config: Mapping[str, Any], data_fingerprint: str | None) -> str:
    """Shared by the seeds and folds of one configuration on the same data."""
    settings = without_added(group_settings(config))
    if config.get("folds"):  # Each fold derives values of its own.
        derived = config.get("derived", ())
        settings = {key: v for key, v in settings.items() if key not in derived and v != AUTO}
    return f"{title(config)}-{_digest([settings, data_fingerprint])}"


def job_name(config: Mapping[str, Any]) -> str:
    """A job's folder within a sweep. It depends on neither the job's order nor the launcher."""
    settings = _without(config, *_REPEAT, "run_dir", "data_dir", "cache_dir", *_DISPLAY_SETTINGS)
    return f"{title(config)}-{_digest(without_added(settings))}-{repeat_name(config)}"


def repeat_name(config: Mapping[str, Any]) -> str:
    fold = f"-fold{config['fold']}" if config.get("fold") else ""
    return file_safe(f"seed{config.get('seed')}{fold}")


def title(config: Mapping[str, Any]) -> str:
    flat = flatten(config)
    parts = (flat.get(key) for key in ("dataset.name", "model.spec", "rule.name"))
    if flat.get("baseline"):
        parts = (flat.get(key) for key in ("dataset.name", "baseline"))
    return file_safe("-".join(str(part) for part in parts if part != AUTO))


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """The settings that keep `given` from resuming the run of `stored`."""
    free = *PATH_SETTINGS, *_DISPLAY_SETTINGS, "threads"  # It may resume on another machine.
    old, new = _without(stored, *free), _without(given, *free)
    left_open = [key for key, value in new.items() if value == AUTO]
    derived = [
        key for key in left_open if key in stored.get("derived", ()) or key not in flatten(stored)
    ]
    return [
        f"{key} was {old.get(key)} and is now {new.get(key)}"
        for key in {"setup": None} | old | new  # It explains the others, and so comes first.
        if old.get(key) != new.get(key) and key not in derived
    ]


def settled_by(stored: Mapping[str, Any]) -> dict[str, Any]:
    """What a run that resumes must take over, so that it derives nothing anew."""
    encoder = stored["encoder"]
    return {**stored, "encoder": {**added_to_encoder(encoder["name"]), **encoder}}


def _without(config: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    left_out += _BOOKKEEPING
    return {
        key: _plain_number(value)
        for key, value in with_added(flatten(config)).items()
        if key not in left_out and key.partition(".")[0] not in left_out
    }


def _plain_number(value: Any) -> Any:
    """64 and 64.0 are one setting."""
    if isinstance(value, list):
        return list(map(_plain_number, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:8]


def file_safe(text: str) -> str:
    return re.sub(r"[^\w.-]", "_", text, flags=re.ASCII)[:80]
