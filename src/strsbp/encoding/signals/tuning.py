"""The compiled steps of a population code: from a signal's frames to rates and spikes."""

import math

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.trains.frames import fire
from strsbp.kernels.numba.team import Share, part_of, shared

TUNING_WIDTH = 2  # A neuron's rate falls to 0 at this many places from its peak.
_SPAN = 128  # Steps whose rates are found at once.


@shared
def fire_all(
    share: Share,
    frames: np.ndarray,
    edges: np.ndarray,
    centres: np.ndarray,
    sizes: tuple[int, int],
    limits: tuple[float, float, float],
    seeds: np.ndarray,
    delays: np.ndarray,
    bits: np.ndarray,
) -> None:
    (points, looks), (stretch, shift, level), steps = sizes, limits, bits.shape[1]
    for k in part_of(share, len(bits)):
        own = frames[edges[k] : edges[k + 1]]
        places = places_in_time(len(own), points, steps, steps * looks, stretch, shift, seeds[k])
        rates = tuned(varied(own, centres, places, level, seeds[k]), centres, looks)
        fire(rates, delays, np.full(rates.shape[1], 0.5, np.float32), bits[k])


@compiled
def places_in_time(
    length: int, points: int, steps: int, count: int, stretch: float, shift: float, seed: np.uint64
) -> np.ndarray:
    """`count` places in time, stretched about the sample's middle."""
    middle = (min(length, points) - 1) / 2
    pace = 1 / (1 + stretch * random_signed(seed, 0))
    start = shift * random_signed(seed, 1) * points / steps
    even = np.arange(count) * (points - 1) / max(count - 1, 1)
    return (even - middle) * pace + middle - start


@compiled
def varied(
    frames: np.ndarray, centres: np.ndarray, places: np.ndarray, level: float, seed: np.uint64
) -> np.ndarray:
    """Values, slopes and further views at each of `places`. Outside the sample they are NaN."""
    count, channels = len(frames), len(centres) - frames.shape[1]
    values = np.full((len(places), len(centres)), np.nan)
    for channel in range(channels):
        low, high = centres[channel, 0], centres[channel, -1]
        gain = 1 + level * random_signed(seed, 2 + 2 * channel)
        offset = level * random_signed(seed, 3 + 2 * channel) * (high - low) / 4
        offset += (1 - gain) * (low + high) / 2
        for k in range(len(places)):
            if -1e-6 <= places[k] <= count - 1 + 1e-6:
                now = _between(frames, channel, places[k])
                values[k, channel] = gain * now + offset
                slope = now - _between(frames, channel, places[k] - 1)
                values[k, channels + channel] = gain * slope
                for view in range(channels + channel, frames.shape[1], channels):
                    values[k, channels + view] = gain * _between(frames, view, places[k])
    return values


@inlined
def _between(frames: np.ndarray, channel: int, place: float) -> float:
    place = max(place, 0.0)
    before = frames[int(place), channel]
    after = frames[min(int(place) + 1, len(frames) - 1), channel]
    return before + (after - before) * (place - int(place))


@compiled
def tuned(values: np.ndarray, centres: np.ndarray, looks: int) -> np.ndarray:
    """The outer two neurons are ramps, from which a weighted sum can read the value itself."""
    rows, neurons = centres.shape
    steps, last = len(values) // looks, neurons - 1
    rates = np.empty((steps, rows * neurons), np.float32)
    peaks = np.arange(-1, last) * last / (last - 2) if last > 2 else np.ones(neurons)
    widths = np.full(neurons, float(TUNING_WIDTH))
    peaks[0], peaks[last], widths[0], widths[last] = 0, last, last, last
    sums, places = np.empty((neurons, _SPAN), np.float32), np.empty(_SPAN)
    own, below = np.empty(_SPAN), np.empty(_SPAN, np.uint64)
    # The innermost loops go along time, so that they run in vectors.
    for first in range(0, steps, _SPAN):
        span = min(_SPAN, steps - first)
        for row in range(rows):
            sums[:, :span] = 0
            for look in range(looks):
                for t in range(span):
                    own[t], below[t] = values[np.uint64((first + t) * looks + look), row], 0
                for centre in centres[row, 1:last]:
                    for t in range(span):
                        below[t] += np.uint64(own[t] > centre)
                for t in range(span):
                    low, high = centres[row, below[t]], centres[row, below[t] + np.uint64(1)]
                    within = min(max((own[t] - low) / (high - low), 0), 1)
                    places[t] = np.inf if math.isnan(own[t]) else np.int64(below[t]) + within
                for neuron in range(neurons):
                    peak, slope, share = peaks[neuron], 1 / widths[neuron], 1 / looks
                    for t in range(span):
                        sums[neuron, t] += max(1 - abs(places[t] - peak) * slope, 0) * share
            for t in range(span):
                for neuron in range(neurons):
                    rates[np.uint64(first + t), np.uint64(row * neurons + neuron)] = sums[neuron, t]
    return rates
