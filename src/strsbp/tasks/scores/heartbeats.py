"""Scoring heart beats as de Chazal, O'Dwyer and Reilly (2004) do, after AAMI's EC57."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strsbp.recording import Span
from strsbp.tasks.scores.base import Figures
from strsbp.tasks.scores.conventions import Convention, rates, rates_in_words

TOLERANCE = 0.15  # Seconds between a beat and its detection.
_SYMBOLS = {"N": "NLRBejn", "S": "AaJS", "V": "VEr", "F": "F", "Q": "/fQ?"}
AAMI_CLASSES = {symbol: name for name, symbols in _SYMBOLS.items() for symbol in symbols}
_PLACES = {name: place for place, name in enumerate(_SYMBOLS)}
_NO_FAULT = {"V": "FQ", "S": "Q"}  # Taking these beats for that class is neither right nor wrong.


class Heartbeats(Convention):
    """Its counts are `[true, found]` by class, and then for the beats without a partner."""

    name = "aami"

    @staticmethod
    def counts(
        found: Sequence[Span], true: Sequence[Span], partners: Mapping[int, int], seconds: float
    ) -> np.ndarray:
        def place(span: Span) -> int:
            return _PLACES[AAMI_CLASSES.get(span.label, "Q")]

        counts = np.zeros((len(_PLACES) + 1,) * 2, np.int64)
        for k, beat in enumerate(true):
            counts[place(beat), place(found[partners[k]]) if k in partners else -1] += 1
        for k in set(range(len(found))) - set(partners.values()):
            counts[-1, place(found[k])] += 1
        return counts

    @staticmethod
    def figures(counts: np.ndarray) -> dict[str, Any]:
        figures: dict[str, Any] = {"classes": list(_PLACES), "matches": counts.tolist()}
        for name, excused in _NO_FAULT.items():
            own = _PLACES[name]
            found = counts[:, own].sum() - sum(counts[_PLACES[other], own] for other in excused)
            figures[name] = rates(counts[own, own], found, counts[own].sum())
        return figures

    @staticmethod
    def details(figures: Figures) -> list[str]:
        kinds = {"V": "Ventricular", "S": "Supraventricular"}
        return [f"{kinds[k]}, as AAMI counts: {rates_in_words(figures[k])}" for k in kinds]
