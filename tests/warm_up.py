"""Importing this loads what a run needs, on one thread, so that the process can still fork."""

import contextlib
import io
import tempfile
from pathlib import Path

import wandb  # noqa: F401

import strsbp.cli.train  # noqa: F401
from tests.runs import train_here

with (
    tempfile.TemporaryDirectory() as folder,
    contextlib.redirect_stdout(io.StringIO()),
    contextlib.redirect_stderr(io.StringIO()),
):
    train_here(Path(folder), "epochs=1", figures=True)
