"""A picture of one training sample of each class, at each stage of its encoding."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from strsbp.atomic import replacing
from strsbp.data.preparation import PreparedData
from strsbp.data.samples import recording_cochleagram
from strsbp.data.spike_sets import ImageSet
from strsbp.encoding.bsa import BsaEncoder
from strsbp.encoding.lyon import SAMPLE_RATE
from strsbp.encoding.speech import STEP_SECONDS, STEPS_PER_FRAME, LyonBsaEncoder
from strsbp.packed import PackedSpikes

MAX_EXAMPLES = 12
_STAGES = {"lyon_bsa": ["waveform", "cochleagram"], "poisson": ["image"], "bsa": ["signal"]}
_MAX_TRACES = 8


def draw_examples(data: PreparedData, path: Path) -> None:
    """Save the sheet as a PNG file."""
    examples = np.unique(data.train.labels, return_index=True)[1][:MAX_EXAMPLES]
    stages = [*_STAGES.get(data.encoder.name, []), "spikes"]
    figure = Figure((1 + 4 * len(stages), 0.6 + 1.6 * len(examples)), layout="constrained")
    grid = figure.subplots(len(examples), len(stages), squeeze=False)
    for row, index in zip(grid, examples, strict=True):
        _draw_stages(data, index, list(row[:-1]))
        _draw_raster(data, index, row[-1])
        title = f"{data.class_names[data.train.labels[index]]}: {data.train.names[index]}"
        row[0].set_title(title, loc="left", fontsize=9, parse_math=False)
    for axes, stage in zip(grid[-1], stages, strict=True):
        axes.set_xlabel(stage if stage == "image" else f"{stage}, by step")
    figure.suptitle(data.name + " (synthetic)" * data.description["synthetic"])
    with replacing(path, durable=False) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Names in scripts the font lacks.
        figure.savefig(temporary, format="png", dpi=110)


def _draw_stages(data: PreparedData, index: int, panels: list[Axes]) -> None:
    encoder, source = data.encoder, data.train_sources[index]
    if isinstance(data.train, ImageSet):
        pixels = np.moveaxis(data.train.images[index], 0, 2)
        panels[0].imshow(pixels, cmap="gray", vmin=0, vmax=255)
        return
    if isinstance(encoder, LyonBsaEncoder):
        waveform, cochleagram = recording_cochleagram(encoder, source)
        panels[0].plot(np.arange(len(waveform)) / SAMPLE_RATE / STEP_SECONDS, waveform, lw=0.4)
        if len(cochleagram):
            extent = (0, len(cochleagram) * STEPS_PER_FRAME, cochleagram.shape[1], 0)
            panels[1].imshow(cochleagram.T, aspect="auto", extent=extent, cmap="magma")
    elif isinstance(encoder, BsaEncoder):
        levels = encoder.levels(source)[:, :_MAX_TRACES]
        panels[0].plot(np.arange(len(levels)) * encoder.hold, levels, lw=0.5)
    for axes in panels:
        axes.set_xlim(0, data.steps)


def _draw_raster(data: PreparedData, index: int, axes: Axes) -> None:
    spikes = data.train.batch(np.array([index]))
    assert isinstance(spikes, PackedSpikes)
    raster = spikes.to_dense().reshape(data.steps, -1)
    axes.plot(*np.nonzero(raster), ".", color="black", markersize=1, markeredgewidth=0)
    axes.set(xlim=(0, data.steps), ylim=(raster.shape[1] - 0.5, -0.5))
