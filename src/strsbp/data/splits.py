"""Dividing a corpus into training, validation and test samples, the same way in every run."""

from dataclasses import dataclass

import numpy as np

from strsbp.data.corpus import Corpus, Split
from strsbp.data.readers.base import Reader, SpeakerReader
from strsbp.errors import InputError

TEST_SHARE = 0.2
VAL_SHARE = 0.1
MAX_VAL = 5000
_MIN_VAL_PER_CLASS = 10  # What `max_train` leaves of the validation set.
USED_SPLITS = (Split.TRAIN, Split.VAL, Split.TEST)


@dataclass
class Division:
    splits: np.ndarray  # A `Split` for each sample. Those left out are `UNASSIGNED`.
    name: str
    own_test_set: bool  # Whether the test set is the corpus's own.
    subset: bool = False

    def indices(self, split: Split) -> np.ndarray:
        return np.flatnonzero(self.splits == split)


def divide(corpus: Corpus, reader: Reader) -> Division:
    """Keep the corpus's own splits, draw those that it lacks, and take the subsets asked for."""
    division = _with_test_set(corpus, reader)
    splits, labels = division.splits, corpus.labels
    if isinstance(reader, SpeakerReader) and reader.val_speakers:
        chosen = _spoken_by(corpus, reader.val_speakers, "val_speakers") & (splits != Split.TEST)
        splits[splits == Split.VAL] = Split.TRAIN
        splits[chosen] = Split.VAL
        if not chosen.any():
            raise InputError("dataset.val_speakers names only test speakers. Choose others.")
        division.name += f"; validation speakers: {', '.join(sorted(reader.val_speakers))}"
    elif not np.any(splits == Split.VAL):
        train = division.indices(Split.TRAIN)
        splits[_stratified(train, labels, min(round(len(train) * VAL_SHARE), MAX_VAL))] = Split.VAL

    classes = len(corpus.class_names)
    if reader.max_train is not None:
        if reader.max_train < classes:
            raise InputError(
                f"dataset.max_train={reader.max_train} is fewer than the {classes} classes. "
                f"Set it to {classes} or more."
            )
        if _keep_balanced(division, Split.TRAIN, labels, reader.max_train):
            val_limit = max(round(reader.max_train * VAL_SHARE), _MIN_VAL_PER_CLASS * classes)
            _keep_balanced(division, Split.VAL, labels, val_limit)
    if reader.max_test is not None:
        _keep_balanced(division, Split.TEST, labels, reader.max_test)
    return division


def _with_test_set(corpus: Corpus, reader: Reader) -> Division:
    splits = np.where(corpus.splits == Split.UNASSIGNED, Split.TRAIN, corpus.splits)
    speakers = reader.test_speakers if isinstance(reader, SpeakerReader) else []
    if not speakers and np.any(splits == Split.TEST):
        return Division(splits, corpus.split_name, own_test_set=True)
    reserved = reader.val_speakers if isinstance(reader, SpeakerReader) else []
    if speakers := speakers or _speakers_to_hold_out(corpus, reserved):
        splits[splits == Split.TEST] = Split.TRAIN
        splits[_spoken_by(corpus, speakers, "test_speakers")] = Split.TEST
        return Division(splits, f"test speakers: {', '.join(sorted(speakers))}", own_test_set=False)
    pool = np.flatnonzero(splits == Split.TRAIN)
    splits[_stratified(pool, corpus.labels, round(len(pool) * TEST_SHARE))] = Split.TEST
    return Division(splits, f"random {TEST_SHARE:.0%} test set", own_test_set=False)


def _speakers_to_hold_out(corpus: Corpus, reserved: list[str]) -> list[str]:
    """A fifth of the speakers, if all are known and both sides then have every class."""
    if corpus.speakers is None or "" in corpus.speakers:
        return []
    speakers = _shuffled(np.setdiff1d(corpus.speakers, reserved))
    chosen = speakers[: max(1, round(len(speakers) * TEST_SHARE))]
    held_out = np.isin(corpus.speakers, chosen)
    if len(speakers) < 3 or set(corpus.labels[held_out]) != set(corpus.labels[~held_out]):
        return []
    return chosen.tolist()


def _spoken_by(corpus: Corpus, speakers: list[str], key: str) -> np.ndarray:
    if corpus.speakers is None:
        raise InputError(
            f"dataset.{key} is set, but this data names no speakers. "
            "Give a manifest with a speaker column, or an .npz with a speaker array."
        )
    known = sorted(set(corpus.speakers.tolist()) - {""})
    if unknown := [speaker for speaker in speakers if speaker not in known]:
        raise InputError(
            f"dataset.{key} names {', '.join(unknown)}, but the speakers are: {', '.join(known)}."
        )
    if set(speakers) == set(known) and "" not in corpus.speakers:
        raise InputError(f"dataset.{key} names every speaker. Leave some to train on.")
    return np.isin(corpus.speakers, speakers)


def _stratified(pool: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """`count` of `pool` (1 at least) in the classes' proportions, never the last of a class."""
    pool, ranks = _ranked(pool, labels)
    sizes = np.bincount(labels[pool])[labels[pool]]
    order = np.argsort((ranks + 0.5) / sizes, kind="stable")
    return pool[order][(ranks < sizes - 1)[order]][: max(count, 1)]


def _keep_balanced(division: Division, split: Split, labels: np.ndarray, count: int) -> bool:
    """Cut a split down to `count`, taking from each class in turn. True if it was larger."""
    pool, ranks = _ranked(division.indices(split), labels)
    division.splits[pool[np.argsort(ranks, kind="stable")][count:]] = Split.UNASSIGNED
    division.subset |= len(pool) > count
    return len(pool) > count


def _ranked(pool: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`pool` shuffled, and each sample's place among those of its class."""
    pool = _shuffled(pool)
    by_class = np.argsort(labels[pool], kind="stable")
    ordered = labels[pool][by_class]
    ranks = np.empty(len(pool), np.int64)
    ranks[by_class] = np.arange(len(pool)) - np.searchsorted(ordered, ordered)
    return pool, ranks


def _shuffled(values: np.ndarray) -> np.ndarray:
    # NumPy promises that RandomState's stream never changes. It does not for Generator.
    return np.random.RandomState(0).permutation(values)
