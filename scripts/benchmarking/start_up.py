"""How long a user waits before anything happens."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from .measuring import interleaved, print_table
from .ours import TRAIN_PY

QUICK_ANSWERS = ("--help", "model=4O0", "lr=-1")


def report(rounds: int) -> None:
    trials = {f"train.py {word}": partial(_seconds, TRAIN_PY, word) for word in QUICK_ANSWERS}
    trials["import torch, for comparison"] = partial(_seconds, "-c", "import torch")
    rows = [[name, f"{seconds:.1f} s"] for name, seconds in interleaved(trials, rounds).items()]
    _compilations()
    rows.append(["functions compiled by a second run", str(_compilations())])
    print_table("Start-up", ["", ""], rows)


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
