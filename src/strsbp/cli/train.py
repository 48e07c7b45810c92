"""The Hydra application behind `python train.py` and `strsbp train`."""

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

from strsbp.cli.composition import (
    CONFIG_DIR,
    for_hydra,
    fresh_folder,
    hydra_errors_explained,
    plain,
)
from strsbp.cli.failures import explain, reported
from strsbp.cli.train_help import help_text
from strsbp.errors import InputError, Pruned, interrupt
from strsbp.parallel import available_cores
from strsbp.tracking.identity import flatten, job_name, title
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.run import announce, run
from strsbp.training.search import study as search
from strsbp.training.setup.choice import choose_setup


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
        # Hydra refuses overrides on both sides of a flag.
        sys.argv[1:] = flags + list(map(for_hydra, rest))
        hydra.main(str(CONFIG_DIR), "config", version_base="1.3")(job)()


def job(composed: DictConfig) -> float | None:
    """Run one configuration. Sweepers see its validation accuracy, and never the test's."""
    config, runtime = plain(composed), HydraConfig.get()
    if runtime.mode == RunMode.MULTIRUN:
        folder = Path(runtime.sweep.dir)
        with _resumable(folder):
            return _sweep_job(config, folder, _parallel_jobs(runtime.launcher))
    if config["run_dir"] or runtime.run.dir != ".":
        folder = Path(str(config["run_dir"] or runtime.run.dir)).expanduser()
    else:
        folder = fresh_folder(title(choose_setup(config).config))
    with reported(), _resumable(folder):  # Here, or Hydra would put a line of its own first.
        return float(run(config, folder)["val_accuracy"])


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        stop.add_note(f"To go on, repeat the command with run_dir={folder}")
        raise


def _sweep_job(config: dict[str, Any], sweep_dir: Path, parallel_jobs: int) -> float | None:
    """A failure is recorded in the job's folder, and the sweep goes on."""
    folder = sweep_dir / job_name(config)
    try:
        config, reason = choose_setup(config, _earlier_jobs(config, sweep_dir))
        folder = sweep_dir / job_name(config)
        announce(reason)
        listeners = search.trial_listeners(sweep_dir)
        result = run(
            config, folder, parallel_jobs=parallel_jobs, in_multirun=True, listeners=listeners
        )
    except Pruned as reason:
        print(reason)
        return None
    except Exception as error:
        message = explain(error) or traceback.format_exc()
        print(f"Error in {folder.name}: {message}", file=sys.stderr)
        RunFolder(folder).record_early_failure(config, error)
        return None
    return float(result["val_accuracy"])


def job_folder(config: dict[str, Any], sweep_dir: Path) -> tuple[dict[str, Any], Path]:
    """The config with its set-up chosen, and the folder that its job has."""
    with suppress(InputError):
        config = choose_setup(config, _earlier_jobs(config, sweep_dir)).config
    return config, sweep_dir / job_name(config)


def _earlier_jobs(config: dict[str, Any], sweep_dir: Path) -> Iterator[dict[str, Any]]:
    """The configs of the sweep's runs on the same data set."""
    for path in sweep_dir.glob("*/config.yaml"):
        with suppress(InputError):
            stored = RunFolder(path.parent).read_config()
            if flatten(stored).get("dataset.name") == config["dataset"].get("name"):
                yield stored


def _parallel_jobs(launcher: Any) -> int:
    """How many jobs share the cores that this one sees."""
    cores = available_cores()
    if "n_jobs" in launcher:  # joblib, which counts back from the cores with negative numbers
        return launcher.n_jobs if launcher.n_jobs > 0 else max(cores + 1 + launcher.n_jobs, 1)
    if "ray" in launcher:
        return max(int(cores // max(launcher.ray.remote.get("num_cpus", 1), 1)), 1)
    return max(cores // (launcher.get("cpus_per_task") or cores), 1)
