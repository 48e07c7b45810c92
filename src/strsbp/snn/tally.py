"""A network's decisions and activity, added up over a set of samples."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from strsbp.snn.network import Network
from strsbp.snn.readout import UNDECIDED
from strsbp.snn.rules.base import Activity


@dataclass
class Tally:
    """Lists over the spiking layers start with the input."""

    confusion: np.ndarray  # `[label, prediction]`, with a last column for the undecided.
    steps: int
    loss_sum: float = 0.0
    spikes: list[np.ndarray] = field(default_factory=list)  # For each neuron.
    silences: list[int] = field(default_factory=list)  # Pairs of neuron and sample with no spike.

    @classmethod
    def of(cls, activity: Activity, labels: Tensor, loss_sum: float = 0.0) -> "Tally":
        classes = activity.counts.shape[1]
        confusion = np.zeros((classes, classes + 1), np.int64)
        np.add.at(confusion, (labels.cpu().numpy(), activity.predictions().cpu().numpy()), 1)
        counts = [train.counts.cpu().numpy() for train in activity.trains]
        spikes = [count.sum(0, dtype=np.float64) for count in counts]
        silences = [int((count == 0).sum()) for count in counts]
        steps = activity.trains[0].steps if activity.trains else 0
        return cls(confusion, steps, loss_sum, spikes, silences)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.confusion + other.confusion,
            self.steps,
            self.loss_sum + other.loss_sum,
            [a + b for a, b in zip(self.spikes, other.spikes, strict=True)],
            [a + b for a, b in zip(self.silences, other.silences, strict=True)],
        )

    @property
    def samples(self) -> int:
        return int(self.confusion.sum())

    @property
    def correct(self) -> int:
        return int(self.confusion.trace())

    @property
    def accuracy(self) -> float:
        return self.correct / self.samples

    @property
    def balanced_accuracy(self) -> float:
        """The mean accuracy of the classes that have samples."""
        return float(np.mean([share for share in self.class_accuracies() if share is not None]))

    @property
    def undecided(self) -> int:
        return int(self.confusion[:, UNDECIDED].sum())

    @property
    def loss(self) -> float:
        return self.loss_sum / self.samples

    def class_accuracies(self) -> list[float | None]:
        """None for a class without samples."""
        pairs = zip(self.confusion.diagonal(), self.confusion.sum(1), strict=True)
        return [float(right / count) if count else None for right, count in pairs]

    def neuron_rates(self) -> list[np.ndarray]:
        """Spikes a step."""
        return [spikes / (self.samples * self.steps) for spikes in self.spikes]

    def rates(self) -> list[float]:
        return [float(rates.mean()) for rates in self.neuron_rates()]

    def silent_shares(self) -> list[float]:
        """The share of neurons without a spike in a sample, on average."""
        pairs = zip(self.silences, self.spikes, strict=True)
        return [silent / (self.samples * len(spikes)) for silent, spikes in pairs]

    def spikes_per_sample(self) -> list[float]:
        return [float(spikes.sum() / self.samples) for spikes in self.spikes]

    def synaptic_operations(self, network: Network) -> list[float]:
        """Each layer's effective accumulates a sample: one for each spike and non-zero synapse."""
        operations = []
        for k, layer in enumerate(network.layers):
            _, linear_map, weight, recurrence, *_ = layer.circuit()
            arriving = torch.from_numpy(self.spikes[k])
            count = linear_map.apply(arriving[None], (weight != 0).cpu().double()).sum()
            if recurrence:
                own = torch.from_numpy(self.spikes[k + 1])
                count += own[recurrence.pattern.pre[recurrence.weight != 0].cpu()].sum()
            operations.append(float(count) / self.samples)
        return operations
