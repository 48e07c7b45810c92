"""An event camera's output as spikes, with a map for each polarity."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from strsbp.encoding.trains.delays import DelayingEncoder
from strsbp.encoding.trains.sparse import spike_list, thinned
from strsbp.errors import InputError

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
MOST_STRAYS = 0.01  # The share of a file's events that may be wrong, and are left out.
STRAYS = "has stray events outside the sensor, which are left out"
_OTHER_UNIT = 250  # Times longer or shorter than a sample.


class CameraEvents(NamedTuple):
    """In any order. Some formats state their `tick` in seconds, and their (width, height)."""

    t: np.ndarray  # Ticks since the first event.
    x: np.ndarray
    y: np.ndarray
    p: np.ndarray  # Boolean.
    tick: float | None = None
    sensor: tuple[int, int] | None = None
    mirrored: tuple[bool, bool] = (False, False)  # x counts from the right; y from the bottom.
    notes: tuple[str, ...] = ()  # Each continues a sentence that begins with the file's name.


class CameraEncoder(DelayingEncoder):
    """Gives `[2, height, width]` maps in which `pool` × `pool` pixels are one input.

    Of each input, only every `thin`th event is kept. Delayed copies are further maps.
    `time_unit` is for files that do not state theirs. With `upright`, x and y of every format
    count from the top left; without, they are as stored.
    """

    name: Literal["camera"] = "camera"
    clock: Literal[0] = 0
    sensor: tuple[PositiveInt, PositiveInt]  # Width and height, before pooling.
    time_unit: Literal["s", "ms", "us", "ns"] = "us"
    bin_width: float = Field(ge=1e-6, le=10)  # seconds
    pool: PositiveInt = 1
    thin: PositiveInt = 1
    upright: bool = False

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
        x, y, inside = self.pixels(events)
        _, height, width = self.input_shape
        bins = np.where(inside, self.seconds(events) // self.bin_width, self.steps)
        inputs = (events.p * height + y // self.pool) * width + x // self.pool
        return bins[bins < self.steps], inputs[bins < self.steps]

    def pixels(self, events: CameraEvents) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each event's x and y as the network has them, and whether it is within the sensor."""
        x, y, (across, down) = events.x, events.y, self.sensor
        inside = self._inside(events)
        if np.sum(~inside) > MOST_STRAYS * len(inside):
            raise InputError(
                f"has events out to {x.max() + 1} × {y.max() + 1} pixels, but dataset.sensor_size "
                f"is {across} × {down}"
            )
        if self.upright:
            across, down = np.minimum(events.sensor or self.sensor, self.sensor)
            inside &= (x < across) & (y < down)
            x, y = (
                (across - 1 - x if events.mirrored[0] else x),
                (down - 1 - y if events.mirrored[1] else y),
            )
        return x, y, inside

    def timed(self, events: CameraEvents, may_be_long: bool = False) -> CameraEvents:
        """With another unit of time, if in this encoder's they would last nothing like a sample."""
        span = float(events.t.max(initial=0))
        if events.tick or not span:
            return events
        ratios = {
            unit: span * tick / (self.steps * self.bin_width) for unit, tick in TIME_UNITS.items()
        }
        own = ratios[self.time_unit]
        is_brief = own < 1 / _OTHER_UNIT or (own < 1 / self.steps and (events.t % 1).any())
        unit = min(ratios, key=lambda unit: abs(np.log(ratios[unit])))
        if unit == self.time_unit or not (is_brief or (own > _OTHER_UNIT and not may_be_long)):
            return events
        note = f"has times that seem to be in {unit}, not {self.time_unit}, and is read so"
        return events._replace(tick=TIME_UNITS[unit], notes=(*events.notes, note))

    def notes_on(self, events: CameraEvents) -> tuple[str, ...]:
        return events.notes + (STRAYS,) * (not self._inside(events).all())

    def _inside(self, events: CameraEvents) -> np.ndarray:
        return (events.x < self.sensor[0]) & (events.y < self.sensor[1])

    def encode(self, events: CameraEvents) -> np.ndarray:
        return spike_list(*thinned(*self.binned(events), self.thin))
