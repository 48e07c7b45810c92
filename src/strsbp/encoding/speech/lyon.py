"""Lyon's passive ear (Lyon 1982), with the parameters of Slaney's Auditory Toolbox."""

import math
from functools import cache
from typing import Any

import numpy as np

from strsbp.compiled import compiled

SAMPLE_RATE = 12_500  # Hz. The rate sets the number of channels.
CHANNELS = 78
DECIMATION = 200  # Samples a frame.

_TAPS = CHANNELS + 2
_HISTORY = 128  # A power of two above the number of taps.
_Q = 8.0
_STEP = 0.25
_BREAK = 1000.0  # Hz. Bandwidths are constant below it, and grow with frequency above.
_GAIN_SECONDS = np.array([0.64, 0.16, 0.04, 0.01])
_GAIN_TARGETS = np.array([0.0032, 0.0016, 0.0008, 0.0004])
# Keeps decaying states above the denormal range, where arithmetic is many times slower.
_TRACE = 1e-30


def cochleagram(audio: np.ndarray) -> np.ndarray:
    """The ear's response `[frames, 78]`, highest frequency first, to mono audio at 12.5 kHz."""
    frames = np.empty((len(audio) // DECIMATION, CHANNELS))
    _listen(np.ascontiguousarray(audio, np.float64), sections(), frames)
    return frames


@cache
def sections() -> np.ndarray:
    """The cascade's biquads, one `b0 b1 b2 a1 a2` a row: two for the outer ear, one a channel."""
    nyquist = SAMPLE_RATE / 2
    top = nyquist - 0.5 * _STEP * _bandwidth(nyquist)
    places = math.asinh(top / _BREAK) - np.arange(1, CHANNELS + 1) * _STEP / _Q
    centres = _BREAK * np.sinh(places)
    dc_gains = centres[:-1] / centres[1:]

    pre_emphasis = [0, 1, -math.exp(-2 * math.pi * 300 / SAMPLE_RATE)]
    outer_poles = _resonance(top, centres[0] / _bandwidth(centres[0]))
    rows = [
        _biquad(pre_emphasis, [1, 0, 0], gain=1, at=nyquist / 2),
        _biquad([1, 0, -1], outer_poles, gain=1, at=nyquist / 2),
    ]
    for centre, gain in zip(centres, [dc_gains[0], *dc_gains], strict=True):
        width = _bandwidth(centre)
        notch = centre + 1.5 * _STEP * width
        zeros, poles = _resonance(notch, 5 * notch / width), _resonance(centre, centre / width)
        rows.append(_biquad(zeros, poles, gain=gain, at=0))
    return np.array(rows)


def _bandwidth(frequency: float) -> float:
    return math.hypot(frequency, _BREAK) / _Q


def _resonance(frequency: float, quality: float) -> list[float]:
    radius = math.exp(-math.pi * frequency / (SAMPLE_RATE * quality))
    angle = 2 * math.pi * frequency / SAMPLE_RATE * math.sqrt(1 - 1 / (4 * quality**2))
    return [1, -2 * radius * math.cos(angle), radius**2]


def _biquad(zeros: list[float], poles: list[float], gain: float, at: float) -> list[Any]:
    """The section scaled to `gain` at the frequency `at`."""
    delays = np.exp(-2j * math.pi * at / SAMPLE_RATE * np.arange(3))
    scale = gain / abs((delays @ zeros) / (delays @ poles))
    return [*(scale * np.array(zeros)), *poles[1:]]


@compiled
def _listen(audio: np.ndarray, biquads: np.ndarray, frames: np.ndarray) -> None:
    """Each section needs the output of the one before, which would forbid vector instructions.
    So section k runs k samples late, and `history` brings the taps back into line.

    The stages share one function so that the compiler knows every array's size and place.
    """
    b0, b1, b2, a1, a2 = biquads.T.copy()
    inputs, delayed_1, delayed_2 = np.zeros(_TAPS + 1), np.zeros(_TAPS), np.zeros(_TAPS)
    history, taps, outputs = np.zeros((_HISTORY, _TAPS)), np.empty(_TAPS), np.empty(_TAPS)
    damping = np.zeros((len(_GAIN_SECONDS), _TAPS + 2))  # With the edge taps repeated.
    coming = np.zeros_like(damping)
    speeds = 1 - np.exp(-1 / (_GAIN_SECONDS * SAMPLE_RATE))
    drives, keeps = speeds / _GAIN_TARGETS, (1 - speeds) / 3
    smoothed, smoothing = np.zeros(CHANNELS), np.zeros(CHANNELS)
    pole = math.exp(-1 / (3 * DECIMATION))

    for tick in range(len(frames) * DECIMATION + _TAPS - 1):
        # The cascade, in transposed direct form II.
        inputs[0] = audio[tick] if tick < len(audio) else 0.0
        for k in range(_TAPS):
            x = inputs[k] + _TRACE
            y = b0[k] * x + delayed_1[k]
            delayed_1[k] = b1[k] * x - a1[k] * y + delayed_2[k]
            delayed_2[k] = b2[k] * x - a2[k] * y
            outputs[k] = y
        for k in range(_TAPS):
            inputs[k + 1] = outputs[k]
            history[tick & (_HISTORY - 1), k] = max(outputs[k], 0.0)
        sample = tick - (_TAPS - 1)
        if sample < 0:
            continue
        for k in range(_TAPS):
            taps[k] = history[(sample + k) & (_HISTORY - 1), k]

        # Gain control, coupled between neighbours.
        for stage in range(len(damping)):
            drive, keep = drives[stage], keeps[stage]
            for k in range(_TAPS):
                around = damping[stage, k] + damping[stage, k + 1] + damping[stage, k + 2]
                taps[k] *= 1 - damping[stage, k + 1]
                coming[stage, k + 1] = min(0.9, taps[k] * drive + keep * around)
            coming[stage, 0], coming[stage, _TAPS + 1] = coming[stage, 1], coming[stage, _TAPS]
        damping, coming = coming, damping

        # A channel is what its section takes away, low-passed and decimated.
        if sample % DECIMATION == DECIMATION - 1:
            for k in range(CHANNELS):
                frames[sample // DECIMATION, k] = smoothed[k]
        for k in range(CHANNELS):
            x, y = max(taps[k + 1] - taps[k + 2], _TRACE), smoothed[k]
            smoothed[k] = 2 * pole * y + smoothing[k]
            smoothing[k] = (1 - pole) ** 2 * x - pole**2 * y
