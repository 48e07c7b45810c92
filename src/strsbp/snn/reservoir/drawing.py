"""Drawing a bank of resonators for a training set. It never sees a label."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from strsbp.neurons.resonator import Resonator
from strsbp.packed import words_for
from strsbp.snn.reservoir.bank import Bank

TAPS, THRESHOLDS = 6, 4
LARGEST_TAP = 7  # Whole weights of four bits lose nothing in C.
_SHORTEST_PERIOD, _LONGEST_PERIOD = 2.5, 0.5  # In steps, and in samples.
_LEAST_RINGING, _MOST_RINGING = 0.03, 3  # τ, in periods.
_SHORTEST_TAU = 0.3
_LEVEL_SHARE = 1 / 8  # The others' weights add up to 0, so that they see shape and not level.
_MOST_MIXED_CHANNELS = 6
_GROUP = 16
_JITTER = 1e-3  # Of a voltage's range. On a flat stretch, rounding must not decide on a spike.

ValuesAt = Callable[[np.ndarray], np.ndarray]  # From samples' places to `[batch, time, inputs]`.


def draw_bank(size: int, values_at: ValuesAt, samples: int, rng: np.random.Generator) -> Bank:
    _, steps, inputs = values_at(np.arange(1)).shape
    longest = max(_LONGEST_PERIOD * steps, _SHORTEST_PERIOD)
    places = (np.arange(size) + rng.random(size)) / size
    periods = _SHORTEST_PERIOD * (longest / _SHORTEST_PERIOD) ** places
    tau = periods * _LEAST_RINGING * (_MOST_RINGING / _LEAST_RINGING) ** rng.random(size)
    constants = (
        torch.tensor(each).float() for each in (tau.clip(_SHORTEST_TAU), 2 * np.pi / periods)
    )
    dynamics = Resonator.tuned_to(*constants).linear().table.numpy(force=True)
    taps = *_tap_sources(periods, steps, inputs, rng), _tap_weights(size, rng)
    bank = Bank(inputs, dynamics, np.zeros((THRESHOLDS, size), np.float32), *taps)
    return replace(bank, thresholds=_thresholds(bank, values_at, samples, rng))


def _tap_sources(
    periods: np.ndarray, steps: int, inputs: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Channels and delays, within one period. Neighbours share them, which the kernel gains by."""
    group = 64 if inputs == 1 else _GROUP
    channels, delays = np.zeros((2, len(periods), TAPS), np.int64)
    for first in range(0, len(periods), group):
        own = slice(first, first + group)
        reach = min(max(int(periods[own].mean()), TAPS), steps)
        delays[own] = np.resize(rng.choice(reach, min(TAPS, reach), replace=False), TAPS)
        mixed = int((min(inputs, _MOST_MIXED_CHANNELS) + 1) ** rng.random())
        channels[own] = np.resize(rng.choice(inputs, mixed, replace=False), TAPS)
    return channels, delays


def _tap_weights(size: int, rng: np.random.Generator) -> np.ndarray:
    added, other = rng.integers(LARGEST_TAP + 1, size=(2, size, TAPS))
    sees_level = rng.random((size, 1)) < _LEVEL_SHARE
    return (added - np.where(sees_level, other, rng.permuted(added, axis=1))).astype(np.float32)


def _thresholds(
    bank: Bank, values_at: ValuesAt, samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Quantiles of each voltage on a random sample, with extra ones among the highs and lows."""
    thresholds, resonators = np.empty_like(bank.thresholds), np.arange(bank.size)
    for level, own in enumerate(thresholds):
        values = values_at(rng.integers(samples, size=words_for(bank.size)))
        voltages = bank.voltages(values, np.arange(len(values)))
        lengths = np.repeat(_lengths(values), 64)[: bank.size]
        voltages = np.where(np.arange(values.shape[1]) < lengths[:, None], voltages, np.inf)
        voltages.sort(axis=1)
        share = (1 - np.cos(np.pi * (level + rng.random(bank.size)) / THRESHOLDS)) / 2
        between, place = np.modf(share * (lengths - 1))
        low, high, top = (
            voltages[resonators, each.astype(int)]
            for each in (place, np.minimum(place + 1, lengths - 1), lengths - 1)
        )
        jitter = _JITTER * (top - voltages[:, 0] + np.abs(low)) * rng.standard_normal(bank.size)
        own[:] = low + between * (high - low) + jitter
    return thresholds


def _lengths(values: np.ndarray) -> np.ndarray:
    """Without the zeros that pad a short sample."""
    return values.shape[1] - np.flip(values.any(axis=2), 1).argmax(axis=1)
