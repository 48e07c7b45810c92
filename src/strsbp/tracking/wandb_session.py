"""Opening and closing a W&B run, without prompts and without depending on the service."""

import http.client
import os
import shlex
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import wandb
from wandb.sdk.lib.wbauth import read_netrc_auth

from strsbp import atomic

_PROBE_SECONDS, _INIT_SECONDS, _UPLOAD_SECONDS = 5, 30, 120


@contextmanager
def wandb_session(
    folder: Path, logger: Mapping[str, Any], say: Callable[[str], None], **details: Any
) -> Iterator[wandb.Run | None]:
    """A run under `folder/wandb`, or None if logging is off or cannot start.

    `logger` is the config node of that name, and `details` are arguments of `wandb.init`.
    """
    run = _start(folder, logger, say, details)
    exit_code = 1
    try:
        yield run
        exit_code = 0
    finally:
        if run is not None:  # Or the next job of a sweep would log into this run.
            try:
                run.finish(exit_code)
            except Exception as error:
                say(f"W&B did not finish its run, which loses no result: {error}")
                _drop_service()


def offline_reason(mode: str) -> str | None:
    """Why a run cannot go online, or None if it can."""
    if mode == "offline" or os.environ.get("WANDB_MODE") in ("offline", "dryrun"):
        return "as asked"
    settings = wandb.setup().settings
    if settings.mode == "offline":
        return "as asked"
    if not _has_key(settings):
        return "there is no API key"
    return None if _answers(settings.base_url) else "its server does not answer"


def server_url() -> str:
    return wandb.setup().settings.base_url


def _start(
    folder: Path, logger: Mapping[str, Any], say: Callable[[str], None], details: dict[str, Any]
) -> wandb.Run | None:
    if "disabled" in (logger["mode"], os.environ.get("WANDB_MODE")):
        return None
    os.environ.setdefault("WANDB_SILENT", "true")
    details |= {name: logger[name] for name in ("project", "entity", "tags")}
    try:
        reason = offline_reason(logger["mode"])
        if reason is None and (run := _start_online(folder, details)):
            say(f"W&B: {run.url}")
            return run
        # Offline, each start is a new run: one resumed under its old id overwrites itself on sync.
        run = _init(folder, mode="offline", **details)
    except Exception as error:
        say(f"W&B could not start, so only the run's own files are written: {error!r}")
        _drop_service()
        return None
    files = shlex.quote(str(folder / "wandb" / Path(run.dir).parent.name))
    say(f"W&B is offline ({reason or 'its server took no run'}). To upload: wandb sync {files}")
    return run


def _start_online(folder: Path, details: dict[str, Any]) -> wandb.Run | None:
    id_file = folder / "wandb" / "online-id"
    resumed = {"id": id_file.read_text(), "resume": "allow"} if id_file.exists() else {}
    try:
        run = _init(folder, mode="online", **resumed, **details)
    except wandb.Error:
        _drop_service()
        return None
    atomic.write_text(id_file, run.id)
    return run


def _init(folder: Path, **arguments: Any) -> wandb.Run:
    folder.mkdir(parents=True, exist_ok=True)
    settings = wandb.Settings(
        silent=True,
        console="off",
        init_timeout=_INIT_SECONDS,
        finish_timeout=_UPLOAD_SECONDS,
        x_save_requirements=False,
    )
    return wandb.init(dir=folder.absolute(), settings=settings, reinit="create_new", **arguments)


def _drop_service() -> None:
    """W&B's background process may be dead or stuck. The next run then starts a new one."""
    with suppress(Exception):
        wandb.teardown()


def _has_key(settings: wandb.Settings) -> bool:
    try:
        return bool(
            os.environ.get("WANDB_API_KEY")
            or settings.identity_token_file
            or read_netrc_auth(host=settings.base_url)
        )
    except wandb.Error:
        return False


def _answers(url: str) -> bool:
    """W&B itself would retry for minutes."""
    try:
        urllib.request.urlopen(
            urllib.request.Request(url, method="HEAD"), timeout=_PROBE_SECONDS
        ).close()
    except urllib.error.HTTPError as answer:
        return answer.code < 500 or answer.code == http.HTTPStatus.NOT_IMPLEMENTED
    except (OSError, http.client.HTTPException):
        return False
    return True
