"""A run's progress from epoch to epoch: its metrics, its best epoch, and resuming from them."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor

from strsbp.data.pipeline.preparation import PreparedData
from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder
from strsbp.training import console
from strsbp.training.checkpoint import (
    Checkpoint,
    DamagedCheckpointError,
    load_checkpoint,
    save_checkpoint,
)
from strsbp.training.loop.module import SpikingClassifier

Row = dict[str, Any]
_CHUNKS_BETWEEN_CHECKS = 20


def best_row(rows: list[Row]) -> Row:
    """The epoch with the highest validation accuracy; among equals, the lowest loss."""
    measure = "val_balanced_accuracy" if "val_balanced_accuracy" in rows[0] else "val_accuracy"
    return max(rows, key=lambda row: (row[measure], -row["val_loss"]))


def latest_checkpoint(folder: RunFolder) -> Checkpoint | None:
    """Where to resume: `last.ckpt`, or `best.ckpt` if that is all that can be read."""
    damaged = []
    for path in (folder.last_checkpoint, folder.best_checkpoint):
        if not path.exists():
            continue
        try:
            checkpoint = load_checkpoint(path)
        except DamagedCheckpointError:
            damaged.append(str(path))
            continue
        if checkpoint.training is not None:
            for name in damaged:
                console.warn(f"{name} is damaged, so the run goes on from {path.name}.")
            return checkpoint
    if damaged:
        raise InputError(
            f"The run cannot be resumed, because of damage to {' and '.join(damaged)}. Restore a "
            "copy, or choose another run_dir to start again."
        )
    return None


class History(Callback):
    """Ends each epoch: checks the weights, writes the checkpoints and metrics, tells `listeners`.

    `last.ckpt` is the single source of truth. It holds the rows and the best weights, so whenever
    the process dies, the other files can be written again from it.
    """

    def __init__(
        self,
        module: SpikingClassifier,
        data: PreparedData,
        folder: RunFolder,
        config: dict[str, Any],
        resumed: Checkpoint | None,
    ) -> None:
        self.module, self.data, self.folder, self.config = module, data, folder, config
        self.listeners: list[Callable[[Row], None]] = []
        self.rows: list[Row] = []
        self.best_weights: dict[str, Tensor] = {}
        if resumed and resumed.training:
            self.rows, self.best_weights = (
                resumed.training["rows"],
                resumed.training["best_weights"],
            )
            module.restore(resumed.training, resumed.epoch)

    def kept_row(self) -> Row:
        return self.rows[-1] if self.module.settings.keep_epoch == "last" else best_row(self.rows)

    def repair_files(self, resumed: Checkpoint) -> None:
        self.folder.write_metrics(self.rows)
        epoch = self.kept_row()["epoch"]
        try:
            if load_checkpoint(self.folder.best_checkpoint).epoch == epoch:
                return
        except DamagedCheckpointError:
            console.warn(
                f"{self.folder.best_checkpoint} is damaged, and is restored from last.ckpt."
            )
        except InputError:
            pass  # The process died between the two checkpoints.
        best = replace(resumed, state_dict=self.best_weights, epoch=epoch)
        best = best if epoch == resumed.epoch else replace(best, training=None)
        save_checkpoint(best, self.folder.best_checkpoint)

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._started = time.perf_counter()

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *step: Any) -> None:
        if step[-1] % _CHUNKS_BETWEEN_CHECKS == 0 or trainer.is_last_batch:
            self._require_finite(all(weight.isfinite().all() for weight in module.parameters()))
        self._train_seconds = time.perf_counter() - self._started

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        row = self._row()
        self._require_finite(all(abs(value) < float("inf") for value in row.values()))
        self.rows.append(row)
        weights = {
            name: value.to("cpu", copy=True)
            for name, value in self.module.network.state_dict().items()
        }
        is_best = self.kept_row() is row
        if is_best:
            self.best_weights = weights
        if trainer.is_global_zero:
            checkpoint = self._checkpoint(weights)
            save_checkpoint(checkpoint, self.folder.last_checkpoint)
            if is_best:
                save_checkpoint(checkpoint, self.folder.best_checkpoint)
            self.folder.write_metrics(self.rows)
        for listener in self.listeners:
            listener(row)

    def _row(self) -> Row:
        module = self.module
        validation, *watched_test = module.tallies
        row = {
            "epoch": module.epochs_done,
            "lr": module.lr,
            "train_loss": module.train_loss,
            "train_accuracy": module.train_accuracy,
            "val_loss": validation.loss,
            "val_accuracy": validation.accuracy,
            "val_undecided": validation.undecided,
            "train_seconds": self._train_seconds,
        }
        if module.settings.loss.balanced:
            row["val_balanced_accuracy"] = validation.balanced_accuracy
        for tally in watched_test:
            row["paper_protocol_test_accuracy"] = tally.accuracy
        health = zip(validation.rates()[1:], validation.silent_shares()[1:], strict=True)
        for number, (rate, silent) in enumerate(health, 1):
            row |= {f"layer{number}_rate": rate, f"layer{number}_silent": silent}
        return row

    def _checkpoint(self, weights: dict[str, Tensor]) -> Checkpoint:
        progress = {"rows": self.rows, "best_weights": self.best_weights}
        return Checkpoint(
            network=self.module.network.architecture(),
            state_dict=weights,
            encoder=self.data.encoder.settings(),
            class_names=list(self.data.class_names),
            config=self.config,
            data_fingerprint=self.data.fingerprint,
            epoch=self.module.epochs_done,
            training=self.module.training_state() | progress,
        )

    def _require_finite(self, finite: bool) -> None:
        if not finite:
            done = len(self.rows)
            kept = (
                f"The checkpoints up to epoch {done} are kept." if done else "No epoch had ended."
            )
            raise InputError(
                f"A loss or weight stopped being finite in epoch {done + 1}. Lower lr (now "
                f"{self.module.settings.lr:g}), optim.regularization or loss.target. {kept}"
            )
