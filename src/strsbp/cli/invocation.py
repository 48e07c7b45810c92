"""The command as it was typed. A launcher hands it to every job, wherever that runs."""

import secrets
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from strsbp.cli import own_data


@dataclass(frozen=True)
class Invocation:
    words: Sequence[str]
    for_hydra: Sequence[str]  # Its arguments.
    token: str = field(default_factory=lambda: secrets.token_hex(4))

    @property
    def line(self) -> str:
        return shlex.join(self.words)

    def varied(self, runtime: Any) -> dict[str, str]:
        """One job's values of the settings that the sweep varies. `runtime` is Hydra's config."""
        parser, listed = OverridesParser.create(), runtime.sweeper.get("params") or {}
        typed = [parser.parse_override(word) for word in self.for_hydra if _is_override(word)]
        is_swept = {key.lstrip("+"): "," in str(v) or "(" in str(v) for key, v in listed.items()}
        is_swept |= {key: True for key, values in listed.items() if values == "auto"}
        is_swept |= {each.key_or_group: each.is_sweep_override() for each in typed}
        return {
            each.key_or_group: _brief(each.key_or_group, each.get_value_element_as_str())
            for each in parser.parse_overrides(list(runtime.overrides.task))
            if is_swept.get(each.key_or_group)
        }


def _is_override(word: str) -> bool:
    return "=" in word and not word.startswith("-")


def _brief(key: str, value: str) -> str:
    value = value.strip("'\"[]")
    if key == "dataset":
        return own_data.name_in(value)
    return Path(value).name if key in ("dataset.path", "init_from") else value
