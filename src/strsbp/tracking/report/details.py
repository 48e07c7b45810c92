"""What the report shows of one configuration, beyond its row in the table."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from PIL import Image

from strsbp import plots
from strsbp.tracking.report import charts
from strsbp.tracking.rows.columns import Row
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import Result, Run

_MOST_TABULATED_CLASSES = 40


@dataclass(frozen=True)
class Details:
    """A part is None or empty if the runs lack the files for it."""

    row: Row
    history: bytes | None
    layers: list[dict[str, Any]]
    costs: dict[str, float]
    classes: list[str]
    confusion: list[list[int]]  # Summed over seeds. The last column counts the undecided.
    confusion_picture: bytes | None  # For more classes than a table can show.
    raster: bytes | None
    raster_seed: Any
    voltages: bytes | None
    learned_constants: bytes | None
    timeline: bytes | None
    answers: bytes | None  # The first run's, against the truth.


def details_of(row: Row) -> Details:
    group = row.group
    classes = group.results[0].classes if group.results else []
    tests = [result.test for result in group.results if result.test and result.classes == classes]
    matrices = [test.confusion for test in tests if test.confusion]
    confusion = np.sum(matrices, axis=0).tolist() if matrices else []
    too_many = len(confusion) > _MOST_TABULATED_CLASSES
    raster, raster_seed = _first_picture(group.repeats, "raster")
    return Details(
        row=row,
        history=charts.as_svg(charts.training_history(group)) if charts.curve_runs(group) else None,
        layers=_layers(group.results),
        costs=_costs(group.results),
        classes=classes,
        confusion=confusion,
        confusion_picture=_picture(confusion, classes) if too_many else None,
        raster=raster,
        raster_seed=raster_seed,
        voltages=_first_picture(group.repeats, "voltages")[0],
        learned_constants=_first_picture(group.repeats, "learned_constants")[0],
        timeline=_first_picture(group.repeats, "timeline")[0],
        answers=_first_picture(group.repeats, "predicted_against_true")[0],
    )


def _layers(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Means over seeds; thresholds set from the data differ among them too."""
    by_layer = zip(*(result.layers for result in results if result.layers), strict=False)
    return [
        {
            "name": seeds[0].name,
            "neurons": seeds[0].neurons,
            "color": charts.layer_color(number),
            "threshold": seeds[0].threshold and fmean(layer.threshold or 0 for layer in seeds),
            "rate": fmean(layer.rate for layer in seeds),
            "silent": fmean(layer.silent for layer in seeds),
        }
        for number, seeds in enumerate(by_layer, 1)
        if seeds[0].spiking
    ]


def _costs(results: Sequence[Result]) -> dict[str, float]:
    tests = [result.test for result in results if result.test]
    values: dict[str, list[Any]] = {
        "spikes per sample": [test.spikes_per_sample for test in tests],
        "synaptic operations per sample": [test.synaptic_operations_per_sample for test in tests],
        "multiplications per sample": [test.multiplications_per_sample or None for test in tests],
        "training samples per second": [result.train_samples_per_second for result in results],
    }
    return {name: fmean(seeds) for name, seeds in values.items() if seeds and None not in seeds}


def _picture(confusion: list[list[int]], classes: Sequence[str]) -> bytes:
    figure = plots.confusion_matrix(np.array(confusion), classes)
    figure.axes[0].grid(False)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=70)
    return content.getvalue()


def _first_picture(runs: Sequence[Run], name: str) -> tuple[bytes | None, Any]:
    for run in runs:
        try:
            content = (RunFolder(run.path).figures / f"{name}.png").read_bytes()
            Image.open(io.BytesIO(content), formats=["PNG"]).verify()
        except (OSError, SyntaxError):  # Pillow's word for a bad checksum.
            continue
        return content, run.repeat
    return None, None
