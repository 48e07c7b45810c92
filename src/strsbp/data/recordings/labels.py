"""From labels as files give them to spans or numbers on each part of a recording."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from strsbp.data.formats.clocks import DAY, WithColons, is_unix_time
from strsbp.data.listing import plain_text
from strsbp.errors import InputError
from strsbp.recording import Recording, Span, runs_in

_MOST_CLASSES = 100
_NO_LABEL = ("", "nan", "na", "n/a")
_INVISIBLE = re.compile(r"[\0\u200b\u2060\ufeff\xad]|\x1b\[[\d;]*m")  # The last are colours.


def plain_label(value: Any) -> str:
    """With plain spaces, and 2 for 2.0. It is empty for a missing value."""
    text = _plain_spelling(str(value))
    return "" if text.lower() in _NO_LABEL else re.sub(r"^(-?\d+)\.0+$", r"\1", text)


@lru_cache(maxsize=4096)
def _plain_spelling(label: str) -> str:
    return " ".join(_INVISIBLE.sub("", plain_text(label)).split())


def are_numbers(recordings: Iterable[Recording]) -> bool:
    columns = [each.by_point for each in recordings if each.by_point is not None]
    if not columns or columns[0].shape[1] > 1:
        return bool(columns)
    probed = [_numbers(each[:: 1 + len(each) // 2000]) for each in columns]
    values = np.unique(np.concatenate(probed))
    values = values[np.isfinite(values)]
    return len(values) > (_MOST_CLASSES if (values % 1 == 0).all() else 20)


def _numbers(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float64)
    texts, places = np.unique(np.char.replace(cells, ",", "."), return_inverse=True)
    is_number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?").fullmatch
    numbers = np.array([float(text) if is_number(text) else np.nan for text in texts])
    return numbers[places].reshape(cells.shape)


def from_cells(part: Recording, rows: np.ndarray | None, as_numbers: bool) -> Recording:
    """From `by_point`. If the part was resampled, `rows` has each new point's row in that."""
    if part.by_point is None:
        if as_numbers:
            raise InputError("has no number for each time point, as regression needs")
        return part
    cells, part = part.by_point, part._replace(by_point=None, is_dense=True)
    taken = slice(len(part.values)) if rows is None else rows
    if as_numbers:
        numbers = _numbers(cells[taken])
        return part._replace(numbers=numbers if np.isfinite(numbers).any() else None)
    if cells.shape[1] > 1:
        raise InputError(
            "has several labels for each time point; name one with dataset.label_column"
        )
    values, places = np.unique(cells[:, 0], return_inverse=True)
    names, codes = np.unique(list(map(plain_label, values.tolist())), return_inverse=True)
    codes = codes[places]
    labels, step = codes[taken], part.point_seconds
    for first, stop in runs_in(codes) if rows is not None else ():
        point, later = np.searchsorted(np.asarray(rows), [first, stop])
        if point == later and names[codes[first]]:  # A brief label must outlast a lower rate.
            labels[min(point, len(labels) - 1)] = codes[first]
    runs = [Span(a * step, b * step, str(names[labels[a]])) for a, b in runs_in(labels)]
    return part._replace(spans=[run for run in runs if run.label])


def on_its_clock(recording: Recording) -> Recording:
    """Labels go by the clock that the file shows, unless they only fit from its first row on."""
    origin, step, times = recording.origin, recording.point_seconds, recording.times
    spans = [span for span in recording.spans if span.label]
    are_dated = bool(spans) and is_unix_time(spans[0].start)
    if are_dated and not recording.is_dated:
        raise InputError("has labels with dates, but no such clock; give seconds from its start")
    if not origin or not spans:
        return recording
    seconds = recording.seconds if times is None else times[-1] + step

    def by_clock(span: Span) -> Span:
        return span.scaled(1, -origin)

    def by_time_of_day(span: Span) -> Span:
        first, last = (getattr(edge, "since_midnight", edge) for edge in span[:2])
        length = last - first if isinstance(span.end, WithColons) else span.end - span.start
        start = (first - origin + step) % DAY - step
        return span._replace(start=start, end=start + length % DAY)

    def fits(reading: Callable[[Span], Span]) -> bool:
        return all(-step < own.end and own.start < seconds for own in map(reading, spans))

    have_colons = all(isinstance(span.start, WithColons) for span in spans)
    reading: Callable[[Span], Span] = by_clock
    if are_dated:
        reading = by_clock if is_unix_time(origin) else by_time_of_day
    elif recording.is_dated:
        if not (have_colons and seconds <= DAY and fits(by_time_of_day)):
            return recording
        reading = by_time_of_day
        recording = recording.noting("has labels that are taken as times of day")
    elif not fits(by_clock) and fits(lambda span: span):
        note = "has labels that do not fit its clock, and that count from its first row"
        return recording.noting(note) if abs(origin) > 2 * step else recording
    groups = [(reading(span), group) for span, group in recording.groups]
    return recording._replace(spans=list(map(reading, recording.spans)), groups=groups)


def checked(recording: Recording, seconds: float, as_stretches: bool) -> Recording:
    """With its spans in order and within so many seconds. An error's text follows its name."""
    spelled = (span._replace(label=_plain_spelling(span.label)) for span in recording.spans)
    spans = sorted(
        span._replace(start=float(min(span[:2])), end=float(max(span[:2])))
        for span in spelled
        if span.label not in ("", "n/a")
    )
    step = recording.point_seconds
    late = {span for span in spans if span.start >= seconds or span.end < 0}
    if late and 2 * len(late) > len(spans):
        raise InputError(
            f"lasts {seconds:.4g} s, but has labels up to {spans[-1].end:.4g} s; check their unit, "
            "and that the file is whole"
        )
    if late or any(span.end > 1.001 * seconds + step for span in spans):
        recording = recording.noting("has labels past its end, which are left out; it may be cut")
    spans = [span._replace(end=min(span.end, seconds)) for span in spans if span not in late]
    if as_stretches and spans and all(span.start == span.end for span in spans):
        ends = [*(span.start for span in spans[1:]), seconds]
        spans = [span._replace(end=end) for span, end in zip(spans, ends, strict=True)]
        recording = recording.noting("has labels without a length, so each holds until the next")
    overlaps = (min(a.end, b.end) - b.start - 0.05 * (b.end - b.start) for a, b in pairwise(spans))
    if any(overlap > step for overlap in overlaps):
        recording = recording.noting("has labels that overlap, where the later one counts")
    return recording._replace(spans=spans)


def dealt_out(whole: Recording, parts: Sequence[Recording]) -> list[Recording]:
    """The parts, each with what it has of the whole's spans."""
    firsts = [part.origin - whole.origin for part in parts]
    dealt, used = [list[Span]() for _ in parts], set()
    for k, span in enumerate(whole.spans):
        slack = parts[0].point_seconds / 2
        is_point = span.end - span.start <= slack
        earliest = max(bisect_right(firsts, span.start + slack * is_point) - 1, 0)
        for j in range(earliest, max(bisect_right(firsts, span.end), earliest + 1)):
            start, end = max(span.start, firsts[j]), min(span.end, firsts[j] + parts[j].seconds)
            if end - start > slack or (is_point and end - start >= -slack and k not in used):
                dealt[j].append(
                    span._replace(start=start, end=max(start, end)).scaled(1, -firsts[j])
                )
                used.add(k)
    labelled = [part._replace(spans=spans) for part, spans in zip(parts, dealt, strict=True)]
    if len(used) < len(whole.spans):
        note = "has labels where its signal is missing, which are neither learned nor scored"
        labelled[0] = labelled[0].noting(note)
    return labelled


def spelling_key(label: str) -> str:
    return (plain_label(label) or label).replace(" ", "")


def usual_spellings(recordings: Iterable[Recording]) -> dict[str, str]:
    """Labels that differ only in their spaces are the commonest of them."""
    counts, alike = Counter(s.label for each in recordings for s in each.spans), defaultdict(list)
    for label, _ in counts.most_common():
        alike[spelling_key(label)].append(label)
    return {label: own[0] for own in alike.values() for label in own[1:]}


def renamed(recording: Recording, names: Mapping[str, str | None]) -> Recording:
    """Neighbours that came by the point, and are now alike, become one."""
    spans: list[Span] = []
    for span in recording.spans if names else ():
        if not (label := names.get(span.label, names.get("*", span.label))):
            continue
        if recording.is_dense and spans and (spans[-1].end, spans[-1].label) == (span.start, label):
            span = span._replace(start=spans.pop().start)
        spans.append(span._replace(label=label))
    return recording._replace(spans=spans) if names else recording
