"""A stream of sound as mel bands, each at its level below the loudest of the last seconds."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal, Self

import numpy as np
import soxr
from pydantic import Field

from strsbp.c_source import Source
from strsbp.compiled import compiled
from strsbp.encoding.examples import Examples, Values
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.speech.spectrum import (
    FRAME_SECONDS,
    FULL_BAND,
    RANGE_DB,
    SpectrumEncoder,
    hop_and_window,
    mel_filters,
)
from strsbp.encoding.streams.band import band_of_events
from strsbp.encoding.streams.base import Front, StreamEncoder, in_blocks
from strsbp.encoding.trains.frames import STILL, Variation
from strsbp.registry import register

PEAK_FALL_DB, MEAN_SECONDS = 40, 3  # A second; the time over which a band's own mean is taken.
QUIETEST_PEAK_DB = -50  # Of full scale, so that a silent room is not blown up.
MEAN_SHARE = 0.5
_LOUDEST = 2**31  # Times full scale. From a wilder value, the peak would take long to fall.


@register
class SoundStream(SpectrumEncoder, StreamEncoder):
    """It takes one channel at `sample_rate`. A time point is a frame of the spectrum.

    A frame has each band's level from 0 to 1, and then its change over two steps.
    """

    reads = "sound_stream"
    shortest_delay = 24

    name: Literal["sound_stream"] = "sound_stream"
    clock: Literal[0] = 0
    bands: int = Field(default=32, ge=4, le=128)
    max_frequency: int = Field(default=FULL_BAND, ge=500, le=32 * FULL_BAND)

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        settings = cls.with_usual_timing(settings, examples, FRAME_SECONDS)
        highest = min(min(round(each.rate) for each in examples.sources) // 2, FULL_BAND)
        if band := band_of_events(examples.sources):  # C needs a power of two.
            highest = FULL_BAND * 2 ** math.ceil(math.log2(band[1] / FULL_BAND))
        encoder = cls.parse({"max_frequency": highest} | settings, "encoder")
        if band and encoder.max_frequency == highest and "filters" not in settings:
            filters = mel_filters(encoder.bands, highest, *band)
            encoder = cls.parse(encoder.settings() | {"filters": filters}, "encoder")
        return encoder.with_copies(settings)

    @property
    def points_a_frame(self) -> int:
        return round(self.seconds_a_step * self.sample_rate)

    @property
    def seconds_a_step(self) -> float:
        return self.merge * FRAME_SECONDS

    def step_for(self, point_seconds: float) -> float:
        return self.seconds_a_step

    def frames_along(self, pieces: Iterable[np.ndarray], rate: float) -> Iterator[np.ndarray]:
        pieces = (np.nan_to_num(piece).clip(-_LOUDEST, _LOUDEST) for piece in pieces)
        if round(rate) != self.sample_rate:
            pieces = _resampled(pieces, round(rate), self.sample_rate)
        return super().frames_along(pieces, self.sample_rate)

    def usual_augmentation(self) -> Values:
        return {"stretch": 0.25, "level": 0, "channel_shift": self.bands // 20}

    def draw_frames(self, frames: np.ndarray, times: np.ndarray, axes: Any) -> None:
        levels = self.features(frames, STILL, np.uint64(0)).T
        axes.imshow(levels, "magma", aspect="auto", origin="lower", extent=(0, times[-1], 0, 1))

    def add_to_c(self, source: Source) -> None:
        super().add_to_c(source)
        hop, bands, step = self._add_spectrum_to_c(source), self.bands, self.seconds_a_step
        source.constants["PEAK_FALL"] = PEAK_FALL_DB * step
        source.constants["QUIETEST_PEAK"] = float(QUIETEST_PEAK_DB)
        source.constants |= {"MEAN_STEPS": max(MEAN_SECONDS / step, 1.0), "MEAN_SHARE": MEAN_SHARE}
        source.keep("float", "peak", frame=2 * bands, powers=bands, means=bands)
        source.keep("int16_t", heard=4 * hop, last_point=1)
        source.include("sound_stream")

    def front(self) -> Front:
        hop, size = hop_and_window(self.max_frequency)
        taper = np.hanning(size + 1)[:-1] * 4 / size
        blocks, heard = in_blocks(self.merge * hop), np.zeros(size - hop)
        state, peak = np.zeros((3, self.bands)), np.array([QUIETEST_PEAK_DB, 0.0])

        def frames_of(samples: np.ndarray) -> np.ndarray:
            nonlocal heard
            whole = blocks(samples)
            frames = np.empty((len(whole), 2 * self.bands), np.float32)
            if len(whole):
                heard = np.concatenate([heard[hop - size :], whole.ravel()])
                by_band = self._band_powers(heard, taper).reshape(len(whole), self.merge, -1)
                levels = 10 * np.log10(by_band.mean(axis=1) + 1e-12)
                _frames(levels, self.seconds_a_step, peak, state, frames)
            return frames

        return frames_of

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        return self._varied(frames, variation, seed)[:, 0] * np.float32(4)

    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        level, change = self._varied(frames, variation, seed).transpose(1, 0, 2)
        return np.hstack([level, change.clip(0, 1), (-change).clip(0, 1)])

    def _varied(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """`[steps, 2, bands]`, moved by up to `variation.channel_shift` bands."""
        parts = frames.reshape(len(frames), 2, self.bands)
        if not variation.channel_shift:
            return parts
        shift = round((variation.channel_shift + 0.49) * random_signed(seed, 2))
        return parts[..., (np.arange(self.bands) + shift).clip(0, self.bands - 1)]


def _resampled(pieces: Iterable[np.ndarray], rate: int, wanted: int) -> Iterator[np.ndarray]:
    stream = soxr.ResampleStream(rate, wanted, 1)
    yield from (stream.resample_chunk(np.ascontiguousarray(piece, np.float32)) for piece in pieces)
    yield stream.resample_chunk(np.empty((0, 1), np.float32), last=True)


@compiled
def _frames(
    levels: np.ndarray, seconds: float, peak: np.ndarray, state: np.ndarray, frames: np.ndarray
) -> None:
    """`peak` is the loudest level and the steps seen; `state` the bands' means and last values."""
    bands = levels.shape[1]
    for t in range(len(levels)):
        peak[0] = max(peak[0] - PEAK_FALL_DB * seconds, levels[t].max(), QUIETEST_PEAK_DB)
        peak[1] += 1
        memory = min(peak[1] + 20, max(MEAN_SECONDS / seconds, 1.0))
        for b in range(bands):
            level = max(1 + (levels[t, b] - peak[0]) / RANGE_DB, 0.0)
            state[0, b] += (level - state[0, b]) / memory
            value = min(max(level - MEAN_SHARE * state[0, b], 0.0) * 1.25, 1.0) ** 2
            frames[t, b], frames[t, bands + b] = value, 4 * (value - state[2, b])
            state[1, b], state[2, b] = value, state[1, b]
