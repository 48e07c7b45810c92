"""One long recording with its labels."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strsbp.data.formats.base import Signal
from strsbp.data.signals.likeness import as_in_training
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.tasks.along_time.spans import Span, runs_in

_NO_LABEL = ("", "nan", "na", "n/a")


class Track(NamedTuple):
    """Without a clock, a time point counts as a second."""

    signal: Signal  # Its `step` is set, unless it has no clock.
    spans: Sequence[Span] = ()  # In seconds.
    by_point: np.ndarray | None = None  # Labels for each row, until they are spans or `numbers`.
    numbers: np.ndarray | None = None  # `[points, targets]`
    is_sound: bool = False
    is_dense: bool = False  # Its labels came for each time point.

    @property
    def step(self) -> float:
        return self.signal.step or 1.0

    @property
    def seconds(self) -> float:
        return len(self.signal.values) * self.step

    def noting(self, note: str) -> "Track":
        return self._replace(signal=self.signal._replace(notes=(*self.signal.notes, note)))

    def part(self, first: int, stop: int) -> "Track":
        """Those time points. A span goes with its middle, and is cut to fit."""
        start, end = first * self.step, stop * self.step
        inside = (
            span._replace(start=max(span.start, start), end=min(span.end, end)).scaled(1, -start)
            for span in self.spans
            if start <= span.middle < end
            or min(span.end, end) - max(span.start, start) > (end - start) / 20
        )
        return self._replace(
            signal=self.signal._replace(values=self.signal.values[first:stop], lines=None),
            spans=list(inside),
            numbers=None if self.numbers is None else self.numbers[first:stop],
        )

    def as_in_training(self, encoder: Encoder) -> "Track":
        """With a trained encoder's channels and rate. An error's text follows the file's name."""
        table = self.signal._replace(is_table=bool(self.signal.names))
        signal = as_in_training(table, encoder.model_copy(update={"channels_first": False}))
        if signal.values.shape[1:] != encoder.sample_shape:
            raise InputError(
                f"has {signal.values.shape[1]} channels, and the network takes "
                f"{encoder.sample_shape[0]}"
            )
        rows = np.linspace(0, len(self.signal.values) - 1, len(signal.values)).round().astype(int)
        return self._replace(
            signal=signal, numbers=None if self.numbers is None else self.numbers[rows]
        )

    def checked(self) -> "Track":
        """With its spans in order and within it. An error's text follows the file's name."""
        spans, track = sorted(self.spans), self
        late = [span for span in spans if span.start >= self.seconds or span.end < 0]
        if late and 2 * len(late) > len(spans):
            raise InputError(
                f"lasts {self.seconds:.4g} s, but has labels up to {spans[-1].end:.4g} s; check "
                f"their "
                "unit, and that the file is whole"
            )
        if late or any(span.end > 1.001 * self.seconds + self.step for span in spans):
            track = track.noting("has labels past its end, which are left out; it may be cut")
        spans = [
            span._replace(end=min(span.end, self.seconds)) for span in spans if span not in late
        ]
        overlaps = (
            min(a.end, b.end) - b.start - 0.05 * (b.end - b.start) for a, b in pairwise(spans)
        )
        if any(overlap > self.step for overlap in overlaps):
            track = track.noting("has labels that overlap, where the later one counts")
        return track._replace(spans=spans)


def spans_of(labels: np.ndarray, step: float) -> list[Span]:
    """From a text for each time point."""
    runs = ((start, stop, str(labels[start])) for start, stop in runs_in(labels))
    return [
        Span(a * step, b * step, label) for a, b, label in runs if label.lower() not in _NO_LABEL
    ]
