"""Sound as a log-mel spectrogram, whose levels, rises and falls become spike rates."""

import math
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, NonNegativeInt, ValidationInfo, field_validator

from strsbp.compiled import compiled
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.speech.conditioning import above_noise, mono, resampled
from strsbp.encoding.trains.frames import FrameEncoder, Variation, fire

FRAME_SECONDS = 0.008
LOWEST_FREQUENCY, FULL_BAND = 60, 8000  # Hz
RANGE_DB = 50  # Below the loudest cell, this much is heard.
_HOPS_A_WINDOW = 4
STORED_DB, _TOP = 85, 255  # Frames are bytes, of a third of a decibel.
_TRIM_DB, _TRIM_MARGIN = 30, 2  # Below the loudest frame; frames kept on each side.
_LOUD_DB = 20
# A band's mean tells of the microphone and the voice, but in a short word also of the word.
MEAN_SHARE = 0.65
_CHANGE_STEPS, _CHANGE_GAIN = 2, 4

Filters = tuple[tuple[NonNegativeInt, tuple[float, ...]], ...]  # A band's first bin, and weights.


class MelEncoder(FrameEncoder):
    """Each band feeds three inputs: its level, its rise and its fall.

    >>> encoder = MelEncoder(steps=128)
    >>> encoder.pack([encoder.frames(np.sin(np.arange(8000)), 8000)]).to_dense().shape
    (1, 128, 120)
    """

    name: Literal["mel"] = "mel"
    bands: int = Field(default=40, ge=2, le=256)
    step_seconds: float = Field(default=FRAME_SECONDS, ge=0.001, le=1)
    normalize: bool = True
    trim: bool = True
    max_frequency: int | None = Field(default=4000, ge=500, le=48_000)  # Hz. None: `FULL_BAND`.
    # They follow from the rest, and are stored so that predicting need not import librosa.
    filters: Filters = Field(default=(), validate_default=True, repr=False)

    @property
    def undelayed_channels(self) -> int:
        return 3 * self.bands

    @property
    def seconds_a_step(self) -> float:
        return self.step_seconds

    def frames(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Uint8 `[frames, bands]`, of `[time]` or `[time, channels]` at full scale ±1."""
        power = self._power(mono(samples), rate)
        if not power.any():
            return np.zeros((1, self.bands), np.uint8)
        decibels = 10 * np.log10(np.maximum(power / power.max(), 10 ** (-STORED_DB / 10)))
        loudness = 10 * np.log10(np.maximum(power.sum(1) / power.sum(1).max(), 1e-12))
        if self.normalize:
            decibels -= MEAN_SHARE * decibels[
                loudness > max(-_LOUD_DB, above_noise(loudness))
            ].mean(0)
        if self.trim:
            first, last = np.flatnonzero(loudness > max(-_TRIM_DB, above_noise(loudness)))[[0, -1]]
            decibels = decibels[max(first - _TRIM_MARGIN, 0) : last + 1 + _TRIM_MARGIN]
        decibels += -decibels.max() if self.normalize else 10 * np.log10(power.max())
        return np.rint(_TOP * np.clip(1 + decibels / STORED_DB, 0, 1)).astype(np.uint8)

    def crops(self, frames: np.ndarray) -> bool:
        return len(frames) > self._span

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """Levels from 0 to 1. `variation.level` tilts and bends them by that much."""
        return _levels(self._loudest(frames), self.steps, self._limits(variation), seed)

    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        return _rates(self.features(frames, variation, seed))

    def _fill(
        self,
        samples: Sequence[np.ndarray],
        variation: Variation,
        seeds: np.ndarray,
        bits: np.ndarray,
    ) -> None:
        """In one call, since threads would wait for each other between samples this quick."""
        kept = [np.zeros((0, self.bands), np.uint8), *map(self._loudest, samples)]
        edges, delays = np.cumsum(list(map(len, kept))), np.array(self.delays, np.int64)
        _fire_all(np.concatenate(kept), edges, self._limits(variation), seeds, delays, bits)

    def _limits(self, variation: Variation) -> tuple[float, ...]:
        varied = variation.stretch, variation.shift, variation.channel_shift, variation.level
        return self.step_seconds / FRAME_SECONDS, *map(float, varied)

    @property
    def _span(self) -> int:
        return math.ceil(self.steps * self.step_seconds / FRAME_SECONDS)

    def _loudest(self, frames: np.ndarray) -> np.ndarray:
        """The stretch to keep of a recording that is too long."""
        if not self.crops(frames):
            return frames
        energy = np.cumsum(np.pad((10 ** (frames * (STORED_DB / _TOP / 20))).sum(1), (1, 0)))
        start = np.argmax(energy[self._span :] - energy[: -self._span]) if self.trim else 0
        return frames[start : start + self._span]

    def _power(self, audio: np.ndarray, rate: float) -> np.ndarray:
        """Scaled so that a sine at full scale gives about 1."""
        hop, window = hop_and_window(self.max_frequency)
        padded = np.pad(resampled(audio, rate, hop / FRAME_SECONDS), window // 2)
        pieces = sliding_window_view(padded, window)[::hop] * np.hanning(window + 1)[:-1]
        spectra = np.abs(np.fft.rfft(pieces) * (4 / window)) ** 2
        bank = np.zeros((self.bands, spectra.shape[1]))
        for row, (first, weights) in zip(bank, self.filters, strict=True):
            row[first : first + len(weights)] = weights
        # Not by BLAS, whose threads would spin beside those that encode other files.
        return np.einsum("tf,bf->tb", spectra, bank)

    @field_validator("filters")
    @classmethod
    def _one_for_each_band(cls, filters: Filters, others: ValidationInfo) -> Filters:
        if not {"bands", "max_frequency"} <= others.data.keys():  # They have their own errors.
            return filters
        bands, highest = others.data["bands"], others.data["max_frequency"]
        filters, bins = filters or _filters(bands, highest), hop_and_window(highest)[1] // 2 + 1
        if len(filters) != bands or any(first + len(own) > bins for first, own in filters):
            raise ValueError("they do not fit the bands")
        return filters


def hop_and_window(highest: int | None) -> tuple[int, int]:
    """In samples, at a rate that just holds that frequency."""
    hop = math.ceil(2 * (highest or FULL_BAND) * FRAME_SECONDS)
    return hop, _HOPS_A_WINDOW * hop


@cache
def _filters(bands: int, highest: int | None) -> Filters:
    """Triangles of equal area on Slaney's mel scale."""
    from librosa.filters import mel

    hop, window = hop_and_window(highest)
    span: dict[str, Any] = {"fmin": LOWEST_FREQUENCY, "fmax": highest or FULL_BAND}
    with warnings.catch_warnings(action="ignore"):  # A band between two bins only stays silent.
        bank = mel(sr=hop / FRAME_SECONDS, n_fft=window, n_mels=bands, dtype=np.float64, **span)
    return tuple(
        (int((row > 0).argmax()), tuple(np.trim_zeros(row).tolist())) for row in bank / bank.max()
    )


@compiled
def _fire_all(
    frames: np.ndarray,
    edges: np.ndarray,
    limits: tuple[float, ...],
    seeds: np.ndarray,
    delays: np.ndarray,
    bits: np.ndarray,
) -> None:
    for k in range(len(bits)):
        levels = _levels(frames[edges[k] : edges[k + 1]], bits.shape[1], limits, seeds[k])
        rates = _rates(levels)
        fire(rates, delays, np.full(rates.shape[1], 0.5, np.float32), bits[k])


@compiled
def _levels(
    frames: np.ndarray, steps: int, limits: tuple[float, ...], seed: np.uint64
) -> np.ndarray:
    """A step takes the mean of its `pace` frames."""
    (count, bands), (pace, stretch, shift, band_shift, level) = frames.shape, limits
    pace /= 1 + stretch * random_signed(seed, 0)
    start, across = shift * random_signed(seed, 1), band_shift * random_signed(seed, 2)
    tilt, bend = level * random_signed(seed, 3), level * random_signed(seed, 4)
    floor, blend, lower = np.empty(bands), np.empty(bands), np.empty(bands, np.uint64)
    for band in range(bands):
        angle = math.pi * band / (bands - 1)
        floor[band] = STORED_DB / RANGE_DB - 1 + tilt * math.cos(angle) + bend * math.cos(2 * angle)
        source = min(max(band + across, 0), bands - 1)
        lower[band] = min(int(source), bands - 2)
        blend[band] = source - lower[band]
    levels, row, moved = np.zeros((steps, bands), np.float32), np.empty(bands), np.empty(bands)
    looks = max(int(pace + 0.5), 1)
    for look in range(steps * looks):
        place = (look / looks - start) * pace
        if not 0 <= place <= count - 1:
            continue
        before, after = frames[int(place)], frames[min(int(place) + 1, count - 1)]
        later, step = place - int(place), levels[look // looks]
        # Three loops, so that the first and the last run in vectors.
        for band in range(bands):
            row[band] = before[band] * (1 - later) + after[band] * later
        for band in range(bands):
            low, high = row[lower[band]], row[lower[band] + np.uint64(1)]
            moved[band] = low + (high - low) * blend[band]
        for band in range(bands):
            value = moved[band] * (STORED_DB / RANGE_DB / _TOP) - floor[band]
            step[band] += min(max(value, 0.0), 1.0) / looks
    return levels


@compiled
def _rates(levels: np.ndarray) -> np.ndarray:
    steps, bands = levels.shape
    # Flat and with silence before it, so that each loop is long and runs in vectors.
    lag, flat = _CHANGE_STEPS * bands, levels.ravel()
    squares = np.zeros(lag + len(flat), np.float32)
    now, changes = squares[lag:], np.empty(len(flat), np.float32)
    for k in range(len(flat)):
        now[k] = flat[k] * flat[k]
    for k in range(len(flat)):
        change = np.float32(_CHANGE_GAIN) * (now[k] - squares[k])
        changes[k] = min(max(change, np.float32(-1)), np.float32(1))
    rates = np.empty((steps, 3, bands), np.float32)
    for t in range(steps):
        for band in range(bands):
            cell = np.uint64(t * bands + band)
            rates[t, 0, band] = now[cell]
            rates[t, 1, band] = max(changes[cell], np.float32(0))
            rates[t, 2, band] = max(-changes[cell], np.float32(0))
    return rates.reshape(steps, 3 * bands)
