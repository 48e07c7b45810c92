"""Losses on the readout's spike counts or logits. All average over the batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from strsbp.errors import InputError


class CountLoss(ABC):
    def __call__(self, counts: Tensor, labels: Tensor) -> Tensor:
        """The mean loss of `[batch, classes]` counts, given `[batch]` class numbers."""
        return self.per_sample(counts, self.targets(labels, counts.shape[1])).mean()

    def targets(self, labels: Tensor, classes: int) -> Tensor:
        """What each output should be."""
        return labels

    @abstractmethod
    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor: ...

    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        """∂`per_sample`/∂counts. Writing it out spares the training loop an autograd graph."""
        with torch.enable_grad():
            counts = counts.detach().requires_grad_()
            return torch.autograd.grad(self.per_sample(counts, targets).sum(), counts)[0].clone()


class OwnLoss(nn.Module):
    """A user's function of a whole batch's outputs and labels, and of `layers` if it asks."""

    def __init__(self, function: Callable[..., Tensor], name: str) -> None:
        super().__init__()
        self.function, self._name = function, name
        try:
            arguments = signature(getattr(function, "forward", function))
            self.reads_layers = "layers" in arguments.parameters
            arguments.bind(None, None, **{"layers": None} if self.reads_layers else {})
        except (TypeError, ValueError) as error:
            raise InputError(
                f"loss._target_={name} must take (outputs, labels), and may take `layers` and "
                f"what is given as +loss.NAME=VALUE: {error.__cause__ or error}."
            ) from None

    def forward(self, outputs: Tensor, labels: Tensor, layers: Any = None) -> Tensor:
        """The mean of what it returns, which may be a value for each sample."""
        value = self.function(outputs, labels, **{"layers": layers} if self.reads_layers else {})
        if not isinstance(value, Tensor) or (outputs.requires_grad and not value.requires_grad):
            raise InputError(
                f"loss._target_={self._name} must return a tensor that has a gradient. Compute it "
                "in torch, without item(), detach() or argmax()."
            )
        return value.mean()


@dataclass(frozen=True)
class MarginLoss(CountLoss):
    """The paper's loss: ½·Σ(count − wanted)², without the terms that are within `margin`.

    The label's neuron should fire `target` times, and the others `rest` times.
    """

    target: float = 35
    rest: float = 5
    margin: float = 5

    def targets(self, labels: Tensor, classes: int) -> Tensor:
        return torch.where(_is_label(labels, classes), float(self.target), float(self.rest))

    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor:
        return self.gradient(counts, targets).square().sum(1) / 2

    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        return functional.hardshrink(counts - targets, self.margin)


@dataclass(frozen=True)
class CountCrossEntropy(CountLoss):
    """Cross-entropy with counts / `temperature` as the logits.

    `smoothing` is the share of each target that is spread evenly over the classes.
    """

    temperature: float = 4
    smoothing: float = 0

    def targets(self, labels: Tensor, classes: int) -> Tensor:
        return _is_label(labels, classes) * float(1 - self.smoothing) + self.smoothing / classes

    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor:
        return -(targets * (counts / self.temperature).log_softmax(1)).sum(1)

    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        return ((counts / self.temperature).softmax(1) - targets) / self.temperature


class SquaredError(CountLoss):
    """For regression: ½·Σ(output − label)², with labels of the outputs' own shape."""

    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor:
        return (counts - targets).square().sum(1) / 2

    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        return counts - targets


@dataclass(frozen=True)
class StepLoss(CountLoss):
    """Over `[batch, time, outputs]`: the mean of each step's cross-entropy, or for numbers of its
    squared error. Steps labelled -1 or NaN count as 0. `weights` are the classes'."""

    temperature: float = 1
    smoothing: float = 0
    weights: Tensor | None = None

    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor:
        if targets.is_floating_point():
            return (counts - targets).nan_to_num(0).square().sum(2).mean(1) / 2
        # With the classes first, since torch is slow along a short last axis.
        logs = (counts.mT / self.temperature).log_softmax(1)
        own = logs.gather(1, targets.clamp(min=0)[:, None])[:, 0]
        return -(own.lerp(logs.mean(1), self.smoothing) * self._weights_of(targets)).mean(1)

    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        if targets.is_floating_point():
            return (counts - targets).nan_to_num_(0).div_(counts.shape[1])
        error = (counts.mT / self.temperature).softmax(1).sub_(self.smoothing / counts.shape[2])
        own = targets.clamp(min=0)[:, None]
        error.scatter_add_(1, own, error.new_full(own.shape, self.smoothing - 1))
        scale = self._weights_of(targets) / (self.temperature * counts.shape[1])
        return error.mul_(scale[:, None]).mT

    def _weights_of(self, labels: Tensor) -> Tensor:
        known = (labels >= 0).float()
        return known if self.weights is None else known * self.weights.to(labels.device)[labels]


def _is_label(labels: Tensor, classes: int) -> Tensor:
    return functional.one_hot(labels.long(), classes).bool()
