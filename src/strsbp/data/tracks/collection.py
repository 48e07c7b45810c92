"""From long recordings to a corpus that can be split honestly."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strsbp.data.corpus import Corpus, Problem, Split
from strsbp.data.corpus.signal_files import Layout, made_alike
from strsbp.data.corpus.signal_sets import time_first
from strsbp.data.listing import gathered, plain_text, some
from strsbp.data.signals import mending
from strsbp.data.tracks.track import Track, spans_of
from strsbp.errors import InputError

_FEWEST_TO_TEST, _FEWEST_TO_VALIDATE = 5, 3  # Recordings. With fewer, each is cut into blocks.
_BLOCKS, _GAP_SHARE = 10, 0.05
_MOST_CLASSES = 100


class Found(NamedTuple):
    name: str
    track: Track
    split: Split = Split.UNASSIGNED
    person: str = ""


def corpus_of_tracks(
    found: Sequence[Found], layout: Layout, task: str | None, renamed: Mapping[str, str | None]
) -> Corpus:
    """`renamed` maps labels to others, or to None to drop them. "*" stands for all the rest."""
    corpus = Corpus(
        names=[each.name for each in found],
        sources=[],
        labels=np.zeros(len(found), np.int64),
        class_names=["all"],
        splits=np.array([each.split for each in found], np.int8),
        speakers=np.array([each.person for each in found])
        if all(each.person for each in found)
        else None,
        split_name="given",
        is_along_time=True,
    )
    tracks = _made_alike(corpus, [each.track for each in found], layout)
    are_numbers = task in ("regression", "values") or (not task and _are_numbers(tracks))
    noted, kept = [], {}
    for index, track in tracks.items():
        try:
            kept[index] = track = _renamed(_labelled(track, are_numbers), renamed).checked()
        except InputError as error:
            corpus.problems.append(Problem(corpus.names[index], str(error)))
            continue
        noted += [(corpus.names[index], note) for note in track.signal.notes]
        if not track.spans and track.numbers is None:
            noted.append((corpus.names[index], "has no labels, and is left out"))
            del kept[index]
    corpus.notes += gathered(noted)
    corpus.sources = [kept.get(index) for index in range(len(found))]
    corpus.keep(np.isin(np.arange(len(found)), list(kept)))
    return corpus


def _made_alike(corpus: Corpus, tracks: list[Track], layout: Layout) -> dict[int, Track]:
    if all(track.is_sound for track in tracks):
        corpus.encoder_values = {"name": "sound_stream"}
        return dict(enumerate(tracks))
    if any(track.is_sound for track in tracks):
        raise InputError("it mixes sound and other signals. Keep one kind there.")
    signals = {
        index: each._replace(
            values=time_first(each.values, layout.channels_first and not each.is_table)
        )
        for index, each in enumerate(track.signal for track in tracks)
    }
    signals, traits = made_alike(corpus, signals, layout)
    corpus.encoder_values = {
        "name": "signal_stream",
        "channels_first": layout.channels_first,
        **traits,
    }
    alike = {}
    for index, signal in signals.items():
        track, lines = tracks[index], tracks[index].signal.lines
        if (
            (labels := track.by_point) is not None
            and lines is not None
            and signal.lines is not None
        ):
            track = track._replace(by_point=labels[np.searchsorted(lines, signal.lines)])
        step = mending.usual_step(signal, traits["point_seconds"]) or traits["point_seconds"]
        values = np.asarray(signal.values, np.float32)
        alike[index] = track._replace(
            signal=signal._replace(values=values, step=step, seconds=None, words={}, notes=())
        )
    return alike


def _are_numbers(tracks: Mapping[int, Track]) -> bool:
    columns = [track.by_point for track in tracks.values() if track.by_point is not None]
    if not columns or columns[0].shape[1] > 1:
        return bool(columns)
    values = np.unique(
        np.concatenate([_numbers(each[:: 1 + len(each) // 2000]) for each in columns])
    )
    values = values[np.isfinite(values)]
    return len(values) > (_MOST_CLASSES if (values % 1 == 0).all() else 20)


def _numbers(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float64)
    texts, places = np.unique(np.char.replace(cells, ",", "."), return_inverse=True)
    is_number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?").fullmatch
    return np.array([float(text) if is_number(text) else np.nan for text in texts])[places].reshape(
        cells.shape
    )


def _labelled(track: Track, are_numbers: bool) -> Track:
    if track.by_point is None:
        if are_numbers:
            raise InputError("has no number for each time point, as regression needs")
        return track
    cells = track.by_point[: len(track.signal.values)]
    track = track._replace(by_point=None, is_dense=True)
    if are_numbers:
        numbers = _numbers(cells)
        return track._replace(numbers=numbers if np.isfinite(numbers).any() else None)
    if cells.shape[1] > 1:
        raise InputError(
            "has several labels for each time point; name one with dataset.label_column"
        )
    values, places = np.unique(cells[:, 0], return_inverse=True)
    texts = np.array(
        [re.sub(r"^(-?\d+)\.0+$", r"\1", plain_text(str(value))) for value in values.tolist()]
    )
    return track._replace(spans=spans_of(texts[places], track.step))


def _renamed(track: Track, renamed: Mapping[str, str | None]) -> Track:
    """Neighbours that came by the point, and are now alike, become one."""
    spans: list = []
    for span in track.spans:
        if not (label := renamed.get(span.label, renamed.get("*", span.label))):
            continue
        if track.is_dense and spans and (spans[-1].end, spans[-1].label) == (span.start, label):
            span = span._replace(start=spans.pop().start)
        spans.append(span._replace(label=label))
    return track._replace(spans=spans)


def with_blocks(corpus: Corpus, needs_test_set: bool) -> Corpus:
    """If too few recordings could be held out, each is cut into blocks of time, with gaps between.

    Each sample's class is then its commonest label, so that every split gets its share of each.
    """
    free = np.isin(corpus.splits, (Split.UNASSIGNED, Split.TRAIN))
    needs_test_set = needs_test_set and not np.any(corpus.splits == Split.TEST)
    commonest = np.array([_commonest_label(track) for track in corpus.sources])
    is_a_file_a_class = len(set(commonest[free])) == free.sum() and all(
        len(t.spans) == 1 for t in corpus.sources
    )
    if (
        free.sum() < (_FEWEST_TO_TEST if needs_test_set else _FEWEST_TO_VALIDATE)
        or is_a_file_a_class
    ):
        owners = np.repeat(np.arange(len(free)), np.where(free, _BLOCKS, 1))
        names, tracks = [], []
        for name, track, is_cut in zip(corpus.names, corpus.sources, free, strict=True):
            edges = (
                np.linspace(0, len(track.signal.values), _BLOCKS + 1 if is_cut else 2)
                .astype(int)
                .tolist()
            )
            if edges[1] < 20:
                raise InputError(
                    f"{name} is too short to be parted for training and test. Record more."
                )
            for first, stop in pairwise(edges):
                first += round(_GAP_SHARE * (stop - first)) * bool(first)
                names.append(f"{name} from {first * track.step:.6g} s" if is_cut else name)
                tracks.append(track.part(first, stop))
        corpus.notes.append(
            f"There are too few recordings to hold some out, so each is cut into {_BLOCKS} blocks "
            "of time with gaps between them: "
            f"{some([n for n, f in zip(corpus.names, free, strict=True) if f])}."
        )
        corpus.names, corpus.sources, corpus.splits, corpus.speakers = (
            names,
            tracks,
            corpus.splits[owners],
            None,
        )
        commonest = np.array([_commonest_label(track) for track in tracks])
    classes, labels = np.unique(commonest, return_inverse=True)
    is_stratified = corpus.speakers is None and len(classes) <= len(labels) / 4
    corpus.labels = labels if is_stratified else np.zeros_like(labels)
    return corpus


def _commonest_label(track: Track) -> str:
    seconds: Counter[str] = Counter()
    for span in track.spans:
        seconds[span.label] += round(1 + (span.end - span.start) / track.step)
    return next((label for label, _ in seconds.most_common(1)), "")
