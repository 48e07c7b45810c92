"""Delay lines: each channel reaches the network several times, so a neuron sees a stretch of time.

ST-RSBP learns from whole spike trains, and so learns little about their order. With delays, "this
sound, then that one" becomes a set of inputs that fire together.
"""

import math
from abc import abstractmethod
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeInt, field_validator, model_validator

from strsbp.encoding.base import Encoder
from strsbp.encoding.examples import INPUT_BUDGET, Values
from strsbp.packed import PackedSpikes

_MOST_COPIES = 4


class DelayingEncoder(Encoder):
    """Input `k * undelayed_channels + c` is channel `c`, `delays[k]` steps late.

    The last `clock` inputs fire in turn over a sample, so that a neuron can tell early from late.
    Samples are kept without copies and clock, which are added when a batch is packed.
    """

    delays: tuple[NonNegativeInt, ...] = (0,)
    clock: int = Field(default=0, ge=0, le=256)

    @property
    @abstractmethod
    def undelayed_channels(self) -> int: ...

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.delays) * self.undelayed_channels + self.clock,)

    @property
    def movable_channels(self) -> int:
        return self.undelayed_channels

    def with_usual_delays(self, settings: Values) -> Self:
        """As many copies as keep the first layer small, spread over a seventh of a sample."""
        if "delays" in settings:
            return self
        channels = math.prod(self.input_shape) - self.clock
        fewest = 2 if channels <= 2 * INPUT_BUDGET else 1
        copies = min(max(INPUT_BUDGET // channels, fewest), _MOST_COPIES)
        gap = max(round(self.steps / 7 / max(copies - 1, 2)), 1)
        delays = list(range(0, min(copies * gap, -(-self.steps // 2)), gap))
        return self.parse(self.settings() | {"delays": delays}, "encoder")

    def narrowings(self) -> list[Values]:
        fewer = reversed(range(1, len(self.delays)))
        return [{"delays": list(self.delays[:copies])} for copies in fewer]

    def outline(self) -> str:
        delayed = f", with delays {list(self.delays)}" if self.delays != (0,) else ""
        return super().outline() + delayed

    @field_validator("delays", mode="before")
    @classmethod
    def _is_a_list(cls, delays: Any) -> Any:
        if not isinstance(delays, list | tuple) or not delays:
            raise ValueError("it should be a list of steps, such as [0,50,100], or [0] for none")
        return delays

    @model_validator(mode="after")
    def _within_the_sample(self) -> Self:
        if max(self.delays) >= self.steps:
            raise ValueError(
                f"encoder.delays has {max(self.delays)}, which is past the end of a sample. "
                f"Use delays well below encoder.steps={self.steps}."
            )
        return self


def with_clock(spikes: PackedSpikes, hands: int) -> PackedSpikes:
    """Write the clock into the last `hands` inputs, in place."""
    if hands:
        spikes.bits[:] |= _clock_bits(spikes.bits.shape[1], hands, spikes.neurons)
    return spikes


@cache
def _clock_bits(steps: int, hands: int, inputs: int) -> np.ndarray:
    """Each hand's rate rises to a spike a step as its turn comes, and falls as the next's does."""
    place = np.linspace(0, hands - 1, steps)[:, None]
    charge = np.cumsum(np.maximum(1 - np.abs(place - np.arange(hands)), 0), axis=0) + 0.5
    spikes = np.zeros((1, steps, inputs), bool)
    spikes[0, :, -hands:] = np.diff(np.floor(charge), axis=0, prepend=0) > 0
    return PackedSpikes.from_dense(spikes).bits
