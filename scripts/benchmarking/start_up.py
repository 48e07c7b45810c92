"""How long a user waits before anything happens."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from .measuring import interleaved, print_table
from .ours import TRAIN_PY

QUICK_ANSWERS = ("--help", "model=4O0", "lr=-1")


def report(rounds: int) -> None:
    trials: dict[str, Callable[[], float]] = {
        f"train.py {word}": partial(_seconds, TRAIN_PY, word) for word in QUICK_ANSWERS
    }
    trials["import torch, for comparison"] = partial(_seconds, "-c", "import torch")
    with tempfile.TemporaryDirectory() as folder:
        trials["strsbp predict, one recording"] = _prediction(Path(folder))
        times = interleaved(trials, rounds)
    rows = [[name, f"{seconds:.2f} s"] for name, seconds in times.items()]
    _compilations()
    rows.append(["functions compiled by a second run", str(_compilations())])
    print_table("Start-up", ["", ""], rows)


def _prediction(folder: Path) -> Callable[[], float]:
    """With a default network for FSDD, and a synthetic recording."""
    run, file = folder / "run", folder / "noise.wav"
    training = "dataset=fsdd", "epochs=1", "logger=none", f"run_dir={run}"
    subprocess.run([sys.executable, TRAIN_PY, *training], check=True, capture_output=True)
    soundfile.write(file, np.random.default_rng(0).normal(0, 0.1, 8000), 16_000)
    command = "-c", "from strsbp.cli.main import main; main()", "predict", run, file
    subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True)
    return partial(_seconds, *command)


def _seconds(*arguments: object) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, check=False)
    return time.perf_counter() - started


def _compilations() -> int:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(TRAIN_PY), "epochs=1", "logger=none", f"run_dir={folder}"]
        output = subprocess.check_output(command, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"})
    if b"[cache]" not in output:
        raise RuntimeError("Numba no longer reports on its cache, so nothing can be counted.")
    return output.count(b"[cache] data saved")
