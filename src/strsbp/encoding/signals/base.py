"""What an encoder of signals remembers of the data that it was made for."""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import PositiveFloat

from strsbp.c_source import Source
from strsbp.encoding.base import Encoder
from strsbp.encoding.examples import spread
from strsbp.encoding.signals.wild_values import tamed
from strsbp.errors import InputError

MOST_DRAWN_CHANNELS = 8
LARGEST = 1e100  # Its square, and that of its inverse, are well within float64.
_PROBED = 2000
_FLOAT32_SPREADS = (1e-15, 1e15)  # Beyond these, sums of squares leave its range.
_FINEST_IN_C = 1e-6  # Of the mean. Below it, float32 has few steps to a deviation.
_DECADES_IN_C = 16  # Either way from 1, so that its square fits.


class SignalEncoder(Encoder):
    """It takes `[time, channels]`. None of these settings changes how that is encoded. They let
    files be matched and checked."""

    reads: ClassVar[str] = "signal"

    channels_first: bool = False  # The data set's own arrays are `[channels, time]`.
    channel_names: tuple[str, ...] = ()  # From the files' header, if they had one.
    channel_units: tuple[str, ...] = ()  # Likewise.
    point_seconds: PositiveFloat | None = None  # Between time points, if the files had a clock.
    ranges: tuple[tuple[float, float], ...] = ()  # Each channel's lowest and highest value.
    least_swing: float = 0

    @property
    def points_a_sample(self) -> int:
        """The length of the windows that `listen` cuts."""
        return self.steps

    def add_signal_to_c(self, source: Source) -> None:
        rate = self.point_seconds and float(f"{1 / self.point_seconds:.6g}")
        source.constants["SENSORS"] = self.sample_shape[0]
        source.facts |= {"takes": "signal", "sample_type": "float", "rate": rate}
        source.facts["channel_names"] = self.channel_names

    def swing(self, signal: np.ndarray) -> float:
        """The spread of its liveliest channel, as a share of that channel's range."""
        widths = np.ptp(self.ranges, axis=1)
        return float(np.max(spread_of(signal) / np.where(widths > 0, widths, np.inf)))

    def having_seen(self, signals: Sequence[np.ndarray]) -> Self:
        if not (usable := tamed([each for each in signals if np.isfinite(each).all()])):
            return self
        low = np.min([each.min(axis=0) for each in usable], axis=0).astype(float).tolist()
        high = np.max([each.max(axis=0) for each in usable], axis=0).astype(float).tolist()
        seen = self.model_copy(update={"ranges": tuple(zip(low, high, strict=True))})
        return seen.model_copy(update={"least_swing": min(map(seen.swing, usable))})


def spread_of(signal: np.ndarray) -> np.ndarray:
    """Each channel's deviation, in float64 wherever the signal's own type cannot hold it."""
    if signal.dtype == np.float32:  # Stored encoders have these very digits.
        with np.errstate(over="ignore", invalid="ignore"):
            own = signal.std(axis=0)
        if _FLOAT32_SPREADS[0] < own.max() < _FLOAT32_SPREADS[1]:
            return own
    with np.errstate(over="ignore"):  # A wild value swings without limit.
        return signal.std(axis=0, dtype=np.float64)


def to_fit_on(signals: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Without their wild values, and refused if their scale is beyond computing with."""
    signals = tamed(signals)
    tops = (float(np.abs(each).max(initial=0)) for each in spread(signals, _PROBED))
    top = max(filter(math.isfinite, tops), default=0)
    if top and not 1 / LARGEST <= top <= LARGEST:
        raise InputError(
            f"The signals' values reach {top:.3g}, and only sizes from {1 / LARGEST:g} to "
            f"{LARGEST:g} can be computed with. Save them in another unit."
        )
    return signals


def require_float32(means: np.ndarray, deviations: np.ndarray) -> None:
    """For C."""
    if (deviations < _FINEST_IN_C * np.abs(means)).any():
        raise InputError(
            "A channel varies too little beside its level for float32. Take its offset off, "
            "and train again."
        )
    if (np.abs(np.log10(deviations)) > _DECADES_IN_C).any():
        raise InputError("A channel's scale is beyond float32. Change its unit, and train again.")
