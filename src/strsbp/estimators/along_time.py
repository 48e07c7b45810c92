"""For an estimator whose `y` has a label for each time point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strsbp.data.corpus import Corpus, Entry, Split
from strsbp.data.corpus.signal_files import Layout
from strsbp.data.readers.in_memory import array_of
from strsbp.data.readers.long_recordings import FEWEST_POINTS, recording_of_arrays
from strsbp.data.recordings.collection import corpus_of_recordings
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.errors import naming
from strsbp.model.classifier import Classifier
from strsbp.recording import Recording
from strsbp.tasks.along_time.base import AlongTime


def labels_by_point(
    samples: Sequence[np.ndarray], y: Any, channels_first: bool
) -> list[np.ndarray] | None:
    """None unless each sample has a row of labels that is as long as it is."""
    rows = y if isinstance(y, list | tuple) else array_of(y)
    if getattr(rows, "ndim", 1) == 0 or len(rows) != len(samples):
        return None
    points = [sample.shape[-1 if channels_first else 0] for sample in samples]
    fits = all(np.shape(row)[:1] == (count,) for row, count in zip(rows, points, strict=True))
    return list(map(array_of, rows)) if fits and max(points) >= FEWEST_POINTS else None


def corpus_along_time(
    samples: Mapping[int, np.ndarray],
    labels: Sequence[np.ndarray],
    channels_first: bool,
    rate: int | None,
    task: str,
) -> Corpus:
    found = []
    for index, *pair in zip(samples, samples.values(), labels, strict=True):
        recording = recording_of_arrays(name := f"X[{index}]", pair[0], pair[1], channels_first)
        if rate:
            sound = np.reshape(pair[0].T if channels_first else pair[0], (len(pair[1]), -1))
            mono = sound.mean(axis=1, keepdims=True, dtype=np.float32)
            recording = Recording.of_sound(mono, rate)._replace(by_point=recording.by_point)
        found.append(Entry(name, recording, "", Split.TRAIN))
    return corpus_of_recordings(found, Layout(channels_first), task, {})


def outputs_by_point(trained: Classifier, sample: np.ndarray, rate: int | None) -> np.ndarray:
    """`[points, names]` of probabilities, or of numbers."""
    from strsbp.model.listening.continuous import streams_of
    from strsbp.model.streaming import outputs_along

    encoder, task = trained.encoder, trained.task
    assert isinstance(encoder, StreamEncoder) and isinstance(task, AlongTime)
    points_a_step = (encoder.seconds_a_step or 0) * rate if rate else encoder.merge
    by_point = np.empty((0, len(task.names)))
    with naming("A sample of X"):
        for stream in streams_of(sample, encoder, rate, 1, "A sample of X"):
            pieces = list(stream.pieces)
            frames = encoder.frames_along(pieces, 1 / stream.point_seconds)
            outputs = outputs_along(trained.network, encoder, frames)
            rows = np.concatenate(list(task.by_step(outputs)))
            # A gap before it gets its first answer.
            gap = round(stream.clock.shows(0) / stream.point_seconds) - len(by_point)
            steps = (np.arange(-gap, sum(map(len, pieces))) / points_a_step).astype(int)
            by_point = np.vstack([by_point, rows[steps.clip(0, len(rows) - 1)]], dtype=rows.dtype)
    return by_point


def as_given(rows: list[np.ndarray]) -> Any:
    """One array if the recordings are of one length, and otherwise a list."""
    return np.array(rows) if len({len(each) for each in rows}) == 1 else rows


def joined(rows: Any) -> np.ndarray:
    return np.concatenate(list(map(array_of, rows)))
