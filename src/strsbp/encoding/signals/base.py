"""What an encoder of signals remembers of the data that it was made for."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import PositiveFloat

from strsbp.c_source import Source
from strsbp.encoding.base import Encoder

MOST_DRAWN_CHANNELS = 8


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
        return float(np.max(signal.std(axis=0) / np.where(widths > 0, widths, np.inf)))

    def having_seen(self, signals: Sequence[np.ndarray]) -> Self:
        if not (usable := [each for each in signals if np.isfinite(each).all()]):
            return self
        low = np.min([each.min(axis=0) for each in usable], axis=0).astype(float).tolist()
        high = np.max([each.max(axis=0) for each in usable], axis=0).astype(float).tolist()
        seen = self.model_copy(update={"ranges": tuple(zip(low, high, strict=True))})
        return seen.model_copy(update={"least_swing": min(map(seen.swing, usable))})
