"""Runs of earlier releases go on with their data as those read and encoded it.

`1bb6bbe` had only the paper's set-up, and took folders and arrays literally. Up to `44a44b5`,
tables were not resampled, and events were not turned upright.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.settings import RunSettings
from strsbp.training.setup.completion import Earlier, Read, complete, read_data
from strsbp.training.setup.paper import PAPER

if TYPE_CHECKING:
    from strsbp.data.corpus import Corpus
    from strsbp.data.pipeline.prepared import PreparedData

_MARKS = {"setup", "skip_test"}  # Keys that 1bb6bbe lacked, and that 44a44b5 lacked.
_EARLIER_ENCODERS: dict[str, dict[str, Any]] = {"camera": {"upright": False}}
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
    if not stored or not (marks := _MARKS - stored.keys()):
        return folder, read_data
    fingerprint = (folder.read_status() or {})["data_fingerprint"]

    def read(settings: RunSettings) -> "Corpus":
        def prepare(dataset: Mapping[str, Any]) -> "PreparedData":
            return complete(config | {"dataset": dataset}, _read_as_before, Earlier(folder))[1]

        dataset = as_it_was_read(config, fingerprint, prepare)
        corpus = _read_as_before(settings.model_copy(update={"dataset": dataset}))
        corpus.notes[:0] = [_READ_LITERALLY] * (dataset != config["dataset"])
        return corpus

    return _StillMarked(path, marks), read


def _read_as_before(settings: RunSettings) -> "Corpus":
    corpus = read_data(settings)
    corpus.encoder_values |= _EARLIER_ENCODERS.get(corpus.encoder_values.get("name", ""), {})
    return corpus


def as_it_was_read(
    config: Mapping[str, Any],
    fingerprint: str,
    prepare: Callable[[Mapping[str, Any]], "PreparedData"],
) -> dict[str, Any]:
    """The `dataset` node, changed if only that gives the run's samples and splits."""
    from strsbp.data.readers import reader_from_config

    dataset = dict(config["dataset"])
    known = dict(reader_from_config(dataset))
    changes: list[dict[str, Any]] = [{"resample": False}] * ("resample" in known)
    if config.get("setup", PAPER) == PAPER and "literal" in known:
        changes += [{"literal": True}, *(change | {"literal": True} for change in changes)]
    for change in [{}, *changes] if changes else []:
        with suppress(InputError):
            if prepare(dataset | change).fingerprint == fingerprint:
                return dataset | change
    return dataset


class _StillMarked(RunFolder):
    """Its config stays without the `marks`, so that the next start knows it too."""

    def __init__(self, path: Path, marks: set[str]) -> None:
        super().__init__(path)
        self._marks = marks

    def write_config(self, config: Mapping[str, Any]) -> None:
        super().write_config({key: config[key] for key in config if key not in self._marks})
