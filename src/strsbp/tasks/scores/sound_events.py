"""Scoring sound events as sed_eval does by default (Mesaros, Heittola and Virtanen, 2016)."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strsbp.recording import Span
from strsbp.tasks.scores.base import Figures
from strsbp.tasks.scores.conventions import Convention, rates, rates_in_words

COLLAR, SEGMENT = 0.2, 1.0  # seconds
END_SHARE = 0.5  # Of an event's length, by which its end may be missed if that is over the collar.
_KINDS = {"event_based": "Event-based", "segment_based": "Segment-based"}


class SoundEvents(Convention):
    """Its counts are the right, the found and the true, of events and then of segments."""

    name = "sed_eval"

    @staticmethod
    def counts(
        found: Sequence[Span], true: Sequence[Span], partners: Mapping[int, int], seconds: float
    ) -> np.ndarray:
        found, true = (sorted(span.scaled(seconds) for span in own) for own in (found, true))
        heard, active = _segments(found), _segments(true)
        by_event = _most_matches(found, true), len(found), len(true)
        return np.array([by_event, (len(heard & active), len(heard), len(active))])

    @staticmethod
    def figures(counts: np.ndarray) -> dict[str, Any]:
        return {kind: rates(*own) for kind, own in zip(_KINDS, counts, strict=True)}

    @staticmethod
    def details(figures: Figures) -> list[str]:
        return [f"{_KINDS[k]}, as sed_eval counts: {rates_in_words(figures[k])}" for k in _KINDS]


def _segments(spans: Sequence[Span]) -> set[tuple[int, str]]:
    return {
        (segment, span.label)
        for span in spans
        for segment in range(math.floor(span.start / SEGMENT), math.ceil(span.end / SEGMENT))
    }


def _most_matches(found: Sequence[Span], true: Sequence[Span]) -> int:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    starts, pairs = [span.start for span in found], []
    for k, event in enumerate(true):
        slack = max(COLLAR, END_SHARE * (event.end - event.start))
        near = (bisect_left(starts, event.start + side * COLLAR) for side in (-2, 2))
        pairs += [
            (k, j)
            for j in range(*near)
            if found[j].label == event.label and abs(found[j].start - event.start) <= COLLAR
            if abs(found[j].end - event.end) <= slack
        ]
    if not pairs:
        return 0
    graph = csr_array((np.ones(len(pairs)), tuple(np.array(pairs, np.int32).T)))
    return int(np.sum(maximum_bipartite_matching(graph) >= 0))
