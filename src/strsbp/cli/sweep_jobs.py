"""Where a job of a sweep trains: in the folder that holds its run already, or in a new one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from strsbp.cli.admission import Admitted
from strsbp.compat.earlier_runs import is_unrecorded
from strsbp.errors import InputError
from strsbp.tracking.code import changed_files
from strsbp.tracking.identity import differences, job_name
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.sweep_folder import SweepFolder
from strsbp.training import console
from strsbp.training.resolved import Resolved, resolve
from strsbp.training.run import Circumstances
from strsbp.training.search import trials
from strsbp.training.settings import read_settings


def run_job(
    admitted: Admitted,
    sweep: SweepFolder,
    circumstances: Circumstances,
    varied: Mapping[str, str],
    token: str,
) -> dict[str, Any]:
    """`token` is shared by the jobs of one command."""
    asked = admitted.config
    usual = sweep.path / job_name(asked)
    if trials.is_the_choice():
        best = trials.folder_of_job(usual, asked)
        return admitted.run_in(best, replace(circumstances, may_move=True))
    if known := _known_without_data(asked, sweep, usual):
        return admitted.run_in(known, circumstances)
    resolved = resolve(asked, parallel_jobs=circumstances.parallel_jobs)
    RunFolder(usual).discard_early_failure()
    with _in_turn(sweep.path / f".{token}-{resolved.identity.of_run}.lock"):
        if not (folder := sweep.holding(resolved.identity)):
            if found := _of_an_earlier_release(asked, resolved, sweep):
                folder, config = found
                return admitted._replace(config=config).run_in(folder, circumstances)
            _say_why_again(resolved, RunFolder(sweep.last_of_job(asked)))
            folder = sweep.new_folder(resolved.identity, varied)
        return admitted.run_in(folder, circumstances, resolved)


def _known_without_data(asked: dict[str, Any], sweep: SweepFolder, usual: Path) -> Path | None:
    """An earlier release named a folder by its job. And a run outlives what it started from."""
    status = RunFolder(usual).read_status() or {}
    if status.get("data_fingerprint") and is_unrecorded(status.get("code_fingerprint")):
        return usual
    origin = read_settings(asked).init_from
    return sweep.last_of_job(asked) if origin and not origin.exists() else None


def _of_an_earlier_release(
    asked: dict[str, Any], resolved: Resolved, sweep: SweepFolder
) -> tuple[Path, dict[str, Any]] | None:
    """With the config that goes on from it. It may have derived other values than today's."""
    for folder, status in sweep.statuses():
        has_the_data = status.get("data_fingerprint") == resolved.identity.data
        if not has_the_data or not is_unrecorded(status.get("code_fingerprint")):
            continue
        with suppress(InputError):
            stored = folder.stored_config()
            if not stored or stored.get("threads") != asked["threads"]:
                continue
            for config in (asked, resolved.config):
                if not differences(stored, config, resolved.identity.idle):
                    return folder.path, config
    return None


def _say_why_again(resolved: Resolved, last: RunFolder) -> None:
    status = (last.read_status() or {}) if last.stored_config() else {}
    if not status:
        return
    files = changed_files(last.read_code().get("files", {}), resolved.code.files)
    changes = [f"other code in {files}"] if files else []
    if status["data_fingerprint"] != resolved.identity.data:
        changes.append("other data")
    if changes:
        console.warn(f"{last.name} had {' and '.join(changes)}, so this is a new run.", "Note")


@contextmanager
def _in_turn(lock_file: Path) -> Iterator[None]:
    """Parallel jobs may turn out to be one run. The later ones wait, and find it finished."""
    lock_file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(lock_file):
            yield
    finally:
        with suppress(OSError):
            lock_file.unlink()
