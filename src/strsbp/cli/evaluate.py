"""`strsbp evaluate`: score a trained network on its test set or on other data."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

import strsbp
from strsbp.cli.arguments import (
    add_batch_size,
    add_places,
    add_plot,
    add_threshold,
    home_path,
    parser_for,
)
from strsbp.cli.terminal import remark, warnings_shown
from strsbp.errors import InputError
from strsbp.neurons.lif import Lif
from strsbp.tracking.runs import run_folders_below
from strsbp.training.console import say


@warnings_shown()
def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    target = {"false_alarms": options.false_alarms, "precision": options.precision}
    is_choosing = any(rate is not None for rate in target.values())
    if is_choosing and options.threshold is not None:
        raise InputError(
            "--false-alarms and --precision choose a threshold. Leave out --threshold."
        )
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
    common = {key: getattr(options, key) for key in ("data_dir", "dataset_path", "bits")}
    chosen = classifier.choose_threshold(**target, **common) if is_choosing else None
    result = classifier.evaluate(
        options.data,
        batch_size=options.batch_size,
        threshold=options.threshold,
        by=options.by,
        mistakes=options.mistakes,
        curve=bool(options.plot),
        baseline=options.baseline,
        **common,
    )
    if chosen:
        result |= {"chosen": chosen, "notes": [*chosen["notes"], *result["notes"]]}
    from strsbp.cli.evaluation_report import report

    say(json.dumps(result) if options.json else report(result, classifier.task, options.by))
    for note in result["notes"]:
        remark(f"Warning: {note}")
    if chosen:
        remark(f"{classifier.keep_threshold()} now keeps the threshold {classifier.threshold:g}.")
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
    add_plot(parser, "the result, and what each threshold gives,")
    add("--no-refractory", action="store_true", help="drop the refractory period, as NIR does")
    add("--bits", metavar="N", type=int, help="round the weights to N bits first")
    add("--by", choices=("speaker", "recording"), help="also give the scores of each")
    add("--mistakes", metavar="N", type=int, default=10, help="list the N worst (default: 10)")
    add("--baseline", metavar="RUN", help="a run with baseline=, to compare score and cost with")
    add_threshold(parser)
    chosen = "choose a threshold on validation for {}, and keep it in the checkpoint"
    add("--false-alarms", metavar="N", type=float, help=chosen.format("at most N an hour"))
    add("--precision", metavar="P", type=float, help=chosen.format("at least P, such as 0.95"))
    add_batch_size(parser)
    return parser
