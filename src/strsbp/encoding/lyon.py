"""Lyon's passive ear (Lyon 1982), with the parameters of Slaney's Auditory Toolbox."""

import math
from functools import cache
from typing import Any

import numpy as np

from strsbp.compiled import compiled

SAMPLE_RATE = 12_500  # Hz. The rate sets the number of channels.
CHANNELS = 78
DECIMATION = 200  # Samples a frame.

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
    _listen(np.ascontiguousarray(audio, np.float64), np.ascontiguousarray(sections().T), frames)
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
def _listen(audio: np.ndarray, coefficients: np.ndarray, frames: np.ndarray) -> None:
    """Each section needs the output of the one before, which would forbid vector instructions.
    So section k runs k samples late, and `history` brings the taps back into line."""
    count = CHANNELS + 2
    depth = 128  # A power of two above `count`.
    history = np.zeros((depth, count + 1))  # Column 0 is the audio, column k + 1 section k.
    filter_state = np.zeros((2, count))
    gain_state = np.zeros((len(_GAIN_SECONDS), count + 2))
    smooth_state = np.zeros((2, CHANNELS))
    taps, scratch = np.empty(count), np.empty(count)
    speeds = 1 - np.exp(-1 / (_GAIN_SECONDS * SAMPLE_RATE))

    for tick in range(len(frames) * DECIMATION + count - 1):
        before, now = history[(tick - 1) % depth], history[tick % depth]
        before[0] = audio[tick] if tick < len(audio) else 0.0
        _filter(coefficients, filter_state, before, now)
        sample = tick - (count - 1)
        if sample < 0:
            continue
        for k in range(count):
            taps[k] = max(history[(sample + k) & (depth - 1), k + 1], 0.0)
        for stage in range(len(speeds)):
            _control_gain(taps, gain_state[stage], speeds[stage], _GAIN_TARGETS[stage], scratch)
        if sample % DECIMATION == DECIMATION - 1:
            for k in range(CHANNELS):
                frames[sample // DECIMATION, k] = smooth_state[0, k]
        _smooth_differences(taps, smooth_state)


@compiled
def _filter(
    coefficients: np.ndarray, state: np.ndarray, before: np.ndarray, now: np.ndarray
) -> None:
    """One step of every biquad, in transposed direct form II."""
    for k in range(state.shape[1]):
        x = before[k] + _TRACE
        y = coefficients[0, k] * x + state[0, k]
        state[0, k] = coefficients[1, k] * x - coefficients[3, k] * y + state[1, k]
        state[1, k] = coefficients[2, k] * x - coefficients[4, k] * y
        now[k + 1] = y


@compiled
def _control_gain(
    taps: np.ndarray, state: np.ndarray, speed: float, target: float, scratch: np.ndarray
) -> None:
    """One stage of gain control. `state` has an extra entry at each end, to repeat the edge."""
    drive, keep = speed / target, (1 - speed) / 3
    for k in range(len(taps)):
        taps[k] *= 1 - state[k + 1]
        scratch[k] = min(0.9, taps[k] * drive + keep * (state[k] + state[k + 1] + state[k + 2]))
    for k in range(len(taps)):
        state[k + 1] = scratch[k]
    state[0], state[-1] = scratch[0], scratch[-1]


@compiled
def _smooth_differences(taps: np.ndarray, state: np.ndarray) -> None:
    """Low-pass what each section takes away. `state[0]` is the output for the next sample."""
    pole = math.exp(-1 / (3 * DECIMATION))
    for k in range(state.shape[1]):
        y = state[0, k]
        state[0, k] = 2 * pole * y + state[1, k]
        state[1, k] = (1 - pole) ** 2 * max(taps[k + 1] - taps[k + 2], _TRACE) - pole**2 * y
