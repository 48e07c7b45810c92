"""The paper's speech encoder: Lyon's ear, then BSA on each channel."""

from typing import Literal

import numpy as np
from pydantic import Field

from strsbp.encoding.signals.bsa import FILTER, bsa
from strsbp.encoding.speech import lyon
from strsbp.encoding.speech.conditioning import condition, from_the_word
from strsbp.encoding.trains.delays import DelayingEncoder

STEPS_PER_FRAME = 10
FRAME_SECONDS = lyon.DECIMATION / lyon.SAMPLE_RATE
STEP_SECONDS = FRAME_SECONDS / STEPS_PER_FRAME
_GAIN = 2000


class LyonBsaEncoder(DelayingEncoder):
    """Encodes sound into 78 channels at 1.6 ms a step. Each stage can be called by itself:

    >>> encoder = LyonBsaEncoder(steps=700)
    >>> audio = encoder.waveform(np.sin(np.arange(8000)), 8000)
    >>> encoder.spikes(encoder.cochleagram(audio)).shape
    (700, 78)
    """

    name: Literal["lyon_bsa"] = "lyon_bsa"
    normalize: bool = True
    trim: bool = True
    # Hz. Telephone bandwidth makes every sample rate from 8 kHz up encode alike.
    max_frequency: int | None = Field(default=4000, ge=500, le=lyon.SAMPLE_RATE // 2)

    @property
    def undelayed_channels(self) -> int:
        return lyon.CHANNELS

    @property
    def seconds_a_step(self) -> float:
        return STEP_SECONDS

    def waveform(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """What the ear hears, at 12.5 kHz, of `[time]` or `[time, channels]` at full scale ±1."""
        heard = condition(
            samples,
            rate,
            normalize=self.normalize,
            trim=self.trim,
            max_frequency=self.max_frequency,
        )
        room = round(self.steps * STEP_SECONDS * lyon.SAMPLE_RATE)
        return from_the_word(heard, room) if self.trim else heard

    def cochleagram(self, waveform: np.ndarray) -> np.ndarray:
        """`[frames, 78]` for as much of `waveform` as can affect the spikes."""
        frames = -(-(self.steps + len(FILTER)) // STEPS_PER_FRAME)
        return lyon.cochleagram(waveform[: frames * lyon.DECIMATION])

    def spikes(self, cochleagram: np.ndarray) -> np.ndarray:
        """Boolean `[steps, 78]`, before any delays."""
        return bsa(cochleagram * _GAIN, STEPS_PER_FRAME, self.steps)
