"""One run, from its configuration to its result. Slow imports wait until they are needed."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.data.folders import default_cache_dir, default_data_dir
from strsbp.errors import interrupts_kept
from strsbp.parallel import available_cores, set_threads
from strsbp.tracking.identity import group_name
from strsbp.tracking.run_folder import RunFolder
from strsbp.training import console
from strsbp.training.settings import Settings, read_settings

if TYPE_CHECKING:
    from strsbp.data.preparation import PreparedData


def run(
    config: dict[str, Any],
    path: Path,
    *,
    parallel_jobs: int = 1,
    listeners: Sequence[Callable[[dict[str, Any]], None]] = (),
) -> dict[str, Any]:
    """Train, resume or pass over the run in the folder `path`, and return its result.

    `listeners` get each epoch's metrics once they are on disk, and may raise `Pruned`.
    """
    started = time.perf_counter()
    settings, folder = read_settings(config), RunFolder(path)
    folder.require_same_config(config)
    use_threads(settings, parallel_jobs)
    data = load_data(settings)
    with folder.claimed(config, data.fingerprint), interrupts_kept():
        result = folder.read_result()
        if result is not None:
            console.say("This run has finished already.")
        else:
            result = _train(settings, config, data, folder, listeners, started)
    console.show_result(result, path)
    return result


def use_threads(settings: Settings, parallel_jobs: int = 1) -> None:
    sharers = parallel_jobs * settings.trainer.devices
    set_threads(settings.threads or max(available_cores() // sharers, 1))


def load_data(settings: Settings) -> "PreparedData":
    from strsbp.data.preparation import prepare_data

    return prepare_data(
        settings.dataset,
        settings.encoder,
        settings.augment,
        data_dir=settings.data_dir or default_data_dir(),
        cache_dir=settings.cache_dir or default_cache_dir(),
        progress=settings.trainer.progress,
    )


def _train(
    settings: Settings,
    config: dict[str, Any],
    data: "PreparedData",
    folder: RunFolder,
    listeners: Sequence[Callable[[dict[str, Any]], None]],
    started: float,
) -> dict[str, Any]:
    from strsbp.tracking.wandb_log import WandbLog
    from strsbp.tracking.wandb_session import wandb_session
    from strsbp.training.fitting import Fitting
    from strsbp.training.leader import lead

    fitting = Fitting(settings, config, data, folder)
    group = settings.logger.group or group_name(config, data.fingerprint)
    details = {"config": config, "group": group, "name": f"{group}-seed{settings.seed}"}
    logger = settings.logger.model_dump()
    with wandb_session(folder.path, logger, console.say, job_type="train", **details) as wandb_run:
        log = WandbLog(wandb_run, console.warn)
        result = lead(fitting, folder, log, listeners)
        result |= {"group": group, "wall_seconds": time.perf_counter() - started}
        folder.write_result(result)
        log.result(result, folder)
    return result
