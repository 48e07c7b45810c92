"""PhysioNet's WFDB records and their annotations. An error's text follows the header's name."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from strsbp.data.formats.base import check_memory
from strsbp.data.formats.signals import at_the_fastest_rate
from strsbp.data.formats.text import beginning
from strsbp.errors import InputError, damage_reported, import_extra
from strsbp.recording import Recording, Span
from strsbp.tasks.scores.heartbeats import AAMI_CLASSES

SUFFIX = ".hea"
_USUAL_ANNOTATORS = ("atr", "qrs", "ecg", "ann", "ari", "man", "ref")
_OTHER_FILES = re.compile(r"hea|dat|xws|mat|txt|[ct]sv|edf|png|jpg|pdf|json|xml|npy|bak|.*[-~]")
_RHYTHM, _REMARK = "+", '"'
_NO_LABELS = set('+"~|')  # The others are of signal quality and of artefacts.
_HEADER_BYTES = 2**20


def pieces(header: Path, frames: int | None = None) -> Iterator[Recording]:
    """The record in pieces of so many frames, or whole, at the rate of its fastest channel."""
    with _wfdb() as wfdb:
        facts = wfdb.rdheader(_record(header))
        length = facts.sig_len or 0
        fastest = max(getattr(facts, "samps_per_frame", None) or [1])
        check_memory("it", 12 * (frames or length) * facts.n_sig * fastest)
        for first in range(0, length or 1, frames or length or 1):
            stop = min(first + frames, length) if frames and length else None
            part = wfdb.rdrecord(_record(header), first, stop, smooth_frames=False, return_res=32)
            names, units = (tuple(map(str, own)) for own in (part.sig_name, part.units))
            values, step = at_the_fastest_rate(part.e_p_signal), 1 / part.fs
            part.e_p_signal = None  # A day's would be held twice.
            yield Recording(values, names, True, {}, units, step=step / max(part.samps_per_frame))


def named_in(header: Path) -> list[Path]:
    """Its files of signals, or the headers of its segments."""
    lines = (line.split() for line in beginning(header, _HEADER_BYTES).splitlines())
    first, *rest = [words[0] for words in lines if words and words[0][0] != "#"] or [""]
    return [header.parent / (name + SUFFIX * ("/" in first)) for name in rest]


def annotators(header: Path, namesakes: Collection[Path]) -> list[str]:
    """The suffixes of those files that may hold its annotations, with the usual ones first."""
    found = {file.suffix[1:] for file in {*namesakes} - {*named_in(header)}}
    others = sorted(own for own in found if own and not _OTHER_FILES.fullmatch(own.lower()))
    return sorted(others, key=lambda own: (*_USUAL_ANNOTATORS, own).index(own))


def marks_and_rhythms(
    header: Path, annotator: str, wanted: Collection[str], seconds: float
) -> tuple[list[Span], list[Span]]:
    """The marks are the beats and those `wanted`, or else all that name something.

    A rhythm or sleep stage is the text of its annotation, and holds until the next.
    """
    with _wfdb() as wfdb:
        found = wfdb.rdann(_record(header), annotator)
        rate = found.fs or wfdb.rdheader(_record(header)).fs
    symbols, texts = list(map(str, found.symbol)), [own.strip("\0 ") for own in found.aux_note]
    noted = list(zip(found.sample.tolist(), symbols, texts, strict=True))
    kind = _RHYTHM if _RHYTHM in symbols else _REMARK if set(symbols) == {_REMARK} else None
    changes = [(at / rate, text.lstrip("(")) for at, own, text in noted if own == kind and text]
    ends = [at for at, _ in changes[1:]] + [seconds]
    rhythms = [Span(at, end, text) for (at, text), end in zip(changes, ends, strict=False)]
    kept = {*AAMI_CLASSES, *wanted} & {*symbols}
    kept = kept if kept or rhythms else {*symbols} - _NO_LABELS
    points = (((at + 0.5) / rate, symbol) for at, symbol, _ in noted if symbol in kept)
    return [Span(at, at, symbol) for at, symbol in points], rhythms


def _record(header: Path) -> str:
    return str(header.absolute().with_suffix(""))


@contextmanager
def _wfdb() -> Iterator[Any]:
    wfdb = import_extra("wfdb", "recordings")
    with damage_reported("is a WFDB record that is cut or damaged"):
        try:
            yield wfdb
        except FileNotFoundError as error:
            missing = Path(error.filename or "").name
            raise InputError(f"needs the file {missing} beside it") from None
