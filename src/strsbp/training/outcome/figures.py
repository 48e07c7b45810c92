"""The pictures of a finished run."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from strsbp.tracking import plots
from strsbp.training.loop.fitting import Fitting
from strsbp.training.outcome.results import layer_names


def draw_figures(fitting: Fitting, result: dict[str, Any], folder: Path) -> None:
    data, network = fitting.data, fitting.network
    figures = {"learning_curves": plots.learning_curves(fitting.history.rows, result["best_epoch"])}
    if test := result["test"]:
        figures["confusion"] = plots.confusion_matrix(np.array(test["confusion"]), data.class_names)
    shown, kind = (data.val, "validation") if len(data.val) else (data.train, "training")
    with torch.no_grad():
        trains = network.run(shown.batch(np.arange(1))).trains
    if trains:
        figures["raster"] = plots.rasters(
            [train.to_dense()[0].cpu().numpy() for train in trains],
            ["input", *layer_names(network)][: len(trains)],
            f"A {kind} sample of class {data.class_names[shown.labels[0]]}",
        )
    for name, figure in figures.items():
        plots.save(figure, folder / f"{name}.png")
