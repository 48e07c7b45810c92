"""Finding everything that is wrong with a corpus, to report it in one go."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from strsbp.data.corpus import Corpus, Problem, Split
from strsbp.data.corpus.problems import problem_list, refuse_unless_skipped
from strsbp.data.splitting.division import Division
from strsbp.data.splitting.overlap import shared_stretches
from strsbp.encoding.base import Sample
from strsbp.errors import InputError
from strsbp.text import some

_LEAK = "is in both training and test: it is the same as {}"
_FEWEST_TELLING_VALUES = 16  # Smaller arrays are alike by chance.
_TOLERATED_LEAK = 0.01  # Of the test set. Published sets have the odd copy.


def screen(
    corpus: Corpus,
    division: Division,
    faults: Mapping[int, str],
    samples: Mapping[int, Sample],
    *,
    skip: bool,
    cache_dir: Path,
) -> list[Problem]:
    """Take bad samples out of `division`, and return what was wrong. Unless `skip`, raise it.

    `faults` are the samples that could not be encoded, and `samples` the others.
    """
    files = {k: sample for k, sample in samples.items() if isinstance(corpus.sources[k], Path)}
    faults = {**faults, **_copies(corpus, division, files)}
    if not files and not corpus.may_share_samples:
        faults |= (_overlaps if corpus.is_along_time else _leaks)(corpus, division, samples)
    corpus.notes += alike_classes(corpus.class_names)
    division.splits[list(faults)] = Split.UNASSIGNED
    problems = [*corpus.problems, *(Problem(corpus.names[k], why) for k, why in faults.items())]
    has_classes = corpus.targets is None and not corpus.is_along_time
    problems = sorted(problems) + (_drop_untrained_classes(corpus, division) if has_classes else [])
    refuse_unless_skipped(problems, skip, cache_dir)
    if lack := _lack(corpus, division, has_classes):
        raise InputError(f"{problem_list(problems, cache_dir)}\n{lack}" if problems else lack)
    return problems


def _lack(corpus: Corpus, division: Division, has_classes: bool) -> str | None:
    if has_classes and len(np.unique(corpus.labels[division.indices(Split.TRAIN)])) < 2:
        return (
            "Training needs usable samples of two classes or more. Check that the data is the "
            "folder or file that holds all the classes."
        )
    for split in (split for split in division.wanted if not len(division.indices(split))):
        more = "Add more: each class needs three or more." if has_classes else "Add more."
        return f"There are too few usable samples for a {split.name.lower()} set. {more}"
    return None


def _copies(corpus: Corpus, division: Division, files: Mapping[int, Sample]) -> dict[int, str]:
    """Copies under two labels, and copies of a test sample outside the test set."""
    groups = defaultdict(list)
    for index, sample in files.items():
        if sample.values.any():  # Blank samples are alike without being copies.
            groups[sample.digest].append(index)
    faults = {}
    for group in (group for group in groups.values() if len(group) > 1):
        one_of_each_class = {corpus.labels[index]: index for index in group}
        tested = next((index for index in group if division.splits[index] == Split.TEST), None)
        for index in group:
            rivals = (k for label, k in one_of_each_class.items() if label != corpus.labels[index])
            if (rival := next(rivals, None)) is not None:
                faults[index] = f"is the same as {corpus.names[rival]}, which has another label"
            elif tested is not None and division.splits[index] != Split.TEST:
                faults[index] = _LEAK.format(corpus.names[tested])
    return faults


def _leaks(corpus: Corpus, division: Division, samples: Mapping[int, Sample]) -> dict[int, str]:
    """Test arrays that are trained on too. A few, or a drawn split's, only get a note."""
    tested = {
        sample.digest: index
        for index, sample in samples.items()
        if division.splits[index] == Split.TEST
        if np.count_nonzero(sample.values) >= _FEWEST_TELLING_VALUES
    }
    twins = {
        index: corpus.names[tested[sample.digest]]
        for index, sample in samples.items()
        if division.splits[index] != Split.TEST and sample.digest in tested
    }
    leaked = sorted(set(twins.values()))
    if division.own_test_set and len(leaked) > _TOLERATED_LEAK * len(tested):
        return {index: _LEAK.format(twin) for index, twin in twins.items()}
    if leaked:
        corpus.notes.append(
            f"{len(leaked):,} test samples have a copy among the training samples, which flatters "
            f"the accuracy: {some(leaked)}."
        )
    return {}


def _overlaps(corpus: Corpus, division: Division, samples: Mapping[int, Sample]) -> dict[int, str]:
    """Long recordings that are trained on, and that share a long stretch with the test set."""
    tested, others = (
        {k: corpus.sources[k] for k in samples if (division.splits[k] == Split.TEST) == is_tested}
        for is_tested in (True, False)
    )
    leak = "is in both training and test: it has a long stretch of {}"
    twins = shared_stretches(tested, others)
    return {index: leak.format(corpus.names[twin]) for index, twin in twins.items()}


def alike_classes(names: list[str]) -> list[str]:
    groups = defaultdict(list)
    for name in names:
        groups[re.sub(r"[\s_]+", " ", name).strip().casefold()].append(repr(name))
    alike = [" and ".join(group) for group in groups.values() if len(group) > 1]
    note = "These classes differ only in letter case or spacing, and are kept apart"
    return [f"{note}: {some(alike)}."] if alike else []


def _drop_untrained_classes(corpus: Corpus, division: Division) -> list[Problem]:
    trained = set(corpus.labels[division.indices(Split.TRAIN)].tolist())
    problems = []
    for label, name in enumerate(corpus.class_names):
        if label not in trained:
            members = corpus.labels == label
            reason = "has no usable training sample" if members.any() else "is empty"
            problems.append(Problem(f"class {name}", reason))
            division.splits[members] = Split.UNASSIGNED
    return problems
