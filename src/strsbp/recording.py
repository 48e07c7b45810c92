"""Values along time, as every format of sound or signals gives them, with any labels they have."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np


class Span(NamedTuple):
    """In seconds, or in steps. A point in time has no length."""

    start: float
    end: float
    label: str
    score: float = 1.0

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def scaled(self, factor: float, shift: float = 0) -> "Span":
        return self._replace(start=self.start * factor + shift, end=self.end * factor + shift)


class Group(NamedTuple):
    """Whose a sample or a stretch of time is, and which split or fold it was given to."""

    speaker: str = ""
    split: str = ""
    fold: str = ""


class Recording(NamedTuple):
    """A cut sample or a long recording. Without a clock, a time point counts as a second."""

    # The channels. A table's are all its columns of numbers, until `channels.chosen` has seen them.
    values: np.ndarray  # As stored. A table's and sound's are `[time, channels]`.
    names: tuple[str, ...] = ()  # If the file has a header.
    is_table: bool = False
    words: Mapping[str, Any] = {}  # A table's columns of text or labels, by name.
    units: tuple[str, ...] = ()  # Each channel's, if the file states any.
    is_sound: bool = False  # Then full scale is ±1.

    # The time axis.
    lines: np.ndarray | None = None  # Each time point's, in a text file.
    origin: float = 0  # The seconds that the file's clock shows at the first time point.
    times: np.ndarray | None = None  # Each one's seconds since then, if the file has a clock.
    step: float | None = None  # In place of those, the seconds between even time points.
    is_unit_guessed: bool = False  # Then the clock may be off by a power of 1,000.
    is_dated: bool = False  # The clock shows Unix time or the time of day.

    # The labels along it.
    spans: Sequence[Span] = ()  # In seconds since the first time point.
    numbers: np.ndarray | None = None  # `[time, targets]`
    by_point: np.ndarray | None = None  # Each time point's, until they are `spans` or `numbers`.
    is_dense: bool = False  # They came for each time point.
    groups: Sequence[tuple[Span, Group]] = ()  # Of each row of a table of labels.
    is_labelled: bool = False  # Then no span means that nothing happened.

    notes: tuple[str, ...] = ()  # Each continues a sentence that begins with the file's name.

    @classmethod
    def of_sound(cls, samples: np.ndarray, rate: float) -> Self:
        return cls(samples, step=1 / rate, is_sound=True)

    @property
    def point_seconds(self) -> float:
        return self.step or 1.0

    @property
    def rate(self) -> float:
        """In Hz, and whole if it was given so."""
        rate = float(f"{1 / self.point_seconds:.12g}")
        return int(rate) if rate.is_integer() else rate

    @property
    def seconds(self) -> float:
        return len(self.values) * self.point_seconds

    @property
    def is_clipped(self) -> bool:
        """Whether three samples of sound in a row are at full scale. A normalised peak is one."""
        full = np.abs(self.values) >= 0.999
        return bool(np.any(full[2:] & full[1:-1] & full[:-2]))

    @property
    def shows_its_layout(self) -> bool:
        """A table with a header or one column runs down in time, whatever `channels_first` says."""
        return self.is_table and (bool(self.names) or self.values.shape[1] == 1)

    def noting(self, note: str) -> Self:
        return self._replace(notes=(*self.notes, note))

    def with_channels(self, places: Sequence[int]) -> Self:
        names, units = (tuple(own[k] for k in places if own) for own in (self.names, self.units))
        return self._replace(values=self.values[:, list(places)], names=names, units=units)

    def part(self, first: int, stop: int) -> Self:
        """Those time points. A span goes with its middle, and is cut to fit."""
        start, end = first * self.point_seconds, stop * self.point_seconds
        inside = [
            span._replace(start=max(span.start, start), end=min(span.end, end)).scaled(1, -start)
            for span in self.spans
            if start <= span.middle < end
            or min(span.end, end) - max(span.start, start) > (end - start) / 20
        ]
        along = {name: getattr(self, name) for name in ("values", "lines", "numbers", "by_point")}
        cut = {name: own[first:stop] for name, own in along.items() if own is not None}
        if self.times is not None:
            start = float(self.times[first])
            cut["times"] = self.times[first:stop] - start
        return self._replace(origin=self.origin + start, spans=inside, **cut)


def runs_in(values: np.ndarray) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return pairwise(edges) if len(values) else iter(())
