"""Delay lines: each channel reaches the network several times, so a neuron sees a stretch of time.

ST-RSBP learns from whole spike trains, and so learns little about their order. With delays, "this
sound, then that one" becomes a set of inputs that fire together.
"""

from abc import abstractmethod
from typing import Any, Self

from pydantic import NonNegativeInt, field_validator, model_validator

from strsbp.encoding.base import Encoder


class DelayingEncoder(Encoder):
    """Input `k * undelayed_channels + c` is channel `c`, `delays[k]` steps late.

    Spike lists are kept without the copies, which are made when a batch is packed.
    """

    delays: tuple[NonNegativeInt, ...] = (0,)

    @property
    @abstractmethod
    def undelayed_channels(self) -> int: ...

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.delays) * self.undelayed_channels,)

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


def delays_of(encoder: Encoder) -> tuple[int, ...]:
    return encoder.delays if isinstance(encoder, DelayingEncoder) else (0,)
