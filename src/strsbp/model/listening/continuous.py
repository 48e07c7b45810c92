"""Listening with a network that was trained on long recordings. It needs no pauses."""

import io
import os
from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain, groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from strsbp.data.formats import signal_table
from strsbp.data.listing import with_home
from strsbp.data.recordings import files, wfdb_records
from strsbp.data.recordings.label_columns import groups_in
from strsbp.data.signals import pauses, repair
from strsbp.data.signals.conforming import fits, like_channels, unlike_training
from strsbp.data.signals.row_stream import row_pieces
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.errors import InputError, warn_of
from strsbp.model.baselines import SpikingModel
from strsbp.model.inputs import as_array
from strsbp.model.listening import sound
from strsbp.model.listening.detection import Detection
from strsbp.model.streaming import outputs_along
from strsbp.recording import Recording

_PIECE_POINTS, _LOOKED_AT = 2**17, 512
_TOLERANCE = 1.01  # The time points by which a clock may stray unnoticed, as in `resampled`.


class Stream(NamedTuple):
    """An unbroken stretch of a signal."""

    pieces: Iterator[np.ndarray]  # `[points, channels]`
    point_seconds: float
    clock: "Clock"


class Clock:
    """From the seconds that a stream has lasted at an even pace to those of its file's clock."""

    def __init__(self, origin: float = 0) -> None:
        self._seconds, self._leads = [0.0], [origin]

    def note(self, seconds: np.ndarray, shown: np.ndarray, tolerance: float) -> None:
        """Only where the clock's lead changes, so that an even stream takes no memory."""
        leads, known = shown - seconds, 0
        while (off := np.abs(leads[known : known + _LOOKED_AT] - self._leads[-1]) > tolerance).size:
            known += int(off.argmax()) if off.any() else len(off)
            if off.any():
                self._seconds.append(float(seconds[known]))
                self._leads.append(float(leads[known]))

    def shows(self, seconds: float) -> float:
        return seconds + self._leads[max(bisect_right(self._seconds, seconds) - 1, 0)]

    def forget(self, before: float) -> None:
        first = max(bisect_right(self._seconds, before) - 1, 0)
        del self._seconds[:first], self._leads[:first]


def detections(
    network: SpikingModel, encoder: Any, task: Any, stream: Stream
) -> Iterator[Detection]:
    step, heard = encoder.step_for(stream.point_seconds), 0.0

    def counted() -> Iterator[np.ndarray]:
        nonlocal heard
        for piece in stream.pieces:
            heard += len(piece) * stream.point_seconds
            yield piece

    frames = encoder.frames_along(counted(), 1 / stream.point_seconds)
    for span in task.spans(outputs_along(network, encoder, frames)):
        start, end = (round(stream.clock.shows(min(edge * step, heard)), 6) for edge in span[:2])
        stream.clock.forget(before=(2 * span.start - span.end - encoder.steps) * step)
        yield Detection(start, end, span.label or None, round(float(span.score), 6))


def streams_of(
    source: Any, encoder: Any, rate: float | None, channels: int, name: str
) -> Iterator[Stream]:
    """Of a file, a binary stream, an array, or an iterator of arrays. Use up each in turn."""
    if encoder.reads == "sound_stream":
        heard = sound.pieces_of(source, rate, channels)
        if (first := next(heard, None)) is None:
            raise InputError("is empty: it holds no sound")
        mono = (each.values.mean(axis=1, keepdims=True) for each in chain([first], heard))
        yield Stream(mono, first.point_seconds, Clock())
        return
    number, step = 0, None

    def stream_number(part: tuple[Recording, bool]) -> int:
        nonlocal number
        number += part[1]
        return number

    for _, own in groupby(_parts(source, encoder, rate, name), stream_number):
        parts = (part for part, _ in own)
        start = next(parts)
        step = step or repair.usual_step(start) or encoder.point_seconds or 1
        yield _stream(start, parts, step, encoder)
    if step is None:
        raise InputError("is empty: it holds no time point with numbers")


def _stream(start: Recording, rest: Iterator[Recording], step: float, encoder: Any) -> Stream:
    """Its time points count as `step` seconds apart, and its clock makes up for the difference."""
    clock = Clock(start.origin)

    def pieces() -> Iterator[np.ndarray]:
        points = 0
        for part in chain([start], rest):
            if part.times is not None:
                seconds = step * (points + np.arange(len(part.times)))
                clock.note(seconds, part.origin + part.times, _TOLERANCE * step)
            points += len(part.values)
            yield repair.as_float(part.values, getattr(encoder, "precision", np.float32))

    usual = encoder.point_seconds
    if usual and not repair.is_same_rate(step, usual):
        return Stream(repair.restepped(pieces(), usual / step), usual, clock)
    return Stream(pieces(), step, clock)


def _parts(
    source: Any, encoder: Any, rate: float | None, name: str
) -> Iterator[tuple[Recording, bool]]:
    """With the encoder's channels and no gaps, each with whether it follows a pause.

    Only the whole of a signal is resampled here.
    """
    given = (each for each in _signals(source, encoder) if each[0].values.size)
    if (first := next(given, None)) is None:
        return
    usual, said = encoder.point_seconds, set[str]()
    alike = (_alike(signal, encoder, rate) for signal, _ in chain([first], given))
    parts: Iterator[tuple[Recording, bool]] = pauses.as_they_arrive(alike, usual)
    if first[1]:
        whole = next(alike)
        parts = zip(pauses.unbroken(whole, usual, groups_in(whole)), repeat(True))
    for number, (part, is_new) in enumerate(parts):
        is_telling = not number and len(part.values) > encoder.steps * encoder.merge
        notes = {*part.notes, *(unlike_training(part.values, encoder) if is_telling else ())}
        warn_of(name, sorted(notes - said))
        said |= notes
        yield part, is_new


def _alike(signal: Recording, encoder: Any, rate: float | None) -> Recording:
    """For a network that was trained without a clock, `rate` goes before the signal's."""
    signal = like_channels(signal, encoder, rate)
    if not fits(signal, encoder):
        values, wanted = signal.values, encoder.sample_shape[0]
        raise InputError(f"holds {values.dtype} of shape {values.shape}, not [time, {wanted}]")
    if rate and not encoder.point_seconds:
        return signal._replace(times=None, step=1 / rate, origin=0)
    return signal._replace(step=signal.step or encoder.point_seconds)


def _signals(source: Any, encoder: StreamEncoder) -> Iterator[tuple[Recording, bool]]:
    """Each piece, and whether it is the whole."""
    if isinstance(source, str | os.PathLike):
        path = with_home(source)
        suffix, size = path.suffix.lower(), path.stat().st_size if path.is_file() else 0
        if suffix == wfdb_records.SUFFIX:
            yield from ((each, False) for each in wfdb_records.pieces(path, _PIECE_POINTS))
        elif path.is_fifo() or (suffix in files.TABLES and size > signal_table.MAX_BYTES // 8):
            with path.open("rb") as file:
                yield from _signals(file, encoder)
        else:
            yield files.read_recording(path), True
    elif hasattr(source, "read"):
        pipe = source.buffer if isinstance(source, io.TextIOWrapper) else source
        yield from ((each, False) for each in row_pieces(pipe, encoder))
    elif isinstance(source, Iterator):
        yield from ((Recording(as_array(each)), False) for each in source)
    else:
        yield Recording(as_array(source)), True
