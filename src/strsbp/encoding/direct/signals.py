"""A cut signal as it is, one time point a step."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt

from strsbp.c_source import Source
from strsbp.compiled import compiled, inlined
from strsbp.encoding.base import MAX_STEPS, MAX_VALUE, Sample
from strsbp.encoding.direct.base import Standardising
from strsbp.encoding.examples import Examples, Values, spread, usual_length
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.signals.base import SignalEncoder, to_fit_on
from strsbp.encoding.trains.frames import Variation
from strsbp.registry import register

_PART_VALUES = 2**18
_LONE_STEPS = 8  # For a single time point, whose spikes take some steps to reach the readout.
_SURVEYED = 2000  # The samples whose range is noted, for warnings on new data.


class Thinning(Variation):
    """Each value is 0 with the chance `dropout`, and the others grow to make up for it."""

    dropout: float = Field(default=0, ge=0, lt=1)


@register
class DirectEncoder(Standardising, SignalEncoder):
    """Encodes `[time, channels]`. After its end, a sample is 0, which is each channel's mean.

    >>> encoder = DirectEncoder(steps=3, channels=1, means=(2,), deviations=(4,))
    >>> encoder.pack([np.array([[10], [0]])]).tolist()
    [[[2.0], [-0.5], [0.0]]]
    """

    augmentation = Thinning
    stands_for: ClassVar = {
        "sound": "direct_mel",
        "signal_stream": "direct_signal_stream",
        "sound_stream": "direct_sound_stream",
    }

    name: Literal["direct"] = "direct"
    channels: PositiveInt

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        signals = to_fit_on(examples.sources)
        length = min(usual_length(signals), MAX_STEPS)
        usual = {"steps": length if length > 1 else _LONE_STEPS, "channels": signals[0].shape[1]}
        encoder = cls.parse(usual | settings, "encoder")
        if not encoder.means:
            encoder = encoder.standardised_on(_finite_parts(signals, encoder.steps))
        return encoder.having_seen(spread(signals, _SURVEYED))

    @property
    def undelayed_channels(self) -> int:
        return self.channels

    def sample(self, decoded: np.ndarray) -> Sample:
        return Sample(decoded[: self.steps], cropped=len(decoded) > self.steps)

    def stores_as_given(self, samples: np.ndarray) -> bool:
        return samples.shape[1] <= self.steps

    def usual_augmentation(self) -> Values:
        return {"stretch": 0, "shift": 0, "level": 0, "dropout": 0}

    def idle(self, asked: Values) -> dict[str, str]:
        return {"augment.channel_shift": "it is for sound"}

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """`variation.level` is the largest change of a channel's gain, and of its offset in
        deviations."""
        limits = float(variation.stretch), float(variation.shift), float(variation.level)
        signal = np.array(frames, np.float64, order="C")
        values = _values(signal, self._moments, self.steps, limits, seed)
        if dropout := getattr(variation, "dropout", 0):
            values *= (np.random.default_rng(seed).random(values.shape) >= dropout) / (1 - dropout)
        return values

    def add_to_c(self, source: Source) -> None:
        self.add_rates_to_c(source)
        self.add_signal_to_c(source)
        source.facts["points"] = self.steps
        source.include("direct")


def _finite_parts(signals: Sequence[np.ndarray], steps: int) -> Iterator[np.ndarray]:
    """Many signals at a time. One with gaps is reported later, by its name."""
    size = max(_PART_VALUES // (steps * signals[0].shape[1]), 1)
    for first in range(0, len(signals), size):
        part = np.concatenate([signal[:steps] for signal in signals[first : first + size]])
        yield part[np.isfinite(part).all(axis=1)] if part.dtype.kind == "f" else part


@compiled
def _values(
    signal: np.ndarray, moments: np.ndarray, steps: int, limits: tuple[float, ...], seed: np.uint64
) -> np.ndarray:
    """Stretched about the sample's middle."""
    (count, channels), (stretch, shift, level) = signal.shape, limits
    middle, pace = (count - 1) / 2, 1 / (1 + stretch * random_signed(seed, 0))
    start = shift * random_signed(seed, 1)
    gains, offsets = np.empty(channels), np.empty(channels)
    for c in range(channels):
        gains[c] = (1 + level * random_signed(seed, 2 + 2 * c)) / moments[1, c]
        offsets[c] = level * random_signed(seed, 3 + 2 * c)
    values = np.zeros((steps, channels), np.float32)
    if not stretch and not shift:  # Several times faster than interpolating.
        for c in range(channels):
            mean, gain, offset = moments[0, c], gains[c], offsets[c]
            for t in range(min(count, steps)):
                values[t, c] = _limited((signal[t, c] - mean) * gain + offset)
        return values
    for t in range(steps):
        place = (t - middle) * pace + middle - start
        if not 0 <= place <= count - 1:
            continue
        before = int(place)
        after, share = min(before + 1, count - 1), place - before
        for c in range(channels):
            value = signal[before, c] + (signal[after, c] - signal[before, c]) * share
            values[t, c] = _limited((value - moments[0, c]) * gains[c] + offsets[c])
    return values


@inlined
def _limited(value: float) -> float:
    return min(max(value, -float(MAX_VALUE)), float(MAX_VALUE))
