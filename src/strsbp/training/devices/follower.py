"""A rank above 0 of a data-parallel run: it trains in step with rank 0, and writes nothing."""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path

import psutil

from strsbp.errors import InputError
from strsbp.registry import import_plugins

PART = "part.pickle"  # In the folder of notes, which only this user can write to.


def main(notes: Path, rank: int, leader: int) -> None:
    # Terminals and Slurm signal every process. Rank 0 answers, and ends this one.
    for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[psutil.Process(leader)], daemon=True).start()
    try:
        _follow(notes / PART, rank, (notes / f"{rank}.ready").touch)
    except Exception as error:  # Rank 0 shows it, unless it meets the same error itself.
        cause = str(error) if isinstance(error, InputError) else traceback.format_exc()
        (notes / f"{rank}.error").write_text(cause, encoding="utf-8", errors="replace")
        os._exit(1)  # An orderly exit would wait for the other processes.


def _end_with(leader: psutil.Process) -> None:
    leader.wait()
    os._exit(1)


def _follow(part: Path, rank: int, ready: Callable[[], None]) -> None:
    import torch  # It takes seconds, in which a signal must not end the process.

    with part.open("rb") as file:
        sys.path[:] = pickle.load(file)
        import_plugins()
        work = pickle.load(file)
    work(rank, ready)
    torch.distributed.barrier()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
