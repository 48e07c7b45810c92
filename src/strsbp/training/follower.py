"""A rank above 0 of a data-parallel run: it trains in step with rank 0, and writes nothing."""

import contextlib
import io
import signal
import sys
from pathlib import Path

import torch

from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.fitting import Fitting
from strsbp.training.run import load_data, use_threads
from strsbp.training.settings import read_settings


def follow(folder: RunFolder, rank: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Rank 0 answers Ctrl-C, and ends this process.
    config = folder.read_config()
    settings = read_settings(config)
    use_threads(settings)
    # Rank 0 prints the same lines, and meets the same input errors.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(InputError):
        with contextlib.redirect_stderr(io.StringIO()):
            fitting = Fitting(settings, config, load_data(settings, folder), folder, rank)
        fitting.fit()
        torch.distributed.barrier()


if __name__ == "__main__":
    follow(RunFolder(Path(sys.argv[1])), int(sys.argv[2]))
