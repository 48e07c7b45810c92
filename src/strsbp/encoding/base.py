"""What every encoder offers, and the limits on what it may produce."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from strsbp.c_source import Source
from strsbp.encoding.examples import Examples, Values
from strsbp.encoding.settings import Settings
from strsbp.errors import InputError
from strsbp.packed import PackedSpikes
from strsbp.registry import Registry

MAX_STEPS = 20_000
MAX_INPUTS = 65_536
MAX_SLOTS = 2**27  # Steps × inputs: 16 MB a sample in a packed batch.
MAX_VALUE = 20  # Of a standardised value, either way. The bounds on overflow in C rest on it.
ENCODERS: Registry["Encoder"] = Registry("encoder", "strsbp.encoding")

# Spikes, or from an encoder that `gives_values`, C-contiguous float32 `[batch, time, channels]`.
Batch = PackedSpikes | np.ndarray


class Sample(NamedTuple):
    """One sample, encoded as far as it can be before a batch is drawn."""

    values: np.ndarray  # A spike list; or pixels or frames, whose spikes are made later.
    digest: bytes = b""  # Of the decoded content, so that a lossless copy has the same.
    seconds: float = 0.0  # 0 where there is no clock.
    cropped: bool = False
    clipped: bool = False
    notes: tuple[str, ...] = ()  # On what was repaired, or is unlike the training data.


class Pace(NamedTuple):
    """The steps over which a network must remember its input, at the start of training."""

    first_memory: float  # In the first layer.
    later_memory: float
    later_period: float  # The shortest to which a later layer resonates.


class Store(ABC):
    """Many samples' `values`, ready to give batches.

    Without `draw`, a batch depends on each sample's content alone. With it (0 ≤ draw < 2⁶³), it is
    augmented and drawn afresh, as a function of the draw and each sample's index alone.
    """

    @abstractmethod
    def batch(self, indices: np.ndarray, draw: int | None = None) -> Batch: ...

    @abstractmethod
    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """What `batch` makes its spikes from, as float32 `[batch, time, channels]` or images."""

    @abstractmethod
    def spike_counts(self) -> np.ndarray:
        """How many spikes each sample has, or has on average, without delayed copies."""


class Encoder(Settings):
    """An encoder is its settings: equal settings give equal spikes."""

    registry: ClassVar = ENCODERS
    reads: ClassVar[str]  # Its kind of data: a key of `data.modalities.MODALITIES`.
    augmentation: ClassVar[type[Settings]]  # The settings of the `augment` node.
    stages: ClassVar[tuple[str, ...]] = ()  # The panels that `draw_stages` fills.
    cached_as: ClassVar[str | None] = None  # The type of its values, if they are worth caching.
    # The settings that are fitted to the data, and those that they depend on.
    tuning: ClassVar[tuple[str, ...]] = ()
    tuned_for: ClassVar[tuple[str, ...]] = ()
    is_always_fitted: ClassVar[bool] = True  # Otherwise only if some setting is left open.
    gives_values: ClassVar[bool] = False  # Its batches are real values, in place of spikes.
    # The encoders that its name stands for on other data, by what they read.
    stands_for: ClassVar[Mapping[str, str]] = {}

    name: str
    steps: int = Field(ge=1, le=MAX_STEPS)

    @classmethod
    def reading(cls, data: str) -> type["Encoder"]:
        """The encoder that is meant when this one is asked for on that kind of `data`."""
        return ENCODERS[cls.stands_for[data]] if data in cls.stands_for else cls

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        """With the `settings` that are given, and the rest from the training samples."""
        return cls.parse(settings, "encoder")

    @property
    @abstractmethod
    def input_shape(self) -> tuple[int, ...]:
        """The layout of the input neurons: `(channels,)` or `(channels, height, width)`."""

    @abstractmethod
    def sample(self, decoded: Any) -> Sample:
        """From what it `reads`. An error's text follows the sample's name."""

    @abstractmethod
    def store(self, values: Any, augmentation: Any = None) -> Store:
        """Of a sequence of `Sample.values`."""

    def stores_as_given(self, samples: np.ndarray) -> bool:
        """Whether a corpus that is one array can go to `store` without passing `sample`."""
        return self.reads == "image"

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The layout of the data's own channels."""
        return self.input_shape

    @property
    def movable_channels(self) -> int:
        """Those across which `augment.channel_shift` moves a sample."""
        return math.prod(self.input_shape)

    @property
    def steps_in_training(self) -> int:
        return self.steps

    @property
    def pace(self) -> Pace:
        """The first layer holds a whole sample, and the later ones smooth what it says."""
        steps = self.steps_in_training
        return Pace(steps, steps / 8, steps / 5)

    @property
    def seconds_a_step(self) -> float | None:
        """None for data without a clock."""
        return None

    def usual_augmentation(self) -> Values:
        """For classes, which outlast a change of pace or level."""
        return {}

    def defaults(self, samples: int) -> Values:
        """The run's settings that suit it better than the usual ones, nested as in the config."""
        return {}

    def epoch_share(self, samples: int) -> float:
        """Of the usual epochs, which is enough to learn classes."""
        return 1

    def idle(self, asked: Values) -> dict[str, str]:
        """The settings that cannot act on it, and why. `asked` is the config's `encoder` node."""
        return {}

    def outline(self) -> str:
        """For the start of a run."""
        text = f"{' × '.join(map(str, self.input_shape))} inputs for {self.steps} steps"
        return f"{text} of {1000 * self.seconds_a_step:.3g} ms" if self.seconds_a_step else text

    def notes_on_set(self, values: Sequence[np.ndarray]) -> list[str]:
        """For the start of a run too, from every sample's `values`."""
        return []

    def draw_stages(self, decoded: Any, panels: Sequence[Any]) -> None:
        """What a sample looks like on its way to spikes, on Matplotlib's axes."""

    def add_to_c(self, source: Source) -> None:
        instead = "mel" if self.reads == "sound" else "population"
        raise InputError(
            f"encoder={self.name} cannot be exported as C. Train with encoder={instead}."
        )

    def settings_for_c(self) -> Values:
        """Those that must change before it can be exported."""
        return {}

    def narrowings(self) -> list[Values]:
        """Changes that each save flash after those before them, the least harmful first."""
        return []

    def resized(self, changes: Values) -> Self:
        """An encoder as large as one that is fitted with these `changes`. It is only to measure."""
        return self.parse(self.settings() | changes, "encoder")

    def cache_key(self) -> Values:
        """The settings that a sample's `values` depend on."""
        after = ("delays", "clock", "filters")  # They act later, or follow from the rest.
        return {key: value for key, value in self.settings().items() if key not in after}

    def from_cache(self, sample: Sample) -> Sample:
        """Its `values` come back flat."""
        return sample

    def settings(self) -> Values:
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


def encoder_from_settings(settings: Mapping[str, Any]) -> Encoder:
    return ENCODERS[settings.get("name")].parse(settings, "encoder")
