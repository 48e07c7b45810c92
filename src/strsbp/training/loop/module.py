"""The LightningModule: many optimiser steps to each of Lightning's."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import chain
from operator import add, attrgetter
from typing import Any, cast

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn

from strsbp.data.pipeline.module import Chunk, Part
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.draws import OwnDraws
from strsbp.kernels.torch.backend import unpacked
from strsbp.model.baselines import Model, Trainable
from strsbp.model.checkpoint import require_storable
from strsbp.model.evaluation.tally import Tally, tally_of
from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity
from strsbp.snn.calibration import hold_rates
from strsbp.snn.compression.sparsity import spike_costs
from strsbp.snn.loss import CountLoss, OwnLoss
from strsbp.snn.network import Network
from strsbp.snn.optim.adam import Adam
from strsbp.snn.passes.simulation import joined_activity, steps_in
from strsbp.snn.passes.traced import with_gradient_of
from strsbp.snn.precision import full_precision
from strsbp.snn.training_step import finished
from strsbp.training.loop.compression import Compression
from strsbp.training.loop.optimization import (
    Schedule,
    boosted,
    exposed_to_loops,
    normalize_gradients,
    optimizer_for,
)
from strsbp.training.networks.freezing import FrozenClasses
from strsbp.training.networks.own_parts import own_loss
from strsbp.training.settings import Settings

_PROBED_SAMPLES, _STEPS_BETWEEN_HOLDS = 8, 16


class SpikingModule(LightningModule):
    """After an epoch, `train_loss`, `train_score` and `tallies` describe it.

    `watched` are the sets to validate on, by name.
    """

    sample_weights: Tensor

    def __init__(
        self, network: Model, settings: Settings, data: PreparedData, watched: dict[str, SpikeSet]
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network = network
        self.settings, self.task = settings, data.task
        of_loss = settings.loss.model_dump(), data.train.all_labels()
        with OwnDraws(settings.seed):
            self.loss = own_loss(settings) or data.task.loss(*of_loss)
        self.train_labels = torch.tensor(data.train.labels)
        self._train_samples = len(data.train)
        self.sample_weights = torch.ones(len(data.train))
        for weights in data.task.sample_weights(*of_loss), data.sample_weights:
            if weights is not None:
                self.sample_weights = self.sample_weights * torch.tensor(weights)
        # Counts grow with the steps, and training samples may have fewer.
        gives_counts = network.layers and network.layers[-1].is_spiking
        self._train_share = data.encoder.steps_in_training / data.steps if gives_counts else 1
        self.epochs_done = 0
        self.train_loss = self.train_score = math.nan
        self.watched = watched
        self.tallies: dict[str, Tally] = {}
        self._stored: dict[str, Any] = {}
        self._compression: Compression | None = None
        self._train_set = data.train
        self.frozen_classes: FrozenClasses | None = None
        self.before_step: Sequence[Callable[[], None]] = ()  # With the gradients in place.

    @property
    def _trainable(self) -> Trainable:
        """A reservoir takes no training steps."""
        return cast(Trainable, self.network)

    @property
    def _of_loss(self) -> nn.Module:
        """What a user's loss learns, if anything."""
        return self.loss if isinstance(self.loss, nn.Module) else nn.Module()

    def forward(self, spikes: Tensor) -> Tensor:
        return self.network(spikes)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        self.optimizer = optimizer_for(self.network, self.settings, self._of_loss.parameters())
        if self._stored:
            self.optimizer.load_state_dict(self._stored["optimizer"])
        if self.settings.compress.is_on and isinstance(self.network, Network):
            stored = self._stored.get("uncompressed")
            self._compression = Compression(self.network, self.settings.compress, stored)
        return self.optimizer

    def training_state(self) -> dict[str, Any]:
        state: dict[str, Any] = {"sample_weights": self.sample_weights}
        if hasattr(self, "optimizer"):  # A solved readout has none.
            state["optimizer"] = self.optimizer.state_dict()
            if self.settings.optim.own:
                require_storable(state["optimizer"], self.settings.optim.own)
        if learned := self._of_loss.state_dict():
            state["loss"] = learned
        if self.frozen_classes:
            state["frozen_classes"] = self.frozen_classes.classes
        kept = {"uncompressed": self._compression.uncompressed} if self._compression else {}
        return state | kept

    def restore(self, state: dict[str, Any], epochs_done: int) -> None:
        self._stored, self.sample_weights = state, state["sample_weights"]
        self.epochs_done = epochs_done
        self._of_loss.load_state_dict(state.get("loss", {}))
        if classes := state.get("frozen_classes"):
            self.frozen_classes = FrozenClasses(self.network.layers[-1], classes)

    def on_train_epoch_start(self) -> None:
        self._schedule = Schedule(
            self.optimizer, self.settings, self.epochs_done, self._train_samples
        )
        self.lr = self._schedule.lr
        if self.settings.may_draw_in_training:  # So that a resumed run draws the same.
            keys = [self.settings.seed, self.epochs_done, self.global_rank]
            generator = _generator_of(self.device)
            generator.manual_seed(int(np.random.default_rng(keys).integers(2**63)))
        self.sample_weights = self.sample_weights.to(self.device)
        self._losses = torch.zeros_like(self.sample_weights)
        self._answered: list[tuple[Tensor, Tensor]] = []  # Each chunk's answers and labels.
        self._wrong = torch.zeros_like(self.sample_weights)
        self._trained = [w for group in self.optimizer.param_groups for w in group["params"]]
        self._exposed = exposed_to_loops(self.network)
        self._distributed = self.trainer.world_size > 1

    def transfer_batch_to_device(self, chunk: Any, device: torch.device, _: int) -> Any:
        """Once a chunk, so that no step waits for the host."""
        if device.type == "cpu" or not isinstance(chunk, Chunk):
            return chunk
        spikes = _on_device(chunk.spikes, device)
        return Chunk(spikes, chunk.labels.to(device), chunk.indices.to(device), chunk.batches)

    def training_step(self, chunk: Chunk) -> None:
        with torch.no_grad(), full_precision(self.device):
            loss, targets = self.loss, chunk.labels  # A user's loss takes the labels as they are.
            if not isinstance(loss, OwnLoss):
                targets = loss.targets(chunk.labels, self.network.classes)
            if not (batches := list(self._optimize(chunk, targets))):
                return
            # For all batches at once, since at batch 1 each call costs as much as the forward pass.
            activity = joined_activity(batches)
            if not isinstance(loss, OwnLoss):
                self._losses[chunk.indices] = loss.per_sample(activity.outputs, targets).float()
            answers = self.task.answers(activity)
            self._answered.append((answers, chunk.labels))
            if self.settings.optim.boosting:
                self._wrong[chunk.indices] = (answers != chunk.labels).float()

    def _optimize(self, chunk: Chunk, targets: Tensor) -> Iterator[Activity]:
        """One step for each batch of the chunk."""
        if self._compression:
            self._compression.refit()
        set_gradients = self._gradient_setter(chunk, targets)
        step: Callable[[], Any] = self.optimizer.step
        if isinstance(self.optimizer, Adam) and not self.settings.optim.own:
            step = self.optimizer.update
        for samples, batch_size in chunk.batches:
            if samples.stop > samples.start:  # A last, small batch may leave this process nothing.
                yield set_gradients(samples, batch_size)
            if self._distributed or self.settings.optim.own:
                self._fill_in_gradients()
            if self._distributed:
                self._sum_gradients_over_processes()
            normalize_gradients(self._exposed)
            for hook in self.before_step:
                hook()
            with self._compression.undone() if self._compression else nullcontext():
                self._decay_weights()
                step()
                if self.frozen_classes:
                    self.frozen_classes.put_back()
            for weight in self._trained:
                weight.grad = None
            self._schedule.advance(batch_size)
            if self._schedule.steps % _STEPS_BETWEEN_HOLDS == 0:
                self._hold_rates()

    def _gradient_setter(self, chunk: Chunk, targets: Tensor) -> Callable[[slice, int], Activity]:
        """For a batch: its samples in the chunk, and its size over all processes."""
        axes = 2 if self.task.is_along_time else 1  # Of a sample's outputs.
        weights = self.sample_weights[chunk.indices].view(-1, *[1] * axes)
        network, loss = self._trainable, self.loss
        spikes = network.checked(chunk.spikes)
        costs = self._spike_costs(spikes)

        def by_autograd(samples: slice, size: int) -> Activity:
            with torch.enable_grad():
                activity = network.run_in_training(spikes[samples], costs)
                # It may see only the batch as a whole, so the weights scale the samples' errors.
                outputs = activity.outputs
                outputs = with_gradient_of(outputs.detach(), outputs * weights[samples])
                mean = self._mean_loss(replace(activity, outputs=outputs), targets[samples])
                (mean * (len(outputs) / size)).backward()
            self._losses[chunk.indices[samples]] = mean.float()
            return finished(activity)

        if isinstance(loss, OwnLoss):
            return by_autograd
        setter = network.gradient_setter(costs)

        def by_errors(samples: slice, size: int) -> Activity:
            # A user's optimiser may put new tensors in the weights' place.
            own = network.gradient_setter(costs) if self.settings.optim.own else setter
            error_of = partial(_error, loss, targets[samples], weights[samples], size)
            return own(spikes[samples], error_of)

        return by_errors

    def _mean_loss(self, activity: Activity, labels: Tensor) -> Tensor:
        if isinstance(self.loss, OwnLoss) and self.loss.reads_layers:
            layers = cast(Network, self.network).record_of(activity)
            return self.loss(activity.outputs, labels, layers)
        return self.loss(activity.outputs, labels)

    def _hold_rates(self) -> None:
        limit, network = self.settings.neuron.max_rate, self.network
        is_wanted = limit < 1 and self.settings.optim.neuron_lr_factor > 0
        if is_wanted and isinstance(network, Network) and not all(e.is_lif for e in network.layers):
            hold_rates(network, self._probe, limit)

    @cached_property
    def _probe(self) -> Tensor | PackedSpikes:
        """The same samples in each process, so that their gains stay the same."""
        indices = np.random.default_rng(0).permutation(self._train_samples)[:_PROBED_SAMPLES]
        return _on_device(self._trainable.checked(self._train_set.batch(indices)), self.device)

    def _decay_weights(self) -> None:
        """Apart from the gradient, as in AdamW."""
        if decay := self.settings.optim.weight_decay:
            for layer in self.network.layers:
                for weight in filter(attrgetter("requires_grad"), layer.synapses()):
                    weight.mul_(max(1 - self._schedule.lr * decay, 0))

    def _spike_costs(self, spikes: Tensor | PackedSpikes) -> list[Tensor]:
        prices = self.settings.loss.spike_penalty, self.settings.loss.synaptic_penalty
        if not any(prices) or not isinstance(self.network, Network):
            return []
        samples = min(self.settings.batch_size * self.trainer.world_size, self._train_samples)
        return spike_costs(self.network, *prices, samples * steps_in(spikes))

    def on_validation_epoch_start(self) -> None:
        self._partial_tallies: dict[str, Tally] = {}

    def validation_step(self, part: Part, _: int, dataloader_idx: int = 0) -> None:
        name, loss = list(self.watched)[dataloader_idx], self.validation_loss
        if part.places:  # A small set may leave this process nothing.
            tally = tally_of(self.network, self.task, self.watched[name], part.places, loss=loss)
            self._partial_tallies[name] = tally

    def validation_loss(self, activity: Activity, labels: Tensor) -> float:
        as_trained = replace(activity, outputs=activity.outputs * self._train_share)
        return float(self._mean_loss(as_trained, labels))

    def on_validation_epoch_end(self) -> None:
        everyone = self._gathered(self._partial_tallies)
        self.tallies = {
            name: reduce(add, (tallies[name] for tallies in everyone if name in tallies))
            for name in self.watched
        }

    def end_epoch(self) -> None:
        share = self._schedule.samples_done / self._train_samples  # A callback may end it early.
        self.train_loss = float(self._summed(self._losses).mean()) / share
        own = [self.task.score(*(t.numpy(force=True) for t in pair)) for pair in self._answered]
        score = reduce(add, chain.from_iterable(self._gathered(own)))
        self.train_score = score.value if score.samples else 0
        if self.settings.optim.boosting:
            wrong = self._summed(self._wrong)
            self.sample_weights = boosted(self.sample_weights, wrong, self.train_labels)
        self.epochs_done += 1

    def _gathered(self, own: Any) -> list[Any]:
        """Each process's."""
        everyone = [own] * self.trainer.world_size
        if self._distributed:
            torch.distributed.all_gather_object(everyone, own)
        return everyone

    def _fill_in_gradients(self) -> None:
        """A rule leaves out one that is zero, and torch's optimisers would skip its weight."""
        for weight in self._trained:
            if weight.grad is None:
                weight.grad = torch.zeros_like(weight)

    def _sum_gradients_over_processes(self) -> None:
        """In one message. DDP's own hooks would need a backward pass from every process."""
        gradients: list[Any] = [weight.grad for weight in self._trained]
        total = self._summed(torch.cat([gradient.flatten() for gradient in gradients]))
        parts = total.split([gradient.numel() for gradient in gradients])
        for gradient, part in zip(gradients, parts, strict=True):
            gradient.copy_(part.view(gradient.shape))

    def _summed(self, values: Tensor) -> Tensor:
        return self.trainer.strategy.reduce(values, reduce_op="sum")


def _error(
    loss: CountLoss, targets: Tensor, weights: Tensor, size: int, outputs: Tensor, _: slice
) -> Tensor:
    """∂(the batch's weighted mean loss)/∂outputs."""
    error = loss.gradient(outputs, targets).mul_(weights)
    return error.div_(size) if size > 1 else error


def _on_device(spikes: Tensor | PackedSpikes, device: torch.device) -> Tensor | PackedSpikes:
    if isinstance(spikes, PackedSpikes):
        return spikes if device.type == "cpu" else unpacked(spikes, device)
    return spikes.to(device)


def _generator_of(device: torch.device) -> torch.Generator:
    """`torch.manual_seed` would seed every GPU, also those whose state nobody puts back."""
    if device.type == "mps":
        return torch.mps._get_default_mps_generator()
    is_gpu = device.type == "cuda"
    return torch.cuda.default_generators[device.index] if is_gpu else torch.default_generator
