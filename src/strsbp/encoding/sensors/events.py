"""Encoders for data that is made of spikes already."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from strsbp.c_source import Source
from strsbp.encoding.base import MAX_STEPS, Sample
from strsbp.encoding.examples import (
    CLOCK_INPUTS,
    FEWEST_STEPS,
    MOST_STEPS,
    ROOM,
    USUAL_STEPS,
    Examples,
    Values,
    covering,
    in_turn,
    whole_steps,
    without_giants,
)
from strsbp.encoding.trains.sparse import (
    TrainEncoder,
    first_steps,
    spike_list,
    steps_and_channels,
    thinned,
    thinning_for,
)
from strsbp.errors import InputError
from strsbp.registry import register

_MOST_CHANNELS, _FEWER_CHANNELS = 160, (100, 70, 50, 32, 16)
# For `listen`: each event's seconds, and what makes a sample from some events and their new times.
Timeline = tuple[np.ndarray, Callable[..., Any]]


class Events(NamedTuple):
    """The output of an event sensor, in any order."""

    times: np.ndarray  # seconds
    channels: np.ndarray


class SensorEncoder(TrainEncoder):
    """For data that is made of events. Of each input, only every `thin`th is kept."""

    thin: PositiveInt = 1

    def usual_augmentation(self) -> Values:
        return {"stretch": 0.1, "shift": self.steps // 32, "channel_shift": 0, "dropout": 0.2}

    @abstractmethod
    def events_for_c(self, decoded: Any) -> Sequence[np.ndarray]:
        """The columns time, x, y and polarity, as far as there are any."""

    def _add_events_to_c(
        self, source: Source, ticks_a_step: float, sensor: tuple[int, ...], pool: int
    ) -> None:
        source.constants |= dict(zip(("MAPS", "WIDTH", "HEIGHT"), sensor, strict=True))
        source.constants |= {"SENSORS": 1, "POOL": pool, "THIN": self.thin}
        source.constants["STEP_MILLITICKS"] = round(1000 * ticks_a_step)
        source.keep("uint16_t", seen=self.undelayed_channels)
        source.facts |= {"takes": "events", "sample_type": f"{source.facts['name']}_event"}
        source.include("events")


@register
class EventEncoder(SensorEncoder):
    """Puts an event at step ⌊time / bin_width⌋, and merges each `pool` neighbouring channels."""

    reads = "events"
    is_always_fitted = False

    name: Literal["events"] = "events"
    bin_width: float = Field(ge=1e-6, le=1)  # seconds
    pool: PositiveInt = 1
    channels: PositiveInt  # Before pooling.

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        unfitted = {"steps": MOST_STEPS, "bin_width": 1}
        asked = cls.parse(unfitted | settings | {"delays": [0]}, "encoder")
        usable = [each for each in examples.probed() if each.times.shape == each.channels.shape]
        usable = [each for each in usable if len(each.times) and np.isfinite(each.times).all()]
        span = covering([float(each.times.max()) for each in usable])
        steps = asked.steps if "steps" in settings else USUAL_STEPS
        width = float(f"{min(max(1.1 * span / steps, 1e-6), 1):.2g}")
        if settings.get("bin_width", width) != width:
            steps, width = whole_steps(1.1 * span / asked.bin_width, MAX_STEPS), asked.bin_width
        pool = asked.pool if "pool" in settings else -(-asked.channels // _MOST_CHANNELS)
        thin = thinning_for([(times.astype(float) // width, own // pool) for times, own in usable])
        usual = {"steps": steps, "bin_width": width, "pool": pool, "thin": thin}
        return cls.parse(usual | settings, "encoder").with_usual_delays(settings)

    @property
    def undelayed_channels(self) -> int:
        return -(-self.channels // self.pool)

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return (self.channels,)

    @property
    def seconds_a_step(self) -> float:
        return self.bin_width

    def sample(self, decoded: Events) -> Sample:
        spikes, end = self.encode(decoded), decoded.times.max(initial=0)
        return Sample(spikes, seconds=float(end), cropped=bool(self.bins(end) >= self.steps))

    def usual_augmentation(self) -> Values:
        """The channels are a cochlea's, and so in order."""
        across = self.undelayed_channels // 40
        return {"stretch": 0.2, "shift": 0, "channel_shift": across, "dropout": 0.1}

    def add_to_c(self, source: Source) -> None:
        self._add_events_to_c(source, 1e6 * self.bin_width, (1, self.channels, 1), self.pool)
        source.facts["event_meaning"] = "Microseconds, and x is the channel. The rest is 0."
        source.facts["file_meaning"] = "Rows of seconds and channel."

    def narrowings(self) -> list[Values]:
        pools = sorted({-(-self.channels // channels) for channels in _FEWER_CHANNELS})
        return in_turn(super().narrowings(), [{"pool": pool} for pool in pools if pool > self.pool])

    def events_for_c(self, decoded: Events) -> Sequence[np.ndarray]:
        return 1e6 * decoded.times.astype(np.float64), decoded.channels

    def on_a_timeline(self, events: Events, warn: Any) -> Timeline:
        return events.times, lambda chosen, times: Events(times, events.channels[chosen])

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
        inputs = channels[kept].astype(np.int64) // self.pool
        return spike_list(*thinned(bins[kept], inputs, self.thin))


@register
class SpikeEncoder(SensorEncoder):
    """Takes 0/1 arrays `[time, *shape]` with `merge` time points a step, cropped or padded.

    Delayed copies of maps are further maps.
    `channels_first` records that the data set's own arrays are `[*shape, time]`.
    """

    reads = "spikes"
    is_always_fitted = False

    name: Literal["spikes"] = "spikes"
    shape: tuple[PositiveInt, ...]
    merge: PositiveInt = 1
    channels_first: bool = False

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        given, chosen = cls.parse(settings, "encoder"), examples.asked
        points = examples.found["steps"]
        events = [steps_and_channels(train) for train in examples.probed()]
        is_flat, ends = len(given.shape) == 1, [int(t.max(initial=0)) + 1 for t, _ in events]
        if len(usual_ends := without_giants(ends)) < len(ends):
            points = min(points, math.ceil(ROOM * max(usual_ends)))

        def steps_for(merge: int) -> int:
            """A spike takes a step to pass each layer, so a very short sample is padded."""
            return max(-(-points // merge), min(points + 16, FEWEST_STEPS // 2))

        merge = max(round(points / (USUAL_STEPS if is_flat else FEWEST_STEPS)), 1)
        if "merge" in chosen:
            merge = given.merge
        elif chosen.get("steps", steps_for(merge)) != steps_for(merge):
            merge = -(-points // given.steps)
        thin = thinning_for([(times // merge, channels) for times, channels in events])
        usual = {"steps": steps_for(merge), "merge": merge, "thin": thin}
        usual["clock"] = CLOCK_INPUTS if is_flat else 0
        return cls.parse(settings | usual | chosen, "encoder").with_usual_delays(chosen)

    @property
    def points_a_sample(self) -> int:
        return self.steps * self.merge

    def idle(self, asked: Values) -> dict[str, str]:
        reason = "the data is made of spikes already"
        switched_off = [key for key in ("normalize", "trim") if asked.get(key) is False]
        unused = "hold", "max_frequency", "bands", "step_seconds", *switched_off
        other = {"encoder.name": f"{reason}; see dataset.values"}
        idle = {f"encoder.{key}": reason for key in unused}
        return idle if asked.get("name") == self.name else idle | other

    @property
    def undelayed_channels(self) -> int:
        return math.prod(self.shape)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.delays) * self.shape[0] + self.clock, *self.shape[1:])

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return self.shape

    def sample(self, decoded: np.ndarray) -> Sample:
        merged = self.encode(decoded)
        spikes = first_steps(merged, self.steps)
        return Sample(spikes, cropped=len(spikes) < len(merged))

    def add_to_c(self, source: Source) -> None:
        self._add_events_to_c(source, self.merge, (1, self.undelayed_channels, 1), 1)
        source.facts["event_meaning"] = "The time point, and x is the channel. The rest is 0."
        source.facts["file_meaning"] = "A row of counts for each time point."

    def events_for_c(self, decoded: np.ndarray) -> Sequence[np.ndarray]:
        return steps_and_channels(decoded)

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
