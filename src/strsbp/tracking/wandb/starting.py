"""Starting a W&B run: online if it can be, and otherwise offline unless that would be useless."""

import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import wandb

from strsbp.errors import InputError
from strsbp.tracking.wandb.restarts import Restart, new_id
from strsbp.tracking.wandb.server import obstacle
from strsbp.tracking.wandb.switches import user_settings

_INIT_SECONDS, _UPLOAD_SECONDS = 30, 120
_DELETED = "previously created and deleted"  # The server's words; the error has no type of its own.


def start(
    folder: Path,
    logger: Mapping[str, Any],
    say: Callable[[str], None],
    details: Mapping[str, Any],
    restart: Restart,
    *,
    offline: bool,
    in_multirun: bool,
) -> wandb.Run:
    settings = user_settings()
    trial = bool(settings.sweep_id and settings.run_id)  # As `wandb agent` sets them.
    if trial and in_multirun:
        raise InputError(
            "A trial of `wandb agent` is one W&B run, so it cannot be a multirun. Take -m or "
            "experiment= out of the sweep's command, and make seed one of its parameters."
        )
    required = trial or logger["mode"] == "online"
    arguments = _arguments(settings, logger, details, in_multirun)
    if settings.run_id and not trial and (in_multirun or restart.needs_new_id(folder)):
        arguments["id"] = new_id(settings.run_id)
    reason = "as asked" if offline else obstacle(settings, probe=not required)
    if reason is None:
        try:
            earlier = restart.earlier_id(folder, online=True)
            run = _start_online(folder, settings, arguments, earlier, say, patient=required)
            restart.record(folder, run.id, Path(run.dir).parent, online=True)
        except Exception as error:  # W&B's errors have no common base.
            reason = f"its server took no run: {_cause(error, settings)}"
            restart_service()
        else:
            say(f"W&B: {run.url}")
            return run
    if required and not offline:
        demand = "A trial of `wandb agent`" if trial else "A run with logger=online"
        raise InputError(
            f"{demand} must reach W&B at {settings.base_url}, but {reason}\nCheck `wandb login`, "
            "logger.entity, WANDB_BASE_URL and WANDB_INIT_TIMEOUT, or add logger=offline."
        )
    if earlier := restart.earlier_id(folder, online=False):
        arguments["id"] = earlier
    try:
        run = _init(folder, settings, mode="offline", **arguments)
    except Exception:
        restart_service()
        raise
    restart.record(folder, run.id, Path(run.dir).parent, online=False)
    if trial:
        say("The W&B sweep gets no metric from this trial until it is uploaded.")
    say(f"W&B is offline ({reason}). To upload: {sync_command(run)}")
    return run


def sync_command(run: wandb.Run) -> str:
    flag = "" if run.offline else "--include-online "  # Or it would pass over the run.
    return f"wandb sync {flag}{shlex.quote(str(Path(run.dir).parent))}"


def restart_service() -> None:
    """W&B's background process may be dead or stuck. What `wandb.setup` was told is kept."""
    with suppress(Exception):
        settings = user_settings()
        with suppress(Exception, SystemExit):  # It exits if that process ended badly.
            wandb.teardown()
        wandb.setup(settings)


def _arguments(
    settings: wandb.Settings,
    logger: Mapping[str, Any],
    details: Mapping[str, Any],
    in_multirun: bool,
) -> dict[str, Any]:
    """An argument of `wandb.init` replaces the user's variable, so the two are merged here."""
    arguments = {
        **details,
        "project": logger["project"],
        "entity": logger["entity"],
        "tags": list(dict.fromkeys([*(settings.run_tags or ()), *logger["tags"]])),
        "group": logger.get("group") or settings.run_group or details.get("group"),
        "notes": details.get("notes") or settings.run_notes,
    }
    if not in_multirun:
        arguments["name"] = settings.run_name or details.get("name")
    return arguments


def _start_online(
    folder: Path,
    settings: wandb.Settings,
    arguments: dict[str, Any],
    earlier_id: str | None,
    say: Callable[[str], None],
    patient: bool,
) -> wandb.Run:
    resumed = {"id": earlier_id, "resume": "allow"} if earlier_id else {}
    try:
        return _init(folder, settings, patient, **arguments | resumed)
    except wandb.Error as error:
        if _DELETED not in str(error) or settings.sweep_id:  # A sweep chooses its trials' ids.
            raise
        say("This run was deleted from W&B, so it goes on there as a new one.")
        restart_service()
        renewed = {"id": new_id(settings.run_id), "resume": "allow"}
        return _init(folder, settings, patient, **arguments | renewed)


def _init(
    folder: Path, settings: wandb.Settings, patient: bool = False, **arguments: Any
) -> wandb.Run:
    """A `patient` start has nothing to fall back on, and waits as long as W&B would."""
    folder.mkdir(parents=True, exist_ok=True)
    limits: dict[str, Any] = {"finish_timeout": _UPLOAD_SECONDS}
    if not patient:
        limits["init_timeout"] = _INIT_SECONDS
    ours = wandb.Settings(
        silent=True,
        console="off",
        finish_timeout_raises=True,
        x_save_requirements=False,
        **{name: limit for name, limit in limits.items() if name not in settings.model_fields_set},
    )
    return wandb.init(dir=folder.absolute(), settings=ours, reinit="create_new", **arguments)


def _cause(error: Exception, settings: wandb.Settings) -> str:
    """The first line: the others advise on arguments of `wandb.init`."""
    cause = str(error).strip().partition("\n")[0] or "it timed out"
    return cause.replace(settings.api_key, "[key]") if settings.api_key else cause
