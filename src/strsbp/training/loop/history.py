"""A fit's progress from epoch to epoch: its metrics, and the weights of the epoch to keep."""

import math
import time
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor

from strsbp.errors import InputError
from strsbp.model.checkpoint import Checkpoint
from strsbp.snn.network import Network
from strsbp.tasks.measures import Measure
from strsbp.training.loop.module import SpikingModule

Row = dict[str, Any]
_CHUNKS_BETWEEN_CHECKS = 20


def best_row(rows: list[Row], measure: Measure) -> Row:
    """The epoch with the highest validation share; among equals, or for errors, the lowest loss."""
    key = "val_balanced_accuracy" if "val_balanced_accuracy" in rows[0] else f"val_{measure.key}"
    return max(rows, key=lambda row: (row[key] if measure.is_share else 0, -row["val_loss"]))


class History(Callback):
    """It ends each epoch, and so comes before every callback that reads it."""

    def __init__(self, module: SpikingModule, resumed: Checkpoint | None) -> None:
        self.module = module
        self.keep_epoch = module.settings.keep_epoch if "val" in module.watched else "last"
        self.rows: list[Row] = []
        self.latest_weights: dict[str, Tensor] = {}
        self.best_weights: dict[str, Tensor] = {}
        if resumed and (state := resumed.training):
            self.rows, self.best_weights = state["rows"], state["best_weights"]
            module.restore(state, resumed.epoch)

    def kept_row(self) -> Row:
        is_last = self.keep_epoch == "last"
        return self.rows[-1] if is_last else best_row(self.rows, self.module.task.measure)

    def state(self) -> dict[str, Any]:
        """What resuming needs."""
        return self.module.training_state() | {"rows": self.rows, "best_weights": self.best_weights}

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._started = time.perf_counter()

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *step: Any) -> None:
        if step[-1] % _CHUNKS_BETWEEN_CHECKS == 0 or trainer.is_last_batch:
            if isinstance(network := self.module.network, Network):
                network.check_dynamics()
            self._require_finite(all(weight.isfinite().all() for weight in module.parameters()))
        # Lightning does not see the optimiser's steps, and its checkpoints wait for some.
        trainer.fit_loop.epoch_loop.manual_optimization.optim_step_progress.increment_completed()
        self._train_seconds = time.perf_counter() - self._started

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.module.end_epoch()
        row = self.record(self._train_seconds)
        trainer.callback_metrics.update({name: torch.tensor(value) for name, value in row.items()})

    def record(self, train_seconds: float) -> Row:
        """The epoch that the module has just ended."""
        row = self._row(train_seconds)
        self._require_finite(all(map(math.isfinite, row.values())))
        self.rows.append(row)
        weights = self.module.network.state_dict()
        self.latest_weights = {name: value.to("cpu", copy=True) for name, value in weights.items()}
        if self.kept_row() is row:
            self.best_weights = self.latest_weights
        return row

    def _row(self, train_seconds: float) -> Row:
        module, validation = self.module, self.module.tallies.get("val")
        key = module.task.measure.key
        row = {
            "epoch": module.epochs_done,
            "lr": module.lr,
            "train_loss": module.train_loss,
            f"train_{key}": module.train_score,
        }
        if validation:
            row["val_loss"], row[f"val_{key}"] = validation.loss, validation.score.value
        row["train_seconds"] = train_seconds
        if validation:
            further = validation.score.metrics(module.settings.loss.balanced)
            row |= {f"val_{name}": value for name, value in further.items()}
        if test := module.tallies.get("test"):
            row["paper_protocol_test_accuracy"] = test.score.value
        if validation:
            health = zip(validation.rates()[1:], validation.silent_shares()[1:], strict=True)
            for number, (rate, silent) in enumerate(health, 1):
                row |= {f"layer{number}_rate": rate, f"layer{number}_silent": silent}
        return row

    def _require_finite(self, finite: bool) -> None:
        if not finite:
            done, settings = len(self.rows), self.module.settings
            others = ", optim.regularization or loss.target" if settings.setup == "paper" else ""
            kept = (
                f"The checkpoints up to epoch {done} are kept." if done else "No epoch had ended."
            )
            raise InputError(
                f"A loss or weight stopped being finite in epoch {done + 1}. Lower lr (now "
                f"{settings.lr:g}){others}. {kept}"
            )
