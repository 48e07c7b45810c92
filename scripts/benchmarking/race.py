"""What a user feels: the time until FSDD's validation accuracy reaches 95%."""

import math
import statistics
import time
from collections.abc import Iterator

import numpy as np
import torch

from strsbp.data.pipeline.spike_sets import SpikeSet

from . import ours
from .measuring import print_table
from .peers import COMPILED_STEPS, Peer, Setup, prepare_torch
from .workloads import WORKLOADS, time_first

GOAL = 0.95
PEER_BATCH = 32


def race(threads: int, rounds: int, patience: float, compiling: bool) -> None:
    """Training time only, on both sides. The peer is stopped after `patience` seconds."""
    seeds = ",".join(map(str, range(rounds)))
    overrides = WORKLOADS["fsdd"].overrides("epochs=5", f"threads={threads}", f"seed={seeds}")
    reached = [_seconds_to_goal(run.rows) for run in ours.train_py(overrides)]

    prepare_torch(threads)
    setup, best = Setup("spikingjelly", compiling, PEER_BATCH), 0.0
    for spent, accuracy in peer_epochs(setup):
        best = max(best, accuracy)
        if accuracy >= GOAL or spent > patience:
            break
    outcome = f"{spent:.0f}" if best >= GOAL else f"over {spent:.0f}; it had reached {best:.1%}"
    table = [
        [f"strsbp, median of {rounds} seeds", f"{statistics.median(reached):.0f}"],
        [f"{setup}, one seed", outcome],
    ]
    print_table("FSDD: training time to 95% validation accuracy", ["", "seconds"], table)


def _seconds_to_goal(rows: list[dict[str, float]]) -> float:
    spent = 0.0
    for row in rows:
        spent += row["train_seconds"]
        if row["val_accuracy"] >= GOAL:
            return spent
    return math.inf


def peer_epochs(setup: Setup) -> Iterator[tuple[float, float]]:
    """After each epoch, the training seconds so far and the validation accuracy."""
    torch.manual_seed(0)
    workload = WORKLOADS["fsdd"]
    data, peer = workload.data, Peer(workload, setup)
    generator, spent, lengths = np.random.default_rng(0), 0.0, _lengths(data.train)

    # Compiling is not counted against it.
    peer(workload.batch(setup.batch)[0][: 2 * COMPILED_STEPS]).sum().backward()
    while True:
        # We stop a sample once it has died away. The peer gets the same saving from batches
        # of like length, cut at their end.
        chosen = generator.permutation(len(lengths))[len(lengths) % setup.batch :]
        by_length = np.argsort(lengths[chosen] * generator.uniform(0.8, 1.25, len(chosen)))
        for indices in generator.permutation(chosen[by_length].reshape(-1, setup.batch)):
            spikes = time_first(data.train.batch(indices))[: lengths[indices].max()]
            started = time.perf_counter()
            peer.train_step(spikes, torch.tensor(data.train.labels[indices]))
            spent += time.perf_counter() - started
        with torch.no_grad(), torch.compiler.set_stance("force_eager"):
            counts = peer(time_first(data.val.batch(np.arange(len(data.val)))))
        yield spent, float((counts.argmax(1).numpy() == data.val.labels).mean())


def _lengths(samples: SpikeSet) -> np.ndarray:
    """Steps up to a little after each sample's last spike, in whole compiled blocks."""
    trains = (time_first(samples.batch(np.array([k]))) for k in range(len(samples)))
    last = np.array([int(train.nonzero()[-1, 0]) for train in trains])
    return (last // COMPILED_STEPS + 3) * COMPILED_STEPS
