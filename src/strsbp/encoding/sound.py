"""Bringing recordings to one form, so that the same word encodes alike however it was recorded."""

import numpy as np
import soxr

from strsbp.encoding.lyon import SAMPLE_RATE

LEVEL = 0.1  # The RMS of the loudest tenth of a second, after normalising.
_LEVEL_WINDOW = SAMPLE_RATE // 10
_ONSET_WINDOW = SAMPLE_RATE // 100
_SILENCE_DB = -35  # Relative to the loudest hundredth of a second.
_PADDING_DB = -60  # Relative to the peak.
_MARGIN = SAMPLE_RATE // 50  # Kept on each side of the sound, for soft consonants.


def condition(samples: np.ndarray, rate: float, *, normalize: bool, trim: bool) -> np.ndarray:
    """Mono audio at 12.5 kHz with no offset, from `[time]` or `[time, channels]` at any rate."""
    audio = samples.mean(axis=1, dtype=np.float64) if samples.ndim == 2 else samples.astype(float)
    if not np.ptp(audio):
        return np.zeros(round(len(audio) * SAMPLE_RATE / rate))
    if trim:
        # Zeros that an editor added do not share the recording's offset, so they go first.
        first, last = _span_above(np.abs(audio), 10 ** (_PADDING_DB / 20))
        audio = audio[first : last + 1]
    audio = audio - audio.mean()
    if rate != SAMPLE_RATE:
        audio = soxr.resample(audio, rate, SAMPLE_RATE)
    if not audio.any():
        return audio
    if trim:
        audio = _without_silence(audio)
    if normalize:
        audio = audio * (LEVEL / np.sqrt(_running_power(audio, _LEVEL_WINDOW).max()))
    return audio


def _without_silence(audio: np.ndarray) -> np.ndarray:
    first, last = _span_above(_running_power(audio, _ONSET_WINDOW), 10 ** (_SILENCE_DB / 10))
    # Padding gives a recording that starts at once the same lead-in as one that waits.
    return np.pad(audio, _MARGIN)[first : last + 2 * _MARGIN]


def _span_above(values: np.ndarray, share_of_peak: float) -> tuple[int, int]:
    above = np.flatnonzero(values >= share_of_peak * values.max())
    return above[0], above[-1]


def _running_power(audio: np.ndarray, window: int) -> np.ndarray:
    """The mean square of the `window` samples that end at each sample."""
    energy = np.cumsum(np.pad(audio**2, (window, 0)))
    return (energy[window:] - energy[:-window]) / window
