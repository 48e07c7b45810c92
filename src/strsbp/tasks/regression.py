"""One or more numbers for each sample. The network learns them standardised."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from strsbp.c_source import Source
from strsbp.encoding.signals.base import LARGEST
from strsbp.errors import InputError
from strsbp.registry import register
from strsbp.snn.activity import Activity
from strsbp.tasks.base import Answers, Labels, Task, Values, refuse
from strsbp.tasks.measures import RMSE
from strsbp.tasks.scores.base import Mistake
from strsbp.tasks.scores.residuals import Residuals
from strsbp.text import counted, shortened, some, table

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.snn.loss import CountLoss

_FINEST_IN_C = 1e-6  # Of the mean. Below it, float32 has few steps to a spread.


@dataclass(frozen=True)
class Estimate:
    """What a network that was trained on numbers gives."""

    file: str | None
    values: list[float]  # In the targets' own units, and the order of `class_names`.
    cropped: bool = False


@register
@dataclass(frozen=True)
class Regression(Task):
    name = "regression"
    measure = RMSE
    scored_as: ClassVar[type[Residuals]] = Residuals
    has_classes = False
    refusals: ClassVar = {"listen": "gives numbers for a whole sample. Use strsbp predict"}

    mean: list[float]  # Of each target in the training set.
    spread: list[float]

    def __post_init__(self) -> None:
        fits = len(self.names) == len(self.mean) == len(self.spread)
        if not fits or not np.isfinite([*self.mean, *self.spread]).all():
            raise ValueError("it has no mean and spread for each target")

    @classmethod
    def fitted(cls, training: Labels) -> Self:
        names, targets = training
        for name, top in zip(names, np.abs(targets).max(axis=0).tolist(), strict=True):
            if top and not 1 / LARGEST <= top <= LARGEST:
                raise InputError(
                    f"The values of {name!r} reach {top:.3g}, and only sizes from {1 / LARGEST:g} "
                    f"to {LARGEST:g} can be computed with. Save them in another unit."
                )
        spread = np.where(np.ptp(targets, axis=0) > 0, targets.std(axis=0), 1)
        return cls(names, targets.mean(axis=0).tolist(), spread.tolist())

    def encoded(self, labels: Labels) -> np.ndarray:
        if len(labels.names) != len(self.names):
            found, own = (counted(len(names), "target") for names in (labels.names, self.names))
            raise InputError(f"The data has {found}, and the network {own}. Give the same.")
        return self.standardised(labels.values)

    def decoded(self, encoded: np.ndarray) -> Labels:
        return Labels(self.names, self.values(encoded))

    def standardised(self, targets: np.ndarray) -> np.ndarray:
        return ((targets - self.mean) / self.spread).astype(np.float32)

    def values(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(outputs, np.float64) * self.spread + self.mean

    def defaults(self, labels: np.ndarray) -> Values:
        return {"loss": {"name": "squared_error", "balanced": False}}

    def check(self, settings: Values) -> None:
        if settings["setup"] != "derived":
            raise InputError("The paper's set-up has no regression. Add recipe=derived.")
        given = {
            f"loss.name={settings['loss.name']}": settings["loss.name"] != "squared_error",
            "model.readout=spiking": settings["model.readout"] == "spiking",
            "loss.balanced=true": settings["loss.balanced"],
            "optim.boosting=true": settings["optim.boosting"],
            "paper_protocol=true": settings["paper_protocol"],
        }
        fix = "Leave it out, or set dataset.task=classification."
        refuse(given, f"is for classes, and these labels are numbers. {fix}")

    def loss(self, settings: Values, labels: np.ndarray) -> "CountLoss":
        from strsbp.snn.loss import SquaredError

        return SquaredError()

    def answers(self, activity: Activity) -> "Tensor":
        return activity.outputs.double()

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Residuals:
        return self.scored_as(self.names, self.mean, self.values(labels), self.values(answers))

    def mistakes(self, answers: Answers, labels: np.ndarray) -> Iterator[tuple[int, Mistake]]:
        return enumerate(map(self._mistake, answers.outputs, labels))

    def predictions(
        self, answers: Answers, files: Sequence[str | None], cropped: Sequence[bool]
    ) -> list[Estimate]:
        return list(map(Estimate, files, self.values(answers.outputs).tolist(), cropped))

    def table(self, predictions: Sequence[Estimate], are_counts: bool) -> str:
        rows = ([each.file, *self._written(each.values, 6)] for each in predictions)
        return table([["file", *self.names], *rows])

    def draw_answer(self, axes: Any, prediction: Estimate, running: np.ndarray | None) -> str:
        assert running is not None
        axes.plot(self.values(running))
        axes.set(xlim=(0, len(running)), ylabel="so far")
        return shortened(", ".join(self._written(prediction.values, 4)), 50)

    def caption(self, label: Any) -> str:
        return ", ".join(self._written(self.values(label), 4))

    def outline(self) -> str:
        return counted(len(self.names), "target")

    def listing(self, labels: np.ndarray) -> str:
        scales = zip(self.names, self.mean, self.spread, strict=True)
        named = [f"{name} ({mean:.4g} ± {spread:.3g})" for name, mean, spread in scales]
        return f"Regression of {some(named, 50)}"

    def add_to_c(self, source: Source) -> None:
        if (np.array(self.spread) < _FINEST_IN_C * np.abs(self.mean)).any():
            raise InputError(
                "A target varies too little beside its level for float32. Take its offset off, "
                "and train again."
            )
        super().add_to_c(source)
        source.table("target_means", self.mean)
        source.table("target_spreads", self.spread)

    def _mistake(self, outputs: np.ndarray, labels: np.ndarray) -> Mistake:
        """As severe as its largest error, in its target's spreads."""
        true, predicted = self.values(labels).tolist(), self.values(outputs).tolist()
        return Mistake(true, predicted, np.abs(outputs - labels).max())

    def _written(self, values: Any, digits: int) -> list[str]:
        """With more digits where an offset takes up the first ones."""
        taken = np.log10(np.maximum(np.abs(self.mean) / self.spread / 10, 1)).astype(int)
        return [f"{value:.{digits + more}g}" for value, more in zip(values, taken, strict=True)]
