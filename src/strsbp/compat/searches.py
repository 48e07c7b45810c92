"""A search that an earlier release began goes on with that release's ranges and trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from strsbp.auto import AUTO
from strsbp.training.search.study import stored_attributes

_RANGES = {"lr": "tag(log, interval(0.0005, 0.03))", "model.tau_m": "32,64,128"}


def ranges_as_begun(folder: Path, params: Mapping[str, Any]) -> dict[str, Any] | None:
    """In place of `hydra.sweeper.params`. None for a search of today's."""
    attributes = stored_attributes(folder)
    if not attributes or "format" in attributes:
        return None
    return {key: _RANGES.get(key) if value == AUTO else value for key, value in params.items()}
