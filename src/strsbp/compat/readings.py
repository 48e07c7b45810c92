"""Runs of earlier releases go on with their data as those read and encoded it.

`1bb6bbe` had only the paper's set-up, and took folders and arrays literally. Up to `44a44b5`,
tables were not resampled, and events were not turned upright. `3d33a7b` closed the pauses of long
recordings, and gave each file one person and split.
"""

from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from typing import Any

from strsbp.configs import PAPER
from strsbp.errors import InputError

_MARKS = {"setup", "skip_test"}  # Keys that 1bb6bbe lacked, and that 44a44b5 lacked.
_EARLIER_ENCODERS: dict[str, dict[str, Any]] = {"camera": {"upright": False}}
_READ_LITERALLY = (
    "This run was begun by a version that misread this data, such as by ignoring its given split. "
    "It keeps that reading; a new run would not."
)


def is_of_1bb6bbe(config: Mapping[str, Any]) -> bool:
    return "setup" not in config


def is_along_time(stored: Mapping[str, Any] | None) -> bool:
    """Then only its data's fingerprint tells how it was read."""
    return bool(stored and stored.get("dataset", {}).get("name") == "long_recordings")


def keys_it_lacks(stored: Mapping[str, Any] | None) -> set[str]:
    """Its config must stay without them, so that the next start knows its release too."""
    return _MARKS - stored.keys() if stored else set()


def corpus_as_before(
    config: Mapping[str, Any],
    known: Container[str],
    fingerprint: str,
    read: Callable[[Mapping[str, Any]], Any],
    prepare: Callable[[Mapping[str, Any], Any], Any],
) -> Any:
    """`read` gives the corpus of a `dataset` node, and `prepare` the splits of both."""

    def read_as_before(dataset: Mapping[str, Any]) -> Any:
        corpus = read(dataset)
        corpus.encoder_values |= _EARLIER_ENCODERS.get(corpus.encoder_values.get("name", ""), {})
        return corpus

    dataset = as_it_was_read(config, known, fingerprint, lambda d: prepare(d, read_as_before(d)))
    corpus = read_as_before(dataset)
    if dataset != config["dataset"]:
        corpus.notes.insert(0, _READ_LITERALLY)
    return corpus


def as_it_was_read(
    config: Mapping[str, Any],
    known: Container[str],
    fingerprint: str,
    prepare: Callable[[Mapping[str, Any]], Any],
) -> dict[str, Any]:
    """The `dataset` node, changed if only that gives the run's samples and splits.

    `known` are the settings that its reader has.
    """
    dataset = dict(config["dataset"])
    changes: list[dict[str, Any]] = [{"resample": False}] if "resample" in known else []
    if "literal" in known and (config.get("setup", PAPER) == PAPER or is_along_time(config)):
        changes += [{"literal": True}, *(change | {"literal": True} for change in changes)]
    for change in [{}, *changes] if changes else []:
        with suppress(InputError):
            if prepare(dataset | change).fingerprint == fingerprint:
                return dataset | change
    return dataset
