"""What a field's own way of scoring events offers. It is given beside ours."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from strsbp.recording import Span
from strsbp.tasks.scores.base import Figures


class Convention(ABC):
    name: ClassVar[str]  # Its key among a result's figures.

    @staticmethod
    @abstractmethod
    def counts(
        found: Sequence[Span], true: Sequence[Span], partners: Mapping[int, int], seconds: float
    ) -> np.ndarray:
        """They add up over recordings. The spans are in steps of so many seconds, and `partners`
        has our match for each true one."""

    @staticmethod
    @abstractmethod
    def figures(counts: np.ndarray) -> dict[str, Any]: ...

    @staticmethod
    @abstractmethod
    def details(figures: Figures) -> list[str]: ...


def rates(right: int, found: int, true: int) -> dict[str, Any]:
    return {
        "precision": float(right / found) if found else None,
        "recall": float(right / true) if true else None,
        "f1": float(2 * right / (found + true)) if found + true else None,
    }


def rates_in_words(figures: Figures) -> str:
    names = {"f1": "F1", "precision": "precision", "recall": "recall"}
    return ", ".join(f"{names[key]} {figures[key] or 0:.2%}" for key in names)
