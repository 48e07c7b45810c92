"""Pictures of a prediction, an evaluation or a timeline. None replaces an existing file."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.colors import to_rgba
from matplotlib.ticker import PercentFormatter

from strsbp.data.pictures.stage_panels import draw_stages, stage_names
from strsbp.data.samples import decode_file, encode_sample, from_array, read_file
from strsbp.errors import InputError
from strsbp.inference.classifier import Classifier, Estimate, Prediction
from strsbp.inference.listening.detection import Detection
from strsbp.inference.scoring import running_logits
from strsbp.inference.text import printable
from strsbp.tasks.regression import Regression
from strsbp.tracking import plots
from strsbp.tracking.plots import Figure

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
        try:
            path.touch(exist_ok=False)  # Claims the name, also against another process.
        except FileExistsError:
            continue
        break
    try:
        plots.save(figure, path)
    except BaseException:
        path.unlink()
        raise
    return path


def sample_figure(
    classifier: Classifier,
    prediction: Prediction | Estimate,
    source: Path | np.ndarray | None = None,
    sample_rate: int | None = None,
) -> Figure:
    """A sample, or the prediction's file, at each stage of its encoding and in every layer."""
    encoder, network = classifier.encoder, classifier.network
    source = Path(str(prediction.file)).expanduser() if source is None else source
    with torch.no_grad():
        trains = network.run(encode_sample(encoder, source, sample_rate)).trains
    stages = stage_names(encoder)
    names = ["input", *(str(layer.plan.item) for layer in network.layers)]
    named = network.classes <= _MOST_NAMED_NEURONS
    heights = [1.2] * (len(stages) + len(names) - 1) + [max(1.2, named * 0.14 * network.classes)]
    figure = Figure(figsize=(8, 0.8 + sum(heights) + 0.2 * len(heights)), layout="constrained")
    panels = list(figure.subplots(len(heights), height_ratios=heights))

    if isinstance(source, Path):
        name, sample = source.name, decode_file(encoder, read_file(source), source.suffix)
    else:
        name, sample = "Sample", from_array(encoder, source, sample_rate)
    draw_stages(encoder, sample, panels[: len(stages)])
    for axes, stage in zip(panels, stages, strict=False):
        axes.set_ylabel(stage)
    for axes, train, layer in zip(panels[len(stages) :], trains, names, strict=False):
        plots.draw_raster(axes, train.to_dense()[0].cpu().numpy(), layer)
    if isinstance(task := classifier.task, Regression):
        running = running_logits(network, trains[-1].to_dense().cpu())[0].numpy()
        panels[-1].plot(task.values(running))
        panels[-1].set(xlim=(0, len(running)), ylabel="so far")
        named = False
    elif network.readout == "integrator":
        logits = running_logits(network, trains[-1].to_dense().cpu())[0]
        panels[-1].imshow(
            logits.softmax(1).T,
            "Blues",
            vmin=0,
            aspect="auto",
            origin="lower",
            interpolation="nearest",
        )
        panels[-1].set_ylabel("probability")
    if named:
        labels = [_short(name, 20) for name in classifier.class_names]
        panels[-1].set_yticks(range(len(labels)), labels, parse_math=False, size=7)
    panels[-1].set_xlabel("step")
    figure.suptitle(
        f"{_short(name, 40)}: {_verdict(prediction, network.readout)}", parse_math=False
    )
    return figure


def _verdict(prediction: Prediction | Estimate, readout: str) -> str:
    if isinstance(prediction, Estimate):
        return _short(", ".join(f"{value:.4g}" for value in prediction.values), 50)
    if prediction.label is None:
        return "undecided"
    if readout == "integrator":
        return f"{_short(prediction.label, 30)}, {max(prediction.probabilities):.0%}"
    return f"{_short(prediction.label, 30)}, by {prediction.margin} spikes"


def evaluation_figures(result: Mapping[str, Any]) -> dict[str, Figure]:
    if "steps_a_sample" in result:
        classes = [printable(row["name"]) for row in result.get("classes", ())]
        return (
            {"confusion": plots.confusion_matrix(np.array(result["confusion"]), classes)}
            if classes
            else {}
        )
    if "targets" in result:
        true, predicted = np.array(result["true"]), np.array(result["predicted"])
        targets = [printable(each["name"]) for each in result["targets"]]
        return {"predicted_against_true": plots.predicted_against_true(true, predicted, targets)}
    curve = Figure(figsize=(6, 3.4), layout="constrained")
    axes, accuracies = curve.subplots(), result["accuracy_by_steps"]
    axes.plot(range(1, len(accuracies) + 1), accuracies)
    axes.set(xlabel="steps seen", ylabel="accuracy", xlim=(0, len(accuracies)), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(color="0.9")
    names = [printable(row["name"]) for row in result["classes"]]
    confusion = plots.confusion_matrix(np.array(result["confusion"]), names)
    return {"confusion": confusion, "accuracy_by_steps": curve}


def timeline(detections: Sequence[Detection], class_names: Sequence[str], title: str) -> Figure:
    """A row for each class that was found, with a bar for each detection. Darker is surer."""
    found = {each.label for each in detections}
    labels = [label for label in (*class_names, None) if label in found]
    figure = Figure(figsize=(11, 1.6 + 0.22 * min(len(labels), 100)), layout="constrained")
    axes = figure.subplots()
    for row, label in enumerate(labels):
        own = [each for each in detections if each.label == label]
        colors = [
            to_rgba("0.4" if label is None else "C0", 0.25 + 0.75 * each.score) for each in own
        ]
        spans = [(each.start, each.end - each.start) for each in own]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=colors, edgecolors=colors, lw=0.5)
    names = ["(unknown)" if label is None else _short(label, 20) for label in labels]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(xlabel="seconds", xlim=(0, None), ylim=(max(len(names), 1) - 0.4, -0.6))
    axes.set_axisbelow(True)
    axes.grid(color="0.92")
    axes.set_title(f"{_short(title, 60)}: {len(detections):,} found", parse_math=False, loc="left")
    return figure


def _short(text: str, length: int) -> str:
    text = printable(text)
    return text if len(text) <= length else text[: length - 1] + "…"
