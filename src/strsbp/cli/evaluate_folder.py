"""`strsbp evaluate FOLDER`: test the runs that were tuned with `skip_test=true`."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from strsbp.cli.failures import explain
from strsbp.cli.stored_runs import resolved_as, stored_config
from strsbp.cli.terminal import remark
from strsbp.data.readers.torch_dataset import foreign_targets
from strsbp.errors import InputError
from strsbp.text import counted
from strsbp.tracking.groups import Group
from strsbp.tracking.report.files import rewrite_report
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import Run
from strsbp.tracking.summary import Summary, summarize
from strsbp.tracking.terminal_table import as_text
from strsbp.tracking.wandb.summary import log_repeats
from strsbp.training.console import say
from strsbp.training.late_test import add_test_scores

_FOR_ONE_RUN = (
    *("data", "plot", "no_refractory", "bits", "by", "baseline"),
    *("threshold", "false_alarms", "precision"),
)


def evaluate_folder(folder: Path, options: Namespace) -> None:
    if given := next((name for name in _FOR_ONE_RUN if getattr(options, name)), None):
        flag = f"--{given.replace('_', '-')}"
        raise InputError(f"{flag} is for one run, and {folder} holds several. Give one of them.")
    summary = summarize(folder)
    groups = _best_of_each_table(summary) if options.best else summary.groups
    untested = [run for g in groups for run in g.runs if run.result and run.score("test") is None]
    if not untested:
        remark(f"No finished run{' of the best row' if options.best else ''} is left to test.")
    places = {"data_dir": options.data_dir, "dataset.path": options.dataset_path}
    failures = 0
    for number, run in enumerate(untested, 1):
        remark(f"Testing {number} of {len(untested)}: {summary.place(run)}")
        try:
            _test(run, {key: place for key, place in places.items() if place})
        except (InputError, OSError) as error:
            failures += 1
            remark(f"Error in {summary.place(run)}: {explain(error) or error}")
    summary = rewrite_report(folder)
    log_repeats(summary, remark)
    say(json.dumps(summary.as_data()) if options.json else as_text(summary))
    if failures:
        sys.exit(f"Error: {counted(failures, 'run')} could not be tested.")


def _best_of_each_table(summary: Summary) -> list[Group]:
    """By validation alone. A trial that was stopped before its last fold has no full score."""
    best = []
    for table in summary.tables:
        tuned = [row.group for row in table.rows if row.group.settings.get("skip_test")]
        if whole := [group for group in tuned if group.validation and not group.lacks_folds]:
            alike = (group for group in whole if group.measure == whole[0].measure)
            best.append(max(alike, key=lambda group: group.merit))
    return best


def _test(run: Run, places: dict[str, str]) -> None:
    folder = RunFolder(run.path)
    config = stored_config(folder, places)
    if targets := foreign_targets(config["dataset"]):
        raise InputError(
            f"Its data would be built by calling {', '.join(targets)}, and a stored run may only "
            "name data sets and transforms. Evaluate it by itself, with --data PATH."
        )
    add_test_scores(folder, resolved_as(folder, config))
