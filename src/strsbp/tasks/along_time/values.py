"""One or more numbers for each step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from strsbp.encoding.streams.base import STEPS_A_LABEL, StreamEncoder
from strsbp.recording import Span
from strsbp.registry import register
from strsbp.tasks.along_time.base import AlongTime, Truth
from strsbp.tasks.along_time.labelling import Labelling
from strsbp.tasks.base import Labels
from strsbp.tasks.regression import Regression
from strsbp.tasks.scores.base import Mistake
from strsbp.tasks.scores.residuals import Residuals, ResidualsByStep


@register
@dataclass(frozen=True)
class Values(AlongTime, Regression):
    name = "values"
    scored_as = ResidualsByStep

    @classmethod
    def derived(cls, labelling: Labelling, encoder: StreamEncoder) -> Self:
        assert labelling.numbers is not None
        return cls.fitted(Labels(labelling.names, labelling.numbers))

    def defaults(self, labels: np.ndarray) -> dict[str, Any]:
        loss = {"name": "squared_error", "smoothing": 0, "balanced": False}
        return {"model": {"readout": "leaky"}, "loss": loss}

    def by_step(self, outputs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        return map(self.values, outputs)

    def labels(self, truth: Truth) -> np.ndarray:
        assert truth.numbers is not None
        return self.standardised(truth.numbers)

    def spans(self, outputs: Iterable[np.ndarray]) -> Iterator[Span]:
        rows = (row for piece in outputs for row in self.values(piece))
        return (Span(k, k + 1, " ".join(f"{v:.6g}" for v in row)) for k, row in enumerate(rows))

    def compare(self, spans: Iterable[Span], truth: Truth) -> Residuals:
        values, labels = np.array([span.label.split() for span in spans], float), self.labels(truth)
        return self.score(self.standardised(values[: len(labels)]), labels[: len(values)])

    def judge(self, outputs: Iterable[np.ndarray], truth: Truth) -> Residuals:
        return self.score(np.concatenate(list(outputs)), self.labels(truth))

    def mistakes_along(self, outputs: np.ndarray, truth: Truth) -> Iterator[Mistake]:
        """The worst step of each short while, since neighbouring steps err alike."""
        labels = self.labels(truth)
        errors = np.nan_to_num(np.abs(outputs - labels).max(axis=1))
        for first in range(0, len(errors), STEPS_A_LABEL):
            step = first + int(errors[first : first + STEPS_A_LABEL].argmax())
            if errors[step]:
                yield self._mistake(outputs[step], labels[step])._replace(start=step, end=step + 1)

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Residuals:
        known = np.isfinite(labels).all(axis=-1)
        return super().score(answers[known], labels[known])

    def outline(self) -> str:
        return f"{super().outline()} along time"

    def draw_along(
        self, axes: Any, outputs: Iterable[np.ndarray], truth: Truth, steps: int
    ) -> None:
        times, predicted = np.arange(steps) * truth.step_seconds, list(self.by_step(outputs))
        axes.plot(times, np.asarray(truth.numbers)[:steps, 0], color="0.5", label="true")
        axes.plot(times, np.concatenate(predicted)[:, 0], lw=0.7, label="predicted")
        axes.legend()
