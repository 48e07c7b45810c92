"""A rank above 0 of a data-parallel run: it trains in step with rank 0, and writes nothing."""

import contextlib
import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path

import psutil

from strsbp.errors import InputError


def main(folder: Path, rank: int, notes: Path, leader: int) -> None:
    # Terminals and Slurm signal every process. Rank 0 answers, and ends this one.
    for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[psutil.Process(leader)], daemon=True).start()
    try:
        _follow(folder, rank, (notes / f"{rank}.ready").touch)
    except Exception as error:  # Rank 0 shows it, unless it meets the same error itself.
        cause = str(error) if isinstance(error, InputError) else traceback.format_exc()
        (notes / f"{rank}.error").write_text(cause, encoding="utf-8", errors="replace")
        os._exit(1)  # An orderly exit would wait for the other processes.


def _end_with(leader: psutil.Process) -> None:
    leader.wait()
    os._exit(1)


def _follow(path: Path, rank: int, ready: Callable[[], None]) -> None:
    import torch  # These take seconds, in which a signal must not end the process.

    from strsbp.tracking.run_folder import RunFolder
    from strsbp.training.loop.fitting import Fitting
    from strsbp.training.run import load_data, use_threads
    from strsbp.training.settings import read_settings

    folder = RunFolder(path)
    config = folder.read_config()
    settings = read_settings(config)
    use_threads(settings)
    with contextlib.redirect_stdout(io.StringIO()):  # Rank 0 prints the same lines.
        with contextlib.redirect_stderr(io.StringIO()):
            fitting = Fitting(settings, config, load_data(settings, folder), folder, rank)
        fitting.fit(ready=ready)
        torch.distributed.barrier()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]))
