"""Tiny training runs, in this process or through train.py."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import torch

from strsbp.cli.composition import as_typed
from strsbp.parallel import set_threads
from strsbp.training.checkpoint import load_checkpoint
from strsbp.training.run import run

ROOT = Path(__file__).parents[1]
TINY = [
    "model=R24",
    "epochs=3",
    "threads=1",
    "dataset.max_train=120",
    "dataset.max_test=50",
    "encoder.steps=120",
    "logger=none",
]


def tiny(*overrides):
    """`TINY`, with `overrides` in place of its own values."""
    return list({override.partition("=")[0]: override for override in [*TINY, *overrides]}.values())


def train_here(folder, *overrides, **options):
    return run_here(folder, *tiny(*overrides), **options)


def run_here(folder, *overrides, **options):
    """With only these overrides, so that the derived defaults can apply."""
    torch_threads = torch.get_num_threads()
    try:
        return run(as_typed(list(overrides)), folder, **options)
    finally:
        set_threads(None)
        torch.set_num_threads(torch_threads)


def write_order_task(path, samples=60, spikes=False):
    """Synthetic: a rise and then a dip, or the other way round. Only the order tells."""
    random, labels, time = np.random.default_rng(0), np.arange(samples) % 2, np.arange(40)
    starts = random.integers(8, 24, (samples, 1))
    first, second = (np.exp(-(((time - starts - lag) / 2) ** 2)) for lag in (0, 7))
    x = (2 * labels[:, None] - 1) * (first - second) + random.normal(0, 0.1, (samples, 40))
    np.savez(path, x=np.stack([x > 0.3, x < -0.3], 2) if spikes else x, y=labels)
    return ["dataset=arrays", f"dataset.path={path}", "logger=none", "threads=1"]


def start(*arguments, **options):
    command = [sys.executable, ROOT / "train.py", *map(str, arguments)]
    # A suite that runs as a background job ignores Ctrl-C, and its children would too.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
        )
    finally:
        signal.signal(signal.SIGINT, inherited)


def train_py(*arguments, **options):
    """The exit code and all output."""
    with start(*arguments, **options) as process:
        try:
            output, _ = process.communicate(timeout=300)
        finally:
            process.kill()
    return process.returncode, output


def wait_until(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def metrics(folder):
    """The rows of metrics.csv, without their timing."""
    with (folder / "metrics.csv").open() as file:
        return [row | {"train_seconds": None} for row in csv.DictReader(file)]


def results_below(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.rglob("result.json"))]


def weights(folder, name="last"):
    return load_checkpoint(folder / "checkpoints" / f"{name}.ckpt").state_dict


def assert_same_run(first, second):
    assert metrics(first) == metrics(second)
    for name in ("last", "best"):
        torch.testing.assert_close(weights(first, name), weights(second, name), rtol=0, atol=0)
    (one,), (other,) = results_below(first), results_below(second)
    for key in ("test_accuracy", "val_accuracy", "best_epoch", "epochs", "test", "layers"):
        assert one[key] == other[key]
