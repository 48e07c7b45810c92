"""One run: a fit with a folder, a console and W&B around it. Slow imports wait until needed."""

import gc
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from strsbp.errors import interrupts_kept
from strsbp.registry import PLUGINS
from strsbp.tracking.code import changed_files
from strsbp.tracking.identity import job_name
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.stored_settings import code_label
from strsbp.training import console
from strsbp.training.resolved import Resolved, resolve, share_of_the_cores
from strsbp.training.settings import read_settings
from strsbp.training.setup.completion import Read, read_data
from strsbp.training.setup.earlier import Earlier
from strsbp.training.setup.idle import idle_settings

Listener = Callable[[dict[str, Any]], None]


@dataclass(frozen=True)
class Circumstances:
    """How a run was started. None of this can change its result."""

    command: str = ""  # As it was typed.
    parallel_jobs: int = 1
    in_multirun: bool = False
    may_move: bool = False  # Whether its folder may be renamed before W&B has uploaded it.
    # They get each epoch's metrics after the folder does, and may raise `Pruned`.
    listeners: Sequence[Listener] = ()
    started: float = field(default_factory=time.perf_counter)


def run(
    asked: dict[str, Any],
    folder: RunFolder,
    circumstances: Circumstances,
    *,
    read: Read = read_data,
    resolved: Resolved | None = None,
) -> dict[str, Any]:
    """Train, resume or pass over the run of the config `asked`, and return its result.

    A caller that has `resolved` it already spares reading the data again.
    """
    earlier, jobs = Earlier(folder, read_settings(asked).init_from), circumstances.parallel_jobs
    if not resolved:
        folder.require_same_config(asked)
        resolved = resolve(asked, read, earlier, jobs)
    resolved = _going_on_from(resolved, folder, earlier)
    identity, record = resolved.identity, _record_of(resolved)
    claim = folder.claimed(
        resolved.config, identity.data, identity=identity.of_run, job=job_name(asked), **record
    )
    with ExitStack() as logging:
        with claim, share_of_the_cores(asked, jobs), interrupts_kept():
            result = folder.read_result()
            if result is None:
                logging.enter_context(console.copied_to(folder.add_to_log))
            if "derived" not in asked:  # Or it is a stored config, in which all seems to be given.
                for text in idle_settings(asked, read_settings(resolved.config), resolved.data):
                    console.warn(text)
            if result is None:
                _keep_origins(resolved, folder, circumstances.command)
                result = _train(resolved, folder, earlier, circumstances, record)
            else:
                _pass_over(resolved, folder, result, asked.get("note"))
        console.show_result(result, folder.path)
    return result


def _going_on_from(resolved: Resolved, folder: RunFolder, earlier: Earlier) -> Resolved:
    """A resumed run keeps its note, and its code is all the code that has trained it."""
    if not earlier.config:
        return resolved
    config, code = resolved.config, resolved.code.fingerprint
    if not config.get("note") and earlier.config.get("note"):
        config["note"] = earlier.config["note"]
    so_far = code_label((folder.read_status() or {}).get("code_fingerprint"), None)
    code = so_far if so_far.endswith(code) else f"{so_far}+{code}"
    return replace(resolved, identity=replace(resolved.identity, config=config, code=code))


def _record_of(resolved: Resolved) -> dict[str, Any]:
    """For both the status and the result."""
    return {
        "code_fingerprint": resolved.identity.code,
        "idle": list(resolved.identity.idle),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def _keep_origins(resolved: Resolved, folder: RunFolder, command: str) -> None:
    code, files_before = resolved.code, folder.read_code().get("files", {})
    if resolved.identity.code != code.fingerprint and files_before != code.files:
        console.warn(
            f"This run began with other code{_in_files(resolved, folder)}. It goes on, and gets a "
            "row of its own in the tables. To start afresh, choose another run_dir."
        )
    record = {"working_folder": str(Path.cwd()), "plugins": os.environ.get(PLUGINS)}
    folder.write_code(record | {"files": code.files}, code.diff)
    if command:
        folder.add_command(command)


def _pass_over(
    resolved: Resolved, folder: RunFolder, result: dict[str, Any], note: str | None
) -> None:
    console.say("This run has finished already.")
    if result.get("code_fingerprint") != resolved.code.fingerprint:
        other = f"It was trained with other code{_in_files(resolved, folder)}"
        console.warn(f"{other}. `strsbp rerun` trains it with this code.", "Note")
    if note and note != folder.read_config().get("note"):
        console.warn(f"It keeps its note. To change that, edit {folder.config_file}.", "Note")


def _in_files(resolved: Resolved, folder: RunFolder) -> str:
    changed = changed_files(folder.read_code().get("files", {}), resolved.code.files)
    return f" in {changed}" if changed else ""


@cache
def _import_lightning() -> None:
    """Modules never become garbage, so the collector is spared their many objects, at exit too."""
    gc.disable()
    try:
        import_module("strsbp.training.fit")
        gc.freeze()
    finally:
        gc.enable()


def _train(
    resolved: Resolved,
    folder: RunFolder,
    earlier: Earlier,
    circumstances: Circumstances,
    record: dict[str, Any],
) -> dict[str, Any]:
    _import_lightning()
    from strsbp.tracking.wandb.log import WandbLog, details_of
    from strsbp.tracking.wandb.session import wandb_session
    from strsbp.training.callbacks.files import KeepFiles
    from strsbp.training.callbacks.introduction import Introduction
    from strsbp.training.callbacks.observer import EachEpoch
    from strsbp.training.callbacks.progress import EpochLines, ProgressBar
    from strsbp.training.callbacks.wandb import LogToWandb
    from strsbp.training.fit import fit
    from strsbp.training.outcome.figures import draw_figures
    from strsbp.training.outcome.results import result_of

    config, origin, resumed = resolved.config, earlier.origin, earlier.resumed
    settings, details = read_settings(config), details_of(resolved.identity, folder.name)
    names = {"name": folder.name, "group": details["group"]}
    details["in_multirun"] = circumstances.in_multirun
    session = wandb_session(folder.path, dict(settings.logger), console.say, **details)
    with session as wandb_run, WandbLog(wandb_run, console.warn) as log:
        callbacks = [Introduction(), KeepFiles(folder, config), ProgressBar(), EpochLines()]
        callbacks += [LogToWandb(log), *map(EachEpoch, circumstances.listeners)]
        fitting = fit(resolved.data, settings, callbacks, origin=origin, resumed=resumed)
        test = None if settings.skip_test else fitting.score(fitting.data.test)
        result = result_of(fitting, settings, test) | names | record
        draw_figures(fitting, test, folder.figures)
        result["wall_seconds"] = time.perf_counter() - circumstances.started
        folder.write_result(result)
        log.result(result, folder, circumstances.may_move)
    return result
