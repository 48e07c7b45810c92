"""A job's side of a search. It may run in another process, and is told its part by a variable."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from strsbp.errors import Pruned, import_extra
from strsbp.tasks.measures import measure_in
from strsbp.tracking.identity import differences
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.search.journal import open_study
from strsbp.training.search.study import lags

VARIABLE = "STRSBP_TRIAL"  # The id of a trial that is pruned by epochs, or `BEST`.
BEST = "best"


def listeners(sweep_dir: Path) -> list[Callable[[dict[str, Any]], None]]:
    """What reports each epoch and prunes, if anything does."""
    if not os.environ.get(VARIABLE, "").isdecimal():
        return []
    trial = import_extra("optuna", "search").Trial(open_study(sweep_dir), int(os.environ[VARIABLE]))

    def report(row: dict[str, Any]) -> None:
        measure = measure_in(row)
        if lags(trial, row["epoch"], measure.merit(row[f"val_{measure.key}"])):
            raise Pruned(f"Pruned after epoch {row['epoch']}: behind the median trial")

    return [report]


def is_the_choice() -> bool:
    return os.environ.get(VARIABLE) == BEST


def folder_of_job(usual: Path, config: dict[str, Any]) -> Path:
    """The choice trains in `best`. One that further trials have overtaken is moved aside."""
    if not is_the_choice():
        return usual
    best = usual.with_name(BEST)
    if (stored := RunFolder(best).stored_config()) and differences(stored, config):
        aside = (best.with_name(f"earlier-{BEST}-{k}") for k in itertools.count(1))
        best.rename(next(path for path in aside if not path.exists()))
    return best
