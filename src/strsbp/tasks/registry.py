"""Tasks by name."""

from collections.abc import Mapping, Sequence
from typing import Any

from strsbp.tasks.along_time.tasks import Events, Stretches, Values
from strsbp.tasks.base import Task
from strsbp.tasks.classification import Classification
from strsbp.tasks.regression import Regression

TASKS: dict[str, type[Task]] = {
    task.name: task for task in (Classification, Regression, Stretches, Events, Values)
}


def task_from_settings(names: Sequence[str], settings: Mapping[str, Any] | None) -> Task:
    """Build the task that `Task.settings()` described. Without any, it is classification."""
    values = dict(settings or {})
    return TASKS[values.pop("name", Classification.name)](list(names), **values)
