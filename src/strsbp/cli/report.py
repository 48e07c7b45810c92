"""Print the tables of some folders of runs, and write them as a page, figures and files."""

import argparse
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from strsbp.cli.arguments import home_path
from strsbp.cli.terminal import remark
from strsbp.errors import InputError
from strsbp.training.console import say

if TYPE_CHECKING:
    from strsbp.tracking.summary import Summary

_NOWHERE = "For a page, figures and files of several folders, add --out DIR."


def main(arguments: list[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    if options.details < 0:
        raise InputError(f"--details {options.details} should be 0 or more.")
    if options.out and options.out.exists() and not options.out.is_dir():
        raise InputError(f"--out {options.out} is a file. Give a folder.")

    from strsbp.tracking.report.files import FORMATS, PAGE, write_report
    from strsbp.tracking.rows.columns import IN_A_PAPER, ON_SCREEN
    from strsbp.tracking.runs import read_runs
    from strsbp.tracking.summary import summarize
    from strsbp.tracking.terminal_table import as_text

    summary = summarize(*options.folders, pool_code=options.pool == "code")
    for folder in summary.folders:
        if folder not in summary.found_in.values() and not read_runs(folder):
            raise InputError(
                f"{folder} holds no run. Give a run_dir of train.py, or a folder above one."
            )
    chosen = options.columns and _columns(options.columns, summary)
    if options.json:
        printed = json.dumps(summary.as_data())
    elif options.format == "text":
        printed = as_text(summary, chosen or ON_SCREEN)
    else:
        printed = FORMATS[options.format](summary, chosen or IN_A_PAPER).replace("\r\n", "\n")
    out = options.out or (None if summary.folders[1:] else summary.folders[0])
    try:
        if out:
            write_report(summary, out, chosen or IN_A_PAPER, options.details)
    finally:  # A folder that cannot be written to still has its table.
        say(printed.rstrip("\n"))
    where = f"Report: {out / PAGE}, beside the summary files" if out else _NOWHERE
    if options.format == "text" and not options.json:
        say(f"\n{where}")
    else:
        remark(where)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="strsbp report", description=__doc__)
    add, printed = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("folders", metavar="DIR", nargs="+", type=home_path, help="a run, or any folder above runs")
    formats = "text", "markdown", "latex", "csv"
    printed("--format", choices=formats, default="text", help="how the tables are printed")
    printed("--json", action="store_true", help="print one object, with rows and comparisons")
    add("--columns", metavar="A,B", help="columns and settings, as in model,lr,test,spikes")
    add("--pool", choices=["code"], help="join the rows that differ only in their code")
    text = "where the files go (default: DIR, if there is only one)"
    add("--out", metavar="DIR", type=home_path, help=text)
    text = "how many configurations get charts of their own, by validation score (default: 8)"
    add("--details", metavar="N", type=int, default=8, help=text)
    return parser


def _columns(given: str, summary: "Summary") -> Sequence[str]:
    """The rows' numbers stay, since remarks and comparisons go by them."""
    from strsbp.tracking.rows.columns import COLUMNS

    names = [name.strip() for name in given.split(",")]
    settings = {key for group in summary.groups for key in group.all_settings}
    if unknown := [name for name in names if name not in COLUMNS and name not in settings]:
        raise InputError(
            f"--columns has no {unknown[0]!r}. Give any setting of these runs, or any of: "
            f"{', '.join(COLUMNS)}."
        )
    return list(dict.fromkeys(["#", *names]))
