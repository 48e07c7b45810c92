"""Parting a long signal where it pauses, so that each part keeps its place on the file's clock."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strsbp.data.formats.signals import without_nan_padding
from strsbp.data.signals import repair
from strsbp.errors import InputError
from strsbp.recording import Recording, runs_in

PAUSES = "has pauses, at which it is parted"
GAPS = "has long runs of missing values, at which it is parted"
_SET_BACK = "has a clock that starts again; its later times go on from the last before that"
_WRONG_STAMPS = "has wrong time stamps, which are put right"
_MOST_WRONG = 25  # Stamps in a row. After more, the clock has really moved.
_LONGEST_PACKET = 64  # Rows. With a pause after every few, they only arrived together.
_SLOWEST_PACKET = 3  # seconds
_FEWEST_POINTS = 3


class Pace(NamedTuple):
    """In seconds."""

    step: float  # Between rows.
    tick: float  # Between changes of the stamp. It is longer for a coarse clock, or for packets.

    @classmethod
    def of(cls, rises: np.ndarray) -> "Pace":
        tick = float(np.quantile(rises[rises > 0], 0.9))
        pace = cls(float(rises[(rises >= 0) & (rises <= 3 * tick)].mean()), tick)
        late = np.flatnonzero(rises > pace.longest)
        is_often = len(late) > 4 and len(rises) / len(late) < _LONGEST_PACKET
        if is_often and np.median(rises[late]) <= _SLOWEST_PACKET:
            tick = float(np.median(rises[late]))
        elif tick <= 4 * pace.step:
            return pace
        # From tick to tick: the rows before the first and after the last took an unknown time.
        ticks = np.flatnonzero(rises > tick / 4)
        seconds, rows = np.diff(np.cumsum(rises)[ticks]), np.diff(ticks)
        usual = (seconds > 0) & (seconds <= 3 * tick)
        return cls(float(seconds[usual].sum() / rows[usual].sum()), tick) if usual.any() else pace

    @property
    def longest(self) -> float:
        """A longer rise is a pause."""
        return max(3 * self.tick, repair.JUMP * self.step)

    def jumps(self, rises: np.ndarray) -> np.ndarray:
        return (rises < 0) | (rises > self.longest)


def roughly_even(signal: Recording) -> Recording:
    """With no more than its usual step."""
    times = _stamps(signal.times)
    step = signal.step if times is None else float(f"{Pace.of(np.diff(times)).step:.7g}")
    return signal._replace(times=None, step=step)


def on_its_clock(signal: Recording, near: float | None) -> tuple[Recording, list[int]]:
    """With its stamps put right, and the first time point after each pause.

    A guessed unit becomes the one that brings its step `near`.
    """
    if (times := _stamps(signal.times)) is None:
        return signal._replace(times=None), []
    pace = Pace.of(np.diff(times))
    if (factor := repair.unit_factor(signal, pace.step, near)) != 1:
        signal = signal._replace(origin=signal.origin * factor)
        times, pace = times * factor, Pace(pace.step * factor, pace.tick * factor)
    times, pauses, notes = _mended(times, pace)
    if pace.tick > 4 * pace.step and (pauses or _is_misread(signal._replace(times=times), pace)):
        times = np.concatenate([_between_ticks(own, pace) for own in np.split(times, pauses)])
    signal = signal._replace(origin=signal.origin + float(times[0]), times=times - times[0])
    return signal._replace(is_unit_guessed=False, notes=(*signal.notes, *notes)), pauses


def parts_of(
    signal: Recording, cuts: Iterable[int], is_piece: bool = False
) -> list[tuple[int, Recording]]:
    """Between the time points `cuts` and its long gaps, each with its first time point.

    The first has the notes. They keep no spans. A very short part is dropped, unless it may go on
    in the piece before or after.
    """
    signal, is_gap = repair.with_short_gaps_filled(signal._replace(spans=()))
    edges = sorted({0, len(is_gap), *cuts, *(first for first, _ in runs_in(is_gap))})
    fewest, open_ends = min(_FEWEST_POINTS, len(is_gap)), {0, len(is_gap)} if is_piece else set()
    sound = [(a, b) for a, b in pairwise(edges) if not is_gap[a]]
    kept = [(a, b) for a, b in sound if b - a >= fewest or {a, b} & open_ends]
    signal = signal.noting(GAPS) if is_gap.any() else signal
    rest = signal._replace(notes=())
    return [(a, (rest if k else signal).part(a, b)) for k, (a, b) in enumerate(kept)]


def parts_of_whole(signal: Recording, cuts: Iterable[int]) -> list[tuple[int, Recording]]:
    """`parts_of` without padding, and one at least. An error's text follows the file's name."""
    count = len(without_nan_padding(signal.values))
    signal = signal._replace(spans=()).part(0, count)
    if parts := parts_of(signal, (cut for cut in cuts if cut < count)):
        return parts
    holes = (~np.isfinite(signal.values)).sum(axis=0)
    if not holes.any():
        raise InputError("changes its person, split or time at nearly every row; sort its rows")
    name = signal.names[holes.argmax()] if signal.names else f"channel {holes.argmax()} (from 0)"
    raise InputError(f"has no stretch in which all channels hold numbers; check {name}")


def unbroken(signal: Recording, step: float | None, cuts: Iterable[int] = ()) -> list[Recording]:
    """The parts of a whole signal, also at `cuts`, each with a time point every `step` seconds."""
    signal, pauses = on_its_clock(signal, step)
    signal = signal._replace(origin=0) if signal.is_dated else signal
    step = step or repair.usual_step(signal)
    parts = (repair.resampled(part, step) for _, part in parts_of_whole(signal, [*pauses, *cuts]))
    return [part._replace(step=repair.usual_step(part) or step, times=None) for part in parts]


def as_they_arrive(
    pieces: Iterable[Recording], near: float | None
) -> Iterator[tuple[Recording, bool]]:
    """Each part of a signal that comes in pieces, and whether it follows a pause or a gap."""
    is_broken = False
    for piece, pauses in _confirmed(pieces, near):
        done = 0
        for first, part in parts_of(piece, pauses, is_piece=True):
            yield part, is_broken or first > done or first in pauses
            done, is_broken = first + len(part.values), False
        is_broken |= done < len(piece.values)


def _confirmed(
    pieces: Iterable[Recording], near: float | None
) -> Iterator[tuple[Recording, list[int]]]:
    """`on_its_clock` for each piece. Rows after a jump wait until it is known to be a pause."""
    pace, factor, origin, points = None, 1.0, 0.0, 0
    past, waiting, shift = np.empty(0), None, 0.0

    def settled(piece: Recording) -> tuple[Recording, list[int]]:
        nonlocal past, shift
        assert pace is not None and piece.times is not None
        raw = np.append(past, piece.times * factor + shift)
        times, pauses, notes = _mended(raw if (known := _stamps(raw)) is None else known, pace)
        own, pauses = times[len(past) :], [k - len(past) for k in pauses if k >= len(past)]
        past, shift = times[-2 * _MOST_WRONG :], shift + np.nan_to_num(times[-1] - raw[-1])
        timed = piece._replace(origin=origin, times=own, notes=(*piece.notes, *notes))
        return timed._replace(is_unit_guessed=False), pauses

    for piece in pieces:
        if not points and (times := _stamps(piece.times)) is not None:
            pace = Pace.of(np.diff(times))
            factor = repair.unit_factor(piece, pace.step, near)
            pace = Pace(pace.step * factor, pace.tick * factor)
        if not points:
            origin = 0 if piece.is_dated else piece.origin * factor
        start, points = origin + points * piece.point_seconds, points + len(piece.values)
        if pace is None or piece.times is None:
            yield piece._replace(origin=start, times=None), []
            continue
        waiting = piece = piece if waiting is None else _joined(waiting, piece)
        recent = np.append(past[-1:], np.asarray(piece.times) * factor + shift)[-_MOST_WRONG - 1 :]
        if not pace.jumps(np.diff(recent)).any() or len(piece.values) > 40 * _MOST_WRONG:
            waiting = None
            yield settled(piece)
    if waiting is not None:
        yield settled(waiting)


def _joined(first: Recording, second: Recording) -> Recording:
    times = np.append(np.asarray(first.times), np.asarray(second.times))
    return second._replace(values=np.concatenate([first.values, second.values]), times=times)


def _stamps(times: np.ndarray | None) -> np.ndarray | None:
    """With one for every row. None unless they ever rise."""
    if times is None or (known := np.isfinite(times)).sum() < _FEWEST_POINTS:
        return None
    if not known.all():
        points, rows = np.arange(len(times)), np.flatnonzero(known)
        step = np.median(np.diff(times[rows]) / np.diff(rows))
        times = step * points + np.interp(points, rows, times[rows] - step * rows)
    return times if (times[1:] > times[:-1]).any() else None


def _mended(times: np.ndarray, pace: Pace) -> tuple[np.ndarray, list[int], list[str]]:
    """Times that never fall, the first point after each pause, and notes."""
    if not pace.jumps(np.diff(times)).any():
        return times, [], []
    from scipy.ndimage import median_filter

    # A median keeps a step in the clock's lead, and takes out what leaps away and returns.
    even = pace.step * np.arange(len(times))
    usual = median_filter(times - even, min(2 * _MOST_WRONG + 1, len(times) | 1), mode="mirror")
    is_wrong = np.abs(times - even - usual) > 2 * pace.tick
    times = np.where(is_wrong, even + usual, times)
    rises = np.diff(times)
    is_set_back, is_pause = rises < -3 * pace.tick, rises > pace.longest
    times[1:] += np.cumsum(np.where(is_set_back, pace.step - rises, 0))
    found = {_WRONG_STAMPS: is_wrong, _SET_BACK: is_set_back, PAUSES: is_pause}
    pauses = (np.flatnonzero(is_set_back | is_pause) + 1).tolist()
    return np.maximum.accumulate(times), pauses, [note for note in found if found[note].any()]


def _is_misread(signal: Recording, pace: Pace) -> bool:
    """Whether rows at its usual step would stray from a coarse clock."""
    even = (repair.usual_step(signal) or 0) * np.arange(len(signal.values))
    return bool(np.abs(np.asarray(signal.times) - even).max() > 3 * pace.tick)


def _between_ticks(times: np.ndarray, pace: Pace) -> np.ndarray:
    """A stamp for each row, where many rows share one."""
    points, ticks = np.arange(len(times)), np.flatnonzero(np.diff(times) > pace.tick / 4) + 1
    ticks = ticks if len(ticks) else points[:1]
    return pace.step * points + np.interp(points, ticks, times[ticks] - pace.step * ticks)
