"""Reading the signal of one long recording. An error's text follows the file's name."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from strsbp.data.formats import edf, formats_of, load, signal_table
from strsbp.data.formats.base import read_file
from strsbp.data.formats.sound_stream import file_pieces
from strsbp.data.recordings import wfdb_records
from strsbp.recording import Recording

TABLES = (".csv", ".tsv", ".txt")


def read_recording(path: Path, label_columns: Sequence[str] = ()) -> Recording:
    """A table's `label_columns` are kept as text."""
    suffix = path.suffix.lower()
    if suffix == wfdb_records.SUFFIX:
        return next(wfdb_records.pieces(path))
    if suffix in edf.SUFFIXES:
        return edf.read_long_edf(read_file(path, math.inf))
    if suffix in formats_of("sound"):
        pieces = (
            (each.values.mean(axis=1, keepdims=True), each.rate) for each in file_pieces(path)
        )
        mono, rates = zip(*pieces, strict=True)
        return Recording.of_sound(np.concatenate(mono), rates[0])
    if suffix not in TABLES:
        return load("signal", path)
    signal_table.check_size(path.stat().st_size if path.is_file() else 0)
    return signal_table.read_table(read_file(path), label_columns)
