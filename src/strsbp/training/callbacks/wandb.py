"""Each epoch's metrics, weights and firing rates, to W&B."""

from strsbp.tracking.wandb.log import WandbLog
from strsbp.training.callbacks.observer import Observer
from strsbp.training.loop.history import Row


class LogToWandb(Observer):
    def __init__(self, log: WandbLog) -> None:
        self._log = log

    def on_epoch(self, row: Row) -> None:
        spreads = {
            f"weights/{name}": weight.detach().float().cpu().numpy()
            for name, weight in self.fitting.network.named_parameters()
        }
        if validation := self.fitting.module.tallies.get("val"):
            for number, rates in enumerate(validation.neuron_rates()[1:], 1):
                spreads[f"rates/layer{number}"] = rates
        self._log.epoch(row, spreads)
