"""The LightningModule: many optimiser steps to each of Lightning's."""

import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from strsbp.data.pipeline.module import Chunk
from strsbp.kernels.torch.backend import unpacked
from strsbp.packed import PackedSpikes
from strsbp.snn.economy.penalty import spike_costs
from strsbp.snn.network import Network
from strsbp.snn.optimizer import Adam
from strsbp.snn.passes.simulation import steps_in
from strsbp.snn.precision import full_precision
from strsbp.snn.readout import decide, highest
from strsbp.snn.rules.base import Activity
from strsbp.snn.tally import Tally
from strsbp.tasks.base import Task
from strsbp.training.loop.compression import Compression
from strsbp.training.loop.optimization import (
    balancing_weights,
    boosted,
    loss_from,
    lr_factor,
    optimizer_for,
)
from strsbp.training.networks.baselines import Baseline, Model
from strsbp.training.settings import Settings


class SpikingModule(LightningModule):
    """After an epoch, `train_loss`, `train_score` and `tallies` describe it.

    `train_share` is the length of a training sample over that of a validation sample. `watched`
    names the validation loaders.
    """

    sample_weights: Tensor

    def __init__(
        self,
        network: Model,
        settings: Settings,
        task: Task,
        train_labels: Tensor,
        train_share: float = 1,
        watched: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network = network
        self.settings, self.task = settings, task
        self.loss = loss_from(settings.loss)
        self.train_labels = train_labels
        self._train_samples = len(train_labels)
        self.train_share = train_share if network.readout == "spiking" else 1
        self.sample_weights = torch.ones(len(train_labels))
        if settings.loss.balanced:
            self.sample_weights = balancing_weights(train_labels)
        self.epochs_done = 0
        self.train_loss = self.train_score = math.nan
        self.watched = watched
        self.tallies: dict[str, Tally] = {}
        self._stored: dict[str, Any] = {}
        self._compression: Compression | None = None

    def forward(self, spikes: Tensor) -> Tensor:
        return self.network(spikes)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        self.optimizer = optimizer_for(self.network, self.settings)
        if self._stored:
            self.optimizer.load_state_dict(self._stored["optimizer"])
        if self.settings.compress.is_on and isinstance(self.network, Network):
            stored = self._stored.get("uncompressed")
            self._compression = Compression(self.network, self.settings.compress, stored)
        return self.optimizer

    def training_state(self) -> dict[str, Any]:
        state = {"optimizer": self.optimizer.state_dict(), "sample_weights": self.sample_weights}
        return state | (
            {"uncompressed": self._compression.uncompressed} if self._compression else {}
        )

    def restore(self, state: dict[str, Any], epochs_done: int) -> None:
        self._stored, self.sample_weights = state, state["sample_weights"]
        self.epochs_done = epochs_done

    def on_train_epoch_start(self) -> None:
        self._samples_done = 0
        self.lr = self._set_lr()
        if isinstance(self.network, Baseline):  # So that a resumed run draws the same dropout.
            keys = [self.settings.seed, self.epochs_done, self.global_rank]
            generator = _generator_of(self.device)
            generator.manual_seed(int(np.random.default_rng(keys).integers(2**63)))
        self.sample_weights = self.sample_weights.to(self.device)
        self._losses = torch.zeros_like(self.sample_weights)
        self._answers = torch.zeros_like(self.train_labels, device=self.device)
        self._trained = [
            weight for group in self.optimizer.param_groups for weight in group["params"]
        ]
        self._distributed = self.trainer.world_size > 1

    def transfer_batch_to_device(self, chunk: Chunk, device: torch.device, _: int) -> Chunk:
        """Once a chunk, so that no step waits for the host."""
        if device.type == "cpu":
            return chunk
        spikes = chunk.spikes
        spikes = unpacked(spikes, device) if isinstance(spikes, PackedSpikes) else spikes.to(device)
        return Chunk(spikes, chunk.labels.to(device), chunk.indices.to(device), chunk.batches)

    def training_step(self, chunk: Chunk) -> None:
        with torch.no_grad(), full_precision(self.device):
            targets = self.loss.targets(chunk.labels, self.network.classes)
            if batches := list(self._optimize(chunk, targets)):
                counts = torch.cat([batch.counts for batch in batches])
                self._losses[chunk.indices] = self.loss.per_sample(counts, targets).float()
                is_number = chunk.labels.is_floating_point()
                answers = counts.float() if is_number else _predictions(batches, counts)
                self._answers[chunk.indices] = answers

    def _optimize(self, chunk: Chunk, targets: Tensor) -> Iterator[Activity]:
        """One step for each batch of the chunk."""
        sample_weights = self.sample_weights[chunk.indices].view(
            -1, *[1] * (1 + self.task.is_along_time)
        )
        if self._compression:
            self._compression.refit()
        spikes = self.network.checked(chunk.spikes)
        set_gradients = self.network.gradient_setter(self._spike_costs(spikes))
        step = self.optimizer.update if isinstance(self.optimizer, Adam) else self.optimizer.step
        for samples, batch_size in chunk.batches:
            if samples.stop > samples.start:  # A last, small batch may leave this process nothing.
                error_of = partial(self._error, targets, sample_weights, samples, batch_size)
                yield set_gradients(spikes[samples], error_of)
            if self._distributed:
                self._sum_gradients_over_processes()
            with self._compression.undone() if self._compression else nullcontext():
                step()
            for weight in self._trained:
                weight.grad = None
            self._samples_done += batch_size
            self._set_lr()

    def _spike_costs(self, spikes: Tensor | PackedSpikes) -> list[Tensor]:
        prices = self.settings.loss.spike_penalty, self.settings.loss.synaptic_penalty
        if not any(prices) or not isinstance(self.network, Network):
            return []
        samples = min(self.settings.batch_size * self.trainer.world_size, self._train_samples)
        return spike_costs(self.network, *prices, samples * steps_in(spikes))

    def _set_lr(self) -> float:
        settings = self.settings
        progress = self.epochs_done + self._samples_done / self._train_samples
        lr = settings.lr * lr_factor(settings.optim.schedule, progress, settings.epochs)
        for group in self.optimizer.param_groups:
            group["lr"] = lr * group["factor"]
        return lr

    def _error(
        self, targets: Tensor, weights: Tensor, batch: slice, size: int, counts: Tensor, own: slice
    ) -> Tensor:
        """∂(the batch's weighted mean loss)/∂counts, for the samples `own` within the batch."""
        first = batch.start + (own.start or 0)
        rows = slice(first, first + len(counts))
        error = self.loss.gradient(counts, targets[rows]).mul_(weights[rows])
        return error.div_(size) if size > 1 else error

    def on_validation_epoch_start(self) -> None:
        self._partial_tallies: dict[int, Tally] = {}

    def validation_step(self, chunk: Chunk, _: int, dataloader_idx: int = 0) -> None:
        for samples, _ in chunk.batches:
            if samples.stop > samples.start:
                activity, labels = self.network.run(chunk.spikes[samples]), chunk.labels[samples]
                loss_sum = float(self.loss(activity.counts * self.train_share, labels)) * len(
                    labels
                )
                tally = Tally.of(activity, labels, self.task, loss_sum)
                earlier = self._partial_tallies.get(dataloader_idx)
                self._partial_tallies[dataloader_idx] = earlier + tally if earlier else tally

    def on_validation_epoch_end(self) -> None:
        everyone: list[Any] = [self._partial_tallies] * self.trainer.world_size
        if self._distributed:
            torch.distributed.all_gather_object(everyone, self._partial_tallies)
        self.tallies = {
            name: reduce(add, (tallies[loader] for tallies in everyone if loader in tallies))
            for loader, name in enumerate(self.watched)
        }

    def end_epoch(self) -> None:
        answers, labels = self._summed(self._answers).cpu(), self.train_labels
        self.train_loss = float(self._summed(self._losses).mean())
        self.train_score = self.task.score(answers.numpy(), labels.numpy()).value
        if self.settings.optim.boosting:
            self.sample_weights = boosted(self.sample_weights, (answers != labels).float(), labels)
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


def _predictions(batches: list[Activity], counts: Tensor) -> Tensor:
    """For all batches at once, since at batch 1 each call costs as much as the forward pass."""
    if batches[0].integrated:
        return highest(counts)
    return decide(counts, torch.cat([batch.trains[-1].last_spike_times() for batch in batches]))


def _generator_of(device: torch.device) -> torch.Generator:
    """`torch.manual_seed` would seed every card, also those whose state nobody puts back."""
    if device.type == "mps":
        return torch.mps._get_default_mps_generator()
    is_card = device.type == "cuda"
    return torch.cuda.default_generators[device.index] if is_card else torch.default_generator
