"""Small training runs, and edited copies of their checkpoints."""

import json

import torch

from strsbp import set_threads
from strsbp.cli.composition import compose
from strsbp.training.run import run

DIGITS = [
    "recipe=none",
    "model=R40-30",
    "epochs=2",
    "dataset.max_train=400",
    "dataset.max_test=100",
]
WORDS = ("go", "no", "yes")


def configure(*overrides):
    return compose(["logger=none", "threads=1", "trainer.accelerator=cpu", *overrides])


def train(folder, *overrides):
    threads = torch.get_num_threads()
    try:
        run(configure(*overrides), folder)
    finally:
        set_threads(None)
        torch.set_num_threads(threads)
    return folder


def result_of(folder):
    return json.loads((folder / "result.json").read_text())


def edited(folder, path, edit):
    """Save the run's best checkpoint at `path`, after `edit` has changed its dictionary."""
    stored = torch.load(folder / "checkpoints/best.ckpt", weights_only=True)
    edit(stored)
    torch.save(stored, path)
    return path
