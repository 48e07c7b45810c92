"""A run's checkpoints and metrics on disk, and resuming from them."""

from dataclasses import replace
from typing import Any

from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder
from strsbp.training import console
from strsbp.training.callbacks.observer import Observer
from strsbp.training.checkpoint import (
    Checkpoint,
    DamagedCheckpointError,
    load_checkpoint,
    save_checkpoint,
)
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
        epoch = history.kept_row()["epoch"]
        try:
            if load_checkpoint(self.folder.best_checkpoint).epoch == epoch:
                return
        except DamagedCheckpointError:
            console.warn(
                f"{self.folder.best_checkpoint} is damaged, and is restored from last.ckpt."
            )
        except InputError:
            pass  # The process died between the two checkpoints.
        best = replace(resumed, state_dict=history.best_weights, epoch=epoch)
        best = best if epoch == resumed.epoch else replace(best, training=None)
        save_checkpoint(best, self.folder.best_checkpoint)

    def on_epoch(self, row: Row) -> None:
        history, epochs = self.fitting.history, self.fitting.settings.epochs
        is_brief = history.keep_epoch == "last" and row["train_seconds"] < _BRIEF_SECONDS
        if is_brief and (epochs - row["epoch"]) % -(-epochs // _MOST_BRIEF_SAVES):
            return
        best = [self.folder.best_checkpoint] * (history.kept_row() is row)
        checkpoint = self.fitting.latest_checkpoint(self.config)
        save_checkpoint(checkpoint, self.folder.last_checkpoint, *best)
        self.folder.write_metrics(history.rows)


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
