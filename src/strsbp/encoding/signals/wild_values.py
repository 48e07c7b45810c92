"""Values so far from all others, such as a sensor's glitch, that no range may be fitted to them."""

from collections.abc import Sequence

import numpy as np

from strsbp.encoding.base import MAX_STEPS

_LEAP = 20  # A wild value is this many times as far from the middle as the furthest other one.
# What is more common than these shares is a class or a kind of event.
_MOST_SAMPLES, _MOST_VALUES = 0.1, 0.02
_FEWEST_SAMPLES, _STRETCHES = 3, 100


def tamed(signals: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Each `[time, channels]`, with a straight line across its wild values.

    >>> signals = [np.array([[0.0], [middle], [4.0]]) for middle in (1, 3, 1e7)]
    >>> tamed(signals)[2].ravel().tolist()
    [0.0, 2.0, 4.0]
    """
    if not (found := wild_among(signals)):
        return signals
    return [_within(each, *found[k]) if k in found else each for k, each in enumerate(signals)]


def wild_among(signals: Sequence[np.ndarray]) -> dict[int, np.ndarray]:
    """For each signal that has a wild value, by its place, the `[2, channels]` range of the rest.

    Long recordings are compared stretch by stretch.
    """
    parts, owners = signals, list(range(len(signals)))
    if len(signals) < _FEWEST_SAMPLES or max(map(len, signals)) > MAX_STEPS:
        cut = [np.array_split(each, min(_STRETCHES, len(each) or 1)) for each in signals]
        parts = [part for own in cut for part in own]
        owners = [k for k, own in enumerate(cut) for _ in own]
    if len(parts) < _FEWEST_SAMPLES or not all(map(len, parts)):
        return {}
    lows, highs = _extremes(parts)
    found: dict[int, np.ndarray] = {}
    for channel, (low, high) in enumerate(zip(lows.T, highs.T, strict=True)):
        wild, rest = _wild_and_rest(parts, channel, low, high)
        for owner in (owners[k] for k in wild):
            bounds = found.setdefault(owner, np.outer([-np.inf, np.inf], np.ones(lows.shape[1])))
            bounds[:, channel] = low[rest].min(), high[rest].max()
    return found


def _within(signal: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Clipping alone would leave a step, which would then set the range of the slopes."""
    values, outside = signal.clip(low, high), (signal < low) | (signal > high)
    for channel in np.flatnonzero(outside.any(axis=0) & ~outside.all(axis=0)):
        wild, rest = np.flatnonzero(outside[:, channel]), np.flatnonzero(~outside[:, channel])
        values[wild, channel] = np.interp(wild, rest, values[rest, channel].astype(float))
    return values


def _extremes(parts: Sequence[np.ndarray]) -> np.ndarray:
    """`[2, parts, channels]`"""
    if isinstance(parts, np.ndarray):
        return np.array([parts.min(axis=1), parts.max(axis=1)], float)
    return np.array([(each.min(axis=0), each.max(axis=0)) for each in parts], float).swapaxes(0, 1)


def _wild_and_rest(
    parts: Sequence[np.ndarray], channel: int, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """It goes by each part's furthest value, so a pulse that many of them have is not wild."""
    known = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    if len(known) < _FEWEST_SAMPLES:
        return known[:0], known
    middle = np.median(low[known] / 2 + high[known] / 2)
    reaches = np.maximum(high[known] - middle, middle - low[known])
    order, reaches = known[np.argsort(reaches)], np.sort(reaches)
    moving = np.count_nonzero(reaches)  # A channel may rest in most samples.
    most = max(int(_MOST_SAMPLES * moving), int(moving >= _FEWEST_SAMPLES))
    leaps = np.flatnonzero(reaches[1:] / _LEAP > reaches[:-1]) + 1
    for first in leaps[leaps >= len(order) - most]:
        wild, limit = order[first:], _LEAP * reaches[first - 1]
        far = sum(np.sum(np.abs(parts[k][:, channel] - middle) > limit) for k in wild)
        if len(wild) == 1 or far <= _MOST_VALUES * sum(map(len, parts)):
            return wild, order[:first]
    return known[:0], known
