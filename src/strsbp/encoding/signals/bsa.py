"""Ben's Spiker Algorithm (Schrauwen and Van Campenhout 2003), and an encoder of signals with it."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from strsbp.compiled import compiled
from strsbp.encoding.base import MAX_STEPS, Sample
from strsbp.encoding.examples import PAPER_STEPS, Examples, Values, usual_length
from strsbp.encoding.signals.base import MOST_DRAWN_CHANNELS, SignalEncoder, to_fit_on
from strsbp.encoding.trains.sparse import KeptAsTrains, from_raster
from strsbp.errors import InputError
from strsbp.registry import register

FILTER = np.exp(-((np.arange(24) - 12) ** 2) / 25)
FILTER /= FILTER.sum()
THRESHOLD = 0.6
# A steady value v fires at about v spikes a step. Loud speech reaches this level too.
FULL_LEVEL = 0.5
_LONGEST_HOLD = 10
_LONE_HOLD = 64  # For a single time point, which must outlast the filter to give any spike.
_FIT_VALUES = 4_000_000


def bsa(frames: np.ndarray, hold: int, steps: int) -> np.ndarray:
    """Boolean `[steps, channels]` whose convolution with `FILTER` follows `frames`, each of
    which lasts `hold` steps. Step 0 is silent, and what does not fit is cropped."""
    needed = -(-(steps + len(FILTER)) // hold)
    held = np.repeat(frames[:needed], hold, axis=0)
    residual = np.zeros((len(held) + len(FILTER), frames.shape[1]))
    residual[: len(held)] = held
    spikes = np.zeros((steps, frames.shape[1]), bool)
    _deconvolve(residual, min(len(held), steps - 1), spikes)
    return spikes


@compiled
def _deconvolve(residual: np.ndarray, positions: int, spikes: np.ndarray) -> None:
    channels = residual.shape[1]
    error_with, error_without = np.empty(channels), np.empty(channels)
    for position in range(positions):
        error_with[:] = 0
        error_without[:] = 0
        for tap in range(len(FILTER)):
            row = residual[position + tap]
            for channel in range(channels):
                error_with[channel] += abs(row[channel] - FILTER[tap])
                error_without[channel] += abs(row[channel])
        for channel in range(channels):
            if error_with[channel] < error_without[channel] - THRESHOLD:
                spikes[position + 1, channel] = True
                for tap in range(len(FILTER)):
                    residual[position + tap, channel] -= FILTER[tap]


@register
class BsaEncoder(SignalEncoder, KeptAsTrains):
    """Encodes analogue signals `[time, channels]` as BSA of (signal − offset) · gain."""

    stages = ("signal",)

    name: Literal["bsa"] = "bsa"
    hold: int = Field(ge=1, le=100)
    offset: tuple[float, ...]
    gain: tuple[float, ...]

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        signals = to_fit_on(examples.sources)
        length, channels = usual_length(signals), signals[0].shape[1]
        unfitted = {"offset": [0] * channels, "gain": [1] * channels}
        asked = cls.parse({"steps": 1, "hold": 1, **unfitted, **settings}, "encoder")
        # BSA smooths over 24 steps, so a short signal keeps more detail if it is slowed down.
        room = asked.steps if "steps" in settings else PAPER_STEPS
        longest = _LONGEST_HOLD if length > 1 else _LONE_HOLD
        hold = asked.hold if "hold" in settings else min(max(room // length, 1), longest)
        if "steps" not in settings and length * hold > MAX_STEPS:
            raise InputError(
                f"The signals would take {length * hold:,} steps, and the limit is {MAX_STEPS:,}. "
                "Downsample them, or crop them with encoder.steps=."
            )
        encoder = cls.parse({"steps": length * hold, "hold": hold} | unfitted | settings, "encoder")
        finite = [signal for signal in signals if np.isfinite(signal).all()]
        return (encoder._scaled_to(finite) if finite else encoder).having_seen(signals)

    @property
    def points_a_sample(self) -> int:
        return self.steps // self.hold

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.gain),)

    def sample(self, decoded: np.ndarray) -> Sample:
        cropped, clipped = len(decoded) * self.hold > self.steps, self.levels(decoded).max() > 1
        return Sample(from_raster(self.encode(decoded)), cropped=cropped, clipped=bool(clipped))

    def draw_stages(self, decoded: np.ndarray, panels: Sequence[Any]) -> None:
        levels = self.levels(decoded)[:, :MOST_DRAWN_CHANNELS]
        panels[0].plot(np.arange(len(levels)) * self.hold, levels, lw=0.5)
        panels[0].set_xlim(0, self.steps)

    def _scaled_to(self, signals: Sequence[np.ndarray]) -> Self:
        """A copy that maps each channel's range in `signals` to BSA's working range.

        The range leaves out 0.5% at each end, so that an artefact does not flatten the rest.
        """
        stride = -(-sum(signal.size for signal in signals) // _FIT_VALUES)
        values = np.concatenate(signals[::stride]).astype(np.float64)
        low, high = np.quantile(values, [0.005, 0.995], axis=0)
        mostly_flat = high == low
        low = np.where(mostly_flat, values.min(axis=0), low)
        high = np.where(mostly_flat, values.max(axis=0), high)
        gain = FULL_LEVEL / np.where(high > low, high - low, np.inf)
        return self.model_copy(update={"offset": tuple(low.tolist()), "gain": tuple(gain.tolist())})

    def levels(self, signal: np.ndarray) -> np.ndarray:
        return (signal - np.array(self.offset)) * np.array(self.gain)

    def encode(self, signal: np.ndarray) -> np.ndarray:
        """Boolean `[steps, channels]`."""
        return bsa(np.clip(self.levels(signal), 0, 1), self.hold, self.steps)
