"""Labelling a long signal or event file, by sliding the network's own span along it."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, groupby, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strsbp.data import samples
from strsbp.data.formats import read_as
from strsbp.data.formats.base import Signal, read_file
from strsbp.data.formats.signals import are_counts, without_nan_padding
from strsbp.data.signals.likeness import as_in_training, unlike_training
from strsbp.encoding.base import Encoder
from strsbp.encoding.sensors.camera import CameraEncoder, CameraEvents
from strsbp.encoding.sensors.events import EventEncoder, Events, SpikeEncoder
from strsbp.encoding.signals.bsa import BsaEncoder
from strsbp.encoding.signals.population import PopulationEncoder
from strsbp.encoding.trains import sparse
from strsbp.errors import InputError, warn_of
from strsbp.inference.inputs import as_array
from strsbp.inference.listening.detection import Detection, Labeller

OVERLAP = 4  # The windows that each moment lies in.
_BATCH = 32


class Track(NamedTuple):
    """Times are in the track's own unit, which lasts `seconds`."""

    length: float
    span: float  # Of one sample.
    seconds: float
    cut: Callable[[float, float], Any]  # What the encoder takes, or None where nothing happens.


def detections(
    track: Track,
    encoder: Encoder,
    chances_of: Callable[[list[samples.Sample]], np.ndarray],
    labeller: Labeller,
) -> Iterator[Detection]:
    """Each part of a window gets the mean of the windows over it, and equal neighbours merge."""
    hop = track.span / OVERLAP
    cells = max(math.ceil(track.length / hop - 1e-9), 1)
    windows = max(cells - OVERLAP + 1, 1)
    starts = (max(min(k * hop, track.length - track.span), 0) for k in range(windows))

    def by_window() -> Iterator[np.ndarray | None]:
        while batch := [track.cut(start, start + track.span) for start in islice(starts, _BATCH)]:
            encoded = [samples.encode_decoded(encoder, part) for part in batch if part is not None]
            answers = iter(chances_of(encoded) if encoded else ())
            yield from (None if part is None else next(answers) for part in batch)

    def by_cell() -> Iterator[Detection | None]:
        over: deque[np.ndarray | None] = deque(maxlen=OVERLAP)
        for k, chances in zip(range(cells), chain(by_window(), repeat(None)), strict=False):
            over.append(chances)
            start, end = k * hop, min((k + 1) * hop, track.length)
            known = [each for each in over if each is not None]
            if not known or track.cut(start, end) is None:
                yield None
            else:
                yield labeller(start * track.seconds, end * track.seconds, np.mean(known, axis=0))

    for _, group in groupby(by_cell(), lambda cell: cell and (cell.label,)):
        if alike := [cell for cell in group if cell]:
            score = float(np.mean([cell.score for cell in alike]))
            yield Detection(alike[0].start, alike[-1].end, alike[0].label, score)


def track_of(source: Any, encoder: Encoder, rate: float | None) -> Track:
    """A file or an array. Without a clock or `rate`, a time point counts as a second."""
    if hasattr(source, "read"):
        raise InputError("can only carry sound; give the signal or the events as a file")
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on ~name)
        data = read_as(samples.kind_for(encoder), read_file(path), path.suffix)
    else:
        data = as_array(source)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "The input"
    if isinstance(encoder, EventEncoder | CameraEncoder):
        data = data.values if isinstance(data, Signal) else data
        events = samples.from_array(encoder, data) if isinstance(data, np.ndarray) else data
        if isinstance(encoder, CameraEncoder):
            events = encoder.timed(events, may_be_long=True)
            warn_of(name, encoder.notes_on(events))
        return _event_track(events, encoder)
    assert isinstance(encoder, BsaEncoder | PopulationEncoder | SpikeEncoder)
    given = data if isinstance(data, Signal) else Signal(data)
    if given.values.dtype.kind not in "biuf":
        raise InputError("does not hold an array of real numbers")
    signal = as_in_training(given, encoder, rate)
    values = samples.time_first(samples.as_stored(signal, encoder), encoder)
    warn_of(name, (*signal.notes, *unlike_training(values, encoder)))
    if (signal.seconds is not None or signal.step) and (
        step := getattr(encoder, "point_seconds", None)
    ):
        rate = rate * len(values) / len(given.values) if rate and given.is_table else 1 / step
    return _signal_track(without_nan_padding(values), encoder, rate or 1)


def _signal_track(signal: np.ndarray, encoder: samples.ArrayEncoder, rate: float) -> Track:
    if isinstance(encoder, SpikeEncoder) and not are_counts(signal):
        raise InputError(f"must hold spikes: only 0 and 1, or counts up to {sparse.MAX_COUNT}")

    def cut(start: float, end: float) -> np.ndarray | None:
        part = signal[int(start) : max(int(end), int(start) + 1)]
        if isinstance(encoder, SpikeEncoder):
            return sparse.from_counts(part) if part.any() else None
        return part

    if isinstance(encoder, SpikeEncoder):
        span = encoder.steps * encoder.merge
    else:
        span = encoder.steps // encoder.hold if isinstance(encoder, BsaEncoder) else encoder.points
    return Track(len(signal), max(span, OVERLAP), 1 / rate, cut)


def _event_track(events: Any, encoder: EventEncoder | CameraEncoder) -> Track:
    is_camera = isinstance(encoder, CameraEncoder)
    seconds = encoder.seconds(events) if isinstance(encoder, CameraEncoder) else events.times
    if seconds.shape != events[1].shape or not np.all(np.isfinite(seconds) & (seconds >= 0)):
        raise InputError("needs a time for each event, in seconds from the start")
    order = np.argsort(seconds, kind="stable")
    times = seconds[order].astype(np.float64)

    def cut(start: float, end: float) -> CameraEvents | Events | None:
        own = slice(*np.searchsorted(times, [start, end]))
        if own.start == own.stop:
            return None
        if is_camera:
            x, y, p = (column[order[own]] for column in events[1:4])
            return CameraEvents(times[own] - start, x, y, p, 1.0, events.sensor, events.mirrored)
        return Events(times[own] - start, events.channels[order[own]])

    span = encoder.steps * encoder.bin_width
    return Track(float(np.nextafter(times.max(initial=0), math.inf)), span, 1, cut)
