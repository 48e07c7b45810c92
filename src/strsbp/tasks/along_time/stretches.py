"""Classes that hold for a while."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from strsbp.encoding.streams.base import StreamEncoder
from strsbp.errors import InputError
from strsbp.recording import Span, runs_in
from strsbp.registry import register
from strsbp.tasks.along_time.base import ClassesAlongTime, Truth
from strsbp.tasks.along_time.labelling import Labelling
from strsbp.tasks.along_time.spans import UNLABELLED, joined_runs, raster
from strsbp.tasks.scores.base import Mistake
from strsbp.tasks.scores.confusion import Confusion, ConfusionByPoint


@register
@dataclass(frozen=True)
class Stretches(ClassesAlongTime):
    """They are scored by time point."""

    name = "stretches"
    scored_as = ConfusionByPoint

    reach: int

    @classmethod
    def derived(cls, labelling: Labelling, encoder: StreamEncoder) -> Self:
        if len(labelling.names) < 2:
            raise InputError(
                "Stretches need two classes or more. For one, set dataset.task=events."
            )
        return cls(labelling.names, reach=encoder.lag // 3)

    @property
    def wait(self) -> int:
        return self.reach

    def labels(self, truth: Truth) -> np.ndarray:
        return raster(truth.spans, self.names, int(np.ceil(truth.steps)))

    def spans(self, outputs: Iterable[np.ndarray]) -> Iterator[Span]:
        """Where no class reaches the threshold, the label is empty."""
        least = self.threshold or 0
        pieces = (
            (np.where(each.max(axis=1) >= least, each.argmax(axis=1), UNLABELLED), each)
            for each in self.by_step(outputs)
        )
        for run, has_ended in joined_runs(pieces):
            if has_ended:
                label = "" if run.winner == UNLABELLED else self.names[run.winner]
                yield Span(run.start, run.stop, label, run.sums.max() / (run.stop - run.start))

    def compare(self, spans: Iterable[Span], truth: Truth) -> Confusion:
        count, factor = round(truth.steps * truth.points_a_step), truth.points_a_step
        found, true = ([span.scaled(factor) for span in own] for own in (spans, truth.spans))
        return self.score(raster(found, self.names, count), raster(true, self.names, count))

    def mistakes_along(self, outputs: np.ndarray, truth: Truth) -> Iterator[Mistake]:
        """As severe as they are long, in seconds."""
        true = self.labels(truth).astype(np.int64)
        found = raster(list(self.spans([outputs])), self.names, len(true))
        for start, stop in runs_in(true * (len(self.names) + 1) + found):
            if true[start] not in (UNLABELLED, found[start]):
                names = self.names[true[start]], self._name(found[start])
                yield Mistake(*names, (stop - start) * truth.step_seconds, start, stop)

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Confusion:
        return super().score(answers[labels != UNLABELLED], labels[labels != UNLABELLED])

    def outline(self) -> str:
        return f"stretches of {len(self.names)} classes"
