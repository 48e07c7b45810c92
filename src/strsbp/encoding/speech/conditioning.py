"""Bringing recordings to one form, so that the same word encodes alike however it was recorded."""

import math

import numpy as np
import soxr

from strsbp.encoding.speech.lyon import SAMPLE_RATE

# The RMS of the loudest tenth of a second, after normalising. Any louder, and the ear's gain
# control lifts the noise of a quiet recording into spikes.
LEVEL = 0.03
_LEVEL_WINDOW = SAMPLE_RATE // 10
_GATE_WINDOW = SAMPLE_RATE // 100
_GATE_DB = (-35, -25)  # Shut and fully open, relative to the loudest hundredth of a second.
_PADDING_SHARE = 0.01  # Of the peak.
_RING_OUT = SAMPLE_RATE // 10  # Silence after the sound, since the ear's response lags behind.
# Room noise is a level that lasts: this many frames within this many decibels, far below the peak.
_NOISE_FRAMES, _NOISE_SPREAD_DB, _NOISE_BELOW_DB = 50, 3, 15
_NOISE_HOP = SAMPLE_RATE // 125


def condition(
    samples: np.ndarray, rate: float, *, normalize: bool, trim: bool, max_frequency: int | None
) -> np.ndarray:
    """Mono audio at 12.5 kHz with no offset, from `[time]` or `[time, channels]` at any rate."""
    audio = mono(samples)
    if not audio.any():
        return np.zeros(round(len(audio) * SAMPLE_RATE / rate))
    if max_frequency and rate > 2 * max_frequency:
        audio, rate = soxr.resample(audio, rate, 2 * max_frequency), 2 * max_frequency
    audio = resampled(audio, rate, SAMPLE_RATE)
    if not audio.any():
        return audio
    if trim:
        audio = _without_silence(audio)
    if normalize:
        audio = audio * (LEVEL / np.sqrt(_running_power(audio, _LEVEL_WINDOW).max()))
    return audio


def mono(samples: np.ndarray) -> np.ndarray:
    """One channel with no offset."""
    audio = samples.mean(axis=1, dtype=np.float64) if samples.ndim == 2 else samples.astype(float)
    return _without_offset(audio) if np.ptp(audio) else np.zeros_like(audio)


def resampled(audio: np.ndarray, rate: float, wanted: float) -> np.ndarray:
    return audio if rate == wanted else soxr.resample(audio, rate, wanted)


def above_noise(loudness: np.ndarray) -> float:
    """Of decibels below the peak every 8 ms, the level from which they are more than room noise."""
    floor = float(np.quantile(loudness, 0.25))
    steady = np.sum(np.abs(loudness - floor) < _NOISE_SPREAD_DB)
    lasts = steady >= max(_NOISE_FRAMES, len(loudness) / 6)  # A slow fade passes through any level.
    return floor + 2 * _NOISE_SPREAD_DB if lasts and floor < -_NOISE_BELOW_DB else -math.inf


def from_the_word(audio: np.ndarray, room: int) -> np.ndarray:
    """Without the room noise at its start, if that would fill all the `room` samples."""
    if len(audio) <= room or not audio.any():
        return audio
    power = _running_power(audio, 4 * _NOISE_HOP)[::_NOISE_HOP]
    loudness = 10 * np.log10(np.maximum(power / power.max(), 1e-12))
    if loudness.argmax() * _NOISE_HOP <= room:
        return audio
    word = np.flatnonzero(loudness > above_noise(loudness)) * _NOISE_HOP
    if word[0] <= _RING_OUT:
        return audio
    return np.pad(audio[word[0] - 4 * _NOISE_HOP : word[-1] + _NOISE_HOP], (0, _RING_OUT))


def _without_offset(audio: np.ndarray) -> np.ndarray:
    """Silence that an editor added does not share the recording's offset, so it is kept apart."""
    sound = np.flatnonzero(np.abs(audio) >= _PADDING_SHARE * np.abs(audio).max())
    pieces = np.split(audio, [sound[0], sound[-1] + 1])
    return np.concatenate([piece - piece.mean() for piece in pieces if len(piece)])


def _without_silence(audio: np.ndarray) -> np.ndarray:
    """Fade in as the sound first rises, fade out as it last falls, and cut what lies outside.

    With a sharp threshold, a breath that is just above it in one copy and just below in another
    would change the spikes by a tenth.
    """
    # Padding gives a recording that starts at once the same lead-in as one that waits.
    audio = np.pad(audio, _GATE_WINDOW)
    power = _running_power(audio, _GATE_WINDOW)
    decibels = 10 * np.log10(np.maximum(power / power.max(), 1e-12))
    opening = np.interp(decibels, _GATE_DB, (0, 1))
    # A window's power is known at its end, but the fade-in belongs at its start.
    fade_in = np.pad(np.maximum.accumulate(opening)[_GATE_WINDOW:], (0, _GATE_WINDOW), "edge")
    fade_out = np.maximum.accumulate(opening[::-1])[::-1]
    gain = np.minimum(fade_in, fade_out)
    return np.pad((audio * gain)[gain > 0], (0, _RING_OUT))


def _running_power(audio: np.ndarray, window: int) -> np.ndarray:
    """The mean square of the `window` samples that end at each sample."""
    energy = np.cumsum(np.pad(audio**2, (window, 0)))
    return (energy[window:] - energy[:-window]) / window
