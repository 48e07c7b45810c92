"""What the tasks along a recording share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from strsbp.c_source import Source
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.recording import Recording, Span
from strsbp.snn.activity import Activity
from strsbp.tasks.along_time.labelling import Labelling
from strsbp.tasks.along_time.spans import smoothed_probabilities
from strsbp.tasks.base import Task, Values, refuse
from strsbp.tasks.classification import Classification
from strsbp.tasks.scores.base import Mistake, Score
from strsbp.text import some

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.snn.loss import CountLoss

_BALANCE = 0.5  # A class weighs its share of the steps to the power of minus this.
_RAREST = 0.002


class Truth(NamedTuple):
    """One recording's labels."""

    spans: Sequence[Span]  # In steps.
    numbers: np.ndarray | None  # `[steps, targets]`, and NaN where there is none.
    steps: float
    points_a_step: int
    step_seconds: float

    @classmethod
    def of(cls, recording: Recording, encoder: StreamEncoder) -> Self:
        seconds = encoder.step_for(recording.point_seconds)
        steps, numbers = round(recording.seconds / seconds, 6), recording.numbers
        if numbers is not None:
            middles = (np.arange(np.ceil(steps)) + 0.5) * seconds / recording.point_seconds
            numbers = numbers[np.minimum(middles.astype(int), len(numbers) - 1)]
        spans = [span.scaled(1 / seconds) for span in recording.spans]
        return cls(spans, numbers, steps, encoder.merge, seconds)


class AlongTime(Task):
    """Outputs come in pieces of `[steps, names]`, already moved back by the network's lag."""

    is_along_time = True
    unit = "crops"
    usual_rule = "per_spike"
    refusals: ClassVar = {"predict": "labels a recording along its time. Use strsbp listen"}
    unknown_labels = "are not scored"

    @classmethod
    @abstractmethod
    def derived(cls, labelling: Labelling, encoder: StreamEncoder) -> Self:
        """In place of `fitted`, since its lengths are in the encoder's steps."""

    @property
    def wait(self) -> int:
        """The steps by which an answer follows the outputs."""
        return 0

    @abstractmethod
    def labels(self, truth: Truth) -> np.ndarray:
        """What each step is trained on."""

    @abstractmethod
    def spans(self, outputs: Iterable[np.ndarray]) -> Iterator[Span]:
        """In steps, each as soon as it is known."""

    @abstractmethod
    def compare(self, spans: Iterable[Span], truth: Truth) -> Score: ...

    def judge(self, outputs: Iterable[np.ndarray], truth: Truth) -> Score:
        return self.compare(self.spans(outputs), truth)

    def mistakes_along(self, outputs: np.ndarray, truth: Truth) -> Iterator[Mistake]:
        """From the outputs for a whole recording."""
        return iter(())

    def caption(self, label: Any) -> str:
        return "along time"

    @abstractmethod
    def by_step(self, outputs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The outputs as probabilities, or as numbers in their own units."""

    def check(self, settings: Values) -> None:
        rule, baseline = settings["rule.name"], settings["baseline"]
        given = {
            "recipe=paper": settings["setup"] != "derived",
            f"rule={rule}": rule not in (self.usual_rule, "bptt"),
            f"baseline={baseline}": baseline not in (None, "cnn"),
            "optim.boosting=true": settings["optim.boosting"],
            "paper_protocol=true": settings["paper_protocol"],
        }
        refuse(given, "is for samples with one label, and these run along time. Leave it out.")
        super().check(settings)  # type: ignore[safe-super]

    def loss(self, settings: Values, labels: np.ndarray) -> "CountLoss":
        import torch

        from strsbp.snn.loss import StepLoss

        weights = None
        if settings["balanced"]:
            known = labels[labels >= 0]
            shares = np.bincount(known, minlength=len(self.names)) / len(known)
            raw = np.maximum(shares, _RAREST) ** -_BALANCE
            weights = torch.from_numpy(raw / (raw @ shares)).float()
        return StepLoss(settings["temperature"], settings["smoothing"], weights)

    def sample_weights(self, settings: Values, labels: np.ndarray) -> None:
        """A crop has many classes, so the loss weighs them."""

    def lag(self, encoder: StreamEncoder) -> float:
        return (encoder.lag + self.wait) * (encoder.seconds_a_step or encoder.merge)

    def notes(self, encoder: StreamEncoder) -> list[str]:
        lag = encoder.duration(encoder.lag + self.wait)
        return [
            f"The labels are {self.outline()}; dataset.task sets that. Answers come {lag} late."
        ]

    def on_unknown(self, recordings: Iterable[Recording]) -> list[str]:
        """A note on the labels that it was not trained on."""
        unknown = sorted({span.label for each in recordings for span in each.spans} - {*self.names})
        note = f"These labels are not in the training set, and {self.unknown_labels}"
        return [f"{note}: {some(unknown, 8)}."] if unknown else []

    @abstractmethod
    def draw_along(
        self, axes: Any, outputs: Iterable[np.ndarray], truth: Truth, steps: int
    ) -> None:
        """The true and the predicted labels of so many steps, against seconds."""

    def add_to_c(self, source: Source) -> None:
        super().add_to_c(source)
        outputs, reach = len(self.names), getattr(self, "reach", 0)
        source.include("detections")
        source.constants |= {"REACH": reach, "HAS_EVENTS": False, "ARE_POINTS": False}
        source.keep("int32_t", "filled", "oldest", "run_winner")
        source.keep("uint64_t", "answered", "decided", "run_start")
        source.keep("float", outputs=outputs, run_means=outputs)
        source.keep("float", probabilities=(2 * reach + 1) * outputs)


class ClassesAlongTime(AlongTime, Classification):
    reach: int  # Steps on either side over which the probabilities are averaged.

    def defaults(self, labels: np.ndarray) -> Values:
        loss = {"name": "cross_entropy", "smoothing": 0.1, "balanced": False}
        return {"model": {"readout": "leaky"}, "loss": loss}

    def answers(self, activity: Activity) -> "Tensor":
        return activity.outputs.argmax(2)

    def by_step(self, outputs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        return smoothed_probabilities(outputs, self.reach)

    def listing(self, labels: np.ndarray) -> str:
        return f"Classes: {some(self.names, 50)}"

    def draw_along(
        self, axes: Any, outputs: Iterable[np.ndarray], truth: Truth, steps: int
    ) -> None:
        from strsbp.plots import draw_spans

        true = [span for span in truth.spans if span.start < steps]
        draw_spans(axes, {"predicted": list(self.spans(outputs)), "true": true}, truth.step_seconds)
