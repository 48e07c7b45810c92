"""Spyx in a process of its own, since JAX has an environment of its own."""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from strsbp.errors import InputError

from .workloads import Workload

SCRIPT = Path(__file__).with_name("spyx_peer.py")


@dataclass(frozen=True)
class Scan:
    batch: int
    by_layer: bool  # Otherwise each step goes through all layers.
    unroll: int

    def __str__(self) -> str:
        way = "layer" if self.by_layer else "step"
        return f"spyx, by {way}, unrolled {self.unroll}×, batch {self.batch}"


def require_spyx(python: Path) -> None:
    try:
        subprocess.run([python, "-c", "import spyx"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"The part `peers` needs Spyx in {python}. Run `python -m venv .venv/spyx && "
            ".venv/spyx/bin/pip install spyx`, or name another Python with --spyx."
        ) from None


def scans_for(workload: Workload) -> list[Scan]:
    """None for a convolutional network."""
    if any(plan.item.kind in ("convolution", "pooling") for plan in workload.plans):
        return []
    ways = [(by_layer, unroll) for by_layer in (True, False) for unroll in (1, 4)]
    return [Scan(batch, *way) for way in ways for batch in workload.peer_batches]


@contextmanager
def spyx_timer(
    python: Path, workload: Workload, threads: int
) -> Iterator[Callable[[Scan, bool], float]]:
    """It gives the seconds a sample, in training or not."""
    spikes, labels = workload.batch(max(workload.peer_batches))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            job := Path(folder, "job.npz"),
            spikes=spikes.flatten(2).numpy(),
            labels=labels.numpy(),
            sizes=[plan.neurons for plan in workload.plans],
            is_recurrent=[plan.item.kind == "recurrent" for plan in workload.plans],
            resonates=workload.resonates,
            integrates=workload.integrates,
        )
        pipe = subprocess.PIPE
        with subprocess.Popen([python, SCRIPT, job], stdin=pipe, stdout=pipe, text=True) as process:
            if hasattr(os, "sched_setaffinity"):  # XLA takes every core that it may use.
                os.sched_setaffinity(process.pid, sorted(os.sched_getaffinity(0))[:threads])

            def seconds(scan: Scan, train: bool) -> float:
                assert process.stdin and process.stdout
                print(json.dumps(asdict(scan) | {"train": train}), file=process.stdin, flush=True)
                return float(process.stdout.readline())

            yield seconds
