"""Long recordings as their standardised frames."""

from typing import Literal, Self

import numpy as np

from strsbp.encoding.direct.base import Standardising, limited
from strsbp.encoding.examples import Examples, Values
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.streams.signals import SignalFrames
from strsbp.encoding.streams.sound import SoundStream
from strsbp.encoding.trains.frames import STILL, Variation
from strsbp.encoding.trains.sparse import are_sparse_counts
from strsbp.registry import register

_PROBED_SECONDS = 600  # Of sound, over all recordings.
_FEWEST_SECONDS = 5  # Of each.
_FOR_SIGNALS = "it is for analogue signals"


@register
class DirectSignalStream(Standardising, SignalFrames):
    """Each value of a frame is one input. Spikes stay 0 and 1."""

    tuning = ("means", "deviations", "scales", "offsets", "wild")
    tuned_for = ("merge", "drift")

    name: Literal["direct_signal_stream"] = "direct_signal_stream"

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        signals = [each.values for each in examples.sources]
        are_spikes = all(map(are_sparse_counts, signals))
        encoder = cls._timed(settings, examples, are_spikes).with_copies({"delays": [0]})
        if are_spikes or encoder.means:
            return encoder
        scaled, frames = encoder._scaled(signals)
        fitted = scaled.standardised_on([frames])
        return fitted if fitted.drift else fitted.having_seen(signals)

    @property
    def undelayed_channels(self) -> int:
        return self.frame_width if self.scales else self.channels

    def idle(self, asked: Values) -> dict[str, str]:
        return {
            "augment.shift": "crops start anywhere",
            "augment.channel_shift": "it is for sound",
        } | ({} if self.scales else dict.fromkeys(["augment.level encoder.drift"], _FOR_SIGNALS))

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """`variation.level` acts as in `DirectEncoder`. The offset is for the means alone."""
        values = self.standardised(self._mixed(frames, variation, seed))
        if not (variation.level and self.scales):
            return values
        draws = [random_signed(seed, 2 + k) for k in range(2 * self.channels)]
        gains, offsets = variation.level * np.reshape(draws, (-1, 2)).T
        varied = values.reshape(len(values), -1, self.channels) * (1 + gains)
        varied[:, 0] += offsets
        return limited(varied.reshape(values.shape))


@register
class DirectSoundStream(Standardising, SoundStream):
    """Each band's level is one input."""

    tuned_for = ("bands", "max_frequency", "merge")

    name: Literal["direct_sound_stream"] = "direct_sound_stream"  # type: ignore[assignment]

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        encoder = super().fitted({"delays": [0]} | settings, examples)
        if encoder.means:
            return encoder
        seconds = max(_PROBED_SECONDS / len(examples.sources), _FEWEST_SECONDS)
        starts = (e._replace(values=e.values[: round(seconds * e.rate)]) for e in examples.sources)
        frames = (encoder.sample(start).values for start in starts)
        return encoder.standardised_on(encoder.features(f, STILL, np.uint64(0)) for f in frames)

    @property
    def undelayed_channels(self) -> int:
        return self.bands

    def idle(self, asked: Values) -> dict[str, str]:
        return {"augment.shift": "crops start anywhere", "augment.level": _FOR_SIGNALS}

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        return self.standardised(SoundStream.features(self, frames, variation, seed))
