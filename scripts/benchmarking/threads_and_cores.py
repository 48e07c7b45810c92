"""What a second thread gives, how much of a step is serial, and what more cores should give."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any
from unittest import mock

from lightning.pytorch import Callback

from strsbp.parallel import map_ranges

from . import ours
from .measuring import medians, ms, print_table
from .workloads import WORKLOADS

BATCH, CORES = 32, (4, 16, 64)
STEPS = {"arabic_commands": 128, "fsdd": 700, "psmnist": 784}


class _Clock(Callback):
    """Times the training of the second epoch, and within it the work that threads share."""

    def __init__(self, start_together: Callable[[], object]) -> None:
        self._start_together, self._patches = start_together, ExitStack()
        self.whole = self.shared = 0.0

    def on_train_epoch_start(self, trainer: Any, module: Any) -> None:
        if trainer.current_epoch == 1:
            for owner in [m for name, m in sys.modules.items() if name.startswith("strsbp.")]:
                for name, function in list(vars(owner).items()):
                    if function is map_ranges or "piece" in getattr(function, "__dict__", ()):
                        timed = self._timed(function)
                        self._patches.enter_context(mock.patch.object(owner, name, timed))
            self._start_together()
            self._started = time.perf_counter()

    def on_train_batch_end(self, trainer: Any, *_: Any) -> None:
        if trainer.current_epoch == 1 and trainer.is_last_batch:
            self.whole = time.perf_counter() - self._started
            self._patches.close()

    def _timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*given: Any) -> Any:
            started, result = time.perf_counter(), function(*given)
            if function is map_ranges or given[0].threads > 1:
                self.shared += time.perf_counter() - started
            return result

        return timed


def _seconds_a_sample(
    dataset: str, threads: int, start_together: Callable[[], object] = int
) -> tuple[float, float]:
    """In all, and outside the shared work."""
    settings = "epochs=2", f"batch_size={BATCH}", f"threads={threads}", "trainer.progress=false"
    fitting, clock = ours.set_up(WORKLOADS[dataset].overrides(*settings)), _Clock(start_together)
    fitting.train([clock])
    samples = len(fitting.data.train)
    return clock.whole / samples, (clock.whole - clock.shared) / samples


def report(datasets: Sequence[str], rounds: int) -> None:
    names = [name for name in STEPS if name in datasets]
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
        barrier = manager.Barrier(2)

        def one_round(dataset: str) -> dict[str, float]:
            pair = [pool.submit(_seconds_a_sample, dataset, 1, barrier.wait) for _ in range(2)]
            rate = sum(1 / each.result()[0] for each in pair)
            one, _ = pool.submit(_seconds_a_sample, dataset, 1).result()
            two, serial = pool.submit(_seconds_a_sample, dataset, 2).result()
            gains = {"threads": one / two, "processes": one * rate, "share": 1 / (two * rate)}
            return {"one": one, "serial": serial / one} | gains

        found = {name: medians([one_round(name) for _ in range(rounds)]) for name in names}
    rows = [
        ["ms a sample on one thread", *(ms(each["one"]) for each in found.values())],
        ["two threads", *(f"{each['threads']:.2f}×" for each in found.values())],
        ["two processes", *(f"{each['processes']:.2f}×" for each in found.values())],
        ["threads as a share of processes", *(f"{each['share']:.2f}" for each in found.values())],
        ["serial share of a step", *(f"{each['serial']:.1%}" for each in found.values())],
    ]
    for cores in CORES:
        gains = (_projected(each["serial"], cores) for each in found.values())
        rows.append([f"projection for {cores} cores", *(f"{gain:.1f}×" for gain in gains)])
    header = ["", *(f"{name}, {STEPS[name]} steps" for name in names)]
    print_table(f"Threads at batch {BATCH}", header, rows)


def _projected(serial: float, cores: int) -> float:
    """By Amdahl's law. A sample is not shared, so cores beyond the batch's size stay idle."""
    return 1 / (serial + (1 - serial) / min(cores, BATCH))
