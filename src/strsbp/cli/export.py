"""`strsbp export`: write a trained network as C for small devices, or as a NIR graph."""

import argparse
from collections.abc import Mapping
from typing import Any

import strsbp
from strsbp.cli.arguments import add_places, add_threshold, parser_for
from strsbp.cli.terminal import remark, warnings_shown
from strsbp.tasks.measures import Measure
from strsbp.text import printable
from strsbp.training.console import say


@warnings_shown()
def main(arguments: list[str]) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not (options.nir or options.c):
        parser.error("give --nir FILE or --c DIR")
    if not options.nir and (options.portable or options.dt):
        parser.error("--portable and --dt are for --nir")
    classifier = strsbp.load(options.run)
    if options.threshold is not None:
        classifier.threshold = options.threshold
    if options.nir:
        classifier.export_nir(options.nir, options.dt, bits=options.bits, portable=options.portable)
        say(f"Wrote {printable(options.nir)}. Its time step is in the graph's metadata, as dt.")
        if not options.portable:
            say("SpikingJelly loads it only if it is exported with --portable.")
    if options.c:
        places = {"data_dir": options.data_dir, "dataset_path": options.dataset_path}
        figures = classifier.export_c(options.c, bits=options.bits, **places)
        unit = f"{classifier.encoder.steps} steps" if classifier.task.is_along_time else "a sample"
        say(f"Wrote {printable(options.c)}, with weights of {figures['bits']} bits.")
        say(_report(figures, unit, classifier.task.measure))
        allowed = classifier.config.get("compress", {}).get("flash_kb")
        if allowed and (figures["flash_bytes"] or figures["table_bytes"]) > 1000 * allowed:
            cause = f" It was sized without --bits {options.bits}." if options.bits else ""
            remark(f"Warning: that is more than the run's compress.flash_kb={allowed:g}.{cause}")
        for number in figures["saturating_layers"]:
            remark(
                f"The states of layer {number} saturate in C, since no bound on them was found "
                "that leaves enough precision. They cannot overflow, but at the end of their range "
                "they differ from Python's."
            )
        for note in figures.get("notes", ()):
            remark(f"Warning: {note}")


def _report(figures: Mapping[str, Any], unit: str, measure: Measure) -> str:
    tables, flash = f"{figures['table_bytes'] / 1000:.1f} kB", figures["flash_bytes"]
    lines = [
        f"Flash: {flash / 1000:.1f} kB on a Cortex-M4, of which {tables} are tables"
        if flash
        else f"Flash: {tables} of tables, and the code (arm-none-eabi-gcc would measure it)",
        f"RAM: {figures['ram_bytes'] / 1000:.1f} kB of state, besides your own buffer of samples",
        f"Operations in {unit}: {figures['neuron_updates']:,} updates of neurons",
    ]
    if figures["threshold"] is not None:
        lines.insert(0, f"Threshold: {figures['threshold']:g}")
    if "unscored" in figures:
        return "\n".join([*lines, f"The C code was not scored: {figures['unscored']}"])
    lines[-1] += f", and {figures['synaptic_operations']:,.0f} synaptic operations on average"
    if products := figures["multiplications"]:
        lines.append(f"The input's values take {products:,.0f} multiplications besides")
    in_c, in_python = measure.text(figures["in_c"]), measure.text(figures["in_python"])
    scores = f"{in_c} in C, and {in_python} in Python"
    if (same := figures["same_answers"]) is not None:
        scores += f"; {same:.2%} of their answers agree"
    return "\n".join([*lines, f"Test {measure.name}: {scores}"])


def _parser() -> argparse.ArgumentParser:
    parser = parser_for("export", "Write a network with its encoder as C, or alone as a NIR graph.")
    add = parser.add_argument
    add("--c", metavar="DIR", help="the folder of C to write; its name begins every name in it")
    add("--nir", metavar="FILE", help="the graph to write")
    add("--bits", metavar="N", type=int, help="write weights of N bits (for C, 8 by default)")
    add("--portable", action="store_true", help="write the graph for snnTorch and SpikingJelly")
    step = "the length of a graph's step (default: the encoder's, or 0.001; portable: 0.0001)"
    add("--dt", metavar="SECONDS", type=float, help=step)
    add_threshold(parser)
    add_places(parser)
    return parser
