"""What a reader finds: labelled samples, not yet split or encoded."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from strsbp.text import natural_order

# A copy may lack this share of a published corpus and still count as that corpus.
_COUNT_TOLERANCE = 0.02


class Split(IntEnum):
    UNASSIGNED = -1
    TRAIN = 0
    VAL = 1
    TEST = 2


SPLIT_WORDS = {
    **dict.fromkeys(["train", "training"], Split.TRAIN),
    **dict.fromkeys(["val", "valid", "validation", "dev"], Split.VAL),
    **dict.fromkeys(["test", "testing"], Split.TEST),
}
_LOOSE_WORDS = SPLIT_WORDS | dict.fromkeys(["eval", "evaluation", "holdout"], Split.TEST)
_JOINED = re.compile(f"({'|'.join(_LOOSE_WORDS)})(?:ing)?(?:sets?|data|dataset|split|list|files)?")


def split_named(name: str) -> Split | None:
    """The one split that a name such as `training_set`, `TestData` or `seg_val` mentions."""
    words = re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    matches = [match[1] for word in words if (match := _JOINED.fullmatch(word.lower()))]
    splits = {_LOOSE_WORDS[word] for word in matches}
    return splits.pop() if len(splits) == 1 else None


class Entry(NamedTuple):
    """One sample. Its `source` is a file's path, what the encoder takes, or a function for that."""

    name: str
    source: Any
    label: str
    split: Split = Split.UNASSIGNED
    speaker: str = ""
    fold: str = ""


class Problem(NamedTuple):
    """A file, sample or class that cannot be used. `reason` continues a sentence: "is empty"."""

    name: str
    reason: str


@dataclass
class Corpus:
    names: Sequence[str]
    sources: Sequence[Any] | np.ndarray
    labels: np.ndarray  # Indices into `class_names`.
    class_names: list[str]
    splits: np.ndarray  # The `Split` that the corpus itself gives each sample.
    speakers: np.ndarray | None = None
    folds: np.ndarray | None = None  # The corpus's own. Then its test set is only the last of them.
    takes: np.ndarray | None = None  # The parts of one long recording have one number.
    targets: np.ndarray | None = None  # For regression: `[samples, targets]`.
    target_names: list[str] = field(default_factory=list)
    is_continuous: bool = False  # The data itself says that its labels are numbers.
    is_along_time: bool = False  # Its sources are `Recording`s, which hold their own labels.
    is_in_class_folders: bool = False
    split_name: str = "official"
    test_caveat: str | None = None  # What to know before a score on its own test set is compared.
    # What the data says of its encoder, such as the image shape. The user's values take priority.
    encoder_values: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # Reasons to doubt a score on it.
    noise_folders: list[Path] = field(default_factory=list)  # Of background recordings.
    idle: dict[str, str] = field(default_factory=dict)  # Settings that cannot act on it, and why.
    is_tabled: bool = False  # Its samples and labels are from a manifest.
    synthetic: bool = False
    paper_data: bool = False  # It is the corpus that published figures are for.
    protocol: dict[str, Any] = field(default_factory=dict)  # Encoder settings that those need.
    may_share_samples: bool = False  # Arrays may be in training and test alike.

    @classmethod
    def of(cls, entries: Iterable[Entry], classes: Iterable[str] = (), **details: Any) -> Self:
        """Sort `entries` by name, so that the order of a folder or a manifest does not matter.

        `classes` are those that ought to have samples. Classes are numbered in natural order.
        """
        ordered = sorted(entries, key=lambda entry: entry.name)
        class_names = sorted({*classes, *(entry.label for entry in ordered)}, key=natural_order)
        numbers = {name: number for number, name in enumerate(class_names)}
        speakers, folds = [entry.speaker for entry in ordered], [entry.fold for entry in ordered]
        return cls(
            names=[entry.name for entry in ordered],
            sources=[entry.source for entry in ordered],
            labels=np.array([numbers[entry.label] for entry in ordered], np.int64),
            class_names=class_names,
            splits=np.array([entry.split for entry in ordered], np.int8),
            speakers=np.array(speakers) if any(speakers) else None,
            folds=np.array(folds) if any(folds) else None,
            **details,
        )

    def keep(self, wanted: np.ndarray) -> None:
        """Only the samples that are true in `wanted`, or whose places it lists."""
        places = (np.flatnonzero(wanted) if wanted.dtype == bool else wanted).tolist()
        self.names, self.sources = ([own[k] for k in places] for own in (self.names, self.sources))
        self.labels, self.splits = self.labels[wanted], self.splits[wanted]
        self.speakers = None if self.speakers is None else self.speakers[wanted]
        self.targets = None if self.targets is None else self.targets[wanted]
        self.folds = None if self.folds is None else self.folds[wanted]
        self.takes = None if self.takes is None else self.takes[wanted]

    def order_classes(self, order: Sequence[str]) -> None:
        """Number the classes as the corpus itself does. Those that `order` lacks come last."""
        places = {name: place for place, name in enumerate(order)}
        class_names = sorted(self.class_names, key=lambda name: places.get(name, len(places)))
        self.labels = np.array([class_names.index(name) for name in self.class_names])[self.labels]
        self.class_names = class_names

    def check_counts(self, train: int, test: int) -> bool:
        """Note a difference from the published counts. True if it is small or there is none."""
        found_test = int(np.sum(self.splits == Split.TEST))
        found_train = len(self.splits) - found_test
        if (found_train, found_test) != (train, test):
            self.notes.append(
                f"Found {found_train:,} training and {found_test:,} test samples; "
                f"the published counts are {train:,} and {test:,}."
            )
        return max(abs(found_train / train - 1), abs(found_test / test - 1)) <= _COUNT_TOLERANCE
