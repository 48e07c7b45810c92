"""A stream of sound as mel bands, each at its level below the loudest of the last seconds."""

from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from strsbp.compiled import compiled
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.speech import mel
from strsbp.encoding.streams.base import Front, StreamEncoder, in_blocks
from strsbp.encoding.trains.frames import Variation

PEAK_FALL_DB, MEAN_SECONDS = 40, 3  # A second; the time over which a band's own mean is taken.
QUIETEST_PEAK_DB = -50  # Of full scale, so that a silent room is not blown up.
MEAN_SHARE = 0.5


class SoundStream(StreamEncoder):
    """It takes one channel at `sample_rate`. A time point is one of `mel`'s frames.

    A frame has each band's level from 0 to 1, and then its change over two steps.
    """

    name: Literal["sound_stream"] = "sound_stream"
    clock: Literal[0] = 0
    bands: int = Field(default=32, ge=4, le=128)
    max_frequency: int = Field(default=mel.FULL_BAND, ge=500, le=mel.FULL_BAND)
    filters: mel.Filters = ()

    @property
    def sample_rate(self) -> int:
        return round(mel.hop_and_window(self.max_frequency)[0] / mel.FRAME_SECONDS)

    @property
    def undelayed_channels(self) -> int:
        return 3 * self.bands

    @property
    def seconds_a_step(self) -> float:
        return self.merge * mel.FRAME_SECONDS

    def front(self) -> Front:
        hop, size = mel.hop_and_window(self.max_frequency)
        window, bank = np.hanning(size + 1)[:-1] * 4 / size, np.zeros((self.bands, size // 2 + 1))
        for row, (first, weights) in zip(bank, self.filters, strict=True):
            row[first : first + len(weights)] = weights
        blocks, heard = in_blocks(self.merge * hop), np.zeros(size - hop)
        state, peak = np.zeros((3, self.bands)), np.array([QUIETEST_PEAK_DB, 0.0])

        def frames_of(samples: np.ndarray) -> np.ndarray:
            nonlocal heard
            whole = blocks(samples)
            frames = np.empty((len(whole), 2 * self.bands), np.float32)
            if len(whole):
                heard = np.concatenate([heard[hop - size :], whole.ravel()])
                power = np.abs(np.fft.rfft(sliding_window_view(heard, size)[::hop] * window)) ** 2
                # Not by BLAS, whose sums depend on the size of the piece.
                by_band = np.einsum("tf,bf->tb", power, bank).reshape(len(whole), self.merge, -1)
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

    @model_validator(mode="before")
    @classmethod
    def _with_filters(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("filters"):
            return values
        known = {key: values[key] for key in ("bands", "max_frequency") if key in values}
        made = mel.MelEncoder.parse(
            {"steps": 1, "bands": 32, "max_frequency": mel.FULL_BAND} | known, "encoder"
        )
        return values | {"filters": made.settings()["filters"]}


@compiled
def _frames(
    levels: np.ndarray, seconds: float, peak: np.ndarray, state: np.ndarray, frames: np.ndarray
) -> None:
    """`peak` is the loudest level and the steps seen; `state` the bands' means and last values."""
    bands = levels.shape[1]
    for t in range(len(levels)):
        peak[0] = max(peak[0] - PEAK_FALL_DB * seconds, levels[t].max(), QUIETEST_PEAK_DB)
        peak[1] += 1
        for b in range(bands):
            level = max(1 + (levels[t, b] - peak[0]) / mel.RANGE_DB, 0.0)
            state[0, b] += (level - state[0, b]) / min(
                peak[1] + 20, max(MEAN_SECONDS / seconds, 1.0)
            )
            value = min(max(level - MEAN_SHARE * state[0, b], 0.0) * 1.25, 1.0) ** 2
            frames[t, b], frames[t, bands + b] = value, 4 * (value - state[2, b])
            state[1, b], state[2, b] = value, state[1, b]
