"""`dataset=PATH`: each file or folder becomes an option of Hydra's `dataset` group."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from hydra.core.config_store import ConfigStore

from strsbp.configs import DERIVED
from strsbp.errors import InputError
from strsbp.tracking.identity import file_safe
from strsbp.training import console
from strsbp.training.setup.config_files import config_file, options_of

_paths: dict[str, str] = {}  # By option.
_OPTION = re.compile(r"own-[\w-]*-[0-9a-f]{6}")


def is_own(option: str | None) -> bool:
    return bool(_OPTION.fullmatch(option or ""))


def as_options(value: str, settings: Mapping[str, str], config_dirs: Sequence[str] = ()) -> str:
    """What Hydra takes for `dataset=value`. `settings` are the command's other `dataset.*`."""
    named = {*options_of("dataset")}
    named |= {file.stem for own in config_dirs for file in Path(own).glob("dataset/*.yaml")}
    options = []
    for word in _parted(value):
        if word in named:
            if _exists(word) and "path" not in settings:
                console.warn(
                    f"dataset={word} is built in. For your own, use dataset=./{word}.", "Note"
                )
        elif _exists(word):
            word = _registered(word, settings)
        elif re.search(r"[/\\.~\s]|[^\x00-\x7f]", word) and "(" not in word[:7]:
            raise InputError(f"dataset={word} does not exist. Give your data's file or folder.")
        options.append(word)
    return ",".join(options)


def name_in(option: str) -> str:
    """That of its file or folder."""
    return option.removeprefix("own-").rpartition("-")[0] if is_own(option) else option


def as_paths(override: str) -> str:
    """The override as the user typed it."""
    return _OPTION.sub(lambda option: _paths.get(option[0], option[0]), override)


def _parted(value: str) -> list[str]:
    """At its commas, except those in the name of something that exists."""
    pieces, words = value.split(","), []
    while pieces:
        joined = (",".join(pieces[:count]) for count in range(len(pieces), 0, -1))
        word = next((word for word in joined if _exists(_unquoted(word))), pieces[0])
        words.append(_unquoted(word))
        pieces = pieces[word.count(",") + 1 :]
    return words


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "'\""
    return word[1:-1] if is_quoted and not _exists(word) else word


def _exists(word: str) -> bool:
    return os.path.exists(os.path.expanduser(word))  # noqa: PTH110, PTH111 (Path's may raise)


def _as_list(value: str) -> list[str]:
    return [_unquoted(item.strip()) for item in value.strip("[]").split(",")]


def _registered(path: str, settings: Mapping[str, str]) -> str:
    from strsbp.data.listing import plain_text
    from strsbp.data.readers.detection import KINDS, detect

    if "path" in settings:
        raise InputError(f"dataset={path} and dataset.path both name the data. Leave one out.")
    readers = [*(reader for reader, _ in KINDS.values()), "long_recordings"]
    if (reader := settings.get("name")) is None:
        told = {
            key: _as_list(value) if value.startswith("[") else value
            for key, value in settings.items()
            if value not in ("auto", "null", "false")
        }
        reader, account = detect(Path(path).expanduser(), told)
        console.say(f"{plain_text(path)} holds {account}")
    elif reader not in readers:
        raise InputError(
            f"dataset.name={reader} cannot read {path}. Choose from {', '.join(readers)}."
        )
    node = config_file(f"dataset/{reader}")
    node["setup"] = DERIVED
    node["dataset"]["path"] = re.sub(r"(\\*)\$\{", r"\1\1\\${", path)
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:6]
    option = f"own-{file_safe(Path(path).name).replace('.', '_')}-{digest}"
    ConfigStore.instance().store(option, node, group="dataset", package="_global_")
    _paths[option] = path
    return option
