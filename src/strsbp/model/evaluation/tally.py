"""A network's score and activity over a labelled set, for validation, the test and `evaluate`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np
import torch

from strsbp.data.pipeline.crops import CropSet
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.model.baselines import Model, SpikingModel
from strsbp.model.streaming import outputs_along
from strsbp.parallel import map_each
from strsbp.snn.activity import Activity
from strsbp.snn.loss import StepLoss
from strsbp.tasks.base import Task
from strsbp.tasks.scores.base import Score

BATCH_SIZE = 32


@dataclass
class Tally:
    """Lists over the spiking layers start with the input."""

    score: Score
    steps: int
    samples: float  # Of so many steps each. Along time, the score counts otherwise.
    loss_sum: float
    spikes: list[np.ndarray]  # For each neuron.
    silences: list[float]  # Pairs of neuron and sample with no spike.

    @classmethod
    def of(cls, activity: Activity, labels: np.ndarray, task: Task, loss: float = 0.0) -> "Tally":
        """`loss` is the batch's mean."""
        score = task.score(task.answers(activity).numpy(force=True), labels)
        counts = [train.counts.numpy(force=True) for train in activity.trains]
        spikes = [count.sum(0, dtype=np.float64) for count in counts]
        silences = [float((count == 0).sum()) for count in counts]
        steps = activity.trains[0].steps if activity.trains else 0
        return cls(score, steps, len(labels), loss * len(labels), spikes, silences)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.score + other.score,
            self.steps,
            self.samples + other.samples,
            self.loss_sum + other.loss_sum,
            [a + b for a, b in zip(self.spikes, other.spikes, strict=True)],
            [a + b for a, b in zip(self.silences, other.silences, strict=True)],
        )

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

    def synaptic_operations(self, network: SpikingModel) -> list[float]:
        """Each layer's effective accumulates a sample."""
        return [count / self.samples for count in network.synaptic_operations(self.spikes)]

    def multiplications(self, network: SpikingModel) -> float:
        """A sample's."""
        return network.multiplications(self.steps)


def tally_of(
    network: Model,
    task: Task,
    samples: SpikeSet,
    places: Sequence[int] | None = None,
    *,
    batch_size: int = BATCH_SIZE,
    loss: Callable[[Activity, torch.Tensor], float] = lambda *_: 0,
) -> Tally:
    """Of the samples or whole recordings at `places`, or of all. `loss` sees each batch."""
    places = range(samples.scored) if places is None else places
    if isinstance(samples, CropSet):
        return reduce(add, map_each(partial(tally_of_recording, network, samples), places))

    @torch.no_grad()
    def of_batch(first: int) -> Tally:
        indices = np.array(places[first : first + batch_size])
        activity, labels = network.run(samples.batch(indices)), samples.labels[indices]
        mean = loss(activity, torch.from_numpy(labels).to(activity.outputs.device))
        return Tally.of(activity, labels, task, mean)

    return reduce(add, map(of_batch, range(0, len(places), batch_size)))


def tally_of_recording(
    network: Model,
    samples: CropSet,
    index: int,
    watch: Callable[[Activity], None] = lambda _: None,
    keep: Callable[[np.ndarray], None] = lambda _: None,
) -> Tally:
    """Its loss is the plain one, without smoothing or weights. `keep` gets the scored outputs."""
    truth, frames, steps = samples.truths[index], samples.frames[index], samples.encoder.steps
    labels, sizes = torch.from_numpy(samples.task.labels(truth)), [0]
    labels, losses = labels if labels.is_floating_point() else labels.long(), []
    spikes: list[np.ndarray] = []

    def count(activity: Activity) -> None:
        watch(activity)
        # Summed as they come: an array kept from each piece would keep the heap from being reused.
        counts = [train.counts[0].numpy(force=True).astype(float) for train in activity.trains]
        spikes[:] = map(add, spikes, counts) if spikes else counts

    def outputs() -> Iterator[np.ndarray]:
        for piece in outputs_along(network, samples.encoder, [frames], count):
            if len(piece := piece[: len(labels) - sizes[0]]):
                own = labels[None, sizes[0] : sizes[0] + len(piece)]
                losses.append(float(StepLoss()(torch.from_numpy(piece)[None], own)) * len(piece))
                sizes[0] += len(piece)
                keep(piece)
                yield piece

    score, crops = samples.task.judge(outputs(), truth), (len(frames) + samples.encoder.lag) / steps
    silences = [crops * float(np.sum(layer == 0)) for layer in spikes]
    return Tally(score, steps, crops, sum(losses) / steps, spikes, silences)
