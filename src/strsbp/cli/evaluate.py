"""`strsbp evaluate`: score a trained network on its test set or on other data."""

import argparse
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import strsbp
from strsbp.cli.terminal import remark, show, table
from strsbp.inference.text import printable
from strsbp.tasks.measures import F1, RMSE

_MOST_CONFUSION_CLASSES = 30
_POINTS_IN_TIME = 10


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    classifier = strsbp.load(options.run)
    if options.plot:
        from strsbp.inference import figures

        figures.make_folder(options.plot)
    for layer in classifier.network.layers if options.no_refractory else []:
        layer.neuron = replace(layer.neuron, refractory=0)
    result = classifier.evaluate(
        options.data,
        data_dir=options.data_dir,
        dataset_path=options.dataset_path,
        batch_size=options.batch_size,
        bits=options.bits,
    )
    show(json.dumps(result) if options.json else _report(result))
    for note in result["notes"]:
        remark(f"Warning: {note}")
    if options.plot:
        for name, figure in figures.evaluation_figures(result).items():
            remark(f"Drew {figures.save_new(figure, options.plot, name)}")
    for sample in result["unusable"]:
        remark(f"Error: {sample['name']} {sample['reason']}. It is left out of the figures.")
    if result["unusable"]:
        sys.exit(1)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="strsbp evaluate",
        description="Score a trained network on its run's test set, or on other data.",
    )
    parser.add_argument("run", metavar="RUN", help="a run's folder, or a checkpoint file")
    parser.add_argument(
        "--data",
        help="other data with the same class names: a folder of class folders, a manifest, an "
        ".npz, or the name of a data set",
    )
    parser.add_argument("--data-dir", metavar="DIR", help="where data sets are, as data_dir=")
    parser.add_argument(
        "--dataset-path", metavar="PATH", help="where the run's data is now, as dataset.path="
    )
    parser.add_argument("--json", action="store_true", help="print one object, not tables")
    parser.add_argument(
        "--plot",
        metavar="DIR",
        nargs="?",
        const="plots",
        type=lambda text: Path(text).expanduser(),
        help="draw the confusion matrix and accuracy by steps, or predicted against true, into "
        "DIR (default: plots)",
    )
    parser.add_argument(
        "--no-refractory",
        action="store_true",
        help="drop the refractory period, as an export to NIR does",
    )
    parser.add_argument("--bits", metavar="N", type=int, help="round the weights to N bits first")
    parser.add_argument(
        "--batch-size", metavar="N", type=int, default=32, help="samples simulated at once"
    )
    return parser


def _report(result: Mapping[str, Any]) -> str:
    parts: Sequence[Callable[[Mapping[str, Any]], str]]
    of_classes = (_headline, _classes, _confusion, _activity, _by_steps)
    parts = (_errors, _activity) if "confusion" not in result else of_classes
    if result["task"] == "stretches":
        parts = (_by_point, _classes, _confusion, _activity)
    return "\n\n".join(part(result) for part in parts)


def _errors(result: Mapping[str, Any]) -> str:
    from strsbp.training.console import details_of

    synthetic = " (synthetic data)" if result["synthetic"] else ""
    lines = map(printable, details_of(result).split("\n"))
    measure, unit = (F1, "events") if "events" in result else (RMSE, "samples")
    where = f"{result['samples']:,} {unit} of {printable(result['data'])}{synthetic}"
    return "\n".join(
        [f"{measure.name} {measure.text(result[measure.key] or 0)} on {where}", *lines]
    )


def _by_point(result: Mapping[str, Any]) -> str:
    return (
        f"Accuracy {result['accuracy']:.2%}, balanced {result['balanced_accuracy']:.2%}, on "
        f"{result['samples']:,} labelled time points of {printable(result['data'])}"
    )


def _headline(result: Mapping[str, Any]) -> str:
    low, high = result["accuracy_interval"]
    synthetic = " (synthetic data)" if result["synthetic"] else ""
    return (
        f"Accuracy {result['accuracy']:.2%} (95% interval {low:.2%} to {high:.2%}) on "
        f"{printable(result['data'])}{synthetic}\n"
        f"{result['correct']:,} of {result['samples']:,} correct, {result['undecided']:,} undecided"
    )


def _classes(result: Mapping[str, Any]) -> str:
    rows = [
        [c["name"], c["samples"], _percent(c["recall"]), _percent(c["precision"]), c["undecided"]]
        for c in result["classes"]
    ]
    return table([["class", "samples", "recall", "precision", "undecided"], *rows])


def _confusion(result: Mapping[str, Any]) -> str:
    names = [row["name"] for row in result["classes"]]
    if len(names) > _MOST_CONFUSION_CLASSES:
        return "The confusion matrix is too wide for a table. Use --json or --plot."
    rows = [
        [name, *(count or "." for count in counts)]
        for name, counts in zip(names, result["confusion"], strict=True)
    ]
    return table([["true \\ predicted", *names, "(undecided)"], *rows])


def _activity(result: Mapping[str, Any]) -> str:
    rows = [
        ("input", result["input_spikes_per_sample"], None),
        *((each["name"], each["spikes"], each["synaptic_operations"]) for each in result["layers"]),
        ("all layers", result["spikes_per_sample"], result["synaptic_operations_per_sample"]),
    ]
    cells = [
        [name, f"{spikes:,.0f}", "" if operations is None else f"{operations:,.0f}"]
        for name, spikes, operations in rows
    ]
    size = result["size"]
    return (
        table(
            [
                [
                    f"per {result['steps_a_sample']} steps"
                    if "steps_a_sample" in result
                    else "per sample",
                    "spikes",
                    "synaptic operations",
                ],
                *cells,
            ]
        )
        + f"\nSize: {size['bytes'] / 1000:,.1f} kB, for {size['weights']:,} weights of "
        f"{size['bits']} bits, of which {size['nonzero_weights']:,} are not zero"
    )


def _by_steps(result: Mapping[str, Any]) -> str:
    curve = result["accuracy_by_steps"]
    seen = sorted({-(-len(curve) * k // _POINTS_IN_TIME) for k in range(1, _POINTS_IN_TIME + 1)})
    return table([["steps seen", *seen], ["accuracy", *(_percent(curve[n - 1]) for n in seen)]])


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
