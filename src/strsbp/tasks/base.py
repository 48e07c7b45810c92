"""What every task offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from strsbp.tasks.measures import Measure


class Score(ABC):
    """How answers compare with their labels. The scores of two sets add up to that of both."""

    @abstractmethod
    def __add__(self, other: Self) -> Self: ...

    @property
    @abstractmethod
    def samples(self) -> int: ...

    @property
    @abstractmethod
    def value(self) -> float:
        """In its task's measure."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """JSON primitives."""


@dataclass(frozen=True)
class Task(ABC):
    name: ClassVar[str]
    measure: ClassVar[Measure]
    is_along_time: ClassVar[bool] = False  # Then every step has a label.

    names: list[str]  # Of the network's outputs.

    @abstractmethod
    def score(self, answers: np.ndarray, labels: np.ndarray) -> Score:
        """The two are alike: class numbers, or standardised `[samples, targets]`."""

    @abstractmethod
    def caption(self, label: Any) -> str:
        """One sample's label, in words."""

    @abstractmethod
    def outline(self) -> str:
        """For the start of a run."""

    def settings(self) -> dict[str, Any]:
        """What a checkpoint keeps of it, besides the names."""
        return {key: value for key, value in vars(self).items() if key != "names"} | {
            "name": self.name
        }
