"""Figures. They use no global pyplot state, and draw users' text as it is."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib import figure as matplotlib_figure
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from strsbp import atomic, fonts
from strsbp.recording import Span
from strsbp.text import shortened

_MOST_LINES = 6
_MOST_RASTER_NEURONS = 400
_MOST_NAMED_CLASSES = 40
_MOST_TARGETS, _TARGETS_A_ROW = 12, 4


class Figure(matplotlib_figure.Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        if options.get("format") != "svg":  # The report leaves its text to the browser.
            fonts.add_fallbacks(self)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # One for every letter.
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, even before pyplot is in use."""
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    with atomic.replacing(path, durable=False) as temporary:
        figure.savefig(temporary, format=path.suffix.lstrip(".") or "png", dpi=100)


def learning_curves(
    rows: Sequence[Mapping[str, Any]], best_epoch: int, key: str, name: str
) -> Figure:
    """Of the loss, and of the measure with that `key` and `name`."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    epochs = [row["epoch"] for row in rows]
    titles = {key: name, "loss": "loss"}
    for axes, shown in zip(figure.subplots(1, 2), titles, strict=True):
        for split, label in ("train", "training"), ("val", "validation"):
            if (column := f"{split}_{shown}") in rows[0]:
                axes.plot(epochs, [row[column] for row in rows], ".-", label=label)
        axes.axvline(best_epoch, color="0.6", linestyle=":", label="chosen epoch")
        axes.set(xlabel="epoch", ylabel=titles[shown])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()
    return figure


def predicted_against_true(true: np.ndarray, predicted: np.ndarray, names: Sequence[str]) -> Figure:
    """A panel for each of the first targets of `[samples, targets]`."""
    count = min(len(names), _MOST_TARGETS)
    rows, columns = -(-count // _TARGETS_A_ROW), min(count, _TARGETS_A_ROW)
    figure = Figure(figsize=(0.4 + 3.6 * columns, 0.2 + 3.6 * rows), layout="constrained")
    for k in range(count):
        axes = figure.add_subplot(rows, columns, k + 1)
        every = slice(None, None, 1 + len(true) // 20_000)
        axes.plot(true[every, k], predicted[every, k], ".", alpha=0.6, rasterized=True)
        axes.axline((true[0, k], true[0, k]), slope=1, color="0.6", linestyle=":")
        error = np.sqrt(np.mean((predicted[:, k] - true[:, k]) ** 2))
        axes.set_title(f"{names[k][:24]}: RMSE {error:.3g}", parse_math=False)
        axes.set(xlabel="true", ylabel="predicted")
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
        names = [shortened(name, 20) for name in class_names]
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.set_xticks(range(len(names) + 1), [*names, "undecided"], parse_math=False, rotation=90)
        for row, column in np.argwhere(confusion):
            color = "white" if shares[row, column] > 0.5 else "black"
            count = confusion[row, column]
            axes.text(column, row, count, ha="center", va="center", c=color, size=7)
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
    """A wide layer is shown by evenly spaced neurons, and a direct input by its first values."""
    steps, neurons = train.shape
    if train.dtype.kind == "f":
        axes.plot(train[:, :_MOST_LINES], linewidth=0.6)
        axes.set(xlim=(0, steps), ylabel=name)
        return
    stride = -(-neurons // _MOST_RASTER_NEURONS)
    times, shown = np.nonzero(train[:, ::stride])
    height = float(np.clip(60 * stride / neurons, 0.8, 5))
    axes.plot(times, shown * stride, "|", color="black", markersize=height, markeredgewidth=0.6)
    axes.set(xlim=(0, steps), ylim=(-0.5, neurons - 0.5), ylabel=name)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def draw_spans(axes: Axes, rows: Mapping[str, Sequence[Span]], seconds: float) -> None:
    """A bar for each span, or a line for a point. Their times are in steps of so many `seconds`."""
    names = sorted({span.label for row in rows.values() for span in row})
    colors = {name: colormaps["tab20"]((2 * k + k // 10) % 20) for k, name in enumerate(names)}
    for place, row in enumerate(rows.values()):
        bars = [(span.start * seconds, (span.end - span.start) * seconds) for span in row]
        faces = [colors[span.label] for span in row]
        edges = ["white" if span.end > span.start else colors[span.label] for span in row]
        widths = [0.3 if width else 2 for _, width in bars] or 0
        axes.broken_barh(bars, (place - 0.4, 0.8), facecolors=faces, edgecolors=edges, lw=widths)
    axes.set_yticks(range(len(rows)), list(rows))
    handles = [Patch(color=colors[name], label="class") for name in names[:20]]
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.45)}
    legend = axes.legend(handles=handles, ncols=7, frameon=False, **below)
    # Named afterwards, since a legend leaves out a label that begins with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text=shortened(name, 20), parse_math=False)
