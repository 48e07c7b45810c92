"""Reading every run below a folder, in whatever state it was left."""

import csv
import json
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from strsbp.configs import flatten
from strsbp.data.listing import walk_once
from strsbp.errors import InputError
from strsbp.tasks.measures import Measure, measure_in, measure_of
from strsbp.tracking.identity import Identity
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.stored_settings import code_label

State = Literal["finished", "unfinished", "interrupted", "pruned", "failed", "unreadable"]
Share = Annotated[float, Field(ge=0, le=1)]
# The settings that name a configuration, and the fields of a result that repeat them.
NAMING_SETTINGS = {"dataset.name": "dataset", "model.spec": "model", "rule.name": "rule"}
BASELINE_RULE = "non_spiking"


class DataFacts(BaseModel):
    fingerprint: str | None = None
    synthetic: bool = False
    subset: bool = False
    paper_data: bool = False
    caveat: str | None = None  # On the test set.


class PaperProtocol(BaseModel):
    test_accuracy: Share


class Outcomes(BaseModel):
    confusion: list[list[Annotated[int, Field(ge=0)]]] | None = None
    false_alarms_an_hour: float | None = None
    mae: float | None = None
    r2: float | None = None
    of_the_mean: dict[str, float | None] = {}
    spikes_per_sample: float | None  # None for a baseline.
    synaptic_operations_per_sample: float | None
    multiplications_per_sample: float | None = None  # Under a direct input.


class LayerHealth(BaseModel):
    name: str
    spiking: bool = True
    neurons: int
    threshold: float | None  # None if each neuron has its own.
    rate: Share
    silent: Share


class Recorded(BaseModel):
    """What a run's status and its result both say of its identity, besides its data."""

    code_fingerprint: str | None = None
    idle: list[str] = []
    started: str = ""  # In UTC. It orders the versions of the code.


class Result(Recorded):
    """The part of `result.json` that tables and the report use."""

    dataset: str
    model: str
    rule: str
    seed: int
    fold: int | None = None
    parameters: int
    epochs: int
    best_epoch: int
    classes: list[str]
    val_accuracy: Share | None
    test_accuracy: Share | None
    measure: Measure
    scores: dict[str, float | None]  # In that measure, by split.
    train_samples_per_second: float
    warnings: list[str] = []
    group: str | None = None
    git_commit: str | None = None
    samples: dict[str, int] = {}  # By split.
    paper_protocol: PaperProtocol | None = None
    data: DataFacts = DataFacts()
    test: Outcomes | None = None
    layers: list[LayerHealth] = []

    def score(self, split: str) -> float | None:
        return self.scores[split]

    @model_validator(mode="before")
    @classmethod
    def _in_its_measure(cls, stored: dict[str, Any]) -> dict[str, Any]:
        measure = measure_of(stored)
        scores = {split: stored.get(f"{split}_{measure.key}") for split in ("val", "test")}
        return stored | {"measure": measure, "scores": scores}

    @model_validator(mode="after")
    def _confusion_fits_classes(self) -> Self:
        count = len(self.classes)
        rows = self.test and self.test.confusion
        if rows and [len(row) for row in rows] != [count + 1] * count:
            raise ValueError("the confusion matrix does not fit the classes")
        return self


@dataclass(frozen=True)
class Run:
    """`config` is empty if `config.yaml` cannot be read. Only a finished run has a `result`."""

    path: Path
    state: State
    config: dict[str, Any]
    data_fingerprint: str | None = None
    result: Result | None = None
    cause: str | None = None  # Why it failed or is unreadable.
    recorded: Recorded = field(default_factory=Recorded)
    variant: str = ""  # Tells unrecorded codes apart.

    @cached_property
    def identity(self) -> Identity:
        code, idle = self.recorded.code_fingerprint, frozenset(self.recorded.idle)
        return Identity(self.config, self.data_fingerprint, code, idle)

    @property
    def code(self) -> str:
        commit = self.result.git_commit if self.result else None
        return code_label(self.recorded.code_fingerprint, commit) + self.variant

    @property
    def note(self) -> str | None:
        return None if self.config.get("note") is None else str(self.config["note"])

    def score(self, split: str) -> float | None:
        return self.result.score(split) if self.result else None

    @property
    def seed(self) -> Any:
        return self.result.seed if self.result else self.config.get("seed")

    @property
    def fold(self) -> Any:
        return self.result.fold if self.result else self.config.get("fold")

    @property
    def repeat(self) -> str:
        """What tells it from the other runs of its group."""
        return f"{self.seed} (fold {self.fold})" if self.fold else str(self.seed)

    @property
    def measure(self) -> Measure:
        if self.result:
            return self.result.measure
        return measure_in(self.metrics[0] if self.metrics else ())

    @property
    def best_validation(self) -> float | None:
        """Of any epoch so far."""
        name = f"val_{self.measure.key}"
        seen = [row[name] for row in self.metrics if name in row]
        return max(seen, key=self.measure.merit, default=None)

    @cached_property
    def metrics(self) -> list[dict[str, float]]:
        return metrics_of(self.path)


def metrics_of(run: Path) -> list[dict[str, float]]:
    """The rows of `metrics.csv`, up to the first that is damaged."""
    rows: list[dict[str, float]] = []
    try:
        with RunFolder(run).metrics_file.open(newline="", encoding="utf-8") as file:
            for line in csv.DictReader(file):
                row = {name: float(value) for name, value in line.items()}
                if row["epoch"] != len(rows) + 1 or not all(map(math.isfinite, row.values())):
                    break
                rows.append(row)
    except (OSError, ValueError, TypeError, KeyError, csv.Error):
        pass
    return rows


def read_runs(folder: Path) -> list[Run]:
    """Every run in or below `folder`, ordered by path. A bad file spoils only its own run."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder of a run, or one above runs.")
    runs = (_read_run(RunFolder(path)) for path in run_folders_below(folder))
    return [run for run in runs if run is not None]


def run_folders_below(top: Path) -> Iterator[Path]:
    """Links are followed, so that runs can be gathered without being copied."""
    for place, subfolders, files in walk_once(top, skip_locked=True):
        own = ("wandb", "checkpoints", "figures") if "status.json" in files else ()
        subfolders[:] = sorted(name for name in subfolders if name[0] != "." and name not in own)
        if {"status.json", "result.json", "config.yaml"} & set(files):
            yield place


def _read_run(folder: RunFolder) -> Run | None:
    config, _ = _attempt(_read_config, folder)
    status, status_problem = _attempt(RunFolder.read_status, folder)
    result, result_problem = _attempt(_read_result, folder)
    config, status = config or {}, status or {}
    fingerprint = str(status["data_fingerprint"]) if status.get("data_fingerprint") else None
    if result:
        fingerprint = result.data.fingerprint or fingerprint
        return Run(folder.path, "finished", config, fingerprint, result, recorded=result)
    state: Any = status.get("state")
    if state == "finished":
        result_problem = result_problem or "result.json is missing."
    if cause := result_problem or status_problem:
        state = "unreadable"
    elif not config and not status:
        return None  # Some other program's config.yaml.
    elif state == "failed":
        cause = str(status.get("error") or "No message was recorded.")
    elif state not in ("interrupted", "pruned"):
        state = "unfinished"  # Still running, or killed.
    return Run(folder.path, state, config, fingerprint, cause=cause, recorded=_recorded_in(status))


def _recorded_in(status: dict[str, Any]) -> Recorded:
    try:
        return Recorded.model_validate(status)
    except ValidationError:
        return Recorded()


def _attempt(read: Callable[[RunFolder], Any], folder: RunFolder) -> tuple[Any, str | None]:
    """What was read, or else the reason why not."""
    try:
        return read(folder), None
    except InputError as error:
        return None, str(error).removeprefix(f"{folder.path}{os.sep}")
    except OSError as error:
        return None, f"{Path(error.filename or '').name}: {error.strerror}."


def _read_config(folder: RunFolder) -> dict[str, Any] | None:
    # A refused run keeps the values it was given, such as lr=nan, which JSON cannot hold.
    config = json.loads(json.dumps(folder.read_config(), default=str), parse_constant=str)
    return config if NAMING_SETTINGS.keys() <= flatten(config).keys() else None


def _read_result(folder: RunFolder) -> Result | None:
    content = folder.read_result()
    try:
        return None if content is None else Result.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        detail = " ".join([*map(str, first["loc"]), first["msg"].lower()])
        raise InputError(f"result.json is damaged ({detail}). Restore it.") from None
