"""The processes of a data-parallel run on one machine.

Lightning would start them by repeating the command line, and so repeat a whole sweep in each.
Here each runs `follower.py`, and is handed its part through a temporary folder.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
import torch
from lightning.fabric.plugins.environments.lightning import find_free_network_port
from lightning.pytorch.plugins.environments import LightningEnvironment

from strsbp.errors import InputError
from strsbp.training.devices.follower import PART

_COMMAND = (sys.executable, "-m", "strsbp.training.devices.follower")
_POLL_SECONDS = 0.02
_EXIT_SECONDS = 5.0  # From a follower's connections closing to the end of its process.
_STUCK_SECONDS = 60.0
_ONE_GROUP = threading.Lock()  # A process can be in only one, so threads take turns.


class OneMachine(LightningEnvironment):
    """It also keeps Lightning from taking a Slurm job's settings and signals for its own."""

    def __init__(self, rank: int = 0) -> None:
        super().__init__()
        self.rank = rank

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self.rank

    def node_rank(self) -> int:
        return 0


class _Followers:
    """Each leaves `<rank>.ready` in `notes` before it joins, and `<rank>.error` if it fails."""

    def __init__(self, notes: Path) -> None:
        self.notes = notes
        self.processes: dict[int, subprocess.Popen[bytes]] = {}
        self.dismissed = threading.Event()

    def start(self, rank: int) -> None:
        arguments = self.notes, rank, os.getpid()
        self.processes[rank] = subprocess.Popen([*_COMMAND, *map(str, arguments)])

    def wait_until_ready(self) -> None:
        """Here, because torch would wait half an hour for one that has ended."""
        while not all((self.notes / f"{rank}.ready").exists() for rank in self.processes):
            if failure := self.failure(within=_POLL_SECONDS):
                raise InputError(failure)

    def failure(self, within: float = 0.0) -> str | None:
        deadline = time.monotonic() + within
        while True:
            ended = [rank for rank, process in self.processes.items() if process.poll()]
            if ended:  # One that is killed makes the others fail, so it goes first.
                return self._cause(min(ended, key=lambda rank: self.processes[rank].returncode))
            if time.monotonic() >= deadline:
                return None
            time.sleep(_POLL_SECONDS)

    def watch(self) -> None:
        """The last resort: NCCL does not notice a lost process, and cannot be interrupted."""
        while not self.dismissed.wait(_POLL_SECONDS * 10):
            if (failure := self.failure()) and not self.dismissed.wait(_STUCK_SECONDS):
                print(f"Error: {failure}", file=sys.stderr, flush=True)
                os._exit(1)

    def dismiss(self) -> None:
        self.dismissed.set()
        for process in self.processes.values():  # They write nothing, so nothing is lost.
            process.kill()
            process.wait()

    def _cause(self, rank: int) -> str:
        who = f"Rank {rank} of trainer.devices={len(self.processes) + 1}"
        if (note := self.notes / f"{rank}.error").exists():
            return f"{who} failed: {note.read_text(encoding='utf-8')}"
        code = self.processes[rank].returncode
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
        return f"{who} ended with {how}. If memory ran out, lower trainer.devices or batch_size."


def _hand_over(work: Callable[..., Any], path: Path) -> None:
    with path.open("wb") as file:
        pickle.dump(sys.path, file)
        try:
            cloudpickle.dump(work, file)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                "With trainer.devices above 1, each process gets a copy of your callbacks, and one "
                f"cannot be copied: {error}. Make such things in its setup(), or use one device."
            ) from None


@contextmanager
def _watched(work: Callable[..., Any], processes: int) -> Iterator[None]:
    with TemporaryDirectory() as notes:
        _hand_over(work, Path(notes, PART))
        started = _Followers(Path(notes))
        try:
            for rank in range(1, processes):
                started.start(rank)
            started.wait_until_ready()
            threading.Thread(target=started.watch, daemon=True).start()
            yield
        except RuntimeError as error:  # All that Gloo says is that a connection was closed.
            own = isinstance(error, torch.OutOfMemoryError)
            if not own and (failure := started.failure(within=_EXIT_SECONDS)):
                raise InputError(failure) from error
            raise
        finally:
            started.dismiss()


@contextmanager
def followers(work: Callable[..., Any], processes: int) -> Iterator[None]:
    """Run ranks 1 and up for as long as the block runs. Each calls `work(rank, ready)`."""
    if processes == 1:
        yield
        return
    with _ONE_GROUP, _as_a_group(), _watched(work, processes):
        yield
        torch.distributed.barrier()


@contextmanager
def _as_a_group() -> Iterator[None]:
    before = os.environ.copy()
    os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT=str(find_free_network_port()))
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    try:
        yield
    finally:
        if torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
