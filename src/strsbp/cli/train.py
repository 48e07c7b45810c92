"""The Hydra application behind `python train.py` and `strsbp train`."""

import math
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from strsbp.cli.admission import Command, admit, admit_job, admit_to
from strsbp.cli.composition import all_for_hydra, command_of, fresh_folder, hydra_errors_explained
from strsbp.cli.failures import explain, reported
from strsbp.cli.invocation import Invocation
from strsbp.cli.sweep_jobs import run_job
from strsbp.cli.train_help import help_text
from strsbp.errors import InputError, Pruned, interrupt
from strsbp.parallel import available_cores
from strsbp.tasks.measures import measure_of
from strsbp.tracking.identity import job_name, title
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.sweep_folder import SweepFolder
from strsbp.training.run import Circumstances
from strsbp.training.search import trials
from strsbp.training.settings import MOST_FOLDS
from strsbp.training.setup.config_files import CONFIG_DIR


def main(arguments: list[str] | None = None) -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hand errors on, so that they are worded here.
    signal.signal(signal.SIGTERM, interrupt)
    with reported(), hydra_errors_explained():
        given = sys.argv[1:] if arguments is None else arguments
        flags = [word for word in given if word in ("-m", "--multirun")]
        rest = [word for word in given if word not in flags]
        if {word for word in rest if word.startswith("-")} in ({"-h"}, {"--help"}):
            print(help_text([word for word in rest if not word.startswith("-")]))
            return
        folds = _each_fold(rest)
        # Hydra refuses overrides on both sides of a flag.
        sys.argv[1:] = (["-m"] if flags or folds else []) + folds + all_for_hydra(rest)
        program = ["python", sys.argv[0]] if arguments is None else ["strsbp", "train"]
        invocation = Invocation([*program, *given], sys.argv[1:])

        def task(composed: DictConfig) -> float | None:
            return job(composed, invocation)

        hydra.main(str(CONFIG_DIR), "config", version_base="1.3")(task)()


def _each_fold(arguments: list[str]) -> list[str]:
    """A search runs its folds itself."""
    named = dict(argument.partition("=")[::2] for argument in arguments)
    count = named.get("folds", "")
    if "fold" in named or named.get("sweep") == "search" or not count.isdecimal():
        return []
    if not 2 <= int(count) <= MOST_FOLDS:
        raise InputError(f"folds={count} should be from 2 to {MOST_FOLDS}.")
    return [f"fold=range(1,{int(count) + 1})"]


def job(composed: DictConfig, invocation: Invocation) -> float | None:
    """Run one configuration. Sweepers see its validation accuracy or −RMSE, never the test's."""
    command, runtime = command_of(composed), HydraConfig.get()
    if runtime.mode == RunMode.MULTIRUN:
        folder = Path(runtime.sweep.dir)
        with _resumable(folder):
            return _sweep_job(command, folder, invocation, runtime)
    with reported():  # Here, or Hydra would put a line of its own first.
        if command.config["run_dir"] or runtime.run.dir != ".":
            folder = Path(str(command.config["run_dir"] or runtime.run.dir)).expanduser()
            admitted = admit_to(folder, command)
        else:
            admitted = admit(command)
            folder = fresh_folder(title(admitted.config))
        with _resumable(folder):
            return _score(admitted.run_in(folder, Circumstances(invocation.line)))


def _score(result: dict[str, Any]) -> float:
    """None would mean that the job failed."""
    measure = measure_of(result)
    value = result[f"val_{measure.key}"]
    return math.nan if value is None else measure.merit(float(value))


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        stop.add_note(f"To go on, repeat the command with run_dir={folder}")
        raise


def _sweep_job(
    command: Command, sweep_dir: Path, invocation: Invocation, runtime: Any
) -> float | None:
    """A failure is recorded in the job's folder, and the sweep goes on."""
    try:
        jobs, listeners = _parallel_jobs(runtime.launcher), trials.listeners(sweep_dir)
        circumstances = Circumstances(invocation.line, jobs, in_multirun=True, listeners=listeners)
        admitted, varied = admit_job(command, sweep_dir), invocation.varied(runtime)
        sweep = SweepFolder(sweep_dir)
        return _score(run_job(admitted, sweep, circumstances, varied, invocation.token))
    except Pruned as reason:
        print(reason)
    except Exception as error:
        if isinstance(error, OSError) and error.errno and "trials" in runtime.sweeper:
            raise  # A full disk, say, is no fault of the trial, and would use up all the others.
        config, folder = job_folder(command, sweep_dir)
        message = explain(error) or traceback.format_exc()
        print(f"Error in {folder.name}: {message}", file=sys.stderr)
        RunFolder(folder).record_early_failure(config, error)
    return None


def job_folder(command: Command, sweep_dir: Path) -> tuple[dict[str, Any], Path]:
    """A job's config with its set-up, and the folder in which its failure is recorded."""
    with suppress(InputError):
        config = admit_job(command, sweep_dir).config
        return config, trials.folder_of_job(SweepFolder(sweep_dir).last_of_job(config), config)
    return command.config, sweep_dir / job_name(command.config)


def _parallel_jobs(launcher: Any) -> int:
    """How many jobs share the cores that this one sees."""
    cores = available_cores()
    if "n_jobs" in launcher:  # joblib, which counts back from the cores with negative numbers
        return launcher.n_jobs if launcher.n_jobs > 0 else max(cores + 1 + launcher.n_jobs, 1)
    if "ray" in launcher:
        return max(int(cores // max(launcher.ray.remote.get("num_cpus", 1), 1)), 1)
    return max(cores // (launcher.get("cpus_per_task") or cores), 1)
