"""What makes two runs the same run, or repeats of one configuration."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from strsbp.configs import AUTO, flatten
from strsbp.tracking.stored_settings import comparable, digest

Config = Mapping[str, Any]

PATH_SETTINGS = ("run_dir", "data_dir", "cache_dir", "dataset.path")
DISPLAY_SETTINGS = ("trainer.progress", "logger", "dataset.label", "note")
REPEAT_SETTINGS = ("seed", "fold")  # What differs among the runs of a group.
SHORT = 8  # The digits of a fingerprint that are shown.
_NOT_OF_A_BASELINE = re.compile(r"(model|neuron|rule|compress)\.|optim\.name|backend")
_IN_THE_TITLE = ("model", "model.spec", "rule", "baseline")
_LONGEST_PART = 80


@dataclass(frozen=True)
class Identity:
    """A run's resolved settings, with the fingerprints of its data and its code.

    Folders, rows, skipping and W&B's groups all go by it.
    """

    config: Config
    data: str | None
    code: str | None = None
    idle: Collection[str] = ()  # The settings that cannot act on this run.

    @cached_property
    def all_settings(self) -> dict[str, Any]:
        return group_settings(self.config)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those that can change the result, besides seed and fold."""
        return {key: value for key, value in self.all_settings.items() if key not in self.idle}

    @cached_property
    def of_run(self) -> str:
        """Equal for runs that need to be trained only once."""
        return digest(self.settings, self.data, self.code, repeat_name(self.config))

    @cached_property
    def of_group(self) -> str:
        """Equal for the seeds and folds of one configuration."""
        settings = self.settings
        if self.config.get("folds"):  # Each fold derives values of its own.
            derived = self.config.get("derived", ())
            settings = {key: v for key, v in settings.items() if key not in derived and v != AUTO}
        return digest(settings, self.data, *filter(None, [self.code]))

    @property
    def group_name(self) -> str:
        return f"{title(self.config)}-{self.of_group[:SHORT]}"

    def run_name(self, varied: Mapping[str, str]) -> str:
        """`varied` are this run's values of the settings that its sweep varies."""
        hidden = {*_IN_THE_TITLE, *REPEAT_SETTINGS, *self.idle}
        shown = (f"{file_safe(k)}={file_safe(v)}" for k, v in varied.items() if k not in hidden)
        parts = title(self.config), "-".join(shown)[:_LONGEST_PART], self.of_group[:SHORT]
        return "-".join([*filter(None, parts), repeat_name(self.config)])


def group_settings(config: Config) -> dict[str, Any]:
    """The whole configuration, flat, except seed and fold, the paths and how it is displayed."""
    return _used(config, *REPEAT_SETTINGS, *PATH_SETTINGS, *DISPLAY_SETTINGS) if config else {}


def job_name(config: Config) -> str:
    """Of a job as it was asked for, before its data is read and its identity is known."""
    places = "run_dir", "data_dir", "cache_dir"
    settings = comparable(config, *REPEAT_SETTINGS, *places, *DISPLAY_SETTINGS)
    return f"{title(config)}-{digest(settings)[:SHORT]}-{repeat_name(config)}"


def repeat_name(config: Config) -> str:
    fold = f"-fold{config['fold']}" if config.get("fold") else ""
    return file_safe(f"seed{config.get('seed')}{fold}")


def title(config: Config) -> str:
    flat = flatten(config)
    flat["rule.name"] = flat.get("rule._target_") or flat.get("rule.name")
    parts = (flat.get(key) for key in ("dataset.name", "model.spec", "rule.name"))
    if flat.get("baseline"):
        parts = (flat.get(key) for key in ("dataset.name", "baseline"))
    return file_safe("-".join(str(part) for part in parts if part != AUTO))


def differences(stored: Config, given: Config, idle: Collection[str] = ()) -> list[str]:
    """The settings that keep `given` from resuming the run of `stored`."""
    free = *PATH_SETTINGS, *DISPLAY_SETTINGS, *idle, "threads"  # It may resume on another machine.
    old, new = _used(stored, *free), _used(given, *free)
    left_open = [key for key, value in new.items() if value == AUTO]
    if new.get("compress.bits") is None:  # `compress.flash_kb` may have chosen them.
        left_open.append("compress.bits")
    unknown = set(left_open) - flatten(stored).keys()
    derived = unknown | set(left_open) & set(stored.get("derived", ()))
    first = dict.fromkeys(["setup", "baseline"])  # They explain the others.
    return [
        f"{key} was {old.get(key)} and is now {new.get(key)}"
        for key in first | old | new
        if old.get(key) != new.get(key) and key not in derived
    ]


def file_safe(text: str) -> str:
    return re.sub(r"[^\w.-]", "_", text, flags=re.ASCII)[:_LONGEST_PART]


def _used(config: Config, *left_out: str) -> dict[str, Any]:
    settings = comparable(config, *left_out)
    if not settings["baseline"]:
        return settings
    return {key: value for key, value in settings.items() if not _NOT_OF_A_BASELINE.match(key)}
