"""One progress bar over the whole run, and a line for each epoch."""

import sys
import time
import warnings
from typing import Any

from lightning.pytorch import LightningModule, Trainer
from tqdm import tqdm

from strsbp.training import console
from strsbp.training.callbacks.observer import Observer
from strsbp.training.loop.history import Row

_MOST_EPOCH_LINES = 40


def _notebook_bar() -> Any:
    """A widget if ipywidgets is installed, and text otherwise."""
    with warnings.catch_warnings(action="ignore"):
        from tqdm import auto
    return auto.tqdm


class ProgressBar(Observer):
    bar: "tqdm[Any] | None" = None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        settings, samples = self.fitting.settings, len(self.fitting.data.train)
        in_notebook, is_hidden = "ipykernel" in sys.modules, not settings.trainer.progress
        self.bar = (_notebook_bar() if in_notebook else tqdm)(
            total=settings.epochs * samples,
            initial=self.fitting.module.epochs_done * samples,
            unit=" samples",
            bar_format="{percentage:3.0f}% {bar} {remaining} left, {rate_fmt}",
            smoothing=0.05,
            leave=False,
            dynamic_ncols=True,
            disable=is_hidden or (False if in_notebook else None),  # None: only on a terminal.
        )

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *step: Any) -> None:
        _, chunk, _ = step
        assert self.bar is not None
        self.bar.update(sum(size for _, size in chunk.batches))

    def on_train_end(self, *_: Any) -> None:
        if self.bar is not None:
            self.bar.close()

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()


class EpochLines(Observer):
    def on_ready(self) -> None:
        self._started, self._first = time.perf_counter(), self.fitting.module.epochs_done

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_ready()  # Again, now that the kernels are compiled.

    def on_epoch(self, row: Row) -> None:
        epochs, left = self.fitting.settings.epochs, self.fitting.settings.epochs - row["epoch"]
        is_derived = self.fitting.settings.setup == "derived"  # A small set gets many short epochs.
        if not is_derived or self.fitting.is_over or left % -(-epochs // _MOST_EPOCH_LINES) == 0:
            pace = (time.perf_counter() - self._started) / (row["epoch"] - self._first)
            console.show_epoch(row, epochs, 0 if self.fitting.is_over else pace * left)
        if self.fitting.is_over and left:
            console.say(f"A callback stopped the training after epoch {row['epoch']}.")
