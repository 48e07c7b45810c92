"""The figures of one run. They use no global pyplot state, and draw users' text as it is."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from strsbp import atomic

_MOST_RASTER_NEURONS = 400
_MOST_NAMED_CLASSES = 40


def save(figure: Figure, path: Path) -> None:
    with atomic.replacing(path, durable=False) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A class name in another script.
        figure.savefig(temporary, format=path.suffix.lstrip(".") or "png", dpi=100)


def learning_curves(rows: Sequence[Mapping[str, Any]], best_epoch: int) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    epochs = [row["epoch"] for row in rows]
    for axes, measure in zip(figure.subplots(1, 2), ("accuracy", "loss"), strict=True):
        for split, label in ("train", "training"), ("val", "validation"):
            if (name := f"{split}_{measure}") in rows[0]:
                axes.plot(epochs, [row[name] for row in rows], ".-", label=label)
        axes.axvline(best_epoch, color="0.6", linestyle=":", label="chosen epoch")
        axes.set(xlabel="epoch", ylabel=measure)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()
    return figure


def confusion_matrix(confusion: np.ndarray, class_names: Sequence[str]) -> Figure:
    """`confusion` is `[label, prediction]`, with a last column for the undecided."""
    side = min(2.5 + 0.3 * len(class_names), 11)
    figure = Figure(figsize=(side + 0.3, side), layout="constrained")
    axes = figure.subplots()
    shares = confusion / np.maximum(confusion.sum(1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set(xlabel="predicted", ylabel="true class")
    if len(class_names) <= _MOST_NAMED_CLASSES:
        names = [name if len(name) <= 20 else name[:19] + "…" for name in class_names]
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.set_xticks(range(len(names) + 1), [*names, "undecided"], parse_math=False, rotation=90)
        for row, column in np.argwhere(confusion):
            color = "white" if shares[row, column] > 0.5 else "black"
            axes.text(
                column, row, confusion[row, column], ha="center", va="center", c=color, size=7
            )
    return figure


def rasters(trains: Sequence[np.ndarray], names: Sequence[str], title: str) -> Figure:
    """One panel for each boolean `[time, neurons]` train."""
    figure = Figure(figsize=(8, 0.8 + 1.15 * len(trains)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(len(trains), sharex=True, squeeze=False)[:, 0]
    for axes, train, name in zip(panels, trains, names, strict=True):
        draw_raster(axes, train, name)
    panels[-1].set_xlabel("step")
    return figure


def draw_raster(axes: Axes, train: np.ndarray, name: str) -> None:
    """A wide layer is shown by evenly spaced neurons."""
    steps, neurons = train.shape
    stride = -(-neurons // _MOST_RASTER_NEURONS)
    times, shown = np.nonzero(train[:, ::stride])
    height = float(np.clip(60 * stride / neurons, 0.8, 5))
    axes.plot(times, shown * stride, "|", color="black", markersize=height, markeredgewidth=0.6)
    axes.set(xlim=(0, steps), ylim=(-0.5, neurons - 0.5), ylabel=name)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
