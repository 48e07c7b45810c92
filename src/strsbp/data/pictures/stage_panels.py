"""Drawing what a sample looks like on its way to spikes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from strsbp.data.formats.recording import Recording
from strsbp.data.samples import decode_file, naming, read_file
from strsbp.encoding.base import Encoder
from strsbp.encoding.signals.bsa import BsaEncoder
from strsbp.encoding.signals.population import PopulationEncoder
from strsbp.encoding.speech.lyon import SAMPLE_RATE
from strsbp.encoding.speech.lyon_bsa import STEP_SECONDS, STEPS_PER_FRAME, LyonBsaEncoder
from strsbp.encoding.speech.mel import FULL_BAND, LOWEST_FREQUENCY, MelEncoder
from strsbp.encoding.trains.frames import Variation

_STAGES = {
    "lyon_bsa": ["waveform", "cochleagram"],
    "mel": ["spectrogram"],
    "poisson": ["image"],
    "bsa": ["signal"],
    "population": ["signal"],
}
_MAX_TRACES = 8


def stage_names(encoder: Encoder) -> list[str]:
    return _STAGES.get(encoder.name, [])


def draw_stages(encoder: Encoder, sample: Any, panels: Sequence[Axes]) -> None:
    """One panel for each of `stage_names`, from a recording, a signal or an image's pixels."""
    if encoder.name == "poisson":
        panels[0].imshow(np.moveaxis(sample, 0, 2), "gray", vmin=0, vmax=255)
        panels[0].set(xticks=[], yticks=[])
        return
    if isinstance(sample, Path):
        with naming(str(sample)):
            sample = decode_file(encoder, read_file(sample), sample.suffix)
    if isinstance(encoder, LyonBsaEncoder):
        waveform = encoder.waveform(*sample) if isinstance(sample, Recording) else np.empty(0)
        cochleagram = encoder.cochleagram(waveform) if isinstance(sample, Recording) else sample
        panels[0].plot(np.arange(len(waveform)) / (SAMPLE_RATE * STEP_SECONDS), waveform, lw=0.4)
        if frames := len(cochleagram):
            extent = (0, frames * STEPS_PER_FRAME, -0.5, cochleagram.shape[1] - 0.5)
            panels[1].imshow(cochleagram.T, "magma", aspect="auto", origin="lower", extent=extent)
    elif isinstance(encoder, MelEncoder):
        heard = encoder.frames(*sample)
        levels = encoder.features(heard, Variation(), np.uint64(0))
        _draw_spectrogram(levels, encoder.max_frequency or FULL_BAND, panels[0])
    elif isinstance(encoder, PopulationEncoder):
        levels = encoder.features(encoder.frames(sample), Variation(), np.uint64(0))
        panels[0].plot(np.linspace(0, encoder.steps, len(levels)), levels[:, :_MAX_TRACES], lw=0.5)
    elif isinstance(encoder, BsaEncoder):
        levels = encoder.levels(sample)[:, :_MAX_TRACES]
        panels[0].plot(np.arange(len(levels)) * encoder.hold, levels, lw=0.5)
    for axes in panels:
        axes.set_xlim(0, encoder.steps)


def _draw_spectrogram(levels: np.ndarray, highest: int, axes: Axes) -> None:
    from librosa.display import specshow

    span: dict[str, Any] = {"fmin": LOWEST_FREQUENCY, "fmax": highest}
    specshow(levels.T, x_axis="frames", y_axis="mel", cmap="magma", ax=axes, **span)
    axes.set_xlabel("")
