"""The LightningModule for long recordings: it trains on crops, and validates on the whole."""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import add

import numpy as np
import torch

from strsbp.data.pipeline.module import Chunk
from strsbp.data.tracks.crops import TrackSet
from strsbp.snn.loss import StepLoss
from strsbp.snn.precision import full_precision
from strsbp.snn.tally import Tally
from strsbp.tasks.base import Score
from strsbp.training.loop.module import SpikingModule
from strsbp.training.networks.baselines import Model
from strsbp.training.settings import Settings

_BALANCE = 0.5  # A class weighs its share of the steps to the power of minus this.
_RAREST = 0.002


class AlongTimeModule(SpikingModule):
    """`scorers` give the tallies after each epoch, by name."""

    def __init__(
        self,
        network: Model,
        settings: Settings,
        train: TrackSet,
        scorers: Mapping[str, Callable[[], Tally]],
    ) -> None:
        super().__init__(
            network, settings, train.task, torch.from_numpy(train.labels), watched=list(scorers)
        )
        self._scorers, weights = scorers, None
        if settings.loss.balanced:
            labels = train.step_labels()
            shares = np.bincount(labels[labels >= 0], minlength=network.classes) / np.sum(
                labels >= 0
            )
            raw = np.maximum(shares, _RAREST) ** -_BALANCE
            weights = torch.from_numpy(raw / (raw @ shares)).float()
        self.loss = StepLoss(settings.loss.temperature, settings.loss.smoothing, weights)

    def on_train_epoch_start(self) -> None:
        super().on_train_epoch_start()
        self._scores: list[Score] = []

    def training_step(self, chunk: Chunk) -> None:
        with torch.no_grad(), full_precision(self.device):
            if batches := list(self._optimize(chunk, chunk.labels)):
                outputs = torch.cat([batch.counts for batch in batches])
                self._losses[chunk.indices] = self.loss.per_sample(outputs, chunk.labels).float()
                found, labels = outputs.numpy(force=True), chunk.labels.numpy(force=True)
                answers = found if chunk.labels.is_floating_point() else found.argmax(2)
                self._scores.append(self.task.score(answers, labels))

    def end_epoch(self) -> None:
        """The training score is that of this process's crops, step by step."""
        self.train_loss = float(self._summed(self._losses).mean())
        score = reduce(add, self._scores) if self._scores else None
        self.train_score = score.value if score and score.samples else 0
        self.tallies = {name: scorer() for name, scorer in self._scorers.items()}
        self.epochs_done += 1
