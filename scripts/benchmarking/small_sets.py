"""Small sets beside aeon's MiniRocket: the whole command, and a second fit in one process.

aeon pins an older numba, so it has an environment of its own. The sets are in its package.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import strsbp
from strsbp.data.formats import ucr
from strsbp.errors import InputError

from .measuring import in_fresh_process, interleaved, print_table
from .ours import TRAIN_PY

SETS = ("GunPoint", "ArrowHead", "ACSF1")
MINIROCKET = Path(__file__).with_name("minirocket.py")


def data_of_aeon(python: Path) -> Path:
    try:
        package = _output(python, "-c", "import aeon; print(aeon.__path__[0])").strip()
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"The part `small` needs aeon in {python}. Run `python -m venv .venv/aeon && "
            ".venv/aeon/bin/pip install aeon`, or name another Python with --aeon."
        ) from None
    return Path(package, "datasets/data")


def report(python: Path, threads: int, rounds: int) -> None:
    folder = data_of_aeon(python)
    rows = [row for name in SETS for row in _compare(folder / name, python, threads, rounds)]
    print_table("Small sets: seconds", ["", "", "strsbp", "MiniRocket", "ours takes"], rows)


def _compare(folder: Path, python: Path, threads: int, rounds: int) -> list[list[str]]:
    train, test = (folder / f"{folder.name}_{part}.ts" for part in ("TRAIN", "TEST"))
    theirs = partial(_output, python, MINIROCKET, train, test, threads)
    ours = partial(_train_py, f"dataset={train}", "dataset.val_share=0", f"threads={threads}")
    theirs(1)  # Both keep what they compile.
    ours("logger=none")
    trials: dict[str, Callable[[], float]] = {
        "whole command": partial(_seconds, ours, "logger=offline"),
        "with `logger=none`": partial(_seconds, ours, "logger=none"),
        "their script": partial(_seconds, theirs, 1),
        "second fit": partial(in_fresh_process, _second_fit, train, threads),
        "their fit": lambda: float(theirs(2).split()[-2]),
        "reservoir, fit and score": partial(in_fresh_process, _reservoir, train, threads),
        "their fit and score": lambda: sum(map(float, theirs(2).split()[-2:])),
    }
    seconds = interleaved(trials, rounds)
    script, fit, both = (
        seconds.pop(f"their {part}") for part in ("script", "fit", "fit and score")
    )
    return [
        [folder.name, name, f"{mine:.2f}", f"{other:.2f}", f"{mine / other:.1f}×"]
        for (name, mine), other in zip(seconds.items(), (script, script, fit, both), strict=True)
    ]


def _train_py(*overrides: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _output(sys.executable, TRAIN_PY, *overrides, f"run_dir={folder}")


def _second_fit(path: Path, threads: int) -> float:
    fit = partial(strsbp.SpikingClassifier(threads=threads).fit, *_samples(path, "train"))
    fit()
    return _seconds(fit)


def _reservoir(path: Path, threads: int) -> float:
    """The second time."""
    train, test = _samples(path, "train"), _samples(path, "test")
    model = strsbp.SpikingClassifier("reservoir", threads=threads)
    return [_seconds(lambda: model.fit(*train).score(*test)) for _ in range(2)][-1]


def _samples(path: Path, part: str) -> tuple[list[np.ndarray], np.ndarray]:
    with ucr.open_set(path) as members:
        return list(members[f"x_{part}"].samples()), members[f"y_{part}"].whole()


def _output(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


def _seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started
