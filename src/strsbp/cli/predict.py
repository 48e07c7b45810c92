"""`strsbp predict`: label recordings, images or arrays with a trained network."""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import strsbp
from strsbp.cli.terminal import remark, show, table, warnings_shown
from strsbp.errors import InputError

if TYPE_CHECKING:
    from strsbp.inference.classifier import Prediction

_MOST_COUNT_COLUMNS = 30


@warnings_shown()
def main(arguments: list[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    classifier = strsbp.load(options.run)
    if options.plot:
        from strsbp.inference import figures

        figures.make_folder(options.plot)
    failures = []

    def report(error: InputError) -> None:
        failures.append(error)
        remark(f"Error: {error}")

    predictions = classifier.predict(options.files, batch_size=options.batch_size, on_error=report)
    if options.json:
        lines = ",\n ".join(json.dumps(asdict(prediction)) for prediction in predictions)
        show(f"[{lines}]")
    elif predictions and classifier.task.name == "regression":
        rows = ([each.file, *(f"{value:.6g}" for value in each.values)] for each in predictions)
        show(table([["file", *classifier.class_names], *rows]))
    elif predictions:
        show(_table(predictions, classifier.class_names, classifier.readout))
    for prediction in (each for each in predictions if each.cropped):
        remark(
            f"Warning: {prediction.file} is longer than the network's {classifier.encoder.steps} "
            "steps, so it was cropped. Cut it to one sample."
        )
    for prediction in predictions if options.plot else []:
        figure = figures.sample_figure(classifier, prediction)
        name = Path(str(prediction.file)).stem
        remark(f"Drew {figures.save_new(figure, options.plot, name)}")
    if failures:
        remark(f"{len(failures):,} could not be used, and {len(predictions):,} predicted.")
        sys.exit(1)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="strsbp predict",
        description="Label files with a trained network. They are encoded as in training.",
        epilog="A file that cannot be used is named on stderr, the rest are still predicted, and "
        "the exit code is 1.",
    )
    parser.add_argument("run", metavar="RUN", help="a run's folder, or a checkpoint file")
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="recordings, images, signals, events, or folders of them",
    )
    parser.add_argument("--json", action="store_true", help="print a list of objects, not a table")
    parser.add_argument(
        "--plot",
        metavar="DIR",
        nargs="?",
        const="plots",
        type=lambda text: Path(text).expanduser(),
        help="draw each input and every layer's spikes into DIR (default: plots)",
    )
    parser.add_argument(
        "--batch-size", metavar="N", type=int, default=32, help="samples simulated at once"
    )
    return parser


def _likeliest(prediction: "Prediction", class_names: list[str]) -> list[object]:
    *_, (second, name), (first, _) = sorted(zip(prediction.probabilities, class_names, strict=True))
    label = "(undecided)" if prediction.label is None else prediction.label
    return [prediction.file, label, f"{first:.1%}", f"{name} {second:.1%}"]


def _table(predictions: list["Prediction"], class_names: list[str], readout: str) -> str:
    if readout == "integrator":
        return table(
            [
                ["file", "label", "probability", "runner-up"],
                *(_likeliest(each, class_names) for each in predictions),
            ],
            text_columns=2,
        )
    shown = len(class_names) if len(class_names) <= _MOST_COUNT_COLUMNS else 0
    rows: list[list[object]] = [["file", "label", "margin", "spikes:", *class_names[:shown]]]
    for each in predictions:
        label = "(undecided)" if each.label is None else each.label
        # With too many classes for a column each, the winner's count stands alone.
        counts = ["", *each.counts] if shown else [max(each.counts)]
        rows.append([each.file, label, each.margin, *counts])
    return table(rows, text_columns=2)
