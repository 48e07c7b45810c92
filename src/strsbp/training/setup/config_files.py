"""The files of `conf/`, in which every default is written, read without Hydra."""

from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

import strsbp

_PACKAGE = Path(strsbp.__file__).parent
# A wheel carries the configs inside the package; a checkout has them at its top.
CONFIG_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def config_file(name: str) -> dict[str, Any]:
    """Such as "config" or "rule/bptt", as it stands."""
    return deepcopy(_parsed(name))


def options_of(group: str) -> list[str]:
    return sorted(file.stem for file in (CONFIG_DIR / group).glob("*.yaml"))


@cache
def _parsed(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((CONFIG_DIR / f"{name}.yaml").read_bytes()))
