"""The `strsbp` command."""

import argparse
import sys
from importlib import import_module

import strsbp
from strsbp.cli.failures import reported

# Each is a module of this package with `main(arguments)`, imported only when it is called.
COMMANDS = {
    "train": "train a network; takes Hydra overrides, as train.py does",
    "rerun": "train a run again from its folder, and compare the two",
    "prepare": "encode a data set ahead of training, and describe it",
    "predict": "label recordings, images or arrays with a trained network",
    "listen": "find and label the words in a long recording or a live stream",
    "evaluate": "score a trained network on its test set or other data, or test a folder of runs",
    "export": "write a trained network as C for small devices, or as a NIR graph",
    "report": "write a page and tables for folders of runs, and compare their rows",
    "dashboard": "save a W&B workspace for the runs of a project",
}


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(prog="strsbp", description=strsbp.__doc__)
    parser.add_argument("--version", action="version", version=strsbp.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    command = parser.parse_args(arguments[:1] or ["--help"]).command
    with reported():
        import_module(f"strsbp.cli.{command}").main(arguments[1:])
