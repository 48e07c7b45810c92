"""Mixing background noise into a recording."""

from collections.abc import Sequence

import numpy as np

from strsbp.encoding.speech.conditioning import mono, resampled

_LEVEL_SECONDS = 0.2  # A recording's level is that of its loudest stretch of this length.
_MOST_LEAD_SECONDS = 0.15  # Of noise alone on each side, as a word cut from a stream has.
_FLAT_BELOW_HZ = 100


def with_noise(
    samples: np.ndarray,
    rate: int,
    backgrounds: Sequence[tuple[np.ndarray, int]],
    snr: tuple[float, float],
    random: np.random.Generator,
) -> np.ndarray:
    """Mono sound with a piece of one of the `backgrounds`, or else with generated noise.

    The signal-to-noise ratio is drawn from the range `snr`, in decibels.
    """
    audio = np.pad(mono(samples), random.integers(round(_MOST_LEAD_SECONDS * rate), size=2))
    if backgrounds:
        background, own_rate = backgrounds[int(random.integers(len(backgrounds)))]
        noise = _piece(background, own_rate, len(audio), rate, random)
    else:
        noise = _colored(len(audio), rate, random)
    window = min(round(_LEVEL_SECONDS * rate), len(audio))
    energy = np.cumsum(np.pad(audio**2, (1, 0)))
    wanted = (energy[window:] - energy[:-window]).max() / window / 10 ** (random.uniform(*snr) / 10)
    return audio + (noise - noise.mean()) * np.sqrt(wanted / (noise.var() or 1))


def _piece(
    background: np.ndarray, own_rate: int, length: int, rate: int, random: np.random.Generator
) -> np.ndarray:
    places = random.integers(len(background)) + np.arange(length * own_rate // rate + 2)
    return np.resize(resampled(background.take(places, mode="wrap"), own_rate, rate), length)


def _colored(length: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Anything from white to brown."""
    size = 1 << length.bit_length()
    frequencies = np.maximum(np.fft.rfftfreq(size, 1 / rate), _FLAT_BELOW_HZ)
    spectrum = np.fft.rfft(random.standard_normal(size)) / frequencies ** random.uniform(0, 1)
    return np.fft.irfft(spectrum)[:length]
