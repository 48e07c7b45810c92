"""Where an epoch's time goes, how far each kernel is from its floor, and what it compiles to."""

import re
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numba
import numpy as np
from lightning.pytorch import Callback

from strsbp.kernels.numba import credit, delivery, events, lif, products, solve
from strsbp.snn.optim import adam

from . import floor, ours
from .measuring import ms, print_table
from .workloads import WORKLOADS

MODULES = {
    "dense_scan": lif,
    "scan": lif,
    "dense_products": products,
    "map_products": products,
    "recurrent_spsp": credit,
    "count_drive": delivery,
    "adam_step": adam,
    "solve_by_sweeps": solve,
    "list_spikes": events,
}
_SCALAR_BY_NATURE = ("solve_by_sweeps", "list_spikes")
# Float arithmetic on x86 and on ARM.
_PACKED = re.compile(r"\bv?(add|mul|div|sqrt)ps\b|\bf(add|mul|div|sqrt)(\.4s|\s+v\d)")
_SCALAR = re.compile(r"\bv?(add|mul|div|sqrt)ss\b|\bf(add|mul|div|sqrt)\s+s\d")


class Stopwatch(Callback):
    """Times the kernels and the optimiser through one real epoch, on one thread."""

    def __init__(self, overrides: list[str], counting: bool = False) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.work: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
        self._counting, self._patches = counting, ExitStack()
        fitting = ours.set_up([*overrides, "threads=1"])
        fitting.train([self])
        self.samples = len(fitting.data.train)
        self.epoch_seconds = fitting.history.rows[0]["train_seconds"]

    def on_train_epoch_start(self, *_: Any) -> None:
        for name, owner in (MODULES | {"update": adam.Adam}).items():
            timed = self._timed(name, getattr(owner, name))
            self._patches.enter_context(mock.patch.object(owner, name, timed))

    def on_validation_start(self, *_: Any) -> None:
        self._patches.close()

    def _timed(self, name: str, kernel: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = kernel(*arguments)
            self.seconds[name] += time.perf_counter() - started
            if self._counting:
                self.work[name] += floor.work_of(name, arguments[1:])
            return result

        return timed

    @property
    def share_outside(self) -> float:
        inside = sum(self.seconds.values()) - self.seconds["adam_step"]  # It is within `update`.
        return 1 - inside / self.epoch_seconds


def report() -> None:
    rows = []
    for workload in map(WORKLOADS.__getitem__, ("fsdd", "fashion_mnist", "mnist")):
        row = [workload.dataset]
        for batch in (1, 32):
            watch = Stopwatch(workload.overrides(f"batch_size={batch}"))
            row += [ms(watch.epoch_seconds / watch.samples), f"{watch.share_outside:.0%}"]
        rows.append(row)
    header = ["", "ms at batch 1", "outside", "ms at batch 32", "outside"]
    print_table("Share of an epoch outside kernels and optimiser, one thread", header, rows)
    _distances_from_floor()
    _vectorisation()


def _distances_from_floor() -> None:
    rates = floor.machine_rates()
    watch = Stopwatch(WORKLOADS["fsdd"].overrides("batch_size=1"), counting=True)
    rows = []
    for name in filter(watch.seconds.__contains__, MODULES):
        work, spent = watch.work[name] / watch.samples, watch.seconds[name] / watch.samples
        least = float((work / rates).sum())
        distance = [f"{least * 1e6:.0f}", f"{spent / least:.1f}×"] if least else ["", "scalar"]
        amounts = (f"{amount / 1e6:.2f}" if amount else "" for amount in work)
        rows.append([f"`{name}`", *amounts, f"{spent * 1e6:.0f}", *distance])
    header = ["kernel", "M operations", "MB of rows", "MB streamed", "µs", "floor, µs", "distance"]
    print_table("One FSDD sample at batch 1, against the floor", header, rows)
    print(
        f"\nOne core does {rates.operations / 1e9:.0f} G operations, {rates.row_bytes / 1e9:.0f} GB"
        f" of rows or {rates.streamed_bytes / 1e9:.0f} GB of streaming a second."
    )


def _vectorisation() -> None:
    rows = []
    for name, module in MODULES.items():
        if name not in _SCALAR_BY_NATURE:
            kernel = getattr(module, name)
            # Code that comes from the cache has no listing.
            signature = (numba.typeof((0, 1)), *kernel.signatures[0][1])
            fresh = numba.njit(signature, error_model="numpy")(kernel.piece.py_func)
            listing = fresh.inspect_asm(signature)
            rows.append([f"`{name}`", *(len(kind.findall(listing)) for kind in (_PACKED, _SCALAR))])
    print_table("Float arithmetic in the assembly", ["kernel", "packed", "scalar"], rows)
