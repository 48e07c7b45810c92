"""What each threshold gives, and the choice of one for a stated rate."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from strsbp.errors import InputError
from strsbp.model.evaluation.responses import Responses
from strsbp.tasks.base import Task
from strsbp.tasks.measures import F1
from strsbp.tasks.scores.base import Detected
from strsbp.text import counted

_LEAST_EXPECTED = 3  # Errors. Where a rate gives fewer, seeing none is luck over 5% of the time.
_FEWEST_SOURCES = 5  # People, or long recordings.


class Target(Protocol):
    def shortfall(self, found: Detected) -> float:
        """Above 0 where it is not met."""

    def reached(self, found: Detected) -> str:
        """In words. It has no interval, since errors come in bursts and differ between people."""

    def lack_of_data(self, found: Detected) -> str | None: ...


@dataclass(frozen=True)
class MostFalseAlarms:
    an_hour: float

    def __str__(self) -> str:
        return f"at most {self.an_hour:g} false alarms an hour"

    def shortfall(self, found: Detected) -> float:
        return found.false_alarms / found.hours - self.an_hour

    def reached(self, found: Detected) -> str:
        return f"{counted(found.false_alarms, 'false alarm')} in {found.hours:.3g} h"

    def lack_of_data(self, found: Detected) -> str | None:
        needed = _LEAST_EXPECTED / self.an_hour
        lack = f"it has {found.hours:.3g} h, and that takes {needed:.3g} h or more"
        return lack if found.hours < needed else None


@dataclass(frozen=True)
class LeastPrecision:
    share: float

    def __str__(self) -> str:
        return f"a precision of {100 * self.share:g}%"

    def shortfall(self, found: Detected) -> float:
        return self.share - found.right / found.answers

    def reached(self, found: Detected) -> str:
        right, answers = found.right, found.answers
        return f"{right:,} of {answers:,} answers right, which is {right / answers:.2%}"

    def lack_of_data(self, found: Detected) -> str | None:
        needed = round(_LEAST_EXPECTED / (1 - self.share))
        lack = f"it gives {counted(found.answers, 'answer')}, and that takes {needed:,} or more"
        return lack if found.answers < needed else None


def target_for(task: Task, false_alarms: float | None, precision: float | None) -> Target:
    task.with_threshold(0)  # It refuses numbers.
    if precision is not None and false_alarms is None:
        if not 0 < precision < 1:
            raise InputError(f"--precision lies between 0 and 1, as 0.95 does, not at {precision}.")
        return LeastPrecision(precision)
    if false_alarms is None or precision is not None:
        raise InputError("Give either the false alarms an hour or the precision to choose for.")
    if not 0 < false_alarms < math.inf:
        raise InputError(f"--false-alarms is a rate above 0 an hour, not {false_alarms}.")
    if task.measure != F1:
        raise InputError(
            "Only events in long recordings have false alarms an hour, and this network's task is "
            f"{task.name}. Use --precision."
        )
    return MostFalseAlarms(false_alarms)


def curve(responses: Responses, task: Task) -> list[dict[str, float | None]]:
    """With the task's own threshold among the others."""
    own = getattr(task, "threshold", None)
    thresholds = sorted({*responses.thresholds, *([] if own is None else [own])})
    return [_figures(each, _detected(responses, task, each)) for each in thresholds]


def choose(validation: Responses, task: Task, target: Target) -> dict[str, Any]:
    """Of the thresholds that meet `target`, the one with the fewest misses."""
    tried = {each: _detected(validation, task, each) for each in validation.thresholds}
    useful = {threshold: found for threshold, found in tried.items() if found.right}
    if not useful:
        raise InputError("The network gets nothing right on the validation set at any threshold.")
    merits = {
        threshold: (found.right, -found.answers)
        for threshold, found in useful.items()
        if target.shortfall(found) <= 0
    }
    if not merits:
        threshold, found = min(useful.items(), key=lambda pair: target.shortfall(pair[1]))
        raise InputError(
            f"No threshold gives {target} on the validation set. The nearest is {threshold:g}, "
            f"with {target.reached(found)}. Ask for less, or train further."
        )
    best = [threshold for threshold, merit in merits.items() if merit == max(merits.values())]
    threshold = best[len(best) // 2]  # Among equals, the middle one has most room on either side.
    found, notes = tried[threshold], []
    if lack := target.lack_of_data(found):
        notes.append(
            f"The validation set is too small to show {target}: {lack}. The threshold may miss "
            "that on new data."
        )
    groups = validation.samples.groups
    by = "speaker" if any(groups.get("speaker", ())) else "recording"
    if (sources := len({*groups[by]})) < _FEWEST_SOURCES:
        notes.append(
            f"The validation set has only {counted(sources, by)}. Errors differ much from one to "
            "the next, so others may have far more."
        )
    words = {"target": str(target), "reached": target.reached(found), "notes": notes}
    return _figures(threshold, found) | words


def _detected(responses: Responses, task: Task, threshold: float) -> Detected:
    return responses.score(task.with_threshold(threshold)).detected()


def _figures(threshold: float, found: Detected) -> dict[str, Any]:
    """What is `missed` got no answer at all, not even a wrong one."""
    unanswered = found.true - (found.answers - found.false_alarms)
    return {
        "threshold": threshold,
        "precision": found.right / found.answers if found.answers else None,
        "recall": found.right / found.true if found.true else None,
        "missed": unanswered / found.true if found.true else None,
        "false_alarms_an_hour": found.false_alarms / found.hours if found.hours else None,
    }
