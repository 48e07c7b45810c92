"""Splitting long recordings as samples are. The parts of one take stay together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise

import numpy as np

from strsbp.data.corpus import Corpus, Split
from strsbp.data.readers.base import Reader
from strsbp.data.splitting.division import Division, divide
from strsbp.data.splitting.folds import Fold
from strsbp.errors import InputError
from strsbp.recording import Recording
from strsbp.text import some

_FEWEST_TO_TEST, _FEWEST_TO_VALIDATE = 5, 3  # Takes. With fewer, each is cut into blocks.
_BLOCKS, _GAP_SHARE, _SHORTEST_BLOCK = 10, 0.05, 20


def divide_takes(corpus: Corpus, reader: Reader, fold: Fold | None) -> Division:
    """A take's class is its commonest label, so that every split gets its share of each."""
    takes, wholes = _places_by_take(corpus), copy(corpus)
    wholes.keep(np.array([own[0] for own in takes]))
    commonest = [_commonest_label([corpus.sources[k] for k in own]) for own in takes]
    classes, labels = np.unique(commonest, return_inverse=True)
    if corpus.speakers is None and len(classes) <= len(labels) / 4:
        wholes.labels = labels
    division = divide(wholes, reader, fold)
    division.splits = division.splits[np.unique(np.asarray(corpus.takes), return_inverse=True)[1]]
    return division


def cut_if_few(corpus: Corpus, reader: Reader) -> bool:
    """If too few takes could be held out, each is cut into blocks of time, with gaps between.

    True if those blocks are to be held out in place of people.
    """
    tested, validated = (getattr(reader, f"{own}_speakers", []) for own in ("test", "val"))
    is_free = np.isin(corpus.splits, (Split.UNASSIGNED, Split.TRAIN))
    if corpus.speakers is not None:
        is_free &= ~np.isin(corpus.speakers, [*tested, *validated])
    needs_test_set = reader.needs_test_set and not (tested or np.any(corpus.splits == Split.TEST))
    takes = _places_by_take(corpus)
    labels = [[span.label for k in own for span in corpus.sources[k].spans] for own in takes]
    free = [own for own, places in zip(labels, takes, strict=True) if is_free[places[0]]]
    has_one_label = all(len(each.spans) == 1 for each in corpus.sources)
    has_one_label &= all(len({*own}) == 1 for own in labels)
    is_a_file_a_class = has_one_label and len({own[0] for own in free}) == len(free)
    fewest = _FEWEST_TO_TEST if needs_test_set else _FEWEST_TO_VALIDATE
    is_wanted = reader.needs_test_set or reader.val_share
    if free and is_wanted and (len(free) < fewest or is_a_file_a_class):
        _cut(corpus, takes, is_free)
        return not (tested or validated)
    return False


def _cut(corpus: Corpus, takes: list[list[int]], is_free: np.ndarray) -> None:
    found: list[tuple[int, Recording, int]] = []  # The place that each is from, and its take.
    for number, places in enumerate(takes):
        parts = [corpus.sources[k] for k in places]
        if not is_free[places[0]]:
            found += [(k, corpus.sources[k], _BLOCKS * number) for k in places]
        elif sum(len(part.values) for part in parts) < _BLOCKS * _SHORTEST_BLOCK:
            raise InputError(
                f"{corpus.names[places[0]]} is too short to be parted for training and test. "
                "Record more."
            )
        else:
            found += [
                (places[k], own, _BLOCKS * number + block) for block, k, own in _blocks(parts)
            ]
    cut = dict.fromkeys(name for name, free in zip(corpus.names, is_free, strict=True) if free)
    corpus.notes.append(
        f"There are too few recordings to hold some out, so each is cut into {_BLOCKS} blocks of "
        f"time with gaps between them: {some(list(cut))}."
    )
    origins, blocks, numbers = zip(*found, strict=True)
    corpus.keep(np.array(origins))
    corpus.sources, corpus.takes = list(blocks), np.array(numbers)


def _blocks(parts: Sequence[Recording]) -> Iterator[tuple[int, int, Recording]]:
    """Each block's number with what it has of each part, after that part's place."""
    starts = np.cumsum([0, *(len(part.values) for part in parts)]).tolist()
    edges = np.linspace(0, starts[-1], _BLOCKS + 1).astype(int).tolist()
    for block, (first, stop) in enumerate(pairwise(edges)):
        first += round(_GAP_SHARE * (stop - first)) if first else 0
        for k, (start, end) in enumerate(pairwise(starts)):
            if max(first, start) < min(stop, end):
                yield block, k, parts[k].part(max(first, start) - start, min(stop, end) - start)


def _places_by_take(corpus: Corpus) -> list[list[int]]:
    places = defaultdict(list)
    for place, take in enumerate(np.asarray(corpus.takes).tolist()):
        places[take].append(place)
    return [places[take] for take in sorted(places)]


def _commonest_label(parts: Sequence[Recording]) -> str:
    points: Counter[str] = Counter()
    for part in parts:
        for span in part.spans:
            points[span.label] += round(1 + (span.end - span.start) / part.point_seconds)
    return next((label for label, _ in points.most_common(1)), "")
