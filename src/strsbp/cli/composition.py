"""From overrides on the command line to a plain, resolved configuration."""

import difflib
import re
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from strsbp.cli import own_data
from strsbp.cli.admission import Command, admit
from strsbp.configs import flatten
from strsbp.errors import InputError
from strsbp.snn import notation
from strsbp.tracking.identity import PATH_SETTINGS
from strsbp.training.setup.config_files import CONFIG_DIR

_TAKEN_AS_TEXT = (*PATH_SETTINGS, "dataset.label", "init_from", "hydra.sweep.dir", "hydra.run.dir")
_CONFIG_DIR_FLAGS = ("--config-dir", "-cd")
_EXTRAS = {"joblib": "joblib", "ray": "ray", "submitit_slurm": "slurm", "submitit_local": "slurm"}


def compose(overrides: list[str]) -> dict[str, Any]:
    """The configuration that `train.py` would run with these overrides, in a new folder."""
    return admit(as_typed(overrides)).config


def as_typed(overrides: list[str]) -> Command:
    with hydra_errors_explained(), hydra.initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        composed = hydra.compose("config", all_for_hydra(overrides), return_hydra_config=True)
        return command_of(composed)


def command_of(composed: DictConfig) -> Command:
    """Hydra takes its own node out of a job's config, and leaves it in any other."""
    runtime = (composed.hydra if "hydra" in composed else HydraConfig.get()).runtime
    own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
    config = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    return Command(cast(dict[str, Any], config), dict(runtime.choices))


def all_for_hydra(arguments: Sequence[str]) -> list[str]:
    """`dataset=PATH` and `compress.flash_kb` are the arguments that depend on the others."""
    arguments = _with_model_open(arguments)
    pairs = [argument.partition("=")[::2] for argument in arguments]
    settings = {key[8:]: value.strip("'\"") for key, value in pairs if key.startswith("dataset.")}
    pairs_and_next = zip(pairs, [*arguments[1:], ""], strict=False)
    folders = [value or after for (key, value), after in pairs_and_next if key in _CONFIG_DIR_FLAGS]
    named = (
        f"dataset={own_data.as_options(value, settings, folders)}" if key == "dataset" else argument
        for argument, (key, value) in zip(arguments, pairs, strict=True)
    )
    return list(map(for_hydra, named))


def _with_model_open(arguments: Sequence[str]) -> list[str]:
    """A size chooses the model, so a data set's own model and its recipe give way, as to model=."""
    given, opened = dict(argument.partition("=")[::2] for argument in arguments), list(arguments)
    size = given.get("compress.flash_kb", "null")
    if size not in ("", "null") and not given.keys() & {
        "model",
        "model.spec",
        "recipe",
        "experiment",
    }:
        opened.insert(opened.index(f"compress.flash_kb={size}"), "recipe=derived")
    return opened


def for_hydra(argument: str) -> str:
    """Quote what users type plainly but Hydra's grammar would misread."""
    key, _, value = argument.partition("=")
    if key == "model":
        return f"model={_models(value)}"
    if key in ("logger", "recipe") and value == "null":
        return f"{key}=none"
    if key == "neuron" and value.startswith("["):
        return f"neuron.name={value}"  # Hydra would merge the files of a list.
    if key.lstrip("+") == "note" and value not in ("", "null"):
        is_quoted = re.fullmatch(r"'[^']*'|\"[^\"]*\"", value)
        return f"{key}={_quoted(_literal(value[1:-1] if is_quoted else value))}"
    if key == "baseline":
        return re.sub(r"(?<=[=,])none\b", "null", argument)
    is_group = key.isidentifier() and (CONFIG_DIR / key).is_dir()
    if is_group and re.fullmatch(r"[\d.]+|null|true|false", value):
        return f"{key}='{value}'"  # So that it is reported as an unknown option.
    if key == "augment.noise" and set(value.split(",")) - {"null", "none", "generated", "corpus"}:
        return argument if value[:1] in "'\"" else f"{key}={_path(value)}"
    if key in _TAKEN_AS_TEXT and value:
        return argument if value == "null" or value[0] in "'\"" else f"{key}={_path(value)}"
    return argument


def fresh_folder(title: str) -> Path:
    """The time alone is not enough: runs start in the same second."""
    return Path("runs", f"{title}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}")


def _sweep_folder(run_dir: str | None) -> str:
    return str((Path(run_dir).expanduser() if run_dir else fresh_folder("sweep")).absolute())


OmegaConf.register_new_resolver("sweep_folder", _sweep_folder, use_cache=True, replace=True)


def _models(value: str) -> str:
    """Make every network in the paper's notation an option of the `model` group."""
    listed = re.fullmatch(r"choice\((.*)\)", value)
    options = []
    for word in (listed[1] if listed else value).split(","):
        name = word.strip("'\" ")
        try:
            name = notation.canonical(name)
        except InputError:
            if not re.fullmatch(r"[^\W\d]\w*(-\w+)*", name) or re.match(r"(?i)[RP]\d", name):
                raise  # Anything else may name a file of the user's own, which Hydra looks for.
        else:
            if not (CONFIG_DIR / "model" / f"{name}.yaml").exists():
                ConfigStore.instance().store(name, {"spec": name}, group="model")
        options.append(f"'{name}'")  # Unquoted, Hydra takes 800 for a number and refuses it.
    return ",".join(options)


def _path(value: str) -> str:
    """`${…}` stays text in the name of something that exists, and is an interpolation otherwise."""
    named = re.match(r".*\$\{[^/\\]*", value)
    return _quoted(_literal(value) if named and Path(named[0]).expanduser().exists() else value)


def _literal(value: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)


def _quoted(value: str) -> str:
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + m[2].replace("'", "\\'"), value) + "'"


@contextmanager
def hydra_errors_explained() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explain(error)) from error


def _explain(error: Exception) -> str:
    text = str(error).split("\nConfig search path")[0].strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group == "model":
            return f"model={name} is not a file in conf/model, nor a network. {notation.HELP}"
        if group == "hydra/launcher" and name in _EXTRAS:
            return f"The {name} launcher is not installed. Run: pip install -e '.[{_EXTRAS[name]}]'"
        options = [option for option in error.options or [] if option != "base"]
        listed = ", ".join(option for option in options if not own_data.is_own(option))
        listed += ", or give a file or folder" if group == "dataset" else ""
        return f"{group}={name} is unknown.{_guess(name, options)} Choose from {listed}."
    if unknown := re.match(r"Could not override '([^']*)'", text):
        return (
            f"{unknown[1]} is not a setting of this run.{_guess(unknown[1], _known_keys())} "
            "Add --help to the command to list the settings."
        )
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read the argument {error.override}. Write key=value without spaces, and put "
            "a value with special characters in quotes: \"key='a value'\"."
        )
    if text.startswith("Ambiguous value"):
        return f"{text.splitlines()[0]}. Add -m to run each value, or write a list as key=[a,b]."
    return "\n".join(f"{text}\n{error.__cause__ or ''}".strip().splitlines()[:4])


def _guess(word: str, known: list[str]) -> str:
    by_last_part = [name for name in known if name.endswith(f".{word}")]
    close = by_last_part or difflib.get_close_matches(word, known, 1)
    return f" Did you mean {close[0]}?" if close and close[0] != word else ""


def _known_keys() -> list[str]:
    keys = {folder.name for folder in CONFIG_DIR.iterdir() if folder.is_dir()}
    for pattern in ("config.yaml", "dataset/*.yaml", "encoder/**/*.yaml", "rule/*.yaml"):
        for file in CONFIG_DIR.glob(pattern):
            keys |= flatten(cast(Any, OmegaConf.to_container(OmegaConf.load(file)))).keys()
    return sorted(key for key in keys if not key.startswith("paper_setup."))
