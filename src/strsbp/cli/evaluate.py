"""`strsbp evaluate`: score a trained network on its test set or on other data."""

import argparse
import json
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import strsbp
from strsbp.cli.arguments import add_batch_size, add_places, add_plot, home_path, parser_for
from strsbp.cli.terminal import remark
from strsbp.errors import InputError
from strsbp.neurons.lif import Lif
from strsbp.text import percent, table
from strsbp.tracking.runs import run_folders_below
from strsbp.training.console import say

_POINTS_IN_TIME = 10


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    if _holds_runs(folder := home_path(options.run), options.best):
        from strsbp.cli.evaluate_folder import evaluate_folder

        evaluate_folder(folder, options)
        return
    classifier = strsbp.load(options.run)
    if options.plot:
        from strsbp.model import figures

        figures.make_folder(options.plot)
    for layer in classifier.network.layers if options.no_refractory else []:
        if isinstance(layer.neuron, Lif):
            layer.neuron = replace(layer.neuron, refractory=0)
    result = classifier.evaluate(
        options.data,
        data_dir=options.data_dir,
        dataset_path=options.dataset_path,
        batch_size=options.batch_size,
        bits=options.bits,
    )
    say(json.dumps(result) if options.json else _report(result, classifier.task))
    for note in result["notes"]:
        remark(f"Warning: {note}")
    if options.plot:
        for name, figure in figures.evaluation_figures(result).items():
            remark(f"Drew {figures.save_new(figure, options.plot, name)}")
    for sample in result["unusable"]:
        remark(f"Error: {sample['name']} {sample['reason']}. It is left out of the figures.")
    if result["unusable"]:
        sys.exit(1)


def _holds_runs(path: Path, wants_the_best: bool) -> bool:
    is_one_run = not path.is_dir() or any(
        map(Path.exists, [path / "checkpoints", path / "best.ckpt"])
    )
    holds_runs = not is_one_run and any(below != path for below in run_folders_below(path))
    if wants_the_best and not holds_runs:
        raise InputError(
            f"--best chooses among runs, and {path} holds none. Give a sweep's folder."
        )
    return holds_runs


def _parser() -> argparse.ArgumentParser:
    parser = parser_for(
        "evaluate",
        "Score a trained network on its test set, or on other data.",
        "If RUN is a folder of runs, those that had skip_test=true are tested, and its tables are "
        "written again.",
    )
    add = parser.add_argument
    add("--best", action="store_true", help="in a folder of runs, only the best row by validation")
    add("--data", help="other data with the same classes: a file, a folder or a data set's name")
    add_places(parser)
    add("--json", action="store_true", help="print one object, not tables")
    add_plot(parser, "the confusion matrix and accuracy by steps, or predicted against true,")
    add("--no-refractory", action="store_true", help="drop the refractory period, as NIR does")
    add("--bits", metavar="N", type=int, help="round the weights to N bits first")
    add_batch_size(parser)
    return parser


def _report(result: Mapping[str, Any], task: Any) -> str:
    paragraphs = [*task.scored_as.report(result, task.measure), _activity(result)]
    if curve := result.get("accuracy_by_steps"):
        points = range(1, _POINTS_IN_TIME + 1)
        seen = sorted({-(-len(curve) * k // _POINTS_IN_TIME) for k in points})
        accuracies = (percent(curve[steps - 1]) for steps in seen)
        paragraphs.append(table([["steps seen", *seen], ["accuracy", *accuracies]]))
    return "\n\n".join(paragraphs)


def _activity(result: Mapping[str, Any]) -> str:
    products = result["multiplications_per_sample"]
    rows = [
        *([] if products else [("input", result["input_spikes_per_sample"], None)]),
        *((each["name"], each["spikes"], each["synaptic_operations"]) for each in result["layers"]),
        ("all layers", result["spikes_per_sample"], result["synaptic_operations_per_sample"]),
    ]
    cells = [
        [name, f"{spikes:,.0f}", "" if operations is None else f"{operations:,.0f}"]
        for name, spikes, operations in rows
    ]
    size, steps = result["size"], result.get("steps_a_sample")
    header = [f"per {steps} steps" if steps else "per sample", "spikes", "synaptic operations"]
    others = ", and the neurons' constants" if size["other_bytes"] else ""
    direct = (
        f"The input's values take {products:,.0f} multiplications besides.\n" if products else ""
    )
    return (
        f"{table([header, *cells])}\n{direct}Size: {size['bytes'] / 1000:,.1f} kB, for "
        f"{size['weights']:,} weights of {size['bits']} bits, of which "
        f"{size['nonzero_weights']:,} are not zero{others}"
    )
