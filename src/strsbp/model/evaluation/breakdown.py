"""Where a network goes wrong: its scores by person or recording, and its worst mistakes."""

import heapq
from collections import defaultdict
from typing import Any

from strsbp.errors import InputError
from strsbp.model.evaluation.labelled_data import LabelledData
from strsbp.model.evaluation.responses import Responses
from strsbp.tasks.base import Task
from strsbp.text import natural_order

GROUPINGS = ("speaker", "recording")


def check_grouping(data: LabelledData, by: str) -> None:
    if by not in GROUPINGS:
        raise InputError(f"Scores come by {' or by '.join(GROUPINGS)}, not by {by!r}.")
    if not any(data.samples.groups.get(by, ())):
        raise InputError(
            f"--by {by} needs to know whose each sample is, and {data.description} does not say. "
            "Give the data a column or an array named speaker, or use --by recording."
        )


def scores_by(responses: Responses, task: Task, by: str) -> dict[str, dict[str, Any]]:
    places = defaultdict(list)
    for place, name in enumerate(responses.samples.groups[by]):
        places[str(name)].append(place)
    names = sorted(places, key=natural_order)
    return {name: figures_of(responses, task, places[name]) for name in names}


def figures_of(responses: Responses, task: Task, places: list[int] | None = None) -> dict[str, Any]:
    score, key = responses.score(task, places), task.measure.key
    if score.is_empty:
        return {"samples": 0, key: None}
    return {"samples": score.samples, key: score.value, **score.evaluation()}


def worst_mistakes(responses: Responses, task: Task, count: int) -> list[dict[str, Any]]:
    worst = heapq.nlargest(count, responses.mistakes(task), key=lambda pair: pair[1].severity)
    return [
        {by: str(names[place]) for by, names in responses.samples.groups.items()}
        | mistake._replace(severity=float(mistake.severity))._asdict()
        for place, mistake in worst
    ]
