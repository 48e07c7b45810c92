"""One or more numbers for each sample. The network learns them standardised."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from strsbp.tasks.base import Score, Task
from strsbp.tasks.measures import RMSE


@dataclass(frozen=True)
class Residuals(Score):
    task: "Regression"
    true: np.ndarray  # `[samples, targets]`, in the targets' own units.
    predicted: np.ndarray

    def __add__(self, other: "Residuals") -> "Residuals":
        true, predicted = [self.true, other.true], [self.predicted, other.predicted]
        return Residuals(self.task, np.concatenate(true), np.concatenate(predicted))

    @property
    def samples(self) -> int:
        return len(self.true)

    @property
    def value(self) -> float:
        return float(np.sqrt(np.mean((self.predicted - self.true) ** 2)))

    def figures(self) -> dict[str, Any]:
        """Over all targets and for each, beside those of always giving the training set's mean."""
        mean = np.broadcast_to(self.task.mean, self.true.shape)

        def both(columns: slice) -> dict[str, Any]:
            true = self.true[:, columns]
            own = _errors(true, self.predicted[:, columns])
            return own | {"of_the_mean": _errors(true, mean[:, columns])}

        targets = [
            {"name": name, **both(slice(k, k + 1))} for k, name in enumerate(self.task.names)
        ]
        return both(slice(None)) | {"targets": targets}


def _errors(true: np.ndarray, predicted: np.ndarray) -> dict[str, float | None]:
    """R² is the mean of the targets' own, and None if none of them varies."""
    squares, variances = np.mean((predicted - true) ** 2, axis=0), true.var(axis=0)
    varies = np.ptp(true, axis=0) > 0
    return {
        "rmse": float(np.sqrt(squares.mean())),
        "mae": float(np.abs(predicted - true).mean()),
        "r2": float(np.mean(1 - squares[varies] / variances[varies])) if varies.any() else None,
    }


@dataclass(frozen=True)
class Regression(Task):
    name = "regression"
    measure = RMSE

    mean: list[float]  # Of each target in the training set.
    spread: list[float]

    def __post_init__(self) -> None:
        fits = len(self.names) == len(self.mean) == len(self.spread)
        if not fits or not np.isfinite([*self.mean, *self.spread]).all():
            raise ValueError("it has no mean and spread for each target")

    @classmethod
    def fitted(cls, names: list[str], targets: np.ndarray) -> Self:
        spread = np.where(np.ptp(targets, axis=0) > 0, targets.std(axis=0), 1)
        return cls(names, targets.mean(axis=0).tolist(), spread.tolist())

    def standardised(self, targets: np.ndarray) -> np.ndarray:
        return ((targets - self.mean) / self.spread).astype(np.float32)

    def values(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(outputs, np.float64) * self.spread + self.mean

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Residuals:
        return Residuals(self, self.values(labels), self.values(answers))

    def caption(self, label: Any) -> str:
        return ", ".join(f"{value:.4g}" for value in self.values(label))

    def outline(self) -> str:
        return f"{len(self.names)} target{'s' * (len(self.names) > 1)}"
