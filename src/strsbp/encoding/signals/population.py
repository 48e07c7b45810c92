"""Analogue signals as a population code: each value excites the few neurons tuned near it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from strsbp.c_source import Source
from strsbp.encoding.base import Sample
from strsbp.encoding.examples import (
    CLOCK_INPUTS,
    FEWEST_STEPS,
    INPUT_BUDGET,
    MOST_STEPS,
    USUAL_STEPS,
    Examples,
    Values,
    in_turn,
    usual_length,
)
from strsbp.encoding.signals.base import MOST_DRAWN_CHANNELS, SignalEncoder, to_fit_on
from strsbp.encoding.signals.tuning import TUNING_WIDTH, fire_all, places_in_time, tuned, varied
from strsbp.encoding.signals.views import BAND_RATIO, Views, views_for
from strsbp.encoding.signals.wild_values import tamed
from strsbp.encoding.trains.frames import STILL, FrameEncoder, Variation
from strsbp.errors import InputError
from strsbp.kernels.numba.team import team_for_each
from strsbp.registry import register

OUTER_QUANTILE = 0.02
_NEURONS, _FEW_SIGNALS = 8, 1000
_FEWER_NEURONS = (12, 8, 6, 4, 3)
_JOINED_VALUES = 2**20
_FIT_VALUES = 2_000_000
_WIDEST_NUDGED = 10_000  # Times the usual range.


class TunedEncoder(SignalEncoder, FrameEncoder):
    """Each row of `centres` divides a value's range into the even places that its `neurons` are
    tuned over."""

    neurons: int = Field(ge=2, le=64)
    centres: tuple[tuple[float, ...], ...] = ()

    def narrowings(self) -> list[Values]:
        fewer = [{"neurons": n} for n in _FEWER_NEURONS if n < self.neurons and self.centres]
        return in_turn(super().narrowings(), fewer)

    def resized(self, changes: Values) -> Self:
        row = list(range(changes.get("neurons", self.neurons)))
        return super().resized(changes | {"centres": [row] * self._rows_with(changes)})

    def _rows_with(self, changes: Values) -> int:
        """Of `centres`."""
        return len(self.centres)

    def _add_tuning_to_c(self, source: Source) -> None:
        if not (np.diff(np.array(self.centres, np.float32)) > 0).all():
            raise InputError(
                "A channel varies too little beside its level for float32. Take its offset off, "
                "and train again."
            )
        source.table("centres", self.centres)
        source.constants |= {"NEURONS": self.neurons, "TUNING_WIDTH": TUNING_WIDTH}
        source.keep("float", rates=self.undelayed_channels)
        source.include("tuning")

    @property
    def _centres(self) -> np.ndarray:
        return np.frombuffer(self._centre_bytes).reshape(-1, self.neurons)

    @cached_property
    def _centre_bytes(self) -> bytes:
        """A cached array would break `==` between encoders."""
        return np.array(self.centres).tobytes()


@register
class PopulationEncoder(Views, TunedEncoder):
    """Encodes `[time, channels]`. Each channel, then each slope, and then each of the further views
    feeds `neurons` inputs.

    `points` time points fill the steps.
    """

    stages = ("signal",)
    tuning = ("centres", "points", "mean_curve", "spread_curve")
    tuned_for = ("neurons", "time_scales", "deviation")

    name: Literal["population"] = "population"
    points: PositiveInt

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        signals, for_numbers = to_fit_on(examples.sources), not examples.has_classes
        length, channels = usual_length(signals), signals[0].shape[1]
        usable = [each for each in signals if np.isfinite(each).all()] or [np.ones((1, channels))]
        views = views_for(settings, some_of(usable), length)
        is_rich = views.views > 2
        neurons = _NEURONS * 2 if for_numbers else _NEURONS * 3 // 2 if is_rich else _NEURONS
        usual: Values = {
            "steps": min(max(2 * length, FEWEST_STEPS), USUAL_STEPS),
            "points": length,
            "neurons": min(neurons, max(INPUT_BUDGET * 2 // channels, 2)),
            "clock": CLOCK_INPUTS,
        }
        if not is_rich or for_numbers:
            usual["steps"] = min(max(length, USUAL_STEPS), MOST_STEPS)
        settings = usual | ({"delays": [0]} if views.time_scales else {}) | settings | dict(views)
        if "centres" not in settings:
            count = settings["neurons"] if settings["neurons"] in range(2, 65) else 2  # Or refused.
            settings["centres"] = fitted_centres(usable, int(count), views, for_numbers)
        return cls.parse(settings, "encoder").with_usual_delays(settings).having_seen(signals)

    @property
    def points_a_sample(self) -> int:
        return self.points

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return (len(self.centres) // self.views,)

    @property
    def undelayed_channels(self) -> int:
        return len(self.centres) * self.neurons

    def frames(self, signal: np.ndarray) -> np.ndarray:
        return self.with_views(without_padding(signal))

    def sample(self, decoded: np.ndarray) -> Sample:
        frames = self.frames(decoded)
        return Sample(frames, cropped=len(frames) > self.points)

    def usual_augmentation(self) -> Values:
        return {"stretch": 0.2, "shift": self.steps // 10, "level": 0.1}

    def defaults(self, samples: int) -> Values:
        return {"model": {"spec": "96-256"}} if self._is_small(samples) else {}

    def epoch_share(self, samples: int) -> float:
        return 0.6 if self._is_small(samples) else 1

    def _is_small(self, samples: int) -> bool:
        """Few short signals, whose views have done some of the first layer's work."""
        return bool(self.time_scales) and samples < _FEW_SIGNALS and self.sample_shape == (1,)

    def draw_stages(self, decoded: np.ndarray, panels: Sequence[Any]) -> None:
        levels = self.features(self.frames(decoded), STILL, np.uint64(0))[:, :MOST_DRAWN_CHANNELS]
        panels[0].plot(np.linspace(0, self.steps, len(levels)), levels, lw=0.5)
        panels[0].set_xlim(0, self.steps)

    def add_to_c(self, source: Source) -> None:
        self.add_rates_to_c(source)
        self.add_signal_to_c(source)
        self._add_tuning_to_c(source)
        source.facts["points"] = self.points
        source.constants |= {"POINTS": self.points, "LOOKS": self._looks, "VIEWS": self.views}
        source.constants |= {"SCALES": len(self.time_scales), "DEVIATION": self.deviation}
        if self.time_scales:
            source.constants["BAND_RATIO"] = BAND_RATIO
            source.table("time_scales", self.time_scales, np.int32)
        if self.deviation:
            source.constants["CURVE_POINTS"] = len(self.mean_curve[0])
            source.table("mean_curve", self.mean_curve)
            source.table("spread_curve", self.spread_curve)
        source.include("population")

    def narrowings(self) -> list[Values]:
        without_views: list[Values] = [{"time_scales": []}] if self.time_scales else []
        if self.deviation:
            without_views.append({"deviation": False})
        return super().narrowings() + without_views

    def _rows_with(self, changes: Values) -> int:
        return self.sample_shape[0] * self.model_copy(update=changes).views

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """Each time point's values, scaled so that the outer centres are at ±2."""
        (channels,) = self.sample_shape
        low, high = self._centres[:channels, [0, -1]].T
        values = self._values(frames, variation, seed, self.points)
        scaled = (values[:, :channels] - (low + high) / 2) * (4 / (high - low))
        return np.nan_to_num(np.clip(scaled, -20, 20)).astype(np.float32)

    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """A step averages the rates of its time points, so fast swings are not smoothed away.

        `variation.level` is the largest change of a channel's gain, and of its offset in spreads.
        """
        values = self._values(frames, variation, seed, self.steps * self._looks)
        return tuned(values, self._centres, self._looks)

    def _fill(
        self,
        samples: Sequence[np.ndarray],
        variation: Variation,
        seeds: np.ndarray,
        bits: np.ndarray,
    ) -> None:
        """Many in one call, since threads would wait for each other between samples this quick."""
        given = self._centres, (self.points, self._looks), self._limits(variation)
        at_once = max(_JOINED_VALUES // max((each.size for each in samples), default=1), 1)
        for first in range(0, len(samples), at_once):
            part, delays = slice(first, first + at_once), np.array(self.delays, np.int64)
            frames, edges = np.concatenate(samples[part]), np.cumsum([0, *map(len, samples[part])])
            fire_all(
                team_for_each(len(edges) - 1),
                frames,
                edges,
                *given,
                seeds[part],
                delays,
                bits[part],
            )

    def _limits(self, variation: Variation) -> tuple[float, float, float]:
        # Any shift would move a single time point out of its sample.
        shift = variation.shift if self.points > 1 else 0
        return float(variation.stretch), float(shift), float(variation.level)

    @property
    def _looks(self) -> int:
        return max(round(self.points / self.steps), 1)

    def _values(
        self, frames: np.ndarray, variation: Variation, seed: np.uint64, count: int
    ) -> np.ndarray:
        stretch, shift, level = self._limits(variation)
        places = places_in_time(len(frames), self.points, self.steps, count, stretch, shift, seed)
        return varied(frames, self._centres, places, level, seed)

    @model_validator(mode="after")
    def _centres_fit(self) -> Self:
        rows = self.centres  # The compiled code trusts their shape.
        fits = rows and len(rows) % self.views == 0 and set(map(len, rows)) == {self.neurons}
        if not fits or not (np.diff(rows) > 0).all():
            raise ValueError("encoder.centres needs rising values for each view of each channel.")
        if self.deviation and len(self.mean_curve) != self.sample_shape[0]:
            raise ValueError("encoder.mean_curve needs a row for each channel.")
        return self


def without_padding(signal: np.ndarray) -> np.ndarray:
    """Time points at the end that are 0 in every channel only fill an array up."""
    length = np.flatnonzero(signal.any(axis=1)).max(initial=0) + 1
    return np.ascontiguousarray(signal[:length], np.float64)


def some_of(signals: list[np.ndarray]) -> list[np.ndarray]:
    """As many as are needed to fit an encoder."""
    return signals[:: math.ceil(sum(signal.size for signal in signals) / _FIT_VALUES)]


def fitted_centres(
    signals: list[np.ndarray], neurons: int, views: Views | None = None, whole: bool = False
) -> list[list[float]]:
    """Halfway between quantiles, which follow the data, and an even spacing, which has no gaps.

    With `whole`, half of them are spread from the lowest value to the highest, so that peaks keep
    their height, and one wild value still leaves the other half where the data is.
    """
    some = [without_padding(signal) for signal in some_of(signals)]
    values = np.concatenate([(views or Views()).with_views(signal) for signal in some])
    slopes = np.concatenate([np.diff(signal, axis=0, prepend=signal[:1]) for signal in some])
    channels = slopes.shape[1]
    values = np.hstack([values[:, :channels], slopes, values[:, channels:]])
    if not whole or neurons < 4:
        return spaced(values, neurons, OUTER_QUANTILE).tolist()
    usual = spaced(values, neurons // 2, OUTER_QUANTILE)
    wide = spaced(values, -(-neurons // 2), 0)
    centres = np.sort(np.hstack([usual, wide]))
    # Equal centres are moved apart, by little beside the usual range however high the peaks are.
    span = np.minimum(np.ptp(centres, axis=1), _WIDEST_NUDGED * np.ptp(usual, axis=1))
    centres += 1e-6 * span[:, None] * np.arange(neurons)
    for k in range(1, neurons):  # Beside a large offset, that is rounded away.
        centres[:, k] = np.maximum(centres[:, k], np.nextafter(centres[:, k - 1], np.inf))
    return centres.tolist()


def spaced(values: np.ndarray, count: int, outer: float) -> np.ndarray:
    shares, values = np.linspace(outer, 1 - outer, count), np.asarray(values, np.float64)
    quantiles = np.quantile(values, shares, axis=0).T
    low, high = quantiles[:, 0], quantiles[:, -1]
    mostly_flat = _too_close(low, high)  # Such as a channel of rare pulses.
    if mostly_flat.any():
        (values,) = tamed([values])
    low = np.where(mostly_flat, values.min(axis=0), low)
    high = np.where(mostly_flat, values.max(axis=0), high)
    high = np.where(_too_close(low, high), low + np.maximum(np.abs(low), 1), high)
    even = np.linspace(low, high, count).T
    return np.where(mostly_flat[:, None], even, (quantiles + even) / 2)


def _too_close(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return high - low <= 1e-12 * np.abs(low)
