"""The pictures of a finished run."""

from pathlib import Path

import numpy as np
import torch

from strsbp.snn.tally import Tally
from strsbp.tracking import plots
from strsbp.training.loop.fitting import Fitting
from strsbp.training.outcome.evaluation import tracks_of
from strsbp.training.outcome.results import layer_names
from strsbp.training.outcome.timeline import timeline_of


def draw_figures(fitting: Fitting, test: Tally | None, folder: Path) -> None:
    data, network, history = fitting.data, fitting.network, fitting.history
    figures = {"learning_curves": plots.learning_curves(history.rows, history.kept_row()["epoch"])}
    if test:
        figures |= plots.of_score(test.score, data.class_names)
    if (tracks := tracks_of(data.test if test else data.val or data.train)) is not None:
        figures["timeline"] = timeline_of(network, tracks)
    shown, kind = (data.val, "validation") if len(data.val) else (data.train, "training")
    with torch.no_grad():
        trains = network.run(shown.batch(np.arange(1))).trains
    if trains:
        figures["raster"] = plots.rasters(
            [train.to_dense()[0].cpu().numpy() for train in trains],
            ["input", *layer_names(network)][: len(trains)],
            f"A {kind} sample labelled {data.task.caption(shown.labels[0])}",
        )
    for name, figure in figures.items():
        plots.save(figure, folder / f"{name}.png")
