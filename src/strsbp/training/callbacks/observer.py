"""A Lightning callback that sees the whole of a fit."""

from collections.abc import Callable

from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from strsbp.training.loop.fitting import Fitting
from strsbp.training.loop.history import Row


class Observer(Checkpoint):
    """Lightning calls this kind last, so it sees whether another callback has ended the fit."""

    fitting: Fitting

    def on_ready(self) -> None:
        """The network is built. This is called even if no epoch is left to train."""

    def on_epoch(self, row: Row) -> None:
        """An epoch has ended, with these metrics."""

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.on_epoch(self.fitting.history.rows[-1])


class EachEpoch(Observer):
    def __init__(self, listener: Callable[[Row], None]) -> None:
        self._listener = listener

    def on_epoch(self, row: Row) -> None:
        self._listener(row)
