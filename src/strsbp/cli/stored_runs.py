"""Setting a stored run up again, from its folder alone."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from strsbp.cli.admission import Admitted
from strsbp.compat.earlier_runs import with_later_settings
from strsbp.errors import InputError
from strsbp.registry import PLUGINS
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.resolved import Resolved, resolve

_OUTSIDE_THE_FOLDER = ("data_dir", "cache_dir", "init_from", "dataset.path", "augment.noise")


def stored_config(folder: RunFolder, changes: Mapping[str, Any]) -> dict[str, Any]:
    """With `changes`, by dotted keys. Its data is looked for where it was started."""
    if not (folder.status_file.is_file() and folder.config_file.is_file()):
        raise InputError(
            f"{folder.path} is not the folder of one run. Give the one that holds its config.yaml."
        )
    if not (folder.read_status() or {}).get("data_fingerprint"):
        raise InputError(f"{folder.path} failed before it had its data. Repeat its command.")
    config = with_later_settings(folder.read_config())
    started_in = Path(folder.read_code().get("working_folder", ""))
    for key in _OUTSIDE_THE_FOLDER:
        node, name = _node_of(config, key)
        if node.get(name) and (there := started_in / str(node[name])).exists():
            node[name] = node[name] if started_in == Path.cwd() else str(there)
    for key, value in changes.items():
        node, name = _node_of(config, key)
        node[name] = value
    return config


def reach_own_modules(folder: RunFolder) -> None:
    """Where it was started, unless the working folder has them too."""
    record = folder.read_code()
    sys.path += [each for each in ("", record.get("working_folder", "")) if each not in sys.path]
    if record.get("plugins"):
        os.environ.setdefault(PLUGINS, record["plugins"])


def resolved_as(folder: RunFolder, config: dict[str, Any]) -> Resolved:
    """With the data read as the run in `folder` read it."""
    return resolve(config, Admitted(config).reading_of(folder))


def _node_of(config: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    node, _, name = key.rpartition(".")
    return config[node] if node else config, name
