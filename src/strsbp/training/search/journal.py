"""`study.log`, in which Optuna keeps a search: one line of JSON for each event."""

import json
from pathlib import Path
from typing import Any

from strsbp import atomic
from strsbp.errors import InputError, import_extra
from strsbp.tracking.run_folder import exclusive

_NAME = "study.log"
_START_OF_A_RECORD = b'{"op_code"'


def open_study(folder: Path) -> Any:
    optuna = import_extra("optuna", "search")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    path = str(folder / _NAME)
    # The default lock is a symbolic link, which takes privileges on Windows.
    lock = optuna.storages.journal.JournalFileOpenLock(path)
    journal = optuna.storages.journal.JournalFileBackend(path, lock)
    return optuna.create_study(
        study_name="strsbp",
        storage=optuna.storages.JournalStorage(journal),
        direction="maximize",
        load_if_exists=True,
    )


def stored_attributes(folder: Path) -> dict[str, Any]:
    """Empty if no search has begun there."""
    if not (folder / _NAME).exists():
        return {}
    with exclusive(folder):
        repair(folder)
        return dict(open_study(folder).user_attrs)


def repair(folder: Path) -> None:
    """Drop what a kill or a full disk left half written. The caller holds the folder."""
    path = folder / _NAME
    content = path.read_bytes() if path.exists() else b""
    *lines, _ = content.split(b"\n")
    # Optuna appends its next record to a line that has no end.
    records = [line[max(line.rfind(_START_OF_A_RECORD), 0) :] for line in lines]
    while records and not _is_json(records[-1]):
        records.pop()
    for number, record in enumerate(records, 1):
        if not _is_json(record):
            raise InputError(
                f"Line {number} of {path} is damaged. Restore the file, or delete it to search "
                "again, which trains no finished run twice."
            )
    if (whole := b"".join(record + b"\n" for record in records)) != content:
        atomic.write_bytes(path, whole)


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True
