"""Filling a signal's short gaps, and bringing it to an even rate."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strsbp.data.formats.base import check_count
from strsbp.data.formats.signals import without_nan_padding
from strsbp.encoding.trains.sparse import are_sparse_counts
from strsbp.errors import InputError
from strsbp.recording import Recording

_SHORT_GAP, _SHORT_SHARE = (3, 25), 0.1  # In time points: always, at most, and of the whole.
_SAME_RATE = 0.02
JUMP = 50  # Times the usual step. Beyond it a stamp is wrong, or the logger had paused.
_BEYOND_A_SUM = 1e10  # Times the usual value. A running sum would keep its rounding for ever.
_PROBED_POINTS = 10_000
FILLED = "has short gaps, which are filled by straight lines"


def filled(signal: Recording) -> Recording:
    """A slower sensor's empty cells are short gaps too. An error follows the file's name."""
    if signal.values.dtype.kind != "f" or signal.values.ndim != 2:
        return signal
    values = without_nan_padding(signal.values)
    seconds = None if signal.times is None else signal.times[: len(values)]
    signal, holes = signal._replace(values=values, times=seconds), np.isnan(values)
    if not holes.any():
        return signal
    values, points = values.copy(), np.arange(len(values))
    for channel in np.flatnonzero(holes.any(axis=0)).tolist():
        known = np.flatnonzero(~holes[:, channel])
        _require_short_gaps(signal, channel, known)
        values[:, channel] = np.interp(points, known, values[known, channel])
    return signal._replace(values=values).noting(FILLED)


def with_short_gaps_filled(signal: Recording) -> tuple[Recording, np.ndarray]:
    """For a long recording. And whether each time point lies in a longer gap of some channel."""
    values, is_gap = signal.values, np.zeros(len(signal.values), bool)
    if values.dtype.kind != "f" or not (holes := ~np.isfinite(values)).any():
        return signal, is_gap
    values = values.copy()
    for channel in np.flatnonzero(holes.any(axis=0)).tolist():
        missing, known = np.flatnonzero(holes[:, channel]), np.flatnonzero(~holes[:, channel])
        if not len(known):
            return signal, np.ones_like(is_gap)
        gaps = np.diff(known, prepend=-1, append=len(values)) - 1
        is_gap[missing] |= np.repeat(gaps > max(_SHORT_GAP[1], 2.5 * _usual_spacing(known)), gaps)
        values[missing, channel] = np.interp(missing, known, values[known, channel])
    signal = signal._replace(values=values)
    return signal.noting(FILLED) if holes[~is_gap].any() else signal, is_gap


def _usual_spacing(known: np.ndarray) -> float:
    return float(np.median(np.diff(known))) if len(known) > 1 else 0


def _require_short_gaps(signal: Recording, channel: int, known: np.ndarray) -> None:
    count = len(signal.values)
    gaps = np.diff(known, prepend=-1, append=count) - 1
    usual = _usual_spacing(known)
    always, at_most = _SHORT_GAP
    if len(known) and gaps.max() <= max(always, min(_SHORT_SHARE * count, at_most), 2.5 * usual):
        return
    start = int(np.append(-1, known)[gaps.argmax()]) + 1
    name = signal.names[channel] if signal.names else f"channel {channel} (from 0)"
    place = f"time point {start}" if signal.lines is None else f"line {signal.lines[start]}"
    raise InputError(
        f"has {gaps.max():,} values in a row that are not numbers, in {name} from {place}; fill "
        "that gap, or cut the file there"
    )


def usual_step(signal: Recording, near: float | None = None) -> float | None:
    """Seconds between time points. A guessed unit becomes the one that brings this `near`."""
    times = _times(signal)
    if times is None:
        return signal.step
    step = _pace(times)
    return float(f"{step * unit_factor(signal, step, near):.7g}")


def unit_factor(signal: Recording, step: float, near: float | None) -> float:
    return 1000.0 ** round(math.log(near / step, 1000)) if near and signal.is_unit_guessed else 1


def resampled(signal: Recording, step: float | None) -> Recording:
    """With a time point every `step` seconds. Without a clock, or if it fits, it is unchanged."""
    if signal.step and step and not is_same_rate(signal.step, step):
        signal = signal._replace(times=signal.step * np.arange(len(signal.values)), step=None)
    if signal.times is None or not step:
        return signal
    times, own = _times(signal), usual_step(signal, step)
    is_spikes = are_sparse_counts(signal.values)
    if times is None or not own or not step or is_spikes or signal.values.ndim != 2:
        return signal
    times *= own / _pace(times)
    is_even = np.abs(times - own * np.arange(len(times))).max() <= 1.01 * own
    if is_even and is_same_rate(own, step):
        return signal
    count = int(times[-1] / step + 0.01) + 1
    check_count(count * signal.values.shape[1], f"values at {1 / step:.4g} Hz")
    values, grid = signal.values.astype(np.float64), step * np.arange(count)
    if (width := round(step / own)) > 1:  # Or fast swings would pass for slow ones.
        values = _smoothed(values, width)
    values = np.column_stack([np.interp(grid, times, column) for column in values.T])
    why = "has uneven time stamps" if is_same_rate(own, step) else f"is sampled at {1 / own:.3g} Hz"
    notes = (*signal.notes, f"{why}, and is resampled to {1 / step:.4g} Hz")
    rows = np.interp(grid, times, np.arange(len(times))).round().astype(int)
    lines = None if signal.lines is None else signal.lines[rows]
    return signal._replace(values=values, times=None, step=step, lines=lines, notes=notes)


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    from scipy.ndimage import correlate1d, uniform_filter1d

    sizes = np.abs(values)
    if sizes.max() > _BEYOND_A_SUM * np.median(sizes[:: 1 + len(sizes) // 1000]) > 0:
        return correlate1d(values, np.full(width, 1 / width), axis=0, mode="nearest")
    return uniform_filter1d(values, width, axis=0, mode="nearest")


def narrowest_float(signals: Iterable[Recording]) -> type:
    """float32, unless an offset or the scale would cost one of them its digits."""
    for signal in signals:
        probed = signal.values[:: 1 + len(signal.values) // _PROBED_POINTS].astype(np.float64)
        low, middle, high = np.quantile(probed, [0.01, 0.5, 0.99], axis=0)
        spread = np.where(high > low, high - low, np.abs(middle))
        is_fine = (np.abs(middle) <= 1e4 * spread) & (np.abs(np.log10(spread + (spread == 0))) < 12)
        if not (signal.is_sound or is_fine.all()):
            return np.float64
    return np.float32


def as_float(values: np.ndarray, dtype: type) -> np.ndarray:
    """A value that is beyond float32 becomes its largest."""
    if values.dtype == np.float64 and dtype is np.float32:
        with np.errstate(over="ignore"):
            return np.nan_to_num(values.astype(np.float32), copy=False)
    return np.asarray(values, dtype)


def is_same_rate(step: float, other: float) -> bool:
    return abs(step / other - 1) <= _SAME_RATE


def restepped(pieces: Iterable[np.ndarray], ratio: float) -> Iterator[np.ndarray]:
    """Even `[points, channels]` as they arrive, with a point for every `ratio` of theirs."""
    width, kept, dropped, made = max(round(ratio), 1), None, 0, 0
    for piece in pieces:
        kept = np.concatenate([piece[[0] * (width // 2)] if kept is None else kept, piece])
        if len(kept) < width:
            continue
        means = sliding_window_view(kept, width, axis=0).mean(axis=2)
        count = int((dropped + len(means) - 1) / ratio) + 1
        places, points = ratio * np.arange(made, count) - dropped, np.arange(len(means))
        yield np.column_stack([np.interp(places, points, column) for column in means.T])
        kept, dropped, made = kept[len(means) - 1 :], dropped + len(means) - 1, count


def _pace(times: np.ndarray) -> float:
    """The mean step, without the rows that were lost."""
    rises = np.diff(times)
    is_usual = np.abs(rises - np.median(rises)) < 0.1 * np.median(rises)
    return float(rises[is_usual].mean() if is_usual.mean() > 0.8 else rises.mean())


def _times(signal: Recording) -> np.ndarray | None:
    """Rising from 0, with wrong stamps put right."""
    if signal.times is None or np.isfinite(signal.times).sum() < 3:
        return None
    points, known = np.arange(len(signal.times)), np.isfinite(signal.times)
    rises = np.diff(np.interp(points, points[known], signal.times[known]))
    if not (rises > 0).any():
        return None
    is_wrong = (rises < 0) | (rises > JUMP * np.quantile(rises[rises > 0], 0.9))
    is_wrong[:-1] |= rises[1:] < 0  # The rise to a wrong stamp, or from it.
    is_wrong[1:] |= rises[:-1] < 0
    if not rises[~is_wrong].any():
        return None
    rises[is_wrong] = usual = rises[~is_wrong].mean()
    if np.mean(rises < 0.2 * usual) > 0.2:  # A coarse clock, or rows that arrive in packets.
        ticks = np.flatnonzero(rises >= 0.2 * usual)
        rows = ticks[-1] - ticks[0]
        return points * (rises[ticks[0] : ticks[-1]].sum() / rows if rows else usual)
    return np.append(0, np.cumsum(rises))
