"""`strsbp listen`: find and label the words in a long recording or a live stream."""

import argparse
import json
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import strsbp
from strsbp import atomic
from strsbp.cli.arguments import add_plot, add_threshold, home_path, parser_for
from strsbp.cli.terminal import remark, warnings_shown
from strsbp.errors import InputError
from strsbp.model.listening.detection import Detection
from strsbp.text import printable
from strsbp.training.console import say

UNKNOWN = "(unknown)"
_LABEL_TRACK = re.compile(rb"[\d.]+\t[\d.]+\t|$")


@warnings_shown()
def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    classifier = strsbp.load(options.run)
    if options.file == "-" and sys.stdin.isatty():
        raise InputError(
            "Nothing is piped in. Try: arecord -f S16_LE -r 16000 | strsbp listen RUN -"
        )
    source = sys.stdin.buffer if options.file == "-" else options.file
    detections = classifier.listen(
        source, options.rate, threshold=options.threshold, channels=options.channels
    )
    if options.labels:
        _check_replaceable(options.labels)
    if options.plot:
        from strsbp.model import figures

        figures.make_folder(options.plot)
    if classifier.lag is not None:
        remark(f"Each answer comes {classifier.lag:.3g} s after the end of what it is about.")
    if classifier.threshold is not None and options.threshold is None:
        remark(f"The threshold is the checkpoint's, {classifier.threshold:g}.")
    kept: list[Detection] = []
    is_whole = False
    try:
        for detection in (_as_json if options.json else _as_rows)(detections):
            kept += [detection] if options.labels or options.plot else []
        is_whole = True
    finally:  # Ctrl-C is how a live stream ends, and must not lose what was found.
        if options.labels and (kept or is_whole):
            _write_labels(options.labels, kept)
        if options.plot and (kept or is_whole):
            name = "stream" if options.file == "-" else Path(options.file).stem
            figure = figures.timeline(kept, classifier.class_names, name)
            remark(f"Drew {figures.save_new(figure, options.plot, f'{name}-timeline')}")


def _as_rows(detections: Iterator[Detection]) -> Iterator[Detection]:
    header = f"{'start':>9}  {'end':>9}  score  label\n"
    for each in detections:
        label = UNKNOWN if each.label is None else printable(each.label)
        say(f"{header}{each.start:9.2f}  {each.end:9.2f}  {each.score:5.2f}  {label}")
        header = ""
        yield each
    if header:
        remark("Nothing was found.")


def _as_json(detections: Iterator[Detection]) -> Iterator[Detection]:
    """One object a line. The list is closed also when the input breaks off."""
    lead = "["
    try:
        for each in detections:
            say(lead + json.dumps(asdict(each)))
            lead = ","
            yield each
    finally:
        say("]" if lead == "," else "[]")


def _check_replaceable(path: Path) -> None:
    if path.exists():
        with path.open("rb") as file:
            if not _LABEL_TRACK.match(file.read(100)):
                raise InputError(
                    f"{path} exists and is not a label track. Give --labels another name."
                )


def _write_labels(path: Path, detections: Sequence[Detection]) -> None:
    lines = (
        f"{each.start:.6f}\t{each.end:.6f}\t{printable(each.label or UNKNOWN)}\n"
        for each in detections
    )
    atomic.write_text(path, "".join(lines))


def _parser() -> argparse.ArgumentParser:
    parser = parser_for(
        "listen",
        "Find and label the words in a recording of any length, or the stretches of a long signal "
        "or event file. Each is printed as it is found, with its times in seconds.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="or - for sound or a table's rows on standard input")
    add_threshold(parser)
    rate = "of raw sound (default: 16000), or of a signal without a time column (default: 1)"
    add("--rate", metavar="HZ", type=float, help=rate)
    add("--channels", metavar="N", type=int, default=1, help="of raw sound (default: 1)")
    add("--json", action="store_true", help="print a list of objects, not a table")
    add("--labels", metavar="FILE", type=home_path, help="write a label track for Audacity")
    add_plot(parser, "the timeline")
    return parser
