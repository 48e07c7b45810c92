"""What the direct encoders share: each input's mean and deviation in the training set."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from strsbp.c_source import Source
from strsbp.encoding.base import MAX_VALUE
from strsbp.encoding.examples import Values
from strsbp.encoding.signals.base import require_float32
from strsbp.encoding.trains.frames import STILL, FrameEncoder, Variation

_CONSTANT = 1e-12  # A deviation below this share of the mean is only rounding.


class Standardising(FrameEncoder):
    """Its `features` are the network's input. Before it is fitted, they are not yet scaled."""

    gives_values = True
    is_always_fitted = True
    tuning: ClassVar[tuple[str, ...]] = ("means", "deviations")

    delays: tuple[Literal[0]] = (0,)
    clock: Literal[0] = 0
    means: tuple[float, ...] = ()
    deviations: tuple[PositiveFloat, ...] = ()

    @property
    @abstractmethod
    def undelayed_channels(self) -> int: ...

    def standardised_on(self, parts: Iterable[np.ndarray]) -> Self:
        """With the mean and deviation over all `parts`, each `[time, inputs]`. They are combined
        as by Chan, Golub and LeVeque, so that a large offset costs no precision."""
        count, mean, squares = 0, *np.zeros((2, self.undelayed_channels))
        for part in filter(len, parts):
            own = part.mean(axis=0, dtype=np.float64)
            centred, gap, share = part - own, own - mean, len(part) / (count + len(part))
            squares = squares + np.einsum("tc,tc->c", centred, centred) + gap**2 * (count * share)
            count, mean = count + len(part), mean + gap * share
        deviation = np.sqrt(squares / max(count, 1))
        is_constant = deviation <= _CONSTANT * np.abs(mean)
        deviation = np.where(is_constant, np.maximum(np.abs(mean), 1), deviation)
        fitted = {"means": mean.tolist(), "deviations": deviation.tolist()}
        return self.parse(self.settings() | fitted, "encoder")

    def standardised(self, values: np.ndarray) -> np.ndarray:
        means, deviations = self._moments
        return limited((values - means) / deviations)

    def pack(
        self,
        samples: Sequence[np.ndarray],
        variation: Variation | None = None,
        seeds: np.ndarray | None = None,
    ) -> np.ndarray:
        own = np.zeros(len(samples), np.uint64) if seeds is None else seeds
        batch = np.empty((len(samples), self.steps, self.undelayed_channels), np.float32)
        for values, frames, seed in zip(batch, samples, own, strict=True):
            values[:] = self.features(frames, variation or STILL, seed)
        return batch

    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """No input fires."""
        return np.zeros_like(self.features(frames, variation, seed))

    def with_usual_delays(self, settings: Values) -> Self:
        return self

    def resized(self, changes: Values) -> Self:
        return super().resized(changes | {"means": (), "deviations": ()})

    def outline(self) -> str:
        return f"{super().outline()}, as standardised values"

    def cache_key(self) -> Values:
        return {k: v for k, v in super().cache_key().items() if k not in Standardising.tuning}

    def add_rates_to_c(self, source: Source) -> None:
        means, deviations = self._moments
        require_float32(means, deviations)
        source.constants |= {"DIRECT": True, "MAX_VALUE": float(MAX_VALUE)}
        source.table("input_means", means)
        source.table("input_deviations", deviations)
        source.include("rates")

    @property
    def _moments(self) -> np.ndarray:
        return np.frombuffer(self._moment_bytes).reshape(2, -1)

    @cached_property
    def _moment_bytes(self) -> bytes:
        """A cached array would break `==` between encoders."""
        count = self.undelayed_channels
        return np.array(
            [self.means or [0] * count, self.deviations or [1] * count], float
        ).tobytes()

    @model_validator(mode="after")
    def _moments_fit(self) -> Self:
        """The compiled code trusts their shape."""
        if {len(self.means), len(self.deviations)} not in ({0}, {self.undelayed_channels}):
            raise ValueError("encoder.means and encoder.deviations need a value for each input.")
        return self


def limited(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values.clip(-MAX_VALUE, MAX_VALUE), np.float32)
