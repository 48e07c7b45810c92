"""Rank 0's side of a run: it trains, tests once, and does all the printing and logging."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from strsbp.tracking import plots
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.wandb.log import WandbLog
from strsbp.training import console
from strsbp.training.callbacks.introduction import introduce
from strsbp.training.callbacks.progress import Progress
from strsbp.training.devices.distributed import followers
from strsbp.training.loop.fitting import Fitting
from strsbp.training.loop.history import Row
from strsbp.training.networks.building import EVALUATION_BATCH
from strsbp.training.outcome.evaluation import evaluate
from strsbp.training.outcome.results import layer_names, result_of

_MOST_EPOCH_LINES = 40


def lead(
    fitting: Fitting, folder: RunFolder, log: WandbLog, listeners: Sequence[Callable[[Row], None]]
) -> dict[str, Any]:
    introduce(fitting)
    if fitting.resumed:
        console.say(f"Resuming after epoch {fitting.resumed.epoch}")
        fitting.history.repair_files(fitting.resumed)
    if fitting.module.epochs_done < fitting.settings.epochs:
        _train(fitting, folder, log, listeners)

    network = fitting.network.to(fitting.device)
    network.load_state_dict(fitting.history.best_weights)
    result = result_of(fitting, evaluate(network, fitting.data.test, EVALUATION_BATCH))
    _draw_figures(fitting, result, folder)
    return result


def _train(
    fitting: Fitting, folder: RunFolder, log: WandbLog, listeners: Sequence[Callable[[Row], None]]
) -> None:
    settings, module = fitting.settings, fitting.module
    samples = len(fitting.data.train)
    progress = Progress(settings.epochs, module.epochs_done, samples, settings.trainer.progress)
    if settings.setup == "derived":  # A small set gets many short epochs.
        progress.stride = -(-settings.epochs // _MOST_EPOCH_LINES)

    def log_epoch(row: Row) -> None:
        spreads = {
            f"weights/{name}": weight.detach().float().cpu().numpy()
            for name, weight in fitting.network.named_parameters()
        }
        for number, rates in enumerate(module.tallies[0].neuron_rates()[1:], 1):
            spreads[f"rates/layer{number}"] = rates
        log.epoch(row, spreads)

    fitting.history.listeners += [progress.show_epoch, log_epoch, *listeners]
    try:
        with followers(folder.path, settings.trainer.devices):
            fitting.fit([progress])
    finally:
        progress.close()


def _draw_figures(fitting: Fitting, result: dict[str, Any], folder: RunFolder) -> None:
    data, network = fitting.data, fitting.network
    spikes = data.val.batch(np.arange(1))
    with torch.no_grad():
        trains = [train.to_dense()[0].cpu().numpy() for train in network.run(spikes).trains]
    title = f"A validation sample of class {data.class_names[data.val.labels[0]]}"
    figures = {
        "learning_curves": plots.learning_curves(fitting.history.rows, result["best_epoch"]),
        "confusion": plots.confusion_matrix(
            np.array(result["test"]["confusion"]), data.class_names
        ),
    }
    if trains:
        names = ["input", *layer_names(network)][: len(trains)]
        figures["raster"] = plots.rasters(trains, names, title)
    for name, figure in figures.items():
        plots.save(figure, folder.figures / f"{name}.png")
