"""One progress bar over the whole run, and a line for each epoch."""

import time
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from tqdm import tqdm

from strsbp.training import console


class Progress(Callback):
    def __init__(self, epochs: int, epochs_done: int, samples: int, show_bar: bool) -> None:
        self.epochs, self.first_epoch = epochs, epochs_done
        self.samples, self.show_bar = samples, show_bar
        self.stride = 1  # Epochs for each line.
        self.bar: tqdm[Any] | None = None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.started = time.perf_counter()
        self.bar = tqdm(
            total=self.epochs * self.samples,
            initial=self.first_epoch * self.samples,
            unit=" samples",
            bar_format="{percentage:3.0f}% {bar} {remaining} left, {rate_fmt}",
            smoothing=0.05,
            leave=False,
            dynamic_ncols=True,
            disable=None if self.show_bar else True,  # None: only on a terminal.
        )

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *step: Any) -> None:
        _, chunk, _ = step
        assert self.bar is not None
        self.bar.update(sum(size for _, size in chunk.batches))

    def show_epoch(self, row: dict[str, Any]) -> None:
        if (self.epochs - row["epoch"]) % self.stride:
            return
        pace = (time.perf_counter() - self.started) / (row["epoch"] - self.first_epoch)
        console.show_epoch(row, self.epochs, pace * (self.epochs - row["epoch"]))

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
