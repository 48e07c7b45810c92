"""Which W&B run a session is, if its folder has had one before."""

import secrets
import shutil
from enum import Enum, auto
from pathlib import Path

from strsbp import atomic
from strsbp.tracking.run_folder import RunFolder


class Restart(Enum):
    # Online it is resumed. Offline it is a new run: under its old id it would overwrite itself.
    GOES_ON = auto()
    REPLACES = auto()  # As a summary does. Overwriting is then the aim.
    IS_UNRELATED = auto()  # As the fits of estimators are, which share the working folder.

    def earlier_id(self, folder: Path, online: bool) -> str | None:
        file = RunFolder(folder).online_id_file
        return file.read_text() if self._keeps_id(online) and file.exists() else None

    def needs_new_id(self, folder: Path) -> bool:
        """Whether `WANDB_RUN_ID` may have been used already."""
        return self is Restart.IS_UNRELATED or any(folder.glob("wandb/*run-*"))

    def record(self, folder: Path, run_id: str, own_files: Path, online: bool) -> None:
        if self._keeps_id(online):
            atomic.write_text(RunFolder(folder).online_id_file, run_id)
        if self is Restart.REPLACES:
            for earlier in folder.glob("wandb/offline-run-*"):
                if earlier.name != own_files.name:
                    shutil.rmtree(earlier, ignore_errors=True)

    def _keeps_id(self, online: bool) -> bool:
        return self is Restart.REPLACES or (self is Restart.GOES_ON and online)


def new_id(prefix: str | None) -> str:
    return "-".join(filter(None, [prefix, secrets.token_hex(4)]))
