"""A picture of one training sample of each class, at each stage of its encoding."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from strsbp.atomic import replacing
from strsbp.data.pictures.stage_panels import draw_stages, stage_names
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.data.pipeline.spike_sets import ImageSet
from strsbp.packed import PackedSpikes

MAX_EXAMPLES = 12


def draw_examples(data: PreparedData, path: Path) -> None:
    """Save the sheet as a PNG file."""
    examples = np.unique(data.train.labels, return_index=True, axis=0)[1]
    if data.task.name == "regression":  # From the lowest target to the highest.
        examples = examples[:: -(-len(examples) // MAX_EXAMPLES)]
    examples = examples[:MAX_EXAMPLES]
    stages = [*stage_names(data.encoder), "spikes"]
    figure = Figure((1 + 4 * len(stages), 0.6 + 1.6 * len(examples)), layout="constrained")
    grid = figure.subplots(len(examples), len(stages), squeeze=False)
    samples = data.train.images if isinstance(data.train, ImageSet) else data.train_sources
    for row, index in zip(grid, examples, strict=True):
        draw_stages(data.encoder, samples[index], list(row[:-1]))
        _draw_raster(data, index, row[-1])
        title = f"{data.task.caption(data.train.labels[index])}: {data.train.names[index]}"
        row[0].set_title(title, loc="left", fontsize=9, parse_math=False)
    for axes, stage in zip(grid[-1], stages, strict=True):
        axes.set_xlabel(stage if stage == "image" else f"{stage}, by step")
    figure.suptitle(data.name + " (synthetic)" * data.description["synthetic"])
    with replacing(path, durable=False) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Names in scripts the font lacks.
        figure.savefig(temporary, format="png", dpi=110)


def _draw_raster(data: PreparedData, index: int, axes: Axes) -> None:
    spikes = data.train.batch(np.array([index]))
    assert isinstance(spikes, PackedSpikes)
    raster = spikes.to_dense().reshape(data.steps, -1)
    axes.plot(*np.nonzero(raster), ".", color="black", markersize=1, markeredgewidth=0)
    axes.set(xlim=(0, data.steps), ylim=(-0.5, raster.shape[1] - 0.5))
