"""What a network learns along a recording, and how its outputs become spans."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from strsbp.tasks.along_time.matching import Matches, match
from strsbp.tasks.along_time.spans import (
    UNLABELLED,
    Run,
    Span,
    joined_runs,
    raster,
    smoothed_chances,
)
from strsbp.tasks.base import Score, Task
from strsbp.tasks.classification import Classification, Confusion
from strsbp.tasks.measures import F1
from strsbp.tasks.regression import Regression, Residuals

NOTHING = "(nothing)"
MIDDLE_SHARE = 0.6  # Of an event, which is labelled. The rest parts it from its neighbours.
_USUAL_THRESHOLD = 0.5


class Truth(NamedTuple):
    """One recording's labels."""

    spans: Sequence[Span]  # In steps.
    numbers: np.ndarray | None  # `[steps, targets]`, and NaN where there is none.
    steps: float
    points_a_step: int
    step_seconds: float


class AlongTime(Task):
    """Outputs come in pieces of `[steps, names]`, already moved back by the network's lag."""

    is_along_time = True

    @property
    def wait(self) -> int:
        """The steps by which an answer follows the outputs."""
        return 0

    @abstractmethod
    def labels(self, truth: Truth) -> np.ndarray:
        """What each step is trained on."""

    @abstractmethod
    def spans(
        self, outputs: Iterable[np.ndarray], threshold: float | None = None
    ) -> Iterator[Span]:
        """In steps, each as soon as it is known."""

    @abstractmethod
    def compare(self, spans: Iterable[Span], truth: Truth) -> Score: ...

    def judge(self, outputs: Iterable[np.ndarray], truth: Truth) -> Score:
        return self.compare(self.spans(outputs), truth)

    def caption(self, label: Any) -> str:
        return "along time"


@dataclass(frozen=True)
class Stretches(AlongTime, Classification):
    """Classes that hold for a while. They are scored by time point."""

    name = "stretches"

    reach: int  # Steps on either side over which the probabilities are averaged.

    @property
    def wait(self) -> int:
        return self.reach

    def labels(self, truth: Truth) -> np.ndarray:
        return raster(truth.spans, self.names, int(np.ceil(truth.steps)))

    def spans(
        self, outputs: Iterable[np.ndarray], threshold: float | None = None
    ) -> Iterator[Span]:
        """Where no class reaches `threshold`, the label is empty."""
        pieces = (
            (np.where(each.max(axis=1) >= (threshold or 0), each.argmax(axis=1), UNLABELLED), each)
            for each in smoothed_chances(outputs, self.reach)
        )
        for run, has_ended in joined_runs(pieces):
            if has_ended:
                label = "" if run.winner == UNLABELLED else self.names[run.winner]
                yield Span(run.start, run.stop, label, run.sums.max() / (run.stop - run.start))

    def compare(self, spans: Iterable[Span], truth: Truth) -> Confusion:
        count, factor = round(truth.steps * truth.points_a_step), truth.points_a_step
        found, true = ([span.scaled(factor) for span in own] for own in (spans, truth.spans))
        return self.score(raster(found, self.names, count), raster(true, self.names, count))

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Confusion:
        return super().score(answers[labels != UNLABELLED], labels[labels != UNLABELLED])

    def outline(self) -> str:
        return f"stretches of {len(self.names)} classes"


@dataclass(frozen=True)
class Events(AlongTime):
    """Things to be found. The last output is `NOTHING`. All lengths are in steps."""

    name = "events"
    measure = F1

    width: float  # Of the label that a short event gets. A longer one's is its middle.
    are_points: bool
    spacing: float  # Events whose middles are nearer than this are one.
    tolerance: float  # How far from an event the middle of its detection may be.

    @property
    def wait(self) -> int:
        return self.reach + int(np.ceil(self.spacing))

    @property
    def reach(self) -> int:
        return int(self.width // 4)

    def labels(self, truth: Truth) -> np.ndarray:
        halves = (
            max(MIDDLE_SHARE * (s.end - s.start), self.width if self.are_points else 1) / 2
            for s in truth.spans
        )
        middles = [
            Span(span.middle - half, span.middle + half, span.label)
            for span, half in zip(truth.spans, halves, strict=True)
        ]
        return raster(middles, self.names, int(np.ceil(truth.steps)), rest=len(self.names) - 1)

    def spans(
        self, outputs: Iterable[np.ndarray], threshold: float | None = None
    ) -> Iterator[Span]:
        least, held = _USUAL_THRESHOLD if threshold is None else threshold, None
        chances = (each[:, :-1] for each in smoothed_chances(outputs, self.reach))
        pieces = ((self._winners(each, least), each) for each in chances)
        for run, has_ended in joined_runs(pieces):
            is_event = run.winner != UNLABELLED
            next_middle = (run.start + run.stop) / 2 if is_event else run.stop
            if held and next_middle - (held.start + held.stop) / 2 >= self.spacing:
                yield self._span(held)
                held = None
            is_long = run.stop - run.start >= self.width / 4
            if (
                is_event
                and has_ended
                and is_long
                and (not held or run.sums.sum() > held.sums.sum())
            ):
                held = run
        if held:
            yield self._span(held)

    def compare(self, spans: Iterable[Span], truth: Truth) -> Matches:
        hours = truth.steps * truth.step_seconds / 3600
        return match(list(spans), truth.spans, self.names[:-1], self.tolerance, hours)

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Matches:
        """Of training crops, each step counts as an event of its own."""
        count, known = len(self.names), labels != UNLABELLED
        pairs = labels[known].astype(np.int64) * count + answers[known] % count
        counts = np.bincount(pairs, minlength=count * (count + 1)).reshape(count + 1, count)
        counts[count - 1, -1] = 0
        return Matches(self.names[:-1], counts, hours=0)

    def outline(self) -> str:
        return f"events of {len(self.names) - 1} class{'es' * (len(self.names) > 2)}"

    def _winners(self, chances: np.ndarray, least: float) -> np.ndarray:
        """A point is found first and named after. Anything longer needs one class to be likely."""
        if self.are_points:
            return np.where(chances.sum(axis=1) >= least, 0, UNLABELLED)
        return np.where(chances.max(axis=1) >= least, chances.argmax(axis=1), UNLABELLED)

    def _span(self, run: Run) -> Span:
        middle, length = (run.start + run.stop) / 2, run.stop - run.start
        half = 0 if self.are_points else length / MIDDLE_SHARE / 2
        label = self.names[int(run.sums.argmax())]
        return Span(max(middle - half, 0), middle + half, label, run.sums.max() / length)


@dataclass(frozen=True)
class Values(AlongTime, Regression):
    """One or more numbers for each step."""

    name = "values"

    def labels(self, truth: Truth) -> np.ndarray:
        assert truth.numbers is not None
        return self.standardised(truth.numbers)

    def spans(
        self, outputs: Iterable[np.ndarray], threshold: float | None = None
    ) -> Iterator[Span]:
        rows = (row for piece in outputs for row in self.values(piece))
        return (Span(k, k + 1, " ".join(f"{v:.6g}" for v in row)) for k, row in enumerate(rows))

    def compare(self, spans: Iterable[Span], truth: Truth) -> Residuals:
        values, labels = np.array([span.label.split() for span in spans], float), self.labels(truth)
        return self.score(self.standardised(values[: len(labels)]), labels[: len(values)])

    def judge(self, outputs: Iterable[np.ndarray], truth: Truth) -> Residuals:
        return self.score(np.concatenate(list(outputs)), self.labels(truth))

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Residuals:
        known = np.isfinite(labels).all(axis=-1)
        return super().score(answers[known], labels[known])

    def outline(self) -> str:
        return f"{super().outline()} along time"
