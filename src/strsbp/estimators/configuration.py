"""An estimator's config, from the files of `conf/`. It leaves Hydra alone, which may be in use."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from inspect import isclass, isroutine
from itertools import starmap
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from strsbp.configs import AUTO, DATA_NODES, flatten
from strsbp.errors import InputError
from strsbp.registry import target_of
from strsbp.snn.notation import RESERVOIR
from strsbp.training.setup.config_files import config_file, options_of
from strsbp.training.setup.paper import with_setup
from strsbp.training.setup.rule_choice import with_usual_rule

Config = dict[str, Any]

# What a plain word stands for, as in rule="bptt". Any other word names a file of its group.
_WORDS = {"model": "model.spec", "encoder": "encoder.name", "neuron": "neuron.name"}
_GROUPS = ("rule", "optim", "trainer", "logger")
_PARTS = ("neuron", "rule", "loss", "optim")
_OF_COMMANDS = re.compile(
    r"folds?|skip_test|paper_protocol|baseline|setup|recipe|experiment|sweep|launcher|run_dir|"
    r"dataset(\.(name|path))?"
)


def configured(settings: Mapping[str, Any], along_time: bool = False) -> Config:
    """`settings` are as on the command line, by dotted keys, or nested."""
    given = dict(starmap(_plain_setting, flatten(settings).items()))
    if refused := next(filter(_OF_COMMANDS.fullmatch, given), None):
        raise InputError(
            f"The setting {refused} is for python train.py. In Python, cross_val_score and "
            "GridSearchCV do folds and searches."
        )
    config = config_file("config")
    for part in "dataset/torch", f"encoder/kind/{'stream' if along_time else 'any'}":
        config = _merged(config, config_file(part))
    del config["defaults"], config["hydra"]
    for node in ("train", "val", "test"):
        del config["dataset"][node]
    model = config_file(f"model/{RESERVOIR if given.get('model') == RESERVOIR else AUTO}")
    config = _merged(config, {"dataset": {"name": "python"}, "model": model})
    for group, option in ({"rule": AUTO} | given).items():
        if group in _GROUPS:
            config = _merged(config, _option(group, option))
    for key in sorted(given, key=lambda key: not key.endswith("_target_")):  # Before its arguments.
        if key not in _GROUPS:
            _set(config, _WORDS.get(key, key), given[key])
    config["logger"] = OmegaConf.to_container(OmegaConf.create(config["logger"]), resolve=True)
    if given.get("rule", AUTO) == AUTO:
        config = with_usual_rule(config, along_time)
    return with_setup(config)


def _option(group: str, option: Any) -> Config:
    if option not in options_of(group):
        raise InputError(f"{group}={option!r} is unknown. Choose from {options_of(group)}.")
    content = config_file(f"{group}/{option}")
    if "defaults" in content:
        return _option(group, content["defaults"][0])
    return content if group in content else {group: content}


def _merged(config: Config, more: Config) -> Config:
    both = [k for k in more if isinstance(more[k], dict) and isinstance(config.get(k), dict)]
    return config | more | {key: _merged(config[key], more[key]) for key in both}


def _set(config: Config, key: str, value: Any) -> None:
    """The data layer checks its own keys, which depend on the kind of data."""
    node, _, name = key.rpartition(".")
    if node.startswith("callbacks."):
        config["callbacks"].setdefault(node.removeprefix("callbacks."), {})[name] = value
        return
    has_own = node in _PARTS and config[node]["_target_"]
    takes_any = node in (*DATA_NODES, "rule", "neuron") or has_own
    if not takes_any and key not in (known := flatten(config)):
        close = "".join(f" Did you mean {each}?" for each in get_close_matches(key, known, 1))
        raise InputError(f"There is no setting {key}.{close}")
    (config[node] if node else config)[name] = value


def _plain_setting(key: str, value: Any) -> tuple[str, Any]:
    """A class or a function stands for its `_target_`."""
    node = key.removesuffix("._target_")
    if node not in _PARTS and not re.fullmatch(r"callbacks\.\w+", node):
        return key, _plain(value)
    if isclass(value) or isroutine(value):
        return f"{node}._target_", target_of(value)
    if not isinstance(value, Sequence | np.ndarray | None):
        raise InputError(
            f"{node} takes a name, a class or a function, and not the object {value!r}. Give the "
            f'class, and its arguments as settings={{"{node}.NAME": VALUE}}.'
        )
    return key, _plain(value)


def _plain(value: Any) -> Any:
    """As a checkpoint can hold it: grids give NumPy's numbers, and people give tuples and paths."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range) or OmegaConf.is_list(value):
        return list(map(_plain, value))
    return value if isinstance(value, bool | int | float | str | None) else str(value)
