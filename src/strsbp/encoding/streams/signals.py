"""A stream of analogue signals as a population code, or of spikes as they are."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from strsbp.c_source import Source
from strsbp.compiled import compiled
from strsbp.encoding.examples import Examples, Values
from strsbp.encoding.randomness import random_signed
from strsbp.encoding.signals.base import SignalEncoder, require_float32, spread_of, to_fit_on
from strsbp.encoding.signals.population import OUTER_QUANTILE, TunedEncoder, spaced
from strsbp.encoding.signals.tuning import tuned
from strsbp.encoding.streams.base import CropVariation, Front, StreamEncoder, in_blocks
from strsbp.encoding.trains.frames import Variation
from strsbp.encoding.trains.sparse import are_sparse_counts
from strsbp.errors import InputError
from strsbp.registry import register

FEWEST_FOR_POWER = 6  # Points a step, from which a mean would hide the swings within it.
SCALE_PERIODS = 16  # The running scale is this many times slower than the running mean.
_PROBED_POINTS, _MOST_SPIKE_COPIES = 2_000_000, 12
_WILD, _FARTHEST = 30, 1e9  # In spreads.
LEAST_SCALE = 0.1  # Of the training data's, so that a silent stretch is not blown up.


class MixedVariation(CropVariation):
    """With `mixing`, each channel gets a random blend of all, as if the sensors had been moved."""

    mixing: float = Field(default=0, ge=0, le=2)


class SignalFrames(SignalEncoder, StreamEncoder):
    """A frame has each channel's mean over the step, and then its change since the last step. With
    many points a step, the mean distance from that mean and from the point before follow.

    With `drift` steps, a running mean over as many is taken off, and the rest is divided by its
    running spread, which starts from `scales`. A step that is over `wild` spreads from that mean
    moves neither. Without `scales`, the channels are spike counts.
    """

    reads = "signal_stream"
    augmentation = MixedVariation

    clock: Literal[0] = 0
    channels: PositiveInt
    drift: NonNegativeInt = 0
    scales: tuple[float, ...] = ()
    wild: PositiveFloat = 1000
    offsets: tuple[float, ...] = ()  # They are taken off first, if float32 cannot hold the signal.

    @classmethod
    def _timed(cls, settings: Values, examples: Examples, are_spikes: bool) -> Self:
        """With the `merge`, `lag`, `steps` and `drift` that suit the labels."""
        first, labelling = examples.sources[0], examples.labelling
        point = first.point_seconds
        settings = cls.with_usual_timing(settings, examples, point, is_causal=are_spikes)
        usual = {"channels": first.values.shape[1]}
        merge = cls.parse(usual | settings, "encoder").merge
        usual["drift"] = round(0.35 * (labelling.length / point / merge)) * labelling.are_points
        return cls.parse(usual | settings, "encoder")

    def _scaled(self, signals: Sequence[np.ndarray]) -> tuple[Self, np.ndarray]:
        """With its `scales`, and the frames that it then makes of the signals' starts."""
        points = max(_PROBED_POINTS // len(signals), 100 * self.merge)
        probed = to_fit_on([each[:points] for each in signals])
        spreads = np.median(list(map(spread_of, probed)), axis=0)
        found = {"scales": np.where(spreads > 0, spreads, 1).astype(float).tolist(), "wild": _WILD}
        if signals[0].dtype == np.float64:
            found["offsets"] = np.median([np.median(own, axis=0) for own in probed], 0).tolist()
        scaled = self.parse(self.settings() | found, "encoder")
        frames = np.concatenate([scaled.front()(values) for values in probed]).astype(np.float64)
        if not len(frames):
            raise InputError(
                f"encoder.merge={self.merge} is more time points than a recording has."
            )
        return scaled, frames

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return (self.channels,)

    @property
    def precision(self) -> type:
        """In which it takes the signal."""
        return np.float64 if self.offsets else np.float32

    @property
    def frame_width(self) -> int:
        return self.channels * (4 if self.merge >= FEWEST_FOR_POWER else 2)

    @property
    def seconds_a_step(self) -> float | None:
        return self.point_seconds and self.merge * self.point_seconds

    def usual_augmentation(self) -> Values:
        return {"stretch": 0.15, "level": 0.25 if self.scales else 0, "channel_shift": 0}

    def add_to_c(self, source: Source) -> None:
        super().add_to_c(source)
        self.add_rates_to_c(source)
        self.add_signal_to_c(source)
        features = self.frame_width // self.channels if self.scales else 0
        source.constants |= {"NEURONS": 0, "FEATURES": features, "DRIFT": self.drift}
        source.constants |= {"SCALE_PERIODS": SCALE_PERIODS, "LEAST_SCALE": LEAST_SCALE}
        source.constants |= {"WILD": float(self.wild), "HAS_OFFSETS": bool(self.offsets)}
        if self.offsets:
            require_float32(np.array(self.offsets), np.array(self.scales))
            source.table("offsets", self.offsets)
        if self.scales:
            self._add_code_to_c(source)
            source.table("scales", self.scales)
            source.keep("float", running=5 * self.channels)
        block = self.merge * self.channels
        source.keep("float", frame=self.frame_width, block=block, last_point=self.channels)
        source.include("signal_stream")

    def _mixed(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """The means and their changes are blended. The powers that may follow them are not."""
        if not (mixing := getattr(variation, "mixing", 0)):
            return frames
        count, mixed = self.channels, frames.copy()
        blend = mixing / np.sqrt(count) * np.random.default_rng(seed).normal(size=(count, count))
        for own in np.split(mixed, mixed.shape[1] // count, axis=1)[:2]:
            own += own @ blend.astype(frames.dtype)
        return mixed

    def _add_code_to_c(self, source: Source) -> None:
        """What lies between a frame of signals and the inputs."""

    def front(self) -> Front:
        blocks, scales = in_blocks(self.merge), np.array(self.scales, np.float64)
        if not self.scales:
            return lambda points: blocks(points).sum(axis=1, dtype=np.float32).clip(0, 1)
        state = np.zeros((6, self.channels))

        def frames_of(points: np.ndarray) -> np.ndarray:
            whole = np.ascontiguousarray(blocks(points), np.float64)
            whole = whole - self.offsets if self.offsets else whole
            frames = np.empty((len(whole), self.frame_width), np.float32)
            _frames(whole, self.drift, float(self.wild), scales, state, frames)
            return frames.clip(-_FARTHEST, _FARTHEST, out=frames)

        return frames_of

    @model_validator(mode="after")
    def _scales_fit(self) -> Self:
        """The compiled code trusts their shape."""
        if self.scales and not (len(self.scales) == self.channels and min(self.scales) > 0):
            raise ValueError("encoder.scales does not fit the channels.")
        if len(self.offsets) not in (0, len(self.scales)):
            raise ValueError("encoder.offsets does not fit the channels.")
        return self


@register
class SignalStream(SignalFrames, TunedEncoder):
    """Each value of a frame feeds `neurons` inputs. Without `centres`, spikes stay spikes."""

    tuning = ("centres", "scales", "offsets", "wild")
    tuned_for = ("neurons", "merge", "drift")

    name: Literal["signal_stream"] = "signal_stream"

    @classmethod
    def fitted(cls, settings: Values, examples: Examples) -> Self:
        signals = [each.values for each in examples.sources]
        are_spikes = all(map(are_sparse_counts, signals))
        encoder = cls._timed({"neurons": 8} | settings, examples, are_spikes)
        if are_spikes:
            return encoder.with_copies(settings, _MOST_SPIKE_COPIES)
        return (encoder if "centres" in settings else encoder._tuned(signals)).with_copies(settings)

    def _tuned(self, signals: Sequence[np.ndarray]) -> Self:
        scaled, frames = self._scaled(signals)
        centres = spaced(frames, self.neurons, OUTER_QUANTILE / 4).tolist()
        fitted = self.parse(scaled.settings() | {"centres": centres}, "encoder")
        return fitted if fitted.drift else fitted.having_seen(signals)

    @property
    def undelayed_channels(self) -> int:
        return len(self.centres) * self.neurons or self.channels

    def _add_code_to_c(self, source: Source) -> None:
        self._add_tuning_to_c(source)

    def features(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        if not self.centres:
            return frames
        low, high = self._centres[:, [0, -1]].T
        scaled = (self._varied(frames, variation, seed) - (low + high) / 2) * (4 / (high - low))
        return scaled.clip(-20, 20).astype(np.float32)

    def rates(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        """`variation.level` acts as in `PopulationEncoder`."""
        if not self.centres:
            return frames
        return tuned(self._varied(frames, variation, seed), self._centres, 1)

    def _varied(self, frames: np.ndarray, variation: Variation, seed: np.uint64) -> np.ndarray:
        frames = self._mixed(frames, variation, seed)
        if not variation.level:
            return frames.astype(np.float64)
        return _with_gains(frames, self._centres, self.channels, float(variation.level), seed)

    @model_validator(mode="after")
    def _centres_fit(self) -> Self:
        """The compiled code trusts their shape."""
        is_whole = np.shape(self.centres) == (self.frame_width, self.neurons)
        centres_fit = not self.centres or (is_whole and (np.diff(self.centres) > 0).all())
        if not centres_fit:
            raise ValueError("encoder.centres does not fit the channels.")
        return self


@compiled
def _frames(
    blocks: np.ndarray,
    drift: int,
    wild: float,
    scales: np.ndarray,
    state: np.ndarray,
    frames: np.ndarray,
) -> None:
    steps, merge, channels = blocks.shape
    for c in range(channels):
        seen, level, variance, last_value, last_point, wild_steps = state[:, c]
        for t in range(steps):
            block = blocks[t, :, c]
            mean = block.sum() / merge
            if not seen:
                level, variance, last_point = mean, scales[c] ** 2, block[0]
            value, scale = mean, scales[c]
            if drift:
                is_wild = abs(mean - level) > wild * max(np.sqrt(variance), scale)
                wild_steps = wild_steps + 1 if is_wild else 0
                if wild_steps > drift:  # The signal itself has moved, or grown.
                    variance = max(variance, (mean - level - last_value) ** 2)
                    level, wild_steps = mean, 0
                if not is_wild:
                    level += (mean - level) / min(seen + 1, drift)
                value -= level
                if not is_wild:
                    variance += (value**2 - variance) / min(seen + drift, SCALE_PERIODS * drift)
                scale = np.sqrt(variance + (LEAST_SCALE * scales[c]) ** 2)
            frames[t, c] = value / scale
            frames[t, channels + c] = (value - last_value) / scale if seen else 0
            if merge >= FEWEST_FOR_POWER:
                swing = change = 0.0
                for point in block:
                    swing += abs(point - mean)
                    change += abs(point - last_point)
                    last_point = point
                frames[t, 2 * channels + c] = swing / merge / scale
                frames[t, 3 * channels + c] = change / merge / scale
            seen, last_value = seen + 1, value
        state[0, c], state[1, c], state[2, c] = seen, level, variance
        state[3, c], state[4, c], state[5, c] = last_value, last_point, wild_steps


@compiled
def _with_gains(
    frames: np.ndarray, centres: np.ndarray, channels: int, level: float, seed: np.uint64
) -> np.ndarray:
    gains, offsets = np.empty(frames.shape[1]), np.zeros(frames.shape[1])
    for c in range(channels):
        low, high = centres[c, 0], centres[c, -1]
        gains[c::channels] = gain = 1 + level * random_signed(seed, 2 + 2 * c)
        offset = level * random_signed(seed, 3 + 2 * c) * (high - low) / 4
        offsets[c] = offset + (1 - gain) * (low + high) / 2
    return frames * gains + offsets
