"""Classes, scored by how often each is taken for each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from statistics import fmean
from typing import Any, Self

import numpy as np

from strsbp.snn.activity import UNDECIDED
from strsbp.tasks.measures import Measure
from strsbp.tasks.scores.base import Detected, Figures, Score, Table, scored_data
from strsbp.text import percent, printable, some, table

_UNEVEN = 1.2  # The largest class over the smallest, beyond which classes count as uneven.
_LUCK, _GUESSES = 0.005, 20_000  # What guessing reaches more often than this shows no learning.
_CLEAR = 0.9  # A balanced accuracy that passes, however few samples show it.
_LEAST_LEAD = 0.05  # Over chance, or half of chance if that is less.
_FEWEST_TO_MISS = 5  # With fewer samples, a class can go unnamed in a sound run.
_MOST_TABULATED = 30


def is_uneven(sizes: np.ndarray | list[int]) -> bool:
    return bool(max(sizes) > _UNEVEN * min(sizes))


@dataclass(frozen=True)
class Confusion(Score):
    names: Sequence[str]
    counts: np.ndarray  # `[label, prediction]`, with a last column for the undecided.

    def __add__(self, other: Self) -> Self:
        return replace(self, counts=self.counts + other.counts)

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

    def detected(self) -> Detected:
        return Detected(self.correct, self.samples - self.undecided, self.samples)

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

    def evaluation(self) -> dict[str, Any]:
        from scipy.stats import binomtest

        interval = binomtest(self.correct, self.samples).proportion_ci(0.95, method="wilson")
        ends = [float(interval.low), float(interval.high)]
        counted = {"correct": self.correct, "accuracy_interval": ends, "classes": self._classes()}
        return self.figures() | counted

    def metrics(self, balanced: bool) -> dict[str, float]:
        by_class = {"balanced_accuracy": self.balanced_accuracy} if balanced else {}
        return {"undecided": self.undecided, **by_class}

    def plots(self) -> dict[str, Any]:
        from strsbp.plots import confusion_matrix

        return {"confusion": confusion_matrix(self.counts, self.names)}

    def warnings(self, advice: str, balanced: bool) -> list[str]:
        return list(filter(None, [self._guessing(advice), self._unnamed(balanced)]))

    @classmethod
    def details(cls, figures: Figures) -> list[str]:
        sizes = [sum(row) for row in figures["confusion"]]
        chance, largest = 1 / len(sizes), max(sizes) / sum(sizes)
        text = f"Chance is {chance:.2%}, and the largest class is {largest:.2%} of the test set"
        balanced = fmean(share for share in figures["class_accuracies"] if share is not None)
        return [f"{text}; balanced accuracy {balanced:.2%}" if is_uneven(sizes) else text]

    @classmethod
    def tables(cls, figures: Figures, names: list[str]) -> dict[str, Table]:
        counts, predicted = figures["confusion"], [*names, "undecided"]
        cells = [[names[row], predicted[k], counts[row][k]] for row, k in np.argwhere(counts)]
        by_class = [list(pair) for pair in zip(names, figures["class_accuracies"], strict=True)]
        return {
            "confusion": (["class", "predicted", "samples"], cells),
            "class_accuracy": (["class", "accuracy"], by_class),
        }

    @classmethod
    def report(cls, evaluation: Figures, measure: Measure) -> list[str]:
        names = [each["name"] for each in evaluation["classes"]]
        by_class = [
            [c["name"], c["samples"], percent(c["recall"]), percent(c["precision"]), c["undecided"]]
            for c in evaluation["classes"]
        ]
        pairs = zip(names, evaluation["confusion"], strict=True)
        rows = [[name, *(count or "." for count in counts)] for name, counts in pairs]
        return [
            cls._headline(evaluation),
            table([["class", "samples", "recall", "precision", "undecided"], *by_class]),
            table([["true \\ predicted", *names, "(undecided)"], *rows])
            if len(names) <= _MOST_TABULATED
            else "The confusion matrix is too wide for a table. Use --json or --plot.",
        ]

    @classmethod
    def evaluation_plots(cls, evaluation: Figures) -> dict[str, Any]:
        names = [printable(each["name"]) for each in evaluation["classes"]]
        return cls(names, np.array(evaluation["confusion"])).plots()

    @staticmethod
    def _headline(found: Figures) -> str:
        low, high = found["accuracy_interval"]
        correct, samples, undecided = found["correct"], found["samples"], found["undecided"]
        return (
            f"Accuracy {found['accuracy']:.2%} (95% interval {low:.2%} to {high:.2%}) on "
            f"{scored_data(found)}\n"
            f"{correct:,} of {samples:,} correct, {undecided:,} undecided"
        )

    def _classes(self) -> list[dict[str, Any]]:
        recalls, chosen = self.class_accuracies(), self.counts.sum(0)
        return [
            {
                "name": name,
                "samples": int(self.counts[k].sum()),
                "recall": recalls[k],
                "precision": float(self.counts[k, k] / chosen[k]) if chosen[k] else None,
                "undecided": int(self.counts[k, UNDECIDED]),
            }
            for k, name in enumerate(self.names)
        ]

    def _guessing(self, advice: str) -> str | None:
        sizes, balanced = self.counts.sum(1), self.balanced_accuracy
        present, chance = np.flatnonzero(sizes), 1 / len(sizes)
        if len(present) < 2 or balanced >= _CLEAR:
            return None
        # A guesser that names each class as often as this model does.
        shares = self.counts.sum(0)[present] / self.samples
        hits = np.random.default_rng(0).binomial(sizes[present], shares, (_GUESSES, len(present)))
        luck = np.mean((hits / sizes[present]).mean(1) >= balanced - 1e-9)
        if luck <= _LUCK and balanced >= chance + min(_LEAST_LEAD, chance / 2):
            return None
        return (
            f"The model is no better than guessing, as far as {self.samples:,} test samples can "
            f"tell: its balanced accuracy is {balanced:.1%}, and chance is {chance:.1%}. {advice}"
        )

    def _unnamed(self, balanced: bool) -> str | None:
        named, sizes = self.counts.sum(0)[:-1], self.counts.sum(1)
        missed = list(map(repr, compress(self.names, (named == 0) & (sizes >= _FEWEST_TO_MISS))))
        if not missed:
            return None
        advice = "loss.balanced=true" if is_uneven(sizes) and not balanced else "more epochs"
        return (
            f"The model never names the {'classes' if missed[1:] else 'class'} {some(missed, 8)} "
            f"on the test set. Try {advice} or more samples, and see in figures/confusion.png what "
            "it names instead."
        )


class ConfusionByPoint(Confusion):
    """It has no interval, since neighbouring time points are not independent."""

    def evaluation(self) -> dict[str, Any]:
        return self.figures() | {"classes": self._classes()}

    @classmethod
    def cells(cls, evaluation: Figures) -> dict[str, str]:
        return {"time points": f"{evaluation['samples']:,}"}

    @classmethod
    def tested(cls, figures: Figures) -> str:
        return f"{sum(map(sum, figures['confusion'])):,} labelled time points"

    @staticmethod
    def _headline(found: Figures) -> str:
        return (
            f"Accuracy {found['accuracy']:.2%}, balanced {found['balanced_accuracy']:.2%}, on "
            f"{found['samples']:,} labelled time points of {scored_data(found)}"
        )
