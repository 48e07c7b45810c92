"""The pictures of a finished run."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from strsbp import plots
from strsbp.data.pipeline.crops import CropSet
from strsbp.model.baselines import Baseline, Model, SpikingModel
from strsbp.model.evaluation.tally import Tally
from strsbp.model.streaming import outputs_along
from strsbp.parallel import torch_threads_set
from strsbp.training.loop.fitting import Fitting
from strsbp.training.outcome import layer_figures
from strsbp.training.outcome.results import layer_names

_SHOWN_SPANS, _FEWEST_STEPS, _MOST_STEPS = 25, 1000, 20_000


def draw_figures(fitting: Fitting, test: Tally | None, folder: Path) -> None:
    data, network, history = fitting.data, fitting.network, fitting.history
    kept, measure = history.kept_row()["epoch"], data.task.measure
    figures = {"learning_curves": plots.learning_curves(history.rows, kept, *measure[:2])}
    if test:
        figures |= test.score.plots()
    if isinstance(scored := data.test if test else data.val or data.train, CropSet):
        figures["timeline"] = _timeline(network, scored)
    if not isinstance(network, Baseline):
        shown, kind = (data.val, "validation") if len(data.val) else (data.train, "training")
        title = f"A {kind} sample labelled {data.task.caption(shown.labels[0])}"
        with torch_threads_set(1):  # One sample needs no more, and the run may have only one.
            figures |= _inside(network, shown.batch(np.arange(1)), title)
    for name, figure in figures.items():
        plots.save(figure, folder / f"{name}.png")


@torch.no_grad()
def _inside(network: SpikingModel, sample: Any, title: str) -> dict[str, plots.Figure]:
    names = layer_names(network)
    numbered = [f"layer {number} ({name})" for number, name in enumerate(names, 1)]
    trains = [train.to_dense()[0].cpu().numpy() for train in network.run(sample).trains]
    figures = {
        "raster": plots.rasters(trains, ["input", *names][: len(trains)], title),
        "voltages": layer_figures.voltages(network.record(sample), numbered, title),
    }
    learned = {
        name: constants
        for name, layer in zip(numbered, network.layers, strict=False)
        if (constants := layer.learned_constants())
    }
    if learned:
        figures["learned_constants"] = layer_figures.learned_constants(learned)
    return figures


def _timeline(network: Model, samples: CropSet) -> plots.Figure:
    """The beginning of the first recording, with its true labels and the network's."""
    truth, encoder = samples.truths[0], samples.encoder
    reach = max((span.end for span in truth.spans[:_SHOWN_SPANS]), default=0)
    frames = samples.frames[0][: min(max(int(reach), _FEWEST_STEPS), _MOST_STEPS)]
    times = np.arange(len(frames)) * truth.step_seconds
    figure = plots.Figure(figsize=(11, 4.4), layout="constrained")
    figure.suptitle(samples.recordings[0][-60:], parse_math=False)
    signal, labels = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    encoder.draw_frames(frames, times, signal)
    signal.set(yticks=[], ylabel="signal", xlim=(0, times[-1] or 1))
    samples.task.draw_along(labels, outputs_along(network, encoder, [frames]), truth, len(frames))
    labels.set_xlabel("seconds" if encoder.seconds_a_step else "time points")
    return figure
