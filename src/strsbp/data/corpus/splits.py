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
_FEWEST_SPEAKERS, _MOST_VAL_SHARE = 3, 0.4  # For a validation set of its own speakers.
_MOST_NAMED = 8
USED_SPLITS = (Split.TRAIN, Split.VAL, Split.TEST)


@dataclass
class Division:
    splits: np.ndarray  # A `Split` for each sample. Those left out are `UNASSIGNED`.
    name: str
    own_test_set: bool  # Whether the test set is the corpus's own.
    test_account: str  # How each set was made, for the user.
    val_account: str = "the corpus's own"
    validation: str = "random"  # `dataset.validation`, never left open.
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
        division.val_account = _speakers(reader.val_speakers)
    elif not np.any(splits == Split.VAL):
        _draw_validation(corpus, division, reader.validation)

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


def new_val_speakers(corpus: Corpus, division: Division) -> int | None:
    """How many speakers the validation set has, if it shares none with the training set."""
    if corpus.speakers is None:
        return None
    trained, val = (set(corpus.speakers[division.indices(split)]) for split in USED_SPLITS[:2])
    return None if trained & val else len(val)


def _draw_validation(corpus: Corpus, division: Division, wanted: str) -> None:
    train = division.indices(Split.TRAIN)
    count = min(round(len(train) * VAL_SHARE), MAX_VAL)
    speakers, obstacle = _speakers_to_validate_on(corpus, division, count, wanted)
    if speakers:
        assert corpus.speakers is not None
        division.splits[train[np.isin(corpus.speakers[train], speakers)]] = Split.VAL
        division.validation, division.val_account = "speakers", _speakers(speakers)
        return
    if wanted == "speakers":
        obstacle = obstacle or "the data names no speakers"
        raise InputError(
            f"dataset.validation=speakers cannot be done, since {obstacle}. "
            "Use dataset.validation=random, or name some with dataset.val_speakers."
        )
    division.splits[_stratified(train, corpus.labels, count)] = Split.VAL
    division.val_account = f"a random {max(count, 1) / max(len(train), 1):.0%} of the training set"
    division.val_account += f", since {obstacle}" if obstacle else ""


def _speakers_to_validate_on(
    corpus: Corpus, division: Division, count: int, wanted: str
) -> tuple[list[str], str | None]:
    """Enough speakers for about `count` samples and every class; or else, why there are none."""
    if corpus.speakers is None or wanted == "random":
        return [], None
    train = division.indices(Split.TRAIN)
    speakers, labels = corpus.speakers[train], corpus.labels[train]
    known, sizes = np.unique(speakers, return_counts=True)
    if "" in known:
        return [], "some samples name no speaker"
    if (
        wanted == "auto"
        and np.isin(corpus.speakers[division.indices(Split.TEST)], known).mean() > 0.5
    ):
        return [], "the test set has the training set's speakers too"
    if len(known) < _FEWEST_SPEAKERS:
        return [], "there are too few speakers to spare one"
    classes, held_out, chosen = len(np.unique(labels)), np.zeros(len(train), bool), []
    for k in _shuffled(np.arange(len(known))):
        widened = held_out | (speakers == known[k])
        adds_a_class = len(np.unique(labels[widened])) > len(np.unique(labels[held_out]))
        helps = adds_a_class or held_out.sum() + sizes[k] / 2 < count
        if (
            helps
            and widened.mean() <= _MOST_VAL_SHARE
            and len(np.unique(labels[~widened])) == classes
        ):
            held_out = widened
            chosen.append(str(known[k]))
    if len(np.unique(labels[held_out])) < classes:
        return [], "no speakers can be spared that have every class"
    return chosen, None


def _speakers(names: list[str]) -> str:
    listed = ", ".join(sorted(names)[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)
    return f"the speaker {listed}" if len(names) == 1 else f"{len(names)} speakers ({listed})"


def _with_test_set(corpus: Corpus, reader: Reader) -> Division:
    splits = np.where(corpus.splits == Split.UNASSIGNED, Split.TRAIN, corpus.splits)
    speakers = reader.test_speakers if isinstance(reader, SpeakerReader) else []
    if not speakers and np.any(splits == Split.TEST):
        return Division(splits, corpus.split_name, True, f"the corpus's own ({corpus.split_name})")
    reserved = reader.val_speakers if isinstance(reader, SpeakerReader) else []
    if speakers := speakers or _speakers_to_hold_out(corpus, reserved):
        splits[splits == Split.TEST] = Split.TRAIN
        splits[_spoken_by(corpus, speakers, "test_speakers")] = Split.TEST
        name = f"test speakers: {', '.join(sorted(speakers))}"
        return Division(splits, name, False, _speakers(speakers))
    pool = np.flatnonzero(splits == Split.TRAIN)
    splits[_stratified(pool, corpus.labels, round(len(pool) * TEST_SHARE))] = Split.TEST
    account = f"a random {TEST_SHARE:.0%} of each class"
    return Division(splits, f"random {TEST_SHARE:.0%} test set", False, account)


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
