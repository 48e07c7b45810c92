"""What every score offers. Results are stored as `figures`, so their wording starts from those."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from strsbp.tasks.measures import Measure
from strsbp.text import printable

Figures = Mapping[str, Any]
Table = tuple[list[str], list[list[Any]]]  # Its columns' names, and its rows.


class Mistake(NamedTuple):
    true: Any  # A class or numbers. None for a false alarm.
    predicted: Any  # None for a miss, or where the network is undecided.
    severity: float  # What it measures depends on the task.
    start: float | None = None  # In steps. A cut sample has no times.
    end: float | None = None


class Detected(NamedTuple):
    """The counts behind an operating point."""

    right: int
    answers: int
    true: int
    false_alarms: int = 0
    hours: float = 0  # Only events have false alarms an hour.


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

    @property
    def is_empty(self) -> bool:
        """Then it has no figures."""
        return not self.samples

    def detected(self) -> Detected:
        """Only a score of classes has this."""
        raise NotImplementedError

    def figures(self) -> dict[str, Any]:
        """JSON primitives, for `result.json`."""
        return {}

    def evaluation(self) -> dict[str, Any]:
        """The same for `strsbp evaluate`, which may say more."""
        return self.figures()

    def metrics(self, balanced: bool) -> dict[str, float]:
        """What an epoch's row holds of a validation score, besides its value."""
        return {}

    def plots(self) -> dict[str, Any]:
        """Matplotlib's figures, by the name of their file."""
        return {}

    def warnings(self, advice: str, balanced: bool) -> list[str]:
        """What shows that the network has not learned. `advice` says what to try then."""
        return []

    @classmethod
    def tested(cls, figures: Figures) -> str | None:
        """What was counted, if not samples."""
        return None

    @classmethod
    def details(cls, figures: Figures) -> list[str]:
        """The lines below the measure."""
        return []

    @classmethod
    def cells(cls, evaluation: Figures) -> dict[str, str]:
        """By their columns' names, for one person's or one recording's row."""
        return {"samples": f"{evaluation['samples']:,}"}

    @classmethod
    def tables(cls, figures: Figures, names: list[str]) -> dict[str, Table]:
        """For W&B."""
        return {}

    @classmethod
    def report(cls, evaluation: Figures, measure: Measure) -> list[str]:
        """The paragraphs that `strsbp evaluate` prints."""
        tested = cls.tested(evaluation) or f"{evaluation['samples']:,} samples"
        value = measure.text(evaluation[measure.key] or 0)
        headline = f"{measure.name} {value} on {tested} of {scored_data(evaluation)}"
        return ["\n".join([headline, *map(printable, cls.details(evaluation))])]

    @classmethod
    def evaluation_plots(cls, evaluation: Figures) -> dict[str, Any]:
        return {}


def scored_data(evaluation: Figures) -> str:
    data = printable(evaluation["data"])
    return f"{data} (synthetic data)" if evaluation["synthetic"] else data


def table_of(records: list[Figures]) -> Table:
    columns = [name for name, value in records[0].items() if not isinstance(value, dict)]
    return columns, [[each[name] for name in columns] for each in records]
