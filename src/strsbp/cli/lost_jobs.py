"""Launching jobs so that one whose process is killed, as for memory, is only a failed job.

Hydra's launchers raise at the first such job, and neither wait for the others nor return them.
"""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus, run_job
from omegaconf import DictConfig

from strsbp.cli.composition import command_of
from strsbp.cli.train import job_folder
from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder

Jobs = Sequence[Sequence[str]]
_SMALLER = "or use a smaller model or batch_size"


@dataclass(frozen=True)
class _Lost:
    cause: str


def on_submitit(launcher: Any, jobs: Jobs, first: int) -> list[JobReturn]:
    from submitit import Job
    from submitit.core.utils import FailedJobError, UncompletedJobError

    results = Job.results

    def results_or_lost(job: Any) -> Any:
        try:
            return results(job)
        except FailedJobError:
            cause = "It failed outside of its run."
        except UncompletedJobError:
            cause = _cause_in_queue(job.state)
        return [_Lost(f"{cause} Its logs are in {Path(*job.paths.folder.parts[-2:])}.")]

    with _replaced(Job, "results", results_or_lost):  # The launcher keeps its jobs to itself.
        return _recorded(launcher, jobs, launcher.launch(jobs, first))


def _cause_in_queue(state: str) -> str:
    more_memory = f"hydra.launcher.mem_gb, {_SMALLER}."
    if state == "OUT_OF_MEMORY":
        return f"It was killed, because memory ran out. Raise {more_memory}"
    if state == "TIMEOUT":
        return "It was killed at its time limit. Raise hydra.launcher.timeout_min."
    if state in ("FINISHED", "INTERRUPTED"):  # All that the local executor knows.
        return f"It was killed, most likely for memory. Start fewer jobs at once, {_SMALLER}."
    return f"It was killed (Slurm says {state}). If memory ran out, raise {more_memory}"


def on_ray(launcher: Any, jobs: Jobs, first: int) -> list[JobReturn]:
    import ray
    from ray.exceptions import NodeDiedError, OutOfMemoryError, WorkerCrashedError

    get = ray.get

    def get_or_lost(*arguments: Any, **options: Any) -> Any:
        try:
            return get(*arguments, **options)
        except (NodeDiedError, OutOfMemoryError, WorkerCrashedError) as error:
            return _Lost(
                f"It was killed (Ray says {type(error).__name__}). If memory ran out, raise "
                f"hydra.launcher.ray.remote.num_cpus to run fewer jobs at once, {_SMALLER}."
            )

    with _replaced(ray, "get", get_or_lost):
        return _recorded(launcher, jobs, launcher.launch(jobs, first))


def on_joblib(launcher: Any, jobs: Jobs, first: int) -> list[JobReturn]:
    """joblib ends all its workers when one is killed. Their jobs go on, each alone."""
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    ended: dict[int, JobReturn | _Lost] = {}
    batches = [list(range(len(jobs)))]
    while batches:
        batch = batches.pop(0)
        with TemporaryDirectory() as folder:
            notes = {k: Path(folder, str(number)) for number, k in enumerate(batch, first)}
            noted = partial(_noted, launcher.task_function, Path(folder))
            with suppress(TerminatedWorkerError), _replaced(launcher, "task_function", noted):
                returned = launcher.launch([jobs[k] for k in batch], first)
                ended.update(zip(batch, returned, strict=True))
                continue
            values = {k: note.read_text() for k, note in notes.items() if note.exists()}
        for k in filter(values.get, batch):
            ended[k] = JobReturn(status=JobStatus.COMPLETED, _return_value=json.loads(values[k]))
        left = [k for k in batch if k not in ended]
        suspects = [k for k in left if k in values] or left
        if len(batch) == len(suspects) == 1:
            ended[batch[0]] = _Lost(
                "It was killed even when run alone, most likely for memory. "
                f"Free some memory, {_SMALLER}."
            )
        elif left:
            print("A worker was killed. The jobs that were cut off go on one at a time.")
            not_begun = [k for k in left if k not in suspects]
            batches += filter(None, [not_begun, *([k] for k in suspects)])
    return _recorded(launcher, jobs, [ended[k] for k in range(len(jobs))])


def _noted(task: Callable[[DictConfig], Any], notes: Path, config: DictConfig) -> Any:
    """The note is empty while the job runs, and then holds what it returned."""
    note = notes / str(HydraConfig.get().job.num)
    note.touch()
    value = task(config)
    note.write_text(json.dumps(value))
    return value


def _recorded(launcher: Any, jobs: Jobs, returned: Sequence[JobReturn | _Lost]) -> list[JobReturn]:
    """A lost job is replaced by one that only fails, so that sweepers and callbacks see it end."""

    def fail(overrides: Sequence[str], lost: _Lost) -> JobReturn:
        context = launcher.hydra_context
        config = context.config_loader.load_sweep_config(launcher.config, list(overrides))
        task = partial(_record, lost.cause)
        return run_job(task, config, "hydra.sweep.dir", None, context, configure_logging=False)

    pairs = zip(jobs, returned, strict=True)
    return [fail(job, end) if isinstance(end, _Lost) else end for job, end in pairs]


def _record(cause: str, composed: DictConfig) -> None:
    config, path = job_folder(command_of(composed), Path(HydraConfig.get().sweep.dir))
    folder = RunFolder(path)
    print(f"Error in {path.name}: {cause}", file=sys.stderr)
    with suppress(InputError, OSError):
        folder.record_loss(config, cause)


@contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)
