"""A table's row, and the columns that it can have, each as the text of its cell."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from strsbp.tasks.measures import ACCURACY, Measure
from strsbp.tracking.groups import Group, Spread
from strsbp.tracking.paper import PaperFigure


@dataclass(frozen=True)
class Row:
    """`number` counts through all tables. `settings` are those that differ within this one, and
    `departures` those of them that are not at the table's usual value."""

    number: int
    group: Group
    settings: dict[str, Any]
    departures: dict[str, Any]
    folders: str = ""  # Which of a report's several folders hold its runs.


Cell = Callable[[Row], str]

_NAMES = ("#", "folder", "model", "rule", "settings", "note", "data")
_SIZES = ("weights", "epochs", "folds", "runs", "failed", "measure")
_FURTHER = ("false alarms/h", "MAE", "R²", "mean's RMSE", "paper protocol", "paper")
TEXT_COLUMNS = _NAMES[1:]
ON_SCREEN = (*_NAMES, *_SIZES, "val mean", "val sd", "test mean", "test sd", "test best", *_FURTHER)
IN_A_PAPER = (*_NAMES, *_SIZES, "val", "test", "spikes", "operations", *_FURTHER)


def cell_of(column: str) -> Cell:
    """Any name that is not a column's is a setting's."""
    if column in COLUMNS:
        return COLUMNS[column]
    return lambda row: as_typed(row.group.settings[column]) if column in row.group.settings else ""


def as_overrides(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={as_typed(value)}" for key, value in settings.items())


def as_typed(value: Any) -> str:
    """A setting's value as on the command line."""
    if isinstance(value, str):
        return value
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def mean_and_sd(spread: Spread | PaperFigure | None, measure: Measure = ACCURACY) -> str:
    return " ± ".join(filter(None, (_cell(spread, name, measure) for name in ("mean", "std"))))


def _data_label(group: Group) -> str:
    labels = {"synthetic": group.synthetic, "subset": group.subset, "other test set": group.caveat}
    return " ".join(label for label, applies in labels.items() if applies)


def _cell(spread: Spread | PaperFigure | None, statistic: str, measure: Measure = ACCURACY) -> str:
    value = getattr(spread, statistic, None)
    return "" if value is None else measure.cell(value)


def _scores(split: str, statistic: str) -> Cell:
    return lambda row: _cell(getattr(row.group, split), statistic, row.group.measure)


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.4g}"


def _count(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def _cost(name: str) -> Cell:
    def cell(row: Row) -> str:
        spread = row.group.test_figure(name)
        return " ± ".join(filter(None, map(_count, (spread.mean, spread.std)))) if spread else ""

    return cell


def _rmse_of_the_mean(group: Group) -> str:
    errors = [result.test.of_the_mean.get("rmse") for result in group.results if result.test]
    return _cell(Spread.of(errors), "mean", group.measure)


def _with_the_best(spread: Spread | PaperFigure | None) -> str:
    mean, best = mean_and_sd(spread), _cell(spread, "best")
    return f"{mean}, best {best}" if _cell(spread, "std") else mean or (best and f"best {best}")


COLUMNS: dict[str, Cell] = {
    "#": lambda row: str(row.number),
    "folder": lambda row: row.folders,
    "model": lambda row: row.group.model,
    "rule": lambda row: row.group.rule,
    "settings": lambda row: as_overrides(row.departures),
    "note": lambda row: row.group.note or "",
    "code": lambda row: ",".join(row.group.codes),
    "data": lambda row: _data_label(row.group),
    "weights": lambda row: _count(row.group.parameters),
    "epochs": lambda row: _count(row.group.epochs),
    "folds": lambda row: _count(row.group.folds),
    "runs": lambda row: _count(len(row.group.repeats)),
    "failed": lambda row: _count(len(row.group.failed)),
    "measure": lambda row: "" if row.group.measure == ACCURACY else row.group.measure.name,
    "val": lambda row: mean_and_sd(row.group.validation, row.group.measure),
    "val mean": _scores("validation", "mean"),
    "val sd": lambda row: "" if row.group.test else _scores("validation", "std")(row),
    "test": lambda row: mean_and_sd(row.group.test, row.group.measure),
    "test mean": _scores("test", "mean"),
    "test sd": _scores("test", "std"),
    "test best": _scores("test", "best"),
    "spikes": _cost("spikes_per_sample"),
    "operations": _cost("synaptic_operations_per_sample"),
    "multiplications": _cost("multiplications_per_sample"),
    "false alarms/h": lambda row: _number(row.group.test_mean("false_alarms_an_hour")),
    "MAE": lambda row: _number(row.group.test_mean("mae")),
    "R²": lambda row: _number(row.group.test_mean("r2")),
    "mean's RMSE": lambda row: _rmse_of_the_mean(row.group),
    "paper protocol": lambda row: _with_the_best(row.group.paper_protocol),
    "paper": lambda row: _with_the_best(row.group.paper),
}
