"""What every encoder offers, and the limits on what it may produce."""

import math
from abc import abstractmethod
from typing import Any, Self

from pydantic import Field, model_validator

from strsbp.encoding.settings import Settings

MAX_STEPS = 20_000
MAX_INPUTS = 65_536
MAX_SLOTS = 2**27  # Steps × inputs: 16 MB a sample in a packed batch.


class Encoder(Settings):
    """An encoder is its settings: equal settings give equal spikes."""

    name: str
    steps: int = Field(ge=1, le=MAX_STEPS)

    @property
    @abstractmethod
    def input_shape(self) -> tuple[int, ...]:
        """The layout of the input neurons: `(channels,)` or `(channels, height, width)`."""

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The layout of the data's own channels."""
        return self.input_shape

    @property
    def steps_in_training(self) -> int:
        return self.steps

    @property
    def seconds_a_step(self) -> float | None:
        """None for data without a clock."""
        return None

    def outline(self) -> str:
        """For the start of a run."""
        text = f"{' × '.join(map(str, self.input_shape))} inputs for {self.steps} steps"
        return f"{text} of {1000 * self.seconds_a_step:.3g} ms" if self.seconds_a_step else text

    def settings(self) -> dict[str, Any]:
        """Primitives from which `encoder_from_settings` builds this encoder again."""
        return self.model_dump(mode="json")

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        inputs = math.prod(self.input_shape)
        if inputs > MAX_INPUTS:
            raise ValueError(
                f"A sample of shape {self.input_shape} has {inputs:,} inputs, and the limit is "
                f"{MAX_INPUTS:,}. Use smaller images (dataset.image_size) or fewer channels."
            )
        if inputs * self.steps > MAX_SLOTS:
            raise ValueError(
                f"encoder.steps={self.steps} is too many for {inputs:,} inputs. "
                f"Set it to {MAX_SLOTS // inputs} or less."
            )
        return self
