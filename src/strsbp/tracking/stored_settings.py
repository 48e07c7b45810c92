"""A run's settings in the form in which those of every release can be compared and named."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from strsbp.compat.added_settings import (
    added_to_nodes,
    with_added,
    without_added,
)
from strsbp.compat.earlier_runs import code_by_commit
from strsbp.configs import flatten

_BOOKKEEPING = ("derived", "paper_setup")


def settled_by(stored: Mapping[str, Any]) -> dict[str, Any]:
    """What a run that resumes must take over, so that it derives nothing anew."""
    added = added_to_nodes(stored["encoder"]["name"])
    return {**stored, **{node: {**keys, **stored.get(node, {})} for node, keys in added.items()}}


def code_label(recorded: str | None, commit: str | None) -> str:
    """What tells a stored run's code from that of others."""
    return recorded or code_by_commit(commit)


def comparable(config: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    """Flat, and without the settings or whole nodes that are `left_out`."""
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


def digest(settings: Mapping[str, Any], *more: Any) -> str:
    """For a name, which stays what it was when later releases add settings."""
    value = [without_added(settings), *more] if more else without_added(settings)
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]
