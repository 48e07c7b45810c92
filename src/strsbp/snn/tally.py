"""A network's score and activity, added up over a set of samples."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from strsbp.snn.network import Network
from strsbp.snn.rules.base import Activity
from strsbp.tasks.base import Score, Task


@dataclass
class Tally:
    """Lists over the spiking layers start with the input."""

    score: Score
    steps: int
    loss_sum: float = 0.0
    spikes: list[np.ndarray] = field(default_factory=list)  # For each neuron.
    silences: list[float] = field(default_factory=list)  # Pairs of neuron and sample with no spike.
    crops: float = (
        0  # Along time, a sample is a stretch of `steps`, and the score counts otherwise.
    )

    @classmethod
    def of(cls, activity: Activity, labels: Tensor, task: Task, loss_sum: float = 0.0) -> "Tally":
        answers = activity.counts if labels.is_floating_point() else activity.predictions()
        score = task.score(answers.numpy(force=True), labels.cpu().numpy())
        counts = [train.counts.cpu().numpy() for train in activity.trains]
        spikes = [count.sum(0, dtype=np.float64) for count in counts]
        silences = [float((count == 0).sum()) for count in counts]
        steps = activity.trains[0].steps if activity.trains else 0
        return cls(score, steps, loss_sum, spikes, silences, len(labels) * task.is_along_time)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.score + other.score,
            self.steps,
            self.loss_sum + other.loss_sum,
            [a + b for a, b in zip(self.spikes, other.spikes, strict=True)],
            [a + b for a, b in zip(self.silences, other.silences, strict=True)],
            self.crops + other.crops,
        )

    @property
    def samples(self) -> float:
        return self.crops or self.score.samples

    @property
    def loss(self) -> float:
        return self.loss_sum / self.samples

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
