"""Each epoch's metrics, weights and firing rates, to W&B."""

import numpy as np

from strsbp.tracking.wandb.log import WandbLog
from strsbp.training.callbacks.observer import Observer
from strsbp.training.loop.history import Row

_MOST_HISTOGRAMS = 40  # They take about as long as a small set's epoch.


class LogToWandb(Observer):
    def __init__(self, log: WandbLog) -> None:
        self._log = log

    def on_ready(self) -> None:
        """A run that resumes may be new to W&B, or its last epochs may not have been sent."""
        for row in self.fitting.history.rows:
            self._log.epoch(row, {})

    def on_epoch(self, row: Row) -> None:
        epochs = self.fitting.settings.epochs
        is_due = (epochs - row["epoch"]) % -(-epochs // _MOST_HISTOGRAMS) == 0
        self._log.epoch(row, self._spreads() if is_due else {})

    def _spreads(self) -> dict[str, np.ndarray]:
        spreads = {
            f"weights/{name}": weight.detach().float().cpu().numpy()
            for name, weight in self.fitting.network.named_parameters()
        }
        if validation := self.fitting.module.tallies.get("val"):
            for number, rates in enumerate(validation.neuron_rates()[1:], 1):
                spreads[f"rates/layer{number}"] = rates
        return spreads
