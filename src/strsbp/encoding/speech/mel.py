"""Sound as a log-mel spectrogram, whose levels, rises and falls become spike rates."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from strsbp.c_source import Source
from strsbp.compiled import compiled
from strsbp.encoding.base import MAX_STEPS, Sample
from strsbp.encoding.examples import ROOM, Examples, Values, covering, whole_steps
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.speech.conditioning import above_noise, mono, resampled
from strsbp.encoding.speech.spectrum import (
    FRAME_SECONDS,
    FULL_BAND,
    LOWEST_FREQUENCY,
    RANGE_DB,
    SpectrumEncoder,
    hop_and_window,
)
from strsbp.encoding.trains.frames import STILL, Variation, fire
from strsbp.kernels.numba.team import Share, part_of, shared, team_for_each
from strsbp.recording import Recording
from strsbp.registry import register

STORED_DB, _TOP = 85, 255  # Frames are bytes, of a third of a decibel.
_TRIM_DB, _TRIM_MARGIN = 30, 2  # Below the loudest frame; frames kept on each side.
_LOUD_DB = 20
_SILENCE = 1.3  # In C, a clip may be this much longer than the steps before it is trimmed.
# A band's mean tells of the microphone and the voice, but in a short word also of the word.
MEAN_SHARE = 0.65
_CHANGE_STEPS, _CHANGE_GAIN = 2, 4


@register
class MelEncoder(SpectrumEncoder):
    """For clips, whose loudest part sets the scale.

    >>> encoder = MelEncoder(steps=128)
    >>> encoder.pack([encoder.frames(np.sin(np.arange(8000)), 8000)]).to_dense().shape
    (1, 128, 120)
    """

    reads = "sound"
    stages = ("spectrogram",)
    cached_as = "u1"
    is_always_fitted = False

    name: Literal["mel"] = "mel"
    step_seconds: float = Field(default=FRAME_SECONDS, ge=0.001, le=1)
    normalize: bool = True
    trim: bool = True

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        asked = cls.parse({"steps": MAX_STEPS // 10} | settings | {"delays": [0]}, "encoder")
        ruler, rates, seconds = cls(steps=1, trim=asked.trim), [], []
        for recording in examples.probed():
            seconds.append(len(ruler.frames(recording.values, recording.rate)) * FRAME_SECONDS)
            rates.append(recording.rate)
        span = ROOM * covering(seconds)
        steps = asked.steps if "steps" in settings else whole_steps(span / FRAME_SECONDS)
        step = max(math.ceil(1000 * span / ROOM / steps) / 1000, FRAME_SECONDS)
        if settings.get("step_seconds", step) != step:
            steps = whole_steps(span / asked.step_seconds, MAX_STEPS)
        # Wider than the narrowest recording, the bands would tell the recorders apart.
        highest = min(min(rates, default=math.inf) // 2, FULL_BAND)
        usual = {"steps": steps, "step_seconds": step, "max_frequency": highest}
        return cls.parse(usual | settings, "encoder").with_usual_delays(settings)

    @property
    def seconds_a_step(self) -> float:
        return self.step_seconds

    def sample(self, decoded: Recording) -> Sample:
        frames = self.frames(decoded.values, decoded.rate)
        return Sample(frames, cropped=len(frames) > self._span)

    def usual_augmentation(self) -> Values:
        return {"stretch": 0.22, "shift": 0, "channel_shift": self.bands // 20, "level": 0}

    def draw_stages(self, decoded: Recording, panels: Sequence[Any]) -> None:
        from librosa.display import specshow

        levels = self.features(self.sample(decoded).values, STILL, np.uint64(0))
        span: Values = {"fmin": LOWEST_FREQUENCY, "fmax": self.max_frequency or FULL_BAND}
        specshow(levels.T, x_axis="frames", y_axis="mel", cmap="magma", ax=panels[0], **span)
        panels[0].set(xlabel="", xlim=(0, self.steps))

    def add_to_c(self, source: Source) -> None:
        pace = self.step_seconds / FRAME_SECONDS
        span, hop = math.ceil(self.steps * pace), self._add_spectrum_to_c(source)
        frames = math.ceil(_SILENCE * span)
        source.constants |= {"PACE": pace, "LOOKS": max(int(pace + 0.5), 1), "SPAN": span}
        source.constants |= {"MOST_FRAMES": frames, "TRIM": self.trim, "NORMALIZE": self.normalize}
        source.constants |= {"STORED_DB": float(STORED_DB), "MEAN_SHARE": MEAN_SHARE}
        source.keep("float", loudness=frames)
        source.keep("int16_t", cells=frames * self.bands)
        source.facts["points"] = span * hop
        source.include("mel")

    def cache_key(self) -> Values:
        """Frames are cached before they are fitted into the steps."""
        return {k: v for k, v in super().cache_key().items() if k not in ("steps", "step_seconds")}

    def from_cache(self, sample: Sample) -> Sample:
        frames = sample.values.reshape(-1, self.bands).copy()
        return sample._replace(values=frames, cropped=len(frames) > self._span)

    def frames(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Uint8 `[frames, bands]`, of `[time]` or `[time, channels]` at full scale ±1."""
        power = self._power(mono(samples), rate)
        if not power.any():
            return np.zeros((1, self.bands), np.uint8)
        decibels = 10 * np.log10(np.maximum(power / power.max(), 10 ** (-STORED_DB / 10)))
        loudness = 10 * np.log10(np.maximum(power.sum(1) / power.sum(1).max(), 1e-12))
        if self.normalize:
            loud = loudness > max(-_LOUD_DB, above_noise(loudness))
            decibels -= MEAN_SHARE * decibels[loud].mean(0)
        if self.trim:
            first, last = np.flatnonzero(loudness > max(-_TRIM_DB, above_noise(loudness)))[[0, -1]]
            decibels = decibels[max(first - _TRIM_MARGIN, 0) : last + 1 + _TRIM_MARGIN]
        decibels += -decibels.max() if self.normalize else 10 * np.log10(power.max())
        return np.rint(_TOP * np.clip(1 + decibels / STORED_DB, 0, 1)).astype(np.uint8)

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
        given = np.concatenate(kept), edges, self._limits(variation), seeds, delays
        _fire_all(team_for_each(len(bits)), *given, bits)

    def _limits(self, variation: Variation) -> tuple[float, ...]:
        varied = variation.stretch, variation.shift, variation.channel_shift, variation.level
        return self.step_seconds / FRAME_SECONDS, *map(float, varied)

    @property
    def _span(self) -> int:
        return math.ceil(self.steps * self.step_seconds / FRAME_SECONDS)

    def _loudest(self, frames: np.ndarray) -> np.ndarray:
        """The stretch to keep of a recording that is too long."""
        if len(frames) <= self._span:
            return frames
        energy = np.cumsum(np.pad((10 ** (frames * (STORED_DB / _TOP / 20))).sum(1), (1, 0)))
        start = np.argmax(energy[self._span :] - energy[: -self._span]) if self.trim else 0
        return frames[start : start + self._span]

    def _power(self, audio: np.ndarray, rate: float) -> np.ndarray:
        """Scaled so that a sine at full scale gives about 1."""
        hop, window = hop_and_window(self.max_frequency)
        padded = np.pad(resampled(audio, rate, hop / FRAME_SECONDS), window // 2)
        return self._band_powers(padded, np.hanning(window + 1)[:-1], 4 / window)


@shared
def _fire_all(
    share: Share,
    frames: np.ndarray,
    edges: np.ndarray,
    limits: tuple[float, ...],
    seeds: np.ndarray,
    delays: np.ndarray,
    bits: np.ndarray,
) -> None:
    for k in part_of(share, len(bits)):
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
