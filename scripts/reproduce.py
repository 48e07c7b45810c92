"""Run rows of the paper with five seeds each, and print them beside the published figures."""

import argparse
import subprocess
import sys
from pathlib import Path

from strsbp.cli.composition import compose
from strsbp.cli.failures import reported
from strsbp.errors import AbsentCorpusError, InputError
from strsbp.tracking.identity import PATH_SETTINGS
from strsbp.tracking.paper import PAPER_FIGURES
from strsbp.training.settings import read_settings
from strsbp.training.setup.completion import read_data

TRAIN_PY = Path(__file__).parents[1] / "train.py"
ROWS = [f"{dataset}/{model}" for dataset, model, rule in PAPER_FIGURES if rule == "st_rsbp"]
DEFAULTS = ["seed=0,1,2,3,4", "paper_protocol=true", "run_dir=runs/paper"]


def rows_named(names: list[str]) -> list[str]:
    """A data set's name stands for all its rows, and no name for all ten."""
    rows = [] if names else ROWS
    for name in names:
        found = [row for row in ROWS if f"{row.lower()}/".startswith(f"{name.lower()}/")]
        if not found:
            raise InputError(f"{name} is not a row of the paper. Choose from {', '.join(ROWS)}.")
        rows = rows + found
    return list(dict.fromkeys(rows))


def reproduce(rows: list[str], overrides: list[str]) -> int:
    """Each sweep ends with the table of all rows so far. Returns the exit status."""
    settings = list({word.partition("=")[0]: word for word in DEFAULTS + overrides}.values())
    places = [word for word in settings if word.partition("=")[0] in PATH_SETTINGS]
    absent, statuses = [], []
    for row in rows:
        dataset, model = row.split("/")
        pair = [f"dataset={dataset}", f"model={model}"]
        try:
            read_data(read_settings(compose([*pair, *places])))
        except AbsentCorpusError:
            absent.append(row)
            print(
                f"Passed over {row}: its corpus is absent. "
                f"`python train.py dataset={dataset}` says how to get it.",
                flush=True,
            )
            continue
        statuses.append(subprocess.call([sys.executable, TRAIN_PY, "-m", *pair, *settings]))
    if absent and statuses:
        print(f"Not run, for lack of the corpus: {', '.join(absent)}")
    return int(any(statuses))


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/reproduce.sh",
        description=__doc__,
        epilog=f"Rows: {', '.join(ROWS)}. Repeating the command resumes it.",
    )
    parser.add_argument(
        "words",
        nargs="*",
        metavar="ROW or key=value",
        help="a row or a data set (default: all), or an override of train.py",
    )
    words = parser.parse_args().words
    overrides = [word for word in words if "=" in word]
    sys.exit(reproduce(rows_named([word for word in words if "=" not in word]), overrides))


if __name__ == "__main__":
    with reported():
        main()
