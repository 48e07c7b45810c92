"""A W&B run around a piece of work, which no failure of W&B loses."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.errors import InputError
from strsbp.tracking.wandb.restarts import Restart
from strsbp.tracking.wandb.switches import turned_off

if TYPE_CHECKING:
    import wandb


@contextmanager
def wandb_session(
    folder: Path,
    logger: Mapping[str, Any],
    say: Callable[[str], None],
    *,
    in_multirun: bool = False,
    restart: Restart = Restart.GOES_ON,
    **details: Any,
) -> Iterator["wandb.Run | None"]:
    """A run under `folder/wandb`, or None if logging is off or cannot start.

    `logger` is the config node of that name, and `details` are arguments of `wandb.init`.
    Raises `InputError` before the work if the run has to be online and cannot be.
    """
    run = _start(folder, logger, say, details, in_multirun, restart)
    exit_code = 1
    try:
        yield run
        exit_code = 0
    finally:
        if run is not None:  # Or the next job of a sweep would log into this run.
            _finish(run, exit_code, say)


def _start(
    folder: Path,
    logger: Mapping[str, Any],
    say: Callable[[str], None],
    details: dict[str, Any],
    in_multirun: bool,
    restart: Restart,
) -> "wandb.Run | None":
    try:
        off = turned_off(logger["mode"])
        if off == "disabled":
            return None
        from strsbp.tracking.wandb.starting import start

        return start(
            folder, logger, say, details, restart, offline=bool(off), in_multirun=in_multirun
        )
    except InputError:
        raise
    except Exception as error:
        if logger["mode"] == "online":
            raise InputError(
                f"W&B could not start: {error!r}\nTo train without it, replace logger=online by "
                "logger=none."
            ) from error
        say(f"W&B could not start, so only the run's own files are written: {error!r}")
        return None


def _finish(run: "wandb.Run", exit_code: int, say: Callable[[str], None]) -> None:
    from strsbp.tracking.wandb.starting import restart_service, sync_command

    upload = sync_command(run)
    try:
        run.finish(exit_code)
    except TimeoutError:
        say(f"The upload to W&B took too long and was given up. To complete it: {upload}")
    except Exception as error:
        say(f"W&B did not finish its run, which loses no result: {error}. To upload: {upload}")
        restart_service()
