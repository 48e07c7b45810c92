"""The files of one run. Every one is written by rename."""

import csv
import io
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from strsbp import atomic
from strsbp.errors import InputError, Pruned
from strsbp.tracking.identity import differences
from strsbp.tracking.redaction import without_secrets

FORMAT = 1
_LOCK = ".lock"


class RunFolder:
    """`status.json` holds `state` (running, interrupted, pruned, failed or finished), `error` and
    the run's identity. A killed process leaves "running". Only `result.json` means done.
    """

    def __init__(self, path: Path, unwritten: Collection[str] = ()) -> None:
        """`unwritten` are keys that its config is stored without."""
        self.path, self._unwritten = path, unwritten
        self.config_file = path / "config.yaml"
        self.status_file = path / "status.json"
        self.metrics_file = path / "metrics.csv"
        self.result_file = path / "result.json"
        self.best_checkpoint = path / "checkpoints" / "best.ckpt"
        self.last_checkpoint = path / "checkpoints" / "last.ckpt"
        self.figures = path / "figures"
        self.command_file = path / "command.txt"
        self.log_file = path / "console.log"
        self.diff_file = path / "uncommitted.diff"
        self.code_file = path / "code.json"
        self.online_id_file = path / "wandb" / "online-id"

    @property
    def name(self) -> str:
        """The run's name, in the tables and W&B too."""
        return self.path.resolve().name

    def read_config(self) -> dict[str, Any]:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        try:
            config = yaml.load(self.config_file.read_bytes(), loader)
        except yaml.YAMLError:
            config = None
        if not isinstance(config, dict):
            raise InputError(f"{self.config_file} is damaged. Restore it, or use another run_dir.")
        return config

    def write_config(self, config: Mapping[str, Any]) -> None:
        kept = {key: value for key, value in config.items() if key not in self._unwritten}
        atomic.write_text(self.config_file, yaml.safe_dump(kept, sort_keys=False))

    def stored_config(self) -> dict[str, Any] | None:
        """Of a run that has something to go on from."""
        return self.read_config() if self.has_progress() and self.status_file.exists() else None

    def read_status(self) -> dict[str, Any] | None:
        return _read_json(self.status_file)

    def read_result(self) -> dict[str, Any] | None:
        return _read_json(self.result_file)

    def write_result(self, result: Mapping[str, Any]) -> None:
        _write_json(self.result_file, result)

    def read_code(self) -> dict[str, Any]:
        """Empty if it is missing or damaged, since it only serves to explain."""
        with suppress(InputError, OSError):
            return _read_json(self.code_file) or {}
        return {}

    def write_code(self, record: Mapping[str, Any], diff: str) -> None:
        """A run that goes on with other code keeps its first diff, above the new one."""
        is_resumed = self.has_progress()
        if is_resumed and self.read_code().get("files") == record["files"]:
            return
        if not is_resumed:
            self.diff_file.unlink(missing_ok=True)
        if diff:
            _extend(self.diff_file, diff)
        _write_json(self.code_file, {"format": FORMAT, **record})

    def add_command(self, command: str) -> None:
        _extend(self.command_file, f"{command}\n")

    def add_to_log(self, line: str) -> None:
        """A full disk must not hide the message about it."""
        with suppress(OSError), self.log_file.open("ab") as file:
            file.write(f"{without_secrets(line)}\n".encode(errors="backslashreplace"))

    def write_metrics(self, rows: Sequence[Mapping[str, Any]]) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        atomic.write_text(self.metrics_file, text.getvalue())

    def require_same_config(
        self, config: Mapping[str, Any], idle: Collection[str] | None = None
    ) -> None:
        """Refuse a folder whose content would be lost or mixed up.

        A setting may differ if it has no effect on the stored run, and is among the `idle` ones of
        the new run, once those are known.
        """
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"run_dir={self.path} is a file. Give a folder.")
        ours = self.status_file.exists()
        for file in (self.config_file, self.metrics_file, self.result_file, self.last_checkpoint):
            if file.exists() and not ours:
                raise InputError(f"{file} does not belong to a run. Choose another run_dir.")
        if not self.has_progress():
            return
        stored_idle = (self.read_status() or {}).get("idle", idle or ())
        free = [key for key in stored_idle if idle is None or key in idle]
        if changes := differences(self.read_config(), config, free):
            raise InputError(
                f"{self.path} holds a run with other settings: {'; '.join(changes[:5])}. Repeat "
                "its command to resume it, or choose another run_dir."
            )

    @contextmanager
    def claimed(
        self, config: Mapping[str, Any], data_fingerprint: str | None, **identity: Any
    ) -> Iterator[None]:
        """Hold the folder against other processes, and record how the block ends.

        `identity` is what the status says of the run, besides its data.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        with exclusive(self.path):
            self.require_same_config(config, identity.get("idle"))
            stored = self.read_status() if self.has_progress() else None
            if stored and stored["data_fingerprint"] != data_fingerprint:
                raise InputError(
                    f"The data has changed since the run in {self.path} began. Restore the data, "
                    "or choose another run_dir."
                )
            if self.result_file.exists():
                yield
                return
            for pattern in ("", "checkpoints/", "figures/"):
                for left_by_a_kill in self.path.glob(f"{pattern}.*{atomic.PARTIAL_SUFFIX}"):
                    left_by_a_kill.unlink()
            if not stored and self._held_another_run(identity.get("identity")):
                self.online_id_file.unlink(missing_ok=True)
            identity["data_fingerprint"] = data_fingerprint
            self._write_status("running", identity)
            self.write_config(config)
            try:
                yield
            except BaseException as error:
                with suppress(OSError):  # A full disk must not hide the first error.
                    self._write_status(_state_after(error), identity, str(error))
                raise
            self._write_status("finished", identity)

    def record_early_failure(self, config: Mapping[str, Any], error: Exception) -> None:
        """So that a sweep can count a job that failed before its data was ready."""
        if not self.has_progress() and (self.read_status() or {}).get("error") != str(error):
            with suppress(Exception), self.claimed(config, None):
                raise error

    def record_loss(self, config: Mapping[str, Any], cause: str) -> None:
        """Of a job whose process was killed. One that had begun stays as it is, and can resume."""
        status = self.read_status() or {}
        if not status.get("data_fingerprint"):
            self.record_early_failure(config, InputError(cause))
        elif not self.result_file.exists():
            with exclusive(self.path):
                self._write_status("failed", status, cause)

    def discard_early_failure(self) -> None:
        """Once its job has a folder of its own. Anything else in this one stays."""
        with suppress(InputError, OSError):
            if (status := self.read_status()) and not status.get("data_fingerprint"):
                for file in (self.config_file, self.status_file, self.path / _LOCK):
                    file.unlink(missing_ok=True)
                self.path.rmdir()

    def _held_another_run(self, identity: str | None) -> bool:
        with suppress(InputError):
            return (self.read_status() or {}).get("identity", identity) != identity
        return False

    def has_progress(self) -> bool:
        files = (self.last_checkpoint, self.best_checkpoint, self.result_file)
        return any(file.exists() for file in files)

    def _write_status(self, state: str, identity: Mapping[str, Any], error: str = "") -> None:
        status = {"format": FORMAT, "state": state, "error": error if state == "failed" else None}
        _write_json(self.status_file, {**identity, **status})


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """The operating system frees this lock when the process ends, however it ends."""
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another process is running in {folder}. Wait for it, or choose another run_dir."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _state_after(error: BaseException) -> str:
    if isinstance(error, Pruned):
        return "pruned"
    return "failed" if isinstance(error, Exception) else "interrupted"


def _extend(path: Path, text: str) -> None:
    before = path.read_text("utf-8", "replace") if path.exists() else ""
    atomic.write_text(path, before + without_secrets(text))


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    atomic.write_text(path, json.dumps(content, indent=2) + "\n")


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except ValueError:
        content = None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path} is damaged. Restore it, or use another run_dir.")
    if content["format"] > FORMAT:
        raise InputError(f"{path} has format {content['format']}. Upgrade strsbp to read it.")
    return content
