"""A network's outputs for a labelled set, kept so that they can be scored in many ways."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from torch import Tensor

from strsbp.data.pipeline.crops import CropSet
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.model.baselines import Model
from strsbp.model.evaluation.tally import BATCH_SIZE, Tally, tally_of, tally_of_recording
from strsbp.parallel import map_each
from strsbp.snn.activity import Activity
from strsbp.snn.network import Network
from strsbp.tasks.base import Answers, Task
from strsbp.tasks.scores.base import Mistake, Score

Watch = Callable[[Activity], None]


class Responses(ABC):
    """A place is that of a sample or a whole recording. A `task` may differ in its threshold."""

    samples: SpikeSet
    tally: Tally  # For the activity. Its score takes no account of a threshold for cut samples.
    thresholds: Sequence[float]  # As many as can be tried in a short time.

    @abstractmethod
    def score(self, task: Any, places: Sequence[int] | None = None) -> Score: ...

    @abstractmethod
    def mistakes(self, task: Any) -> Iterator[tuple[int, Mistake]]:
        """Each after its place, with any times in seconds on the file's clock."""

    @abstractmethod
    def agreement(self, task: Any, answers: Sequence[Any]) -> float | None:
        """The score of another's classes or spans, with the network's own as the truth."""

    def accuracy_by_steps(self) -> list[float]:
        return []


def responses_of(
    network: Model,
    task: Task,
    samples: SpikeSet,
    temperature: float,
    batch_size: int = BATCH_SIZE,
    watch: Watch = lambda _: None,
) -> Responses:
    """The labels of `samples` must be those of `task`. Several threads may call `watch` at once."""
    if isinstance(samples, CropSet):
        return _ToRecordings(network, samples, watch)
    return _ToSamples(network, task, samples, temperature, batch_size, watch)


class _ToSamples(Responses):
    thresholds = (*(k / 100 for k in range(99)), *(k / 1000 for k in range(990, 1000)), 0.9999)

    def __init__(
        self,
        network: Model,
        task: Task,
        samples: SpikeSet,
        temperature: float,
        batch_size: int,
        watch: Watch,
    ) -> None:
        outputs, given = [], []
        self._right_by_step: list[np.ndarray] = []

        def keep(activity: Activity, labels: Tensor) -> float:
            watch(activity)
            outputs.append(activity.outputs.double().numpy(force=True))
            given.append(task.answers(activity).numpy(force=True))
            if task.has_classes and isinstance(network, Network):  # Others answer only at the end.
                decisions = network.head.running_decisions(activity.trains[-1].to_dense().cpu())
                self._right_by_step.append((decisions == labels.cpu()[:, None]).sum(0).numpy())
            return 0

        self.samples = samples
        self.tally = tally_of(network, task, samples, batch_size=batch_size, loss=keep)
        # For numbers, the winners are what the task makes of the outputs.
        self._answers = Answers(np.concatenate(outputs), np.concatenate(given), False, temperature)

    def score(self, task: Task, places: Sequence[int] | None = None) -> Score:
        own, answers = slice(None) if places is None else list(places), self._answers
        answers = answers._replace(outputs=answers.outputs[own], winners=answers.winners[own])
        return task.score(task.decisions(answers), self.samples.labels[own])

    def mistakes(self, task: Task) -> Iterator[tuple[int, Mistake]]:
        return task.mistakes(self._answers, self.samples.labels)

    def agreement(self, task: Task, answers: Sequence[Any]) -> float:
        return float(np.mean(task.decisions(self._answers) == answers))

    def accuracy_by_steps(self) -> list[float]:
        if not self._right_by_step:
            return []
        return (np.sum(self._right_by_step, axis=0) / len(self.samples)).tolist()


class _ToRecordings(Responses):
    samples: CropSet
    thresholds = (0.01, 0.02, *(k / 20 for k in range(1, 20)), 0.97, 0.98, 0.99, 0.995, 0.999)

    def __init__(self, network: Model, samples: CropSet, watch: Watch) -> None:
        def simulated(place: int) -> tuple[Tally, np.ndarray]:
            pieces: list[np.ndarray] = []
            tally = tally_of_recording(network, samples, place, watch, pieces.append)
            return tally, np.concatenate(pieces)

        self._tallies, self._outputs = zip(*map_each(simulated, range(samples.scored)), strict=True)
        self.samples, self.tally = samples, reduce(add, self._tallies)

    def score(self, task: Any, places: Sequence[int] | None = None) -> Score:
        def of_one(place: int) -> Score:
            if task is self.samples.task:
                return self._tallies[place].score
            return task.judge([self._outputs[place]], self.samples.truths[place])

        return reduce(add, map(of_one, range(self.samples.scored) if places is None else places))

    def mistakes(self, task: Any) -> Iterator[tuple[int, Mistake]]:
        for place, truth in enumerate(self.samples.truths):
            origin = self.samples.origins[place]
            for each in task.mistakes_along(self._outputs[place], truth):
                edges = (min(edge, truth.steps) for edge in (each.start, each.end))
                start, end = (round(origin + edge * truth.step_seconds, 6) for edge in edges)
                yield place, each._replace(start=start, end=end)

    def agreement(self, task: Any, answers: Sequence[Any]) -> float | None:
        pairs = zip(self.samples.truths, self._outputs, strict=True)
        own = (truth._replace(spans=list(task.spans([outputs]))) for truth, outputs in pairs)
        score = reduce(add, map(task.compare, answers, own))
        return float(score.value) if score.samples else None
