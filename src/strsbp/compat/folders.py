"""Runs of `1bb6bbe`. It had only the paper's set-up, and took folders and arrays literally."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.settings import RunSettings
from strsbp.training.setup.completion import Read, complete, read_data
from strsbp.training.setup.paper import PAPER

if TYPE_CHECKING:
    from strsbp.data.corpus import Corpus
    from strsbp.data.pipeline.preparation import PreparedData

_READ_LITERALLY = (
    "This run was begun by a version that misread this data, such as by ignoring its given split. "
    "It keeps that reading; a new run would not."
)


def is_of_1bb6bbe(config: Mapping[str, Any]) -> bool:
    return "setup" not in config


def opened(path: Path, config: dict[str, Any]) -> tuple[RunFolder, Read]:
    """The folder in which `config` runs, and how its data is read."""
    folder = RunFolder(path)
    stored = folder.stored_config()
    if config["setup"] != PAPER or not stored or not is_of_1bb6bbe(stored):
        return folder, read_data
    fingerprint = (folder.read_status() or {})["data_fingerprint"]

    def read(settings: RunSettings) -> "Corpus":
        def prepare(dataset: Mapping[str, Any]) -> "PreparedData":
            return complete(config | {"dataset": dataset})[1]

        dataset = as_it_was_read(config, fingerprint, prepare)
        corpus = read_data(settings.model_copy(update={"dataset": dataset}))
        corpus.notes[:0] = [_READ_LITERALLY] * (dataset != config["dataset"])
        return corpus

    return _StillMarked(path), read


def as_it_was_read(
    config: Mapping[str, Any],
    fingerprint: str,
    prepare: Callable[[Mapping[str, Any]], "PreparedData"],
) -> dict[str, Any]:
    """The `dataset` node, with `literal` if only that gives the run's samples and splits."""
    from strsbp.data.readers import reader_from_config

    dataset = dict(config["dataset"])
    if config.get("setup", PAPER) == PAPER and "literal" in dict(reader_from_config(dataset)):
        for reading in dataset, dataset | {"literal": True}:
            with suppress(InputError):
                if prepare(reading).fingerprint == fingerprint:
                    return reading
    return dataset


class _StillMarked(RunFolder):
    """Its config stays without `setup`, so that the next start knows it too."""

    def write_config(self, config: Mapping[str, Any]) -> None:
        super().write_config({key: value for key, value in config.items() if key != "setup"})
