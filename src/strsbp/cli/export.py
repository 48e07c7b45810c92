"""`strsbp export`: write a trained network for neuromorphic tool chains."""

import argparse

import strsbp
from strsbp.cli.terminal import show, warnings_shown
from strsbp.inference.text import printable


@warnings_shown()
def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    classifier = strsbp.load(options.run)
    classifier.export_nir(options.nir, options.dt, bits=options.bits, portable=options.portable)
    show(f"Wrote {printable(options.nir)}. Its time step is in the graph's metadata, as dt.")
    if not options.portable:
        show("SpikingJelly loads it only if it is exported with --portable.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="strsbp export",
        description="Write a trained network in the Neuromorphic Intermediate Representation.",
    )
    parser.add_argument("run", metavar="RUN", help="a run's folder, or a checkpoint file")
    parser.add_argument("--nir", metavar="FILE", required=True, help="the file to write")
    parser.add_argument(
        "--dt",
        metavar="SECONDS",
        type=float,
        help="the length of a step (default: the encoder's, or 0.001; portable: 0.0001)",
    )
    parser.add_argument(
        "--bits", metavar="N", type=int, help="write integer thresholds, and weights of N bits"
    )
    parser.add_argument(
        "--portable",
        action="store_true",
        help="write the graph as snnTorch and SpikingJelly need it",
    )
    return parser
