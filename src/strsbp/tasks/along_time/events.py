"""Things to be found in a recording."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from strsbp.c_source import Code, Source
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.recording import Span
from strsbp.registry import register
from strsbp.tasks.along_time.base import ClassesAlongTime, Truth
from strsbp.tasks.along_time.labelling import Labelling
from strsbp.tasks.along_time.spans import UNLABELLED, Run, joined_runs, raster
from strsbp.tasks.base import Values
from strsbp.tasks.measures import F1
from strsbp.tasks.scores import heartbeats
from strsbp.tasks.scores.base import Mistake
from strsbp.tasks.scores.matches import Matches, match, paired
from strsbp.text import counted

NOTHING = "(nothing)"
MIDDLE_SHARE = 0.6  # Of an event, which is labelled. The rest parts it from its neighbours.
_USUAL_THRESHOLD = 0.5
_RARE = 0.05  # Of the steps. Events that fill fewer would be drowned by the rest.


@register
@dataclass(frozen=True)
class Events(ClassesAlongTime):
    """The last output is `NOTHING`. All lengths are in steps."""

    name = "events"
    unknown_labels = "count as missed"
    measure = F1
    scored_as = Matches  # type: ignore[assignment]

    width: float  # Of the label that a short event gets. A longer one's is its middle.
    are_points: bool
    spacing: float  # Events whose middles are nearer than this are one.
    tolerance: float  # How far from an event the middle of its detection may be.
    convention: str = ""  # The name of its field's own way of scoring, if there is one.

    @classmethod
    def derived(cls, labelling: Labelling, encoder: StreamEncoder) -> Self:
        step, length = encoder.seconds_a_step or encoder.merge, labelling.length
        wide, apart, near = (0.14, 0.3, 0.2) if labelling.are_points else (MIDDLE_SHARE, 0.5, 0.1)
        width, spacing = max(length * wide / step, 3), min(0.8 * labelling.closest, length * apart)
        usual = (
            heartbeats.TOLERANCE
            if labelling.are_heartbeats
            else _round(max(length * near, 2 * step))
        )
        lengths = spacing / step, (labelling.tolerance or usual) / step
        names = [*labelling.names, NOTHING]
        return cls(names, width, labelling.are_points, *lengths, labelling.convention)

    @property
    def wait(self) -> int:
        return self.reach + int(np.ceil(self.spacing))

    @property
    def reach(self) -> int:  # type: ignore[override]
        return int(self.width // 4)

    @property
    def _least(self) -> float:
        return _USUAL_THRESHOLD if self.threshold is None else self.threshold

    def defaults(self, labels: np.ndarray) -> Values:
        is_rare = np.mean(labels[labels >= 0] != len(self.names) - 1) < _RARE
        loss = {"name": "cross_entropy", "smoothing": 0, "balanced": bool(is_rare)}
        return {**super().defaults(labels), "loss": loss}

    def labels(self, truth: Truth) -> np.ndarray:
        middles = []
        for span in truth.spans:
            least = self.width if self.are_points or span.start == span.end else 1
            half = max(MIDDLE_SHARE * (span.end - span.start), least) / 2
            middles.append(Span(span.middle - half, span.middle + half, span.label))
        return raster(middles, self.names, int(np.ceil(truth.steps)), rest=len(self.names) - 1)

    def spans(self, outputs: Iterable[np.ndarray]) -> Iterator[Span]:
        least, held = self._least, None
        probabilities = (each[:, :-1] for each in self.by_step(outputs))
        pieces = ((self._winners(each, least), each) for each in probabilities)
        for run, has_ended in joined_runs(pieces):
            is_event = run.winner != UNLABELLED
            next_middle = (run.start + run.stop) / 2 if is_event else run.stop
            if held and next_middle - (held.start + held.stop) / 2 >= self.spacing:
                yield self._span(held)
                held = None
            is_long = run.stop - run.start >= self.width / 4
            is_surer = not held or run.sums.sum() > held.sums.sum()
            if is_event and has_ended and is_long and is_surer:
                held = run
        if held:
            yield self._span(held)

    def compare(self, spans: Iterable[Span], truth: Truth) -> Matches:
        hours = truth.steps * truth.step_seconds / 3600
        how = self.tolerance, hours, self.convention, truth.step_seconds
        return match(list(spans), truth.spans, self.names[:-1], *how)

    def mistakes_along(self, outputs: np.ndarray, truth: Truth) -> Iterator[Mistake]:
        """A wrong detection is as severe as its score, and a miss as the probability it lacked."""
        found = sorted(self.spans([outputs]), key=lambda span: span.middle)
        partners, false_alarms = paired(found, truth.spans, self.tolerance)
        nothing = np.concatenate(list(self.by_step([outputs])))[:, -1]
        for k, event in enumerate(truth.spans):
            if k not in partners:
                first = max(int(event.start - self.tolerance), 0)
                near = nothing[first : math.ceil(event.end + self.tolerance)]
                yield Mistake(event.label, None, near.min(initial=1), event.start, event.end)
            elif (own := found[partners[k]]).label != event.label:
                yield Mistake(event.label, own.label, own.score, event.start, event.end)
        for own in (found[k] for k in sorted(false_alarms)):
            yield Mistake(None, own.label, own.score, own.start, own.end)

    def score(self, answers: np.ndarray, labels: np.ndarray) -> Matches:  # type: ignore[override]
        """Of training crops, each step counts as an event of its own."""
        count, known = len(self.names), labels != UNLABELLED
        pairs = labels[known].astype(np.int64) * count + answers[known] % count
        counts = np.bincount(pairs, minlength=count * (count + 1)).reshape(count + 1, count)
        counts[count - 1, -1] = 0
        return Matches(self.names[:-1], counts, hours=0)

    def outline(self) -> str:
        return f"events of {counted(len(self.names) - 1, 'class', 'classes')}"

    def notes(self, encoder: StreamEncoder) -> list[str]:
        near = f"A detection counts within {encoder.duration(self.tolerance)} of its event."
        return [*super().notes(encoder), near]

    def add_to_c(self, source: Source) -> None:
        super().add_to_c(source)
        source.constants["LEAST_PROBABILITY"] = float(self._least)
        source.constants |= {"HAS_EVENTS": True, "ARE_POINTS": self.are_points}
        source.constants |= {"EVENT_WIDTH": float(self.width), "SPACING": float(self.spacing)}
        source.constants["MIDDLE_SHARE"] = Code(MIDDLE_SHARE)
        source.keep("uint64_t", "held_start", "held_stop")
        source.keep("int32_t", "held_label")
        source.keep("float", "held_score", "held_mass")

    def _winners(self, probabilities: np.ndarray, least: float) -> np.ndarray:
        """A point is found first and named after. Anything longer needs one class to be likely."""
        if self.are_points:
            return np.where(probabilities.sum(axis=1) >= least, 0, UNLABELLED)
        is_likely = probabilities.max(axis=1) >= least
        return np.where(is_likely, probabilities.argmax(axis=1), UNLABELLED)

    def _span(self, run: Run) -> Span:
        middle, length = (run.start + run.stop) / 2, run.stop - run.start
        half = 0 if self.are_points else length / MIDDLE_SHARE / 2
        label = self.names[int(run.sums.argmax())]
        return Span(max(middle - half, 0), middle + half, label, run.sums.max() / length)


def _round(seconds: float) -> float:
    decade = 10.0 ** math.floor(math.log10(seconds))
    return min((decade * k for k in (1, 1.5, 2, 3, 5, 10)), key=lambda value: abs(value - seconds))
