"""One run, from its configuration to its result. Slow imports wait until they are needed."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.data.folders import default_cache_dir, default_data_dir
from strsbp.errors import interrupts_kept
from strsbp.parallel import available_cores, set_threads
from strsbp.tracking.identity import group_name
from strsbp.tracking.run_folder import RunFolder
from strsbp.training import console
from strsbp.training.settings import Settings, read_settings
from strsbp.training.setup.choice import PAPER, choose_setup
from strsbp.training.setup.derivation import derive, inherit

if TYPE_CHECKING:
    from strsbp.data.pipeline.preparation import PreparedData


def run(
    config: dict[str, Any],
    path: Path,
    *,
    parallel_jobs: int = 1,
    in_multirun: bool = False,
    listeners: Sequence[Callable[[dict[str, Any]], None]] = (),
) -> dict[str, Any]:
    """Train, resume or pass over the run in the folder `path`, and return its result.

    `listeners` get each epoch's metrics once they are on disk, and may raise `Pruned`.
    """
    started = time.perf_counter()
    folder = RunFolder(path)
    stored = folder.stored_config()
    config, reason = choose_setup(config, [stored] if stored else [])
    if stored and "setup" not in stored and config.get("setup") == PAPER:
        del config["setup"]  # Lacking it marks a run of the first release, also once resumed.
    use_threads(read_settings(config), parallel_jobs)
    folder.require_same_config(config)
    announce(reason)
    config, data = complete(config, folder)
    settings = read_settings(config)
    with folder.claimed(config, data.fingerprint), interrupts_kept():
        result = folder.read_result()
        if result is not None:
            console.say("This run has finished already.")
        else:
            result = _train(settings, config, data, folder, listeners, started, in_multirun)
    console.show_result(result, path)
    return result


def announce(reason: str | None) -> None:
    """Say why a run has the paper's set-up."""
    if reason:
        console.say(
            f"Using the paper's set-up, because {reason}. For a new run with the defaults that are "
            "derived from the data, add recipe=auto."
        )


def complete(
    config: dict[str, Any], folder: RunFolder | None = None
) -> tuple[dict[str, Any], "PreparedData"]:
    """The config with a value for each `auto`, and its data. A run in `folder` keeps its own."""
    if "paper_setup" not in config:
        return config, load_data(read_settings(config), folder)
    inherited = inherit(config, folder.stored_config() if folder else None)
    data = load_data(read_settings(inherited), folder)
    return derive(config, inherited, data), data


def use_threads(settings: Settings, parallel_jobs: int = 1) -> None:
    sharers = parallel_jobs * settings.trainer.devices
    set_threads(settings.threads or max(available_cores() // sharers, 1))


def load_data(settings: Settings, folder: RunFolder | None = None) -> "PreparedData":
    from strsbp.data.pipeline.preparation import prepare_as_first_read, prepare_data

    prepare: Callable[..., PreparedData] = prepare_data
    if folder and (stored := folder.stored_config()) and "setup" not in stored:
        prepare = partial(prepare_as_first_read, (folder.read_status() or {})["data_fingerprint"])
    return prepare(
        settings.dataset,
        settings.encoder | _kept_tuning(settings, folder),
        settings.augment,
        data_dir=settings.data_dir or default_data_dir(),
        cache_dir=settings.cache_dir or default_cache_dir(),
        progress=settings.trainer.progress,
    )


def _kept_tuning(settings: Settings, folder: RunFolder | None) -> dict[str, Any]:
    """Under `init_from`, a population's neurons stay tuned to the values that they were."""
    if not settings.init_from or settings.encoder.get("name") != "population":
        return {}
    from strsbp.training.checkpoint import load_checkpoint
    from strsbp.training.loop.history import latest_checkpoint

    resumed = latest_checkpoint(folder) if folder else None
    trained = (resumed or load_checkpoint(settings.init_from)).encoder
    if trained["name"] != "population" or trained["neurons"] != settings.encoder["neurons"]:
        return {}
    return {key: trained[key] for key in ("centres", "points")}


def _train(
    settings: Settings,
    config: dict[str, Any],
    data: "PreparedData",
    folder: RunFolder,
    listeners: Sequence[Callable[[dict[str, Any]], None]],
    started: float,
    in_multirun: bool,
) -> dict[str, Any]:
    from strsbp.tracking.wandb.log import WandbLog
    from strsbp.tracking.wandb.session import wandb_session
    from strsbp.training.leader import lead
    from strsbp.training.loop.fitting import Fitting

    fitting = Fitting(settings, config, data, folder)
    group = settings.logger.group or group_name(config, data.fingerprint)
    details = {"config": config, "group": group, "name": f"{group}-seed{settings.seed}"}
    logger = settings.logger.model_dump()
    with wandb_session(
        folder.path, logger, console.say, in_multirun=in_multirun, job_type="train", **details
    ) as wandb_run:
        log = WandbLog(wandb_run, console.warn)
        result = lead(fitting, folder, log, listeners)
        result |= {"group": group, "wall_seconds": time.perf_counter() - started}
        folder.write_result(result)
        log.result(result, folder)
    return result
