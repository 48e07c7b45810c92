"""How reading and encoding grow with the corpus: ten times the files, in time and in memory.

python scripts/benchmark_data.py [FILES]

The corpora are synthetic, with FILES (300) and ten times as many files, and the cache is cold.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from strsbp.cli.composition import compose
from strsbp.parallel import set_threads
from strsbp.training.setup.completion import complete

RANDOM = np.random.default_rng(0)


def _sound(path: Path) -> None:
    soundfile.write(path.with_suffix(".wav"), RANDOM.normal(0, 0.1, 8000) * np.hanning(8000), 16000)


def _signal(path: Path) -> None:
    values = RANDOM.normal(size=(RANDOM.integers(100, 200), 6))
    np.savetxt(path.with_suffix(".csv"), values, "%.4f", ",", header="a,b,c,d,e,f", comments="")


def _events(path: Path) -> None:
    x, y, p = RANDOM.integers(0, [[34], [34], [2]], (3, 4000))
    np.savez(path.with_suffix(".npz"), t=np.sort(RANDOM.integers(0, 300_000, 4000)), x=x, y=y, p=p)


WRITERS = {"audio_folder": _sound, "arrays": _signal, "event_folder": _events}


def _seconds(config: dict[str, Any]) -> float:
    start = time.perf_counter()
    complete(config)
    return time.perf_counter() - start


def measure(dataset: str, write: Callable[[Path], None], files: int) -> tuple[float, float]:
    """The best of three times, and in a pass of its own the peak of traced memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name, "set")
        for number in range(files):
            (root / str(number % 5)).mkdir(parents=True, exist_ok=True)
            write(root / str(number % 5) / str(number))
        given = [f"dataset={root}", f"dataset.name={dataset}", "trainer.progress=false"]
        *timed, traced = (compose([*given, f"cache_dir={name}/{k}"]) for k in range(4))
        seconds = min(map(_seconds, timed))
        tracemalloc.start()
        complete(traced)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    return seconds, peak / 2**20


def main() -> None:
    files = int(sys.argv[1]) if sys.argv[1:] else 300
    set_threads(1)
    for dataset, write in WRITERS.items():
        measure(dataset, write, 30)  # Imports and compilation.
        small, large = (measure(dataset, write, count) for count in (files, 10 * files))
        print(
            f"{dataset}: {small[0]:.2f} to {large[0]:.2f} s ({large[0] / small[0]:.1f}×), "
            f"{small[1]:.1f} to {large[1]:.1f} MB ({large[1] / small[1]:.1f}×)"
        )


if __name__ == "__main__":
    main()
