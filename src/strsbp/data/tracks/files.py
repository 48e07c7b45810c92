"""Reading one long recording. An error's text follows the file's name."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from strsbp.data.formats import edf, formats_of, load
from strsbp.data.formats.base import Signal, check_memory, read_file
from strsbp.data.formats.signal_table import read_table
from strsbp.data.formats.sound_stream import file_pieces
from strsbp.data.formats.text import decode_loosely
from strsbp.data.listing import plain_text
from strsbp.data.tracks.track import Track
from strsbp.errors import InputError, import_extra
from strsbp.tasks.along_time.spans import Span

TABLES, WFDB = (".csv", ".tsv", ".txt"), ".hea"
BEATS = tuple("NLRBAaJSVrFejnE/fQ?")  # WFDB's other marks are of rhythm, noise and waves.
LABEL_NAME = re.compile(
    r"(label|class|target|activity|gesture|state|stage|event|marker|annotation)s?([ _]?id)?", re.I
)
PERSON_NAME = re.compile(r"(subject|user)([ _]?id)?", re.I)
_ANNOTATORS = ("atr", "qrs", "ecg", "ann", "ari", "man", "ref")
_TIME = r"(-?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)"
_LABEL_LINE = re.compile(rf"\s*{_TIME}[\s;]+{_TIME}(?:[\s;]+(.*))?")
_LINE_WITH_COMMAS = re.compile(r"\s*(-?\d+(?:\.\d*)?),\s*(-?\d+(?:\.\d*)?),(.*)")
_DAMAGED_LINE = re.compile(rf"[^\t]*\t{_TIME}\t.*")


def read_track(path: Path, label_columns: Sequence[str] = ()) -> Track:
    """With the labels that are in it or beside it."""
    suffix = path.suffix.lower()
    if suffix == WFDB:
        return Track(next(wfdb_pieces(path)), _wfdb_spans(path))
    if suffix in edf.SUFFIXES:
        signal, marks = edf.read_annotated(read_file(path))
        spans = [
            Span(m.onset, m.onset + (m.duration or 0), plain_text(m.text.strip())) for m in marks
        ]
        return Track(signal, spans)
    beside = label_track_beside(path)
    spans = read_label_track(beside) if beside else []
    if suffix in formats_of("sound"):
        pieces = [
            (piece.samples.mean(axis=1, keepdims=True), piece.rate) for piece in file_pieces(path)
        ]
        samples = np.concatenate([samples for samples, _ in pieces])
        return Track(Signal(samples, step=1 / pieces[0][1]), spans, is_sound=True)
    signal = (
        read_table(read_file(path), label_columns) if suffix in TABLES else load("signal", path)
    )
    return Track(signal, spans, _label_cells(signal, label_columns))


def _label_cells(table: Signal, wanted: Sequence[str]) -> np.ndarray | None:
    """`[rows, columns]` of text."""
    known = {name.casefold(): column for name, column in table.words.items()}
    if missing := [name for name in wanted if name.casefold() not in known]:
        raise InputError(f"has no column {missing[0]}, which dataset.label_column names")
    names = wanted or [name for name in table.words if LABEL_NAME.fullmatch(name)][:1]
    return np.array([known[name.casefold()] for name in names]).T if names else None


def label_track_beside(path: Path) -> Path | None:
    """NAME.txt, or as Audacity's users also name it."""
    for ending in (
        ".txt",
        "_labels.txt",
        ".labels.txt",
        "-labels.txt",
        f"{path.suffix}.txt",
        ".lab",
    ):
        if (other := path.with_name(path.stem + ending)) != path and other.is_file():
            with other.open("rb") as file:
                lines = decode_loosely(file.read(4096)).strip().splitlines()
            if not lines or any(map(_LABEL_LINE.fullmatch, lines[:3])):
                return other
    return None


def read_label_track(path: Path) -> list[Span]:
    """Audacity's: start, end and label. A line that begins with \\ holds frequencies."""
    spans: list[Span] = []
    for number, line in enumerate(decode_loosely(path.read_bytes()).splitlines(), 1):
        bare = line.replace('"', "")
        if found := _LABEL_LINE.fullmatch(bare) or _LINE_WITH_COMMAS.fullmatch(bare):
            start, end = sorted(float(time.replace(",", ".")) for time in found.group(1, 2))
            spans.append(Span(start, end, plain_text((found[3] or "").strip()) or "event"))
        elif (spans or _DAMAGED_LINE.fullmatch(bare)) and line.strip(" \t\x1a")[:1] not in "\\#":
            raise InputError(f"has no start, end and label on line {number} of {path.name}")
    return spans


def wfdb_pieces(header: Path, points: int | None = None) -> Iterator[Signal]:
    """The record in pieces of so many time points, or whole."""
    wfdb, record = import_extra("wfdb", "recordings"), str(header.absolute().with_suffix(""))
    with _as_wfdb():
        facts = wfdb.rdheader(record)
        length = facts.sig_len or 0
        check_memory("it", 12 * (points or length) * facts.n_sig)
        for first in range(0, length or 1, points or length or 1):
            stop = min(first + points, length) if points and length else None
            part = wfdb.rdrecord(record, first, stop, return_res=32)
            yield Signal(part.p_signal, tuple(map(str, part.sig_name)), True, step=1 / part.fs)


def _wfdb_spans(header: Path) -> list[Span]:
    wfdb, record = import_extra("wfdb", "recordings"), str(header.absolute().with_suffix(""))
    annotator = next(
        (each for each in _ANNOTATORS if header.with_suffix(f".{each}").is_file()), None
    )
    if annotator is None:
        return []
    with _as_wfdb():
        marks: Any = wfdb.rdann(record, annotator)
        times = ((marks.sample + 0.5) / (marks.fs or wfdb.rdheader(record).fs)).tolist()
    return [Span(time, time, str(symbol)) for time, symbol in zip(times, marks.symbol, strict=True)]


@contextmanager
def _as_wfdb() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise InputError(f"needs the file {Path(error.filename or '').name} beside it") from None
    except Exception as error:  # The library raises almost anything on damage.
        raise InputError(f"is a WFDB record that is cut or damaged ({error})") from None
