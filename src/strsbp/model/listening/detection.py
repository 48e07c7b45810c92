"""What listening finds."""

from dataclasses import dataclass

import numpy as np

_USUAL_SURENESS = 0.3  # Of the way from chance to certainty.


@dataclass(frozen=True)
class Detection:
    start: float  # In seconds.
    end: float
    label: str | None  # None for unknown: the score is below the threshold.
    score: float  # The probability of the likeliest class.


@dataclass(frozen=True)
class Labeller:
    class_names: list[str]
    threshold: float | None

    def __call__(self, start: float, end: float, probabilities: np.ndarray) -> Detection:
        usual = _USUAL_SURENESS + (1 - _USUAL_SURENESS) / len(probabilities)
        is_sure = probabilities.max() >= (usual if self.threshold is None else self.threshold)
        label = self.class_names[probabilities.argmax()] if is_sure else None
        start, end = round(float(start), 6), round(float(end), 6)
        return Detection(start, end, label, float(probabilities.max()))
