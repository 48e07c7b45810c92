"""The arguments that the commands on a trained network share."""

from argparse import ArgumentParser
from pathlib import Path


def parser_for(command: str, description: str, epilog: str | None = None) -> ArgumentParser:
    parser = ArgumentParser(prog=f"strsbp {command}", description=description, epilog=epilog)
    parser.add_argument("run", metavar="RUN", help="a run's folder, or a checkpoint file")
    return parser


def add_plot(parser: ArgumentParser, what: str) -> None:
    add, text = parser.add_argument, f"draw {what} into DIR (default: plots)"
    add("--plot", metavar="DIR", nargs="?", const="plots", type=home_path, help=text)


def add_batch_size(parser: ArgumentParser) -> None:
    text = "samples simulated at once"
    parser.add_argument("--batch-size", metavar="N", type=int, default=32, help=text)


def add_threshold(parser: ArgumentParser) -> None:
    text = "the probability that a class needs to be named, in place of the checkpoint's"
    parser.add_argument("--threshold", metavar="P", type=float, help=text)


def add_places(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--data-dir", metavar="DIR", help="where data sets are, as data_dir=")
    add("--dataset-path", metavar="PATH", help="where the run's data is now, as dataset.path=")


def home_path(text: str) -> Path:
    return Path(text).expanduser()
