"""One class for each sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from strsbp.c_source import Source
from strsbp.errors import InputError
from strsbp.registry import register
from strsbp.snn.activity import UNDECIDED, Activity
from strsbp.tasks.base import Answers, Labels, Task, Values
from strsbp.tasks.measures import ACCURACY
from strsbp.tasks.scores.base import Mistake
from strsbp.tasks.scores.confusion import Confusion, is_uneven
from strsbp.text import shortened, table

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.snn.loss import CountLoss

_MOST_COUNT_COLUMNS, _MOST_LISTED = 30, 50


@dataclass(frozen=True)
class Prediction:
    file: str | None  # None for an array.
    label: str | None  # None when undecided.
    # The readout's spikes, in the order of the class names. A readout that does not fire gives
    # each class's probability in thousandths.
    counts: list[int]
    margin: int  # The lead over the runner-up, in the unit of `counts`.
    probabilities: list[float] = field(default_factory=list)
    cropped: bool = False  # The sample was longer than the network's steps.


@register
@dataclass(frozen=True)
class Classification(Task):
    name = "classification"
    measure = ACCURACY
    scored_as: ClassVar[type[Confusion]] = Confusion
    has_classes = True

    threshold: float | None = field(default=None, kw_only=True)  # A probability.

    def __post_init__(self) -> None:
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise InputError(f"The threshold is a probability from 0 to 1, not {self.threshold}.")

    @classmethod
    def fitted(cls, training: Labels) -> Self:
        return cls([training.names[label] for label in np.unique(training.values)])

    def encoded(self, labels: Labels) -> np.ndarray:
        """Classes are matched by name, whatever their order in the data."""
        numbers = {name: number for number, name in enumerate(self.names)}
        present = [labels.names[label] for label in np.unique(labels.values)]
        if unknown := [name for name in present if name not in numbers]:
            raise InputError(
                f"The data has classes that the network lacks: {', '.join(map(repr, unknown))}. "
                f"Remove them, or rename them to the network's: {', '.join(map(repr, self.names))}."
            )
        return np.array([numbers.get(name, -1) for name in labels.names], np.int64)[labels.values]

    def decoded(self, encoded: np.ndarray) -> Labels:
        return Labels(self.names, encoded)

    def defaults(self, labels: np.ndarray) -> Values:
        return {"loss": {"name": "cross_entropy", "balanced": is_uneven(np.bincount(labels))}}

    def check(self, settings: Values) -> None:
        if settings["loss.name"] == "squared_error":
            raise InputError("loss.name=squared_error is for numbers. Set dataset.task=regression.")

    def loss(self, settings: Values, labels: np.ndarray) -> "CountLoss":
        from strsbp.snn.loss import CountCrossEntropy, MarginLoss

        if settings["name"] == "margin":
            return MarginLoss(settings["target"], settings["rest"], settings["margin"])
        return CountCrossEntropy(settings["temperature"], settings["smoothing"])

    def sample_weights(self, settings: Values, labels: np.ndarray) -> np.ndarray | None:
        """With `balanced`, every class weighs the same and the mean is 1."""
        if not settings["balanced"]:
            return None
        sizes = np.bincount(labels)
        return len(labels) * (1 / (np.count_nonzero(sizes) * sizes[labels]).astype(np.float32))

    def answers(self, activity: Activity) -> "Tensor":
        return activity.predictions()

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Confusion:
        rows, columns = len(self.names), len(self.names) + 1
        pairs = labels.astype(np.int64) * columns + answers % columns
        counts = np.bincount(pairs, minlength=rows * columns).reshape(rows, columns)
        return self.scored_as(self.names, counts)

    def with_threshold(self, threshold: float | None) -> Self:
        return self if threshold is None else replace(self, threshold=float(threshold))

    def decisions(self, answers: Answers) -> np.ndarray:
        if not self.threshold:
            return answers.winners
        return np.where(answers.probabilities.max(1) >= self.threshold, answers.winners, UNDECIDED)

    def mistakes(self, answers: Answers, labels: np.ndarray) -> Iterator[tuple[int, Mistake]]:
        """The less probability the true class got, the worse."""
        winners, probabilities = self.decisions(answers), answers.probabilities
        for k in np.flatnonzero(winners != labels).tolist():
            severity = 1 - probabilities[k, labels[k]]
            yield k, Mistake(self.names[labels[k]], self._name(winners[k]), severity)

    def predictions(
        self, answers: Answers, files: Sequence[str | None], cropped: Sequence[bool]
    ) -> list[Prediction]:
        probabilities = answers.probabilities
        counts = answers.outputs if answers.are_counts else np.rint(1000 * probabilities)
        labels = map(self._name, self.decisions(answers).tolist())
        margins = np.diff(np.sort(counts)[:, -2:])[:, 0].astype(int).tolist()
        columns = labels, counts.astype(int).tolist(), margins, probabilities.tolist()
        return list(map(Prediction, files, *columns, cropped))

    def table(self, predictions: Sequence[Prediction], are_counts: bool) -> str:
        shown = self.names if len(self.names) <= _MOST_COUNT_COLUMNS else []
        header = ["margin", "spikes:", *shown] if are_counts else ["probability", "runner-up"]
        rows: list[list[object]] = [["file", "label", *header]]
        for each in predictions:
            ranked = sorted(zip(each.probabilities, self.names, strict=True))
            (second, name), (first, _) = ranked[-2:]
            # With too many classes for a column each, the winner's count stands alone.
            counts = [each.margin, "", *each.counts] if shown else [each.margin, max(each.counts)]
            cells = counts if are_counts else [f"{first:.1%}", f"{name} {second:.1%}"]
            rows.append([each.file, "(undecided)" if each.label is None else each.label, *cells])
        return table(rows, text_columns=2)

    def draw_answer(self, axes: Any, prediction: Prediction, running: np.ndarray | None) -> str:
        lead = f"by {prediction.margin} spikes"
        if running is not None:
            shown = Answers(running, np.empty(0), are_counts=False, temperature=1).probabilities.T
            axes.imshow(shown, "Blues", vmin=0, aspect="auto", origin="lower", interpolation="none")
            axes.set_ylabel("probability")
            lead = f"{max(prediction.probabilities):.0%}"
        if len(self.names) <= _MOST_COUNT_COLUMNS:
            names = [shortened(name, 20) for name in self.names]
            axes.set_yticks(range(len(names)), names, parse_math=False, size=7)
        label = prediction.label
        return "undecided" if label is None else f"{shortened(label, 30)}, {lead}"

    def caption(self, label: Any) -> str:
        return self.names[label]

    def outline(self) -> str:
        return f"{len(self.names)} classes"

    def class_sizes(self, labels: np.ndarray) -> dict[str, int]:
        return {name: int(np.sum(labels == k)) for k, name in enumerate(self.names)}

    def listing(self, labels: np.ndarray) -> str:
        names = self.names
        if is_uneven(np.bincount(labels)):
            names = [f"{name} ({size:,})" for name, size in self.class_sizes(labels).items()]
        listed, more = ", ".join(names[:_MOST_LISTED]), len(names) - _MOST_LISTED
        return f"Classes: {listed} and {more} more" if more > 0 else f"Classes: {listed}"

    def add_to_c(self, source: Source) -> None:
        super().add_to_c(source)
        source.constants["LEAST_PROBABILITY"] = float(self.threshold or 0)

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        if self.threshold is None:
            settings.pop("threshold", None)
        return settings

    def _name(self, winner: int) -> str | None:
        return None if winner == UNDECIDED else self.names[winner]
