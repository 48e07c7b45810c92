"""Pictures of a prediction, an evaluation or a timeline. None replaces an existing file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.colors import to_rgba
from matplotlib.ticker import PercentFormatter

from strsbp import plots
from strsbp.data.samples import decode, encode_sample
from strsbp.errors import InputError
from strsbp.model.listening.detection import Detection
from strsbp.model.trained import TrainedNetwork
from strsbp.plots import Figure
from strsbp.tasks.base import task_of
from strsbp.text import shortened

_MOST_NAMED_NEURONS = 30
_MOST_NAME_BYTES = 200  # File systems allow 255.


def make_folder(folder: Path) -> None:
    if folder.is_file() or (not folder.exists() and folder.suffix in (".png", ".pdf", ".svg")):
        raise InputError(f"--plot takes a folder for the pictures, not a file such as {folder}.")
    folder.mkdir(parents=True, exist_ok=True)


def save_new(figure: Figure, folder: Path, name: str) -> Path:
    """Save as `name.png`, or as `name-2.png` and so on if that is taken."""
    name = name.encode(errors="replace")[:_MOST_NAME_BYTES].decode(errors="ignore")
    for number in count(1):
        path = folder / (f"{name}.png" if number == 1 else f"{name}-{number}.png")
        with suppress(FileExistsError):
            path.touch(exist_ok=False)  # Claims the name, also against another process.
            break
    try:
        plots.save(figure, path)
    except BaseException:
        path.unlink()
        raise
    return path


def sample_figure(
    trained: TrainedNetwork,
    prediction: Any,
    source: Path | np.ndarray | None = None,
    sample_rate: int | None = None,
) -> Figure:
    """A sample, or the prediction's file, at each stage of its encoding and in every layer."""
    encoder, network, stages = trained.encoder, trained.network, trained.encoder.stages
    source = Path(str(prediction.file)).expanduser() if source is None else source
    with torch.no_grad():
        trains = network.run(encode_sample(encoder, source, sample_rate)).trains
    names = ["input", *(layer.name for layer in network.summaries())]
    last = max(1.2, 0.14 * network.classes) if network.classes <= _MOST_NAMED_NEURONS else 1.2
    heights = [1.2] * (len(stages) + len(names) - 1) + [last]
    figure = Figure(figsize=(8, 0.8 + sum(heights) + 0.2 * len(heights)), layout="constrained")
    panels = list(figure.subplots(len(heights), height_ratios=heights))

    encoder.draw_stages(decode(encoder, source, sample_rate), panels[: len(stages)])
    for axes, stage in zip(panels, stages, strict=False):
        axes.set_ylabel(stage)
    for axes, train, layer in zip(panels[len(stages) :], trains, names, strict=False):
        plots.draw_raster(axes, train.to_dense()[0].cpu().numpy(), layer)
    running = None
    if not trained.gives_counts:
        running = network.running_outputs(trains[-1].to_dense())[0].numpy()
    answer = trained.task.draw_answer(panels[-1], prediction, running)
    panels[-1].set_xlabel("step")
    name = source.name if isinstance(source, Path) else "Sample"
    figure.suptitle(f"{shortened(name, 40)}: {answer}", parse_math=False)
    return figure


def evaluation_figures(result: Mapping[str, Any]) -> dict[str, Figure]:
    figures = task_of(result).scored_as.evaluation_plots(result)
    if accuracies := result.get("accuracy_by_steps"):
        figures["accuracy_by_steps"] = curve = Figure(figsize=(6, 3.4), layout="constrained")
        axes = curve.subplots()
        axes.plot(range(1, len(accuracies) + 1), accuracies)
        axes.set(xlabel="steps seen", ylabel="accuracy", xlim=(0, len(accuracies)), ylim=(0, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="0.9")
    if "curve" in result:
        figures["operating_points"] = _operating_points(result["curve"], result["threshold"])
    return figures


def _operating_points(curve: Sequence[Mapping[str, Any]], threshold: float | None) -> Figure:
    """Precision against recall, and for events misses against false alarms."""
    keys = "threshold", "precision", "recall", "missed", "false_alarms_an_hour"
    columns = np.array([[point[key] for point in curve] for key in keys], float)
    thresholds, precision, recall, missed, alarms = columns
    panels = {("recall, %", "precision, %"): (100 * recall, 100 * precision)}
    if not np.isnan(alarms).all():
        panels["false alarms an hour", "misses, %"] = alarms, 100 * missed
    figure = Figure(figsize=(1 + 4.6 * len(panels), 4), layout="constrained")
    for number, ((across, up), (x, y)) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), number, xlabel=across, ylabel=up)
        axes.plot(x, y, color="0.7", linewidth=1)
        dots = axes.scatter(x, y, 18, thresholds, vmin=0, vmax=1, zorder=2)
        if (own := thresholds == threshold).any():
            axes.plot(x[own], y[own], "ro", ms=11, mfc="none", label=f"threshold {threshold:g}")
            axes.legend()
        axes.grid(color="0.92")
    if len(panels) > 1:
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:g}")
    figure.colorbar(dots, label="threshold")
    return figure


def timeline(detections: Sequence[Detection], class_names: Sequence[str], title: str) -> Figure:
    """A row for each class that was found, with a bar for each detection. Darker is surer."""
    found = {each.label for each in detections}
    labels = [label for label in (*class_names, None) if label in found]
    figure = Figure(figsize=(11, 1.6 + 0.22 * min(len(labels), 100)), layout="constrained")
    axes = figure.subplots()
    for row, label in enumerate(labels):
        own = [each for each in detections if each.label == label]
        color = "0.4" if label is None else "C0"
        colors = [to_rgba(color, 0.25 + 0.75 * each.score) for each in own]
        spans = [(each.start, each.end - each.start) for each in own]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=colors, edgecolors=colors, lw=0.5)
    names = ["(unknown)" if label is None else shortened(label, 20) for label in labels]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(xlabel="seconds", xlim=(0, None), ylim=(max(len(names), 1) - 0.4, -0.6))
    axes.set_axisbelow(True)
    axes.grid(color="0.92")
    title = f"{shortened(title, 60)}: {len(detections):,} found"
    axes.set_title(title, parse_math=False, loc="left")
    return figure
