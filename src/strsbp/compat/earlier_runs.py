"""Runs of the releases that did not record their code, and whose configs lack later settings."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from strsbp.compat.added_settings import added_to_nodes, with_added

UNRECORDED_CODE = "earlier"
_SAME_FOR_ALL_RUNS = ("", "neuron", "model", "loss", "optim", "compress", "trainer")


def is_unrecorded(code: str | None) -> bool:
    """Such a run stands for any code, so that its sweep still resumes and skips it."""
    return not code or code.startswith(UNRECORDED_CODE)


def code_by_commit(commit: str | None) -> str:
    """As much as its result says of its code."""
    if not commit:
        return UNRECORDED_CODE
    return f"{UNRECORDED_CODE}-{commit[:7]}{'-dirty' if commit.endswith('-dirty') else ''}"


def with_later_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored config, with the values that its release behaved by for the settings it lacks."""
    config = deepcopy(dict(stored))
    for key, value in with_added({}).items():
        node, _, name = key.rpartition(".")
        is_of_its_rule = key == "rule.silent_slope" and config["rule"]["name"] == "hm2bp"
        if node in _SAME_FOR_ALL_RUNS or is_of_its_rule:
            (config.setdefault(node, {}) if node else config).setdefault(name, value)
    added = added_to_nodes(config["encoder"]["name"])
    for node in ("encoder", "augment"):
        config[node] = {**added[node], **config.get(node, {})}
    return config
