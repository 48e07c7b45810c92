"""Encoders for data that is made of spikes already."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from strsbp.encoding.base import Encoder
from strsbp.encoding.delays import DelayingEncoder
from strsbp.encoding.sparse import spike_list
from strsbp.errors import InputError


class Events(NamedTuple):
    """The output of an event sensor, in any order."""

    times: np.ndarray  # seconds
    channels: np.ndarray


class EventEncoder(DelayingEncoder):
    """Puts an event at step ⌊time / bin_width⌋, and merges each `pool` neighbouring channels."""

    name: Literal["events"] = "events"
    bin_width: float = Field(ge=1e-6, le=1)  # seconds
    pool: PositiveInt = 1
    channels: PositiveInt  # Before pooling.

    @property
    def undelayed_channels(self) -> int:
        return -(-self.channels // self.pool)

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
        return spike_list(bins[kept], channels[kept].astype(np.int64) // self.pool)


class SpikeEncoder(Encoder):
    """Takes 0/1 arrays `[time, *shape]` as they are, cropped or padded to `steps`.

    `channels_first` records that the data set's own arrays are `[*shape, time]`.
    """

    name: Literal["spikes"] = "spikes"
    shape: tuple[PositiveInt, ...]
    channels_first: bool = False

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.shape
