"""Encoders for data that is made of spikes already."""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from strsbp.encoding.trains.delays import DelayingEncoder
from strsbp.encoding.trains.sparse import spike_list, steps_and_channels, thinned
from strsbp.errors import InputError


class Events(NamedTuple):
    """The output of an event sensor, in any order."""

    times: np.ndarray  # seconds
    channels: np.ndarray


class EventEncoder(DelayingEncoder):
    """Puts an event at step ⌊time / bin_width⌋, and merges each `pool` neighbouring channels.

    Of each merged channel, only every `thin`th event is kept.
    """

    name: Literal["events"] = "events"
    bin_width: float = Field(ge=1e-6, le=1)  # seconds
    pool: PositiveInt = 1
    thin: PositiveInt = 1
    channels: PositiveInt  # Before pooling.

    @property
    def undelayed_channels(self) -> int:
        return -(-self.channels // self.pool)

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return (self.channels,)

    @property
    def seconds_a_step(self) -> float:
        return self.bin_width

    def bins(self, times: np.ndarray) -> np.ndarray:
        # Files hold float16 or float32, in which the quotient would land in the wrong bin.
        return np.floor(times.astype(np.float64) / self.bin_width)

    def encode(self, events: Events) -> np.ndarray:
        """The spike list. Events that share a step and a channel become one spike."""
        times, channels = events
        if times.ndim != 1 or times.shape != channels.shape:
            raise InputError(f"has {times.size} times but {channels.size} channels")
        if not np.all(np.isfinite(times) & (times >= 0)):
            raise InputError("has event times that are negative or not numbers")
        if not np.all((channels >= 0) & (channels < self.channels) & (channels % 1 == 0)):
            raise InputError(f"has channels other than 0 to {self.channels - 1}")
        bins = self.bins(times)
        kept = bins < self.steps
        if len(times) and not kept.any():
            raise InputError(
                f"has no event in its first {self.steps * self.bin_width:g} s; times must be "
                "seconds from the start, and encoder.steps × encoder.bin_width must cover them"
            )
        return spike_list(
            *thinned(bins[kept], channels[kept].astype(np.int64) // self.pool, self.thin)
        )


class SpikeEncoder(DelayingEncoder):
    """Takes 0/1 arrays `[time, *shape]` with `merge` time points a step, cropped or padded.

    Of each channel, only every `thin`th spike is kept. Delayed copies of maps are further maps.
    `channels_first` records that the data set's own arrays are `[*shape, time]`.
    """

    name: Literal["spikes"] = "spikes"
    shape: tuple[PositiveInt, ...]
    merge: PositiveInt = 1
    thin: PositiveInt = 1
    channels_first: bool = False

    @property
    def undelayed_channels(self) -> int:
        return math.prod(self.shape)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.delays) * self.shape[0] + self.clock, *self.shape[1:])

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return self.shape

    def encode(self, train: np.ndarray) -> np.ndarray:
        """From a spike list by time point to one by step. It is not cropped yet."""
        if self.merge == self.thin == 1:
            return train
        points, channels = steps_and_channels(train)
        return spike_list(*thinned(points // self.merge, channels, self.thin))

    @model_validator(mode="after")
    def _maps_have_no_clock(self) -> Self:
        if self.clock and len(self.shape) > 1:
            raise ValueError("encoder.clock is for flat channels, not maps. Set it to 0.")
        return self
