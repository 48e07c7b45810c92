"""Labelling a long signal or event file, by sliding the network's own span along it."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, groupby, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from strsbp.data.formats import read_as
from strsbp.data.formats.base import read_file
from strsbp.data.listing import with_home
from strsbp.data.modalities import Signal, modality_of
from strsbp.data.samples import encode_decoded
from strsbp.data.signals import pauses
from strsbp.data.signals.conforming import fits, like_channels, unlike_training
from strsbp.encoding.base import Encoder, Sample
from strsbp.encoding.trains import sparse
from strsbp.errors import InputError, warn_of
from strsbp.model.inputs import as_array
from strsbp.model.listening.detection import Detection, Labeller
from strsbp.recording import Recording

OVERLAP = 4  # The windows that each moment lies in.
_BATCH = 32


class Track(NamedTuple):
    """Times are in the track's own unit, which lasts `seconds`."""

    length: float
    span: float  # Of one sample.
    seconds: float
    cut: Callable[[float, float], Any]  # What the encoder takes, or None where nothing happens.
    origin: float = 0  # The seconds at which it starts.


def detections(
    track: Track,
    encoder: Encoder,
    probabilities_of: Callable[[list[Sample]], np.ndarray],
    labeller: Labeller,
) -> Iterator[Detection]:
    """Each part of a window gets the mean of the windows over it, and equal neighbours merge."""
    hop = track.span / OVERLAP
    cells = max(math.ceil(track.length / hop - 1e-9), 1)
    windows = max(cells - OVERLAP + 1, 1)
    starts = (max(min(k * hop, track.length - track.span), 0) for k in range(windows))

    def by_window() -> Iterator[np.ndarray | None]:
        while batch := [track.cut(start, start + track.span) for start in islice(starts, _BATCH)]:
            encoded = [encode_decoded(encoder, part) for part in batch if part is not None]
            answers = iter(probabilities_of(encoded) if encoded else ())
            yield from (None if part is None else next(answers) for part in batch)

    def by_cell() -> Iterator[Detection | None]:
        over: deque[np.ndarray | None] = deque(maxlen=OVERLAP)
        for k, probabilities in zip(range(cells), chain(by_window(), repeat(None)), strict=False):
            over.append(probabilities)
            start, end = k * hop, min((k + 1) * hop, track.length)
            known = [each for each in over if each is not None]
            if not known or track.cut(start, end) is None:
                yield None
            else:
                start, end = (track.origin + edge * track.seconds for edge in (start, end))
                yield labeller(start, end, np.mean(known, axis=0))

    for _, group in groupby(by_cell(), lambda cell: cell and (cell.label,)):
        if alike := [cell for cell in group if cell]:
            score = float(np.mean([cell.score for cell in alike]))
            yield Detection(alike[0].start, alike[-1].end, alike[0].label, score)


def tracks_of(source: Any, encoder: Any, rate: float | None, name: str) -> list[Track]:
    """A file or an array, between its pauses. Without a clock or `rate`, a point is a second."""
    if hasattr(source, "read"):
        raise InputError("can only carry sound; give the signal or the events as a file")
    modality = modality_of(encoder)
    if isinstance(source, str | os.PathLike):
        path = with_home(source)
        data = read_as(modality.kind, read_file(path), path.suffix)
    else:
        data = Recording(as_array(source))
    if isinstance(modality, Signal):
        return _signal_tracks(data, modality, rate, name)
    events = modality.from_array(data.values) if isinstance(data, Recording) else data
    seconds, part = encoder.on_a_timeline(events, partial(warn_of, name))
    if not np.all(np.isfinite(seconds) & (seconds >= 0)):
        raise InputError("needs a time for each event, in seconds from the start")
    order = np.argsort(seconds, kind="stable")
    times = seconds[order].astype(np.float64)

    def cut(start: float, end: float) -> Any:
        own = slice(*np.searchsorted(times, [start, end]))
        return part(order[own], times[own] - start) if own.stop > own.start else None

    length = float(np.nextafter(times.max(initial=0), math.inf))
    return [Track(length, encoder.steps * encoder.seconds_a_step, 1, cut)]


def _signal_tracks(
    given: Recording, modality: Signal, rate: float | None, name: str
) -> list[Track]:
    """`rate` goes before a table's clock."""
    if given.values.dtype.kind not in "biuf":
        raise InputError("does not hold an array of real numbers")
    encoder = modality.encoder
    signal = like_channels(given, encoder, rate)
    signal = signal._replace(times=None, step=1 / rate, origin=0) if rate else signal
    if not fits(signal, encoder):
        modality.time_first(modality.as_stored(signal.values))  # It says what the shape should be.
    parts = [signal]
    if signal.values.ndim == 2:
        parts = pauses.unbroken(signal, getattr(encoder, "point_seconds", None))
    notes = (note for part in parts for note in part.notes)
    warn_of(name, dict.fromkeys([*notes, *unlike_training(parts[0].values, encoder)]))
    return [_signal_track(part, modality) for part in parts]


def _signal_track(signal: Recording, modality: Signal) -> Track:
    are_spikes = modality.values == "spikes"
    values = sparse.checked_counts(signal.values) if are_spikes else signal.values

    def cut(start: float, end: float) -> np.ndarray | None:
        part = values[int(start) : max(int(end), int(start) + 1)]
        if are_spikes:
            return sparse.from_counts(part) if part.any() else None
        return part

    span = max(modality.encoder.points_a_sample, OVERLAP)
    return Track(len(values), span, signal.point_seconds, cut, signal.origin)
