"""A stream of analogue signals as a population code, or of spikes as they are."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from strsbp.compiled import compiled
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.signals.base import SignalTraits
from strsbp.encoding.signals.population import tuned
from strsbp.encoding.streams.base import Front, StreamEncoder, in_blocks
from strsbp.encoding.trains.frames import Variation

FEWEST_FOR_POWER = 6  # Points a step, from which a mean would hide the swings within it.
SCALE_PERIODS = 16  # The running scale is this many times slower than the running mean.
LEAST_SCALE = 0.1  # Of the training data's, so that a silent stretch is not blown up.


class SignalStream(SignalTraits, StreamEncoder):
    """A frame has each channel's mean over the step, and then its change since the last step. With
    many points a step, the mean distance from that mean and from the point before follow.

    With `drift` steps, a running mean over as many is taken off, and the rest is divided by its
    running spread, which starts from `scales`. Without `centres`, the channels are spike counts.
    """

    name: Literal["signal_stream"] = "signal_stream"
    clock: Literal[0] = 0
    channels: PositiveInt
    neurons: int = Field(ge=2, le=64)
    drift: NonNegativeInt = 0
    scales: tuple[float, ...] = ()
    centres: tuple[tuple[float, ...], ...] = ()

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return (self.channels,)

    @property
    def frame_width(self) -> int:
        return self.channels * (4 if self.merge >= FEWEST_FOR_POWER else 2)

    @property
    def undelayed_channels(self) -> int:
        return len(self.centres) * self.neurons or self.channels

    @property
    def seconds_a_step(self) -> float | None:
        return self.point_seconds and self.merge * self.point_seconds

    def front(self) -> Front:
        blocks, scales = in_blocks(self.merge), np.array(self.scales, np.float64)
        if not self.scales:
            return lambda points: blocks(points).sum(axis=1, dtype=np.float32).clip(0, 1)
        state = np.zeros((5, self.channels))

        def frames_of(points: np.ndarray) -> np.ndarray:
            whole = np.ascontiguousarray(blocks(points), np.float64)
            frames = np.empty((len(whole), self.frame_width), np.float32)
            _frames(whole, self.drift, scales, state, frames)
            return frames

        return frames_of

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        if not self.centres:
            return frames
        low, high = self._centres[:, [0, -1]].T
        scaled = (self._varied(frames, variation, seed) - (low + high) / 2) * (4 / (high - low))
        return scaled.clip(-20, 20).astype(np.float32)

    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """`variation.level` acts as in `PopulationEncoder`."""
        return (
            tuned(self._varied(frames, variation, seed), self._centres, 1)
            if self.centres
            else frames
        )

    def _varied(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        if not variation.level:
            return frames.astype(np.float64)
        return _with_gains(frames, self._centres, self.channels, float(variation.level), seed)

    @cached_property
    def _centre_bytes(self) -> bytes:
        return np.array(self.centres).tobytes()

    @property
    def _centres(self) -> np.ndarray:
        return np.frombuffer(self._centre_bytes).reshape(-1, self.neurons)

    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        """The compiled code trusts their shapes."""
        shape = np.shape(self.centres)
        fits = not self.centres or (
            shape == (self.frame_width, self.neurons) and (np.diff(self.centres) > 0).all()
        )
        if (
            not fits
            or len(self.scales) not in (0, self.channels)
            or min(self.scales, default=1) <= 0
        ):
            raise ValueError("encoder.centres and encoder.scales do not fit the channels.")
        return self


@compiled
def _frames(
    blocks: np.ndarray, drift: int, scales: np.ndarray, state: np.ndarray, frames: np.ndarray
) -> None:
    steps, merge, channels = blocks.shape
    for c in range(channels):
        seen, level, variance, last_value, last_point = state[:, c]
        for t in range(steps):
            block = blocks[t, :, c]
            mean = block.sum() / merge
            if not seen:
                level, variance, last_point = mean, scales[c] ** 2, block[0]
            value, scale = mean, scales[c]
            if drift:
                level += (mean - level) / min(seen + 1, drift)
                value -= level
                variance += (value**2 - variance) / min(seen + drift, SCALE_PERIODS * drift)
                scale = np.sqrt(variance + (LEAST_SCALE * scales[c]) ** 2)
            frames[t, c] = value / scale
            frames[t, channels + c] = (value - last_value) / scale if seen else 0
            if merge >= FEWEST_FOR_POWER:
                swing = change = 0.0
                for point in block:
                    swing, change, last_point = (
                        swing + abs(point - mean),
                        change + abs(point - last_point),
                        point,
                    )
                frames[t, 2 * channels + c] = swing / merge / scale
                frames[t, 3 * channels + c] = change / merge / scale
            seen, last_value = seen + 1, value
        state[0, c], state[1, c], state[2, c], state[3, c], state[4, c] = (
            seen,
            level,
            variance,
            last_value,
            last_point,
        )


@compiled
def _with_gains(
    frames: np.ndarray, centres: np.ndarray, channels: int, level: float, seed: np.uint64
) -> np.ndarray:
    gains, offsets = np.empty(frames.shape[1]), np.zeros(frames.shape[1])
    for c in range(channels):
        low, high = centres[c, 0], centres[c, -1]
        gains[c::channels] = gain = 1 + level * random_signed(seed, 2 + 2 * c)
        offsets[c] = (
            level * random_signed(seed, 3 + 2 * c) * (high - low) / 4
            + (1 - gain) * (low + high) / 2
        )
    return frames * gains + offsets
