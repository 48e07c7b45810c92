"""What every task offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from strsbp.c_source import Source
from strsbp.errors import InputError
from strsbp.registry import Registry
from strsbp.snn.activity import Activity
from strsbp.tasks.measures import MEASURES, Measure
from strsbp.tasks.scores.base import Mistake, Score

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.snn.loss import CountLoss

TASKS: Registry["Task"] = Registry("task", "strsbp.tasks")
Values = Mapping[str, Any]


class Labels(NamedTuple):
    """As the data has them."""

    names: list[str]  # Of the classes, or of the targets.
    values: np.ndarray  # Each sample's place in `names`, or `[samples, targets]`.


class Answers(NamedTuple):
    """What a trained network makes of a batch."""

    outputs: np.ndarray  # `[batch, names]`
    winners: np.ndarray  # The class that the readout decides on, or -1.
    are_counts: bool  # Of a readout's spikes.
    temperature: float

    @property
    def probabilities(self) -> np.ndarray:
        logits = self.outputs.astype(np.float64) / self.temperature
        odds = np.exp(logits - logits.max(1, keepdims=True))
        return odds / odds.sum(1, keepdims=True)


@dataclass(frozen=True)
class Task(ABC):
    """Its fields are primitives, which a checkpoint keeps."""

    registry: ClassVar = TASKS
    name: ClassVar[str]
    measure: ClassVar[Measure]
    scored_as: ClassVar[type[Score]]
    has_classes: ClassVar[bool]  # Otherwise its labels are numbers.
    is_along_time: ClassVar[bool] = False  # Then every step has a label.
    unit: ClassVar[str] = "samples"  # That it is trained on.
    usual_rule: ClassVar[str] = "st_rsbp"
    refusals: ClassVar[Mapping[str, str]] = {}  # Why `predict` or `listen` cannot work.

    names: list[str]  # Of the network's outputs.

    def __init_subclass__(cls) -> None:
        if measure := vars(cls).get("measure"):
            MEASURES.setdefault(measure.key, measure)

    @classmethod
    @abstractmethod
    def fitted(cls, training: Labels) -> Self: ...

    @abstractmethod
    def encoded(self, labels: Labels) -> np.ndarray:
        """As the network learns them. It refuses labels that the network cannot give."""

    @abstractmethod
    def decoded(self, encoded: np.ndarray) -> Labels: ...

    @abstractmethod
    def defaults(self, labels: np.ndarray) -> Values:
        """The settings that suit these encoded training labels, nested as in the config."""

    @abstractmethod
    def check(self, settings: Values) -> None:
        """Refuse what it cannot be trained with. The keys of `settings` are dotted."""

    @abstractmethod
    def loss(self, settings: Values, labels: np.ndarray) -> "CountLoss":
        """From the config's `loss` node, and the encoded training labels."""

    def sample_weights(self, settings: Values, labels: np.ndarray) -> np.ndarray | None:
        """Of each sample's loss, unless all are 1. The arguments are those of `loss`."""
        return None

    @abstractmethod
    def answers(self, activity: Activity) -> "Tensor":
        """In the form of the encoded labels. They stay on the device, so no step waits for it."""

    @abstractmethod
    def score(self, answers: np.ndarray, labels: np.ndarray) -> Score: ...

    def with_threshold(self, threshold: float | None) -> Self:
        """One that names a class only from this probability on. None changes nothing."""
        if threshold is not None:
            raise InputError("This network gives numbers, and a threshold is for classes.")
        return self

    def decisions(self, answers: Answers) -> np.ndarray:
        """The winners, but undecided below the threshold."""
        return answers.winners

    def mistakes(self, answers: Answers, labels: np.ndarray) -> Iterator[tuple[int, Mistake]]:
        """Each after its sample's place."""
        return iter(())

    @abstractmethod
    def predictions(
        self, answers: Answers, files: Sequence[str | None], cropped: Sequence[bool]
    ) -> list[Any]:
        """A dataclass for each sample, with its `file` and whether it was `cropped`."""

    @abstractmethod
    def table(self, predictions: Sequence[Any], are_counts: bool) -> str:
        """As `strsbp predict` prints them."""

    @abstractmethod
    def draw_answer(self, axes: Any, prediction: Any, running: np.ndarray | None) -> str:
        """From the outputs after each step, unless they are spikes. Returns the answer in words."""

    @abstractmethod
    def caption(self, label: Any) -> str:
        """One sample's encoded label, in words."""

    @abstractmethod
    def outline(self) -> str:
        """A few words, for the start of a run."""

    @abstractmethod
    def listing(self, labels: np.ndarray) -> str:
        """A line that names the outputs, likewise."""

    def class_sizes(self, labels: np.ndarray) -> dict[str, int]:
        return {}

    def lag(self, encoder: Any) -> float | None:
        """The seconds by which an answer follows the signal, if it answers along time."""
        return None

    def notes(self, encoder: Any) -> list[str]:
        """Further lines, likewise."""
        return []

    def add_to_c(self, source: Source) -> None:
        source.constants["HAS_NUMBERS"] = not self.has_classes
        source.facts |= {"labels": self.names, "is_stream": self.is_along_time}

    def settings(self) -> dict[str, Any]:
        """What a checkpoint keeps of it, besides the names."""
        own = {key: value for key, value in vars(self).items() if key != "names"}
        return own | {"name": self.name}


def refuse(given: Mapping[str, Any], reason: str) -> None:
    """The first of these settings that is given, as "setting reason"."""
    for setting, is_given in given.items():
        if is_given:
            raise InputError(f"{setting} {reason}")


def task_of(stored: Values) -> type[Task]:
    """That of a result. The first releases had classes alone, and did not name their task."""
    return TASKS[stored.get("task", "classification")]


def task_from_settings(names: Sequence[str], settings: Values | None) -> Task:
    """Build the task that `Task.settings()` described. Without any, it is classification."""
    values = dict(settings or {})
    return TASKS[values.pop("name", "classification")](list(names), **values)
