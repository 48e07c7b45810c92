"""Whether the user has turned W&B off, here or by any of W&B's own means."""

import configparser
import os
from contextlib import suppress
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import wandb

Off = Literal["disabled", "offline"]
_OFF: dict[str, Off] = {"disabled": "disabled", "offline": "offline", "dryrun": "offline"}


def turned_off(logger_mode: str) -> Off | None:
    """The stricter of `logger.mode` and W&B's own mode. Finding out sends nothing."""
    # wandb itself no longer reads WANDB_DISABLED, but many job scripts still set it.
    flagged = os.environ.get("WANDB_DISABLED", "").lower() not in ("", "0", "false", "no", "off")
    if flagged or "disabled" in (logger_mode, os.environ.get("WANDB_MODE")):
        return "disabled"
    return _OFF.get(_own_mode(user_settings())) or _OFF.get(logger_mode)


def user_settings() -> "wandb.Settings":
    """What W&B makes of its settings files, its variables and `wandb.setup`."""
    os.environ.setdefault("WANDB_SILENT", "true")
    # The background process starts here, before it can know that a run will be offline.
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    return wandb.setup().settings


def _own_mode(settings: "wandb.Settings") -> str:
    if settings.mode in _OFF or "WANDB_MODE" in os.environ:
        return settings.mode
    # W&B does not load the file that `wandb disabled` writes under WANDB_DIR, and drops both
    # files if either has a key that it does not know.
    files = configparser.ConfigParser()
    for path in filter(None, (settings.settings_system, settings.settings_workspace)):
        with suppress(configparser.Error):
            files.read(path)
    return files.get("default", "mode", fallback=settings.mode)
