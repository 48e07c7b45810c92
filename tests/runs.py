"""Tiny training runs in this process, and reading their folders."""

import csv
import json
from contextlib import nullcontext
from unittest import mock

import numpy as np
import torch

from strsbp.cli.admission import admit_to
from strsbp.cli.composition import as_typed
from strsbp.model.checkpoint import load_checkpoint
from strsbp.training.run import Circumstances

TINY = [
    "recipe=derived",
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


def run_here(folder, *overrides, figures=False, **options):
    """With only these overrides. Drawing takes longer than a tiny run's training."""
    # A Mock would keep its arguments, and so the network.
    undrawn = mock.patch("strsbp.training.outcome.figures.draw_figures", lambda *_, **__: None)
    with nullcontext() if figures else undrawn:
        return admit_to(folder, as_typed(list(overrides))).run_in(folder, Circumstances(**options))


def write_order_task(path, samples=60, spikes=False):
    """Synthetic: a rise and then a dip, or the other way round. Only the order tells."""
    random, labels, time = np.random.default_rng(0), np.arange(samples) % 2, np.arange(40)
    starts = random.integers(8, 24, (samples, 1))
    first, second = (np.exp(-(((time - starts - lag) / 2) ** 2)) for lag in (0, 7))
    x = (2 * labels[:, None] - 1) * (first - second) + random.normal(0, 0.1, (samples, 40))
    np.savez(path, x=np.stack([x > 0.3, x < -0.3], 2) if spikes else x, y=labels)
    return [f"dataset={path}", "logger=none", "threads=1"]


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


def write_spectra(path, seed=0):
    """Synthetic curves whose two classes differ by a five-hundredth of their height."""
    rng, places = np.random.default_rng(seed), np.linspace(0, 1, 100)
    y = np.arange(100) % 2
    bump = 0.002 * np.exp(-(((places - 0.4) / 0.1) ** 2))
    np.savez(path, x=np.sin(9 * places) + y[:, None] * bump + rng.normal(0, 5e-4, (100, 100)), y=y)
    return path
