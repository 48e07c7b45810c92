"""The LightningModule: many optimiser steps to each of Lightning's."""

import math
from collections.abc import Iterator
from functools import partial, reduce
from operator import add
from typing import Any

import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from strsbp.data.module import Chunk
from strsbp.kernels.interface import Trains
from strsbp.snn.loss import CountCrossEntropy, CountLoss, MarginLoss
from strsbp.snn.network import Network
from strsbp.snn.optimizer import Adam
from strsbp.snn.precision import without_autocast
from strsbp.snn.readout import decide
from strsbp.snn.tally import Tally
from strsbp.training.settings import LossSettings, Settings

BOOSTING_RATE = 1 / 20


class SpikingClassifier(LightningModule):
    """After an epoch, `train_loss`, `train_accuracy` and `tallies` describe it.

    `train_share` is the length of a training sample over that of a validation sample.
    """

    sample_weights: Tensor

    def __init__(
        self, network: Network, settings: Settings, train_labels: Tensor, train_share: float = 1
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network = network
        self.settings = settings
        self.loss = _loss_from(settings.loss)
        self.train_labels = train_labels
        self.train_share = train_share
        self.sample_weights = torch.ones(len(train_labels))
        self.epochs_done = 0
        self.train_loss = self.train_accuracy = math.nan
        self.tallies: list[Tally] = []  # One for each validation loader.
        self._stored_optimizer: dict[str, Any] | None = None

    def forward(self, spikes: Tensor) -> Tensor:
        return self.network(spikes)

    def configure_optimizers(self) -> Adam:
        optim = self.settings.optim
        groups = [
            {
                "params": trained,
                "factor": 1 if layer.kind == "convolution" else optim.dense_lr_factor,
            }
            for layer in self.network.layers
            if (trained := [weight for weight in layer.parameters() if weight.requires_grad])
        ]
        self.adam = Adam(groups, self.settings.lr, optim.regularization)
        if self._stored_optimizer:
            self.adam.load_state_dict(self._stored_optimizer)
        return self.adam

    def training_state(self) -> dict[str, Any]:
        return {"optimizer": self.adam.state_dict(), "sample_weights": self.sample_weights}

    def restore(self, state: dict[str, Any], epochs_done: int) -> None:
        self._stored_optimizer, self.sample_weights = state["optimizer"], state["sample_weights"]
        self.epochs_done = epochs_done

    def on_train_epoch_start(self) -> None:
        self.lr = self.settings.lr * lr_factor(
            self.settings.optim.schedule, self.epochs_done, self.settings.epochs
        )
        for group in self.adam.param_groups:
            group["lr"] = self.lr * group["factor"]
        self.sample_weights = self.sample_weights.to(self.device)
        self._losses = torch.zeros_like(self.sample_weights)
        self._wrong = torch.zeros_like(self.sample_weights)
        self._trained = [weight for group in self.adam.param_groups for weight in group["params"]]
        self._distributed = self.trainer.world_size > 1

    def training_step(self, chunk: Chunk) -> None:
        with torch.no_grad(), without_autocast(self.device):
            targets = self.loss.targets(chunk.labels, self.network.classes)
            if readouts := list(self._optimize(chunk, targets)):
                counts = torch.cat([readout.counts for readout in readouts])
                times = torch.cat([readout.last_spike_times() for readout in readouts])
                self._losses[chunk.indices] = self.loss.per_sample(counts, targets).float()
                self._wrong[chunk.indices] = (decide(counts, times) != chunk.labels).float()

    def _optimize(self, chunk: Chunk, targets: Tensor) -> Iterator[Trains]:
        """One step for each batch of the chunk. Yields the readout's trains."""
        network, sample_weights = self.network, self.sample_weights[chunk.indices].unsqueeze(1)
        rule, backend, circuits = network.rule, network.backend_in_use(), network.circuits()
        spikes = network.checked(chunk.spikes)
        for samples, batch_size in chunk.batches:
            if samples.stop > samples.start:  # A last, small batch may leave this process nothing.
                error_of = partial(
                    self._error, targets[samples], sample_weights[samples], batch_size
                )
                yield rule.set_gradients(backend, circuits, spikes[samples], error_of)
            if self._distributed:
                self._sum_gradients_over_processes()
            self.adam.step()
            for weight in self._trained:
                weight.grad = None

    def _error(self, targets: Tensor, weights: Tensor, batch_size: int, counts: Tensor) -> Tensor:
        """∂(the batch's weighted mean loss)/∂counts."""
        return self.loss.gradient(counts, targets).mul_(weights).div_(batch_size)

    def on_validation_epoch_start(self) -> None:
        self._partial_tallies: dict[int, Tally] = {}

    def validation_step(self, chunk: Chunk, _: int, dataloader_idx: int = 0) -> None:
        for samples, _ in chunk.batches:
            if samples.stop > samples.start:
                activity, labels = self.network.run(chunk.spikes[samples]), chunk.labels[samples]
                loss_sum = float(self.loss(activity.counts * self.train_share, labels)) * len(
                    labels
                )
                tally = Tally.of(activity, labels, loss_sum)
                earlier = self._partial_tallies.get(dataloader_idx)
                self._partial_tallies[dataloader_idx] = earlier + tally if earlier else tally

    def on_validation_epoch_end(self) -> None:
        """This ends the epoch, before any callback's `on_train_epoch_end`."""
        everyone: list[Any] = [self._partial_tallies] * self.trainer.world_size
        if self._distributed:
            torch.distributed.all_gather_object(everyone, self._partial_tallies)
        self.tallies = [
            reduce(add, (tallies[loader] for tallies in everyone if loader in tallies))
            for loader in sorted(everyone[0])
        ]
        losses, wrong = self._summed(self._losses), self._summed(self._wrong)
        self.train_loss, self.train_accuracy = float(losses.mean()), 1 - float(wrong.mean())
        if self.settings.optim.boosting:
            labels = self.train_labels.to(self.device)
            self.sample_weights = boosted(self.sample_weights, wrong, labels)
        self.epochs_done += 1

    def _sum_gradients_over_processes(self) -> None:
        """In one message. DDP's own hooks would need a backward pass from every process."""
        for weight in self._trained:
            if weight.grad is None:
                weight.grad = torch.zeros_like(weight)
        gradients: list[Any] = [weight.grad for weight in self._trained]
        total = self._summed(torch.cat([gradient.flatten() for gradient in gradients]))
        for gradient, part in zip(
            gradients, total.split([g.numel() for g in gradients]), strict=True
        ):
            gradient.copy_(part.view(gradient.shape))

    def _summed(self, values: Tensor) -> Tensor:
        return self.trainer.strategy.reduce(values, reduce_op="sum")


def lr_factor(schedule: str, epoch: int, epochs: int) -> float:
    """The share of `lr` that an epoch uses, counted from 0."""
    return {
        "constant": 1.0,
        "inverse_sqrt": 1 / math.sqrt(epoch + 1),
        "cosine": (1 + math.cos(math.pi * epoch / epochs)) / 2,
    }[schedule]


def boosted(weights: Tensor, wrong: Tensor, labels: Tensor) -> Tensor:
    """Raise each misclassified sample's weight by exp(ε/20), ε being its class's weighted error."""
    error_rates = labels.bincount(weights * wrong) / labels.bincount(weights)
    return weights * torch.exp(BOOSTING_RATE * error_rates[labels] * wrong).to(weights.dtype)


def _loss_from(settings: LossSettings) -> CountLoss:
    if settings.name == "margin":
        return MarginLoss(settings.target, settings.rest, settings.margin)
    return CountCrossEntropy(settings.temperature)
