"""One class for each sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strsbp.snn.limits import UNDECIDED
from strsbp.tasks.base import Score, Task
from strsbp.tasks.measures import ACCURACY


@dataclass(frozen=True)
class Confusion(Score):
    counts: np.ndarray  # `[label, prediction]`, with a last column for the undecided.

    def __add__(self, other: "Confusion") -> "Confusion":
        return Confusion(self.counts + other.counts)

    @property
    def samples(self) -> int:
        return int(self.counts.sum())

    @property
    def correct(self) -> int:
        return int(self.counts.trace())

    @property
    def value(self) -> float:
        return self.correct / self.samples

    @property
    def balanced_accuracy(self) -> float:
        """The mean accuracy of the classes that have samples."""
        return float(np.mean([share for share in self.class_accuracies() if share is not None]))

    @property
    def undecided(self) -> int:
        return int(self.counts[:, UNDECIDED].sum())

    def class_accuracies(self) -> list[float | None]:
        """None for a class without samples."""
        pairs = zip(self.counts.diagonal(), self.counts.sum(1), strict=True)
        return [float(right / count) if count else None for right, count in pairs]

    def figures(self) -> dict[str, Any]:
        return {
            "undecided": self.undecided,
            "balanced_accuracy": self.balanced_accuracy,
            "class_accuracies": self.class_accuracies(),
            "confusion": self.counts.tolist(),
        }


@dataclass(frozen=True)
class Classification(Task):
    name = "classification"
    measure = ACCURACY

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Confusion:
        rows, columns = len(self.names), len(self.names) + 1
        pairs = labels.astype(np.int64) * columns + answers % columns
        return Confusion(np.bincount(pairs, minlength=rows * columns).reshape(rows, columns))

    def caption(self, label: Any) -> str:
        return self.names[label]

    def outline(self) -> str:
        return f"{len(self.names)} classes"
