"""A run's checkpoints and metrics on disk, and resuming from them."""

from dataclasses import replace
from typing import Any

from strsbp.errors import InputError
from strsbp.model.checkpoint import DamagedCheckpointError, load_checkpoint, save_checkpoint
from strsbp.tracking.run_folder import RunFolder
from strsbp.training import console
from strsbp.training.callbacks.observer import Observer
from strsbp.training.loop.history import Row

# A small set has many epochs, each of which is trained in less time than it is saved.
_BRIEF_SECONDS, _MOST_BRIEF_SAVES = 0.2, 20


class KeepFiles(Observer):
    """`last.ckpt` is the single source of truth. It holds the rows and the best weights, so
    whenever the process dies, the other files can be written again from it."""

    def __init__(self, folder: RunFolder, config: dict[str, Any]) -> None:
        self.folder, self.config = folder, config

    def on_ready(self) -> None:
        resumed, history = self.fitting.resumed, self.fitting.history
        if not resumed:
            return
        self.folder.write_metrics(history.rows)
        epoch, best_file = history.kept_row()["epoch"], self.folder.best_checkpoint
        try:
            if load_checkpoint(best_file).epoch == epoch:
                return
        except DamagedCheckpointError:
            console.warn(f"{best_file} is damaged, and is restored from last.ckpt.")
        except InputError:
            pass  # The process died between the two checkpoints.
        best = replace(resumed, state_dict=history.best_weights, epoch=epoch)
        best = best if epoch == resumed.epoch else replace(best, training=None)
        save_checkpoint(best, best_file)

    def on_epoch(self, row: Row) -> None:
        history, epochs = self.fitting.history, self.fitting.settings.epochs
        is_brief = history.keep_epoch == "last" and row["train_seconds"] < _BRIEF_SECONDS
        is_due = (epochs - row["epoch"]) % -(-epochs // _MOST_BRIEF_SAVES) == 0
        if is_brief and not (is_due or self.fitting.is_over):
            return
        best = [self.folder.best_checkpoint] if history.kept_row() is row else []
        checkpoint = self.fitting.latest_checkpoint(self.config)
        save_checkpoint(checkpoint, self.folder.last_checkpoint, *best)
        self.folder.write_metrics(history.rows)
