"""Parallel jobs take turns at a missing file, so that the first makes it and the rest find it."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def turn_at(target: Path, *, announce: bool = False) -> Iterator[None]:
    """The operating system frees the lock of a job that is killed.

    It only saves work, since targets take their names by rename. So a folder that cannot be locked
    is no error, and neither is the race that deleting a lock's file opens.
    """
    path = target.with_name(f".{target.name}.lock")
    lock = FileLock(path)
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                if announce:
                    print(f"Waiting for another job to download {target}", file=sys.stderr)
                lock.acquire()
            held.callback(lock.release)
            held.callback(_remove, path)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is open.
        path.unlink()
