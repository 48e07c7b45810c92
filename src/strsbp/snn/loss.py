"""Losses on the readout's spike counts or logits. All average over the batch."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional


class CountLoss(ABC):
    def __call__(self, counts: Tensor, labels: Tensor) -> Tensor:
        """The mean loss of `[batch, classes]` counts, given `[batch]` class numbers."""
        return self.per_sample(counts, self.targets(labels, counts.shape[1])).mean()

    @abstractmethod
    def targets(self, labels: Tensor, classes: int) -> Tensor:
        """What each neuron should do, as `[batch, classes]`."""

    @abstractmethod
    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor: ...

    @abstractmethod
    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        """∂`per_sample`/∂counts, which spares the training loop an autograd graph."""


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

    def targets(self, labels: Tensor, classes: int) -> Tensor:
        return labels

    def per_sample(self, counts: Tensor, targets: Tensor) -> Tensor:
        return (counts - targets).square().sum(1) / 2

    def gradient(self, counts: Tensor, targets: Tensor) -> Tensor:
        return counts - targets


def _is_label(labels: Tensor, classes: int) -> Tensor:
    return functional.one_hot(labels.long(), classes).bool()
