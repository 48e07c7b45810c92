"""An event camera's output as spikes, with a map for each polarity."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from strsbp.encoding.trains.delays import DelayingEncoder
from strsbp.encoding.trains.sparse import spike_list, thinned
from strsbp.errors import InputError

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class CameraEvents(NamedTuple):
    """In any order. Some formats state their `tick` in seconds, and their (width, height)."""

    t: np.ndarray  # Ticks since the first event.
    x: np.ndarray
    y: np.ndarray
    p: np.ndarray  # Boolean.
    tick: float | None = None
    sensor: tuple[int, int] | None = None


class CameraEncoder(DelayingEncoder):
    """Gives `[2, height, width]` maps in which `pool` × `pool` pixels are one input.

    Of each input, only every `thin`th event is kept. Delayed copies are further maps.
    `time_unit` is for files that do not state theirs.
    """

    name: Literal["camera"] = "camera"
    clock: Literal[0] = 0
    sensor: tuple[PositiveInt, PositiveInt]  # Width and height, before pooling.
    time_unit: Literal["s", "ms", "us", "ns"] = "us"
    bin_width: float = Field(ge=1e-6, le=10)  # seconds
    pool: PositiveInt = 1
    thin: PositiveInt = 1

    @property
    def input_shape(self) -> tuple[int, ...]:
        width, height = (-(-side // self.pool) for side in self.sensor)
        return (2 * len(self.delays), height, width)

    @property
    def undelayed_channels(self) -> int:
        _, height, width = self.input_shape
        return 2 * height * width

    @property
    def seconds_a_step(self) -> float:
        return self.bin_width

    def seconds(self, events: CameraEvents) -> np.ndarray:
        return events.t * (events.tick or TIME_UNITS[self.time_unit])

    def binned(self, events: CameraEvents) -> tuple[np.ndarray, np.ndarray]:
        """The step and the input of each event within `steps`."""
        reach = events.x.max(initial=0) + 1, events.y.max(initial=0) + 1
        if reach[0] > self.sensor[0] or reach[1] > self.sensor[1]:
            raise InputError(
                f"has events out to {reach[0]} × {reach[1]} pixels, but dataset.sensor_size is "
                f"{self.sensor[0]} × {self.sensor[1]}"
            )
        _, height, width = self.input_shape
        bins = self.seconds(events) // self.bin_width
        inputs = (events.p * height + events.y // self.pool) * width + events.x // self.pool
        return bins[bins < self.steps], inputs[bins < self.steps]

    def encode(self, events: CameraEvents) -> np.ndarray:
        return spike_list(*thinned(*self.binned(events), self.thin))
