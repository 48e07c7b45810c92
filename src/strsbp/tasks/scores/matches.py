"""Scoring detections by event."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from strsbp.recording import Span
from strsbp.tasks.scores.base import Detected, Figures, Score, Table, table_of
from strsbp.tasks.scores.conventions import rates, rates_in_words
from strsbp.tasks.scores.heartbeats import Heartbeats
from strsbp.tasks.scores.sound_events import SoundEvents
from strsbp.text import percent

CONVENTIONS = {each.name: each for each in (Heartbeats, SoundEvents)}
_FEWEST_FOUND = 0.3


@dataclass(frozen=True)
class Matches(Score):
    """`counts` is `[true, found]`. After the classes come, in both, the events without a partner;
    and then a row of those whose class the network lacks."""

    names: Sequence[str]
    counts: np.ndarray
    hours: float
    by_convention: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __add__(self, other: "Matches") -> "Matches":
        theirs = {name: own + other.by_convention[name] for name, own in self.by_convention.items()}
        return Matches(self.names, self.counts + other.counts, self.hours + other.hours, theirs)

    @property
    def samples(self) -> int:
        return int(self.counts.sum() - self.counts[-2].sum())

    @property
    def value(self) -> float:
        """F1, in which a detection must have the right class."""
        found = self.counts[:, :-1]
        return rates(found[:-2].trace(), found.sum(), self.samples)["f1"] or 0

    @property
    def is_empty(self) -> bool:
        """False alarms count also where nothing happened."""
        return False

    def detected(self) -> Detected:
        found = self.counts[:, :-1]
        counts = found[:-2].trace(), found.sum(), self.samples, found[-2].sum()
        return Detected._make([*map(int, counts), self.hours])

    def figures(self) -> dict[str, Any]:
        counts, found = self.counts, self.counts[:, :-1].sum()
        false_alarms = int(counts[-2].sum())
        sizes, named = counts.sum(1).tolist(), counts.sum(0)
        classes = [
            {"name": name, "events": sizes[k], **rates(counts[k, k], named[k], sizes[k])}
            for k, name in enumerate(self.names)
        ]
        return rates(counts[:-2, :-1].trace(), found, self.samples) | {
            "events": self.samples,
            "of_any_class": rates(found - false_alarms, found, self.samples),
            "false_alarms_an_hour": false_alarms / self.hours if self.hours else None,
            "hours": self.hours,
            "by_class": classes,
            "matches": counts.tolist(),
            **{name: CONVENTIONS[name].figures(own) for name, own in self.by_convention.items()},
        }

    def warnings(self, advice: str, balanced: bool) -> list[str]:
        warning = f"The model finds few events: its F1 is {self.value:.1%}. {advice}"
        return [warning] if self.value < _FEWEST_FOUND else []

    @classmethod
    def tested(cls, figures: Figures) -> str:
        return f"{figures['events']:,} events"

    @classmethod
    def details(cls, figures: Figures) -> list[str]:
        alarms = f"{figures['false_alarms_an_hour'] or 0:.3g} false alarms an hour"
        classes = [each for each in figures["by_class"] if each["events"]]
        by_class = [
            f"  {each['name']} ({each['events']:,}): {rates_in_words(each)}" for each in classes
        ]
        theirs = (
            own.details(figures[name]) for name, own in CONVENTIONS.items() if name in figures
        )
        found = f"Of any class: {rates_in_words(figures['of_any_class'])}; {alarms}"
        return [found, *by_class, *chain.from_iterable(theirs)]

    @classmethod
    def cells(cls, evaluation: Figures) -> dict[str, str]:
        return {
            "events": f"{evaluation['events']:,}",
            "precision": percent(evaluation["precision"]),
            "recall": percent(evaluation["recall"]),
            "false alarms an hour": f"{evaluation['false_alarms_an_hour'] or 0:,.1f}",
        }

    @classmethod
    def tables(cls, figures: Figures, names: list[str]) -> dict[str, Table]:
        return {"by_class": table_of(figures["by_class"])}


def paired(
    found: Sequence[Span], true: Sequence[Span], tolerance: float
) -> tuple[dict[int, int], set[int]]:
    """Each event's detection, if it has one, and the detections that are left over.

    They pair one to one, the nearest first. `tolerance` is from a detection's middle to the event,
    and `found` is in the order of those middles.
    """
    middles, pairs = [span.middle for span in found], []
    for k, event in enumerate(true):
        edges = event.start - tolerance, event.end + tolerance
        near = (bisect_left(middles, edge) for edge in edges)
        pairs += [(abs(middles[j] - event.middle), k, j) for j in range(*near)]
    partners: dict[int, int] = {}
    unmatched = set(range(len(found)))
    for _, k, j in sorted(pairs):
        if k not in partners and j in unmatched:
            partners[k] = j
            unmatched.remove(j)
    return partners, unmatched


def match(
    found: Sequence[Span],
    true: Sequence[Span],
    names: Sequence[str],
    tolerance: float,
    hours: float,
    convention: str = "",
    step_seconds: float = 1,
) -> Matches:
    found = sorted(found, key=lambda span: span.middle)
    partners, unmatched = paired(found, true, tolerance)
    numbers = {name: k for k, name in enumerate(names)}
    counts = np.zeros((len(names) + 2, len(names) + 1), np.int64)
    for k, event in enumerate(true):
        named = numbers[found[partners[k]].label] if k in partners else -1
        counts[numbers.get(event.label, -1), named] += 1
    for j in unmatched:
        counts[-2, numbers[found[j].label]] += 1
    if not convention:
        return Matches(names, counts, hours)
    theirs = CONVENTIONS[convention].counts(found, true, partners, step_seconds)
    return Matches(names, counts, hours, {convention: theirs})
