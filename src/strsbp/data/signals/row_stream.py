"""A table's rows as they arrive on a pipe, in constant memory."""

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from strsbp.data.formats.signal_table import read_table
from strsbp.data.formats.text import decode_loosely
from strsbp.data.signals.conforming import with_its_channels
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.recording import Recording

_FIRST_LINES = 30  # Enough to show the header, the delimiter and the clock.
_PIECE_BYTES, _LONGEST_LINE = 2**17, 2**20


def row_pieces(pipe: BinaryIO, encoder: Encoder) -> Iterator[Recording]:
    """Later lines are read below the first ones, and so alike. A gap holds its last value."""
    head, known, last, done = b"", 0, None, 0
    for text in _whole_lines(pipe):
        if not head:
            head = b"".join(text.splitlines(keepends=True)[:_FIRST_LINES])
            text = text[len(head) :]
        try:
            table = with_its_channels(read_table(head + text), encoder)
        except InputError as error:
            where = f", counted from line {done}" if done else ""
            raise InputError(f"{error}{where}") from None
        assert table.lines is not None
        is_new = table.lines > known
        known, done = len(decode_loosely(head).splitlines()), done + text.count(b"\n")
        values = _held(table.values[is_new], last)
        if len(values):
            seconds = None if table.times is None else table.times[is_new]
            last = values[-1]
            turned = values.T if getattr(encoder, "channels_first", False) else values
            yield table._replace(values=turned, is_table=False, lines=None, times=seconds)


def _whole_lines(pipe: BinaryIO) -> Iterator[bytes]:
    pending, wanted = b"", _FIRST_LINES
    for arrived in iter(partial(getattr(pipe, "read1", pipe.read), _PIECE_BYTES), b""):
        pending += arrived
        if pending.count(b"\n") >= wanted:
            whole, _, pending = pending.rpartition(b"\n")
            wanted = 1
            yield whole + b"\n"
        if len(pending) > _LONGEST_LINE:
            raise InputError("is not a table: it has no ends of lines")
    if pending.strip():
        yield pending


def _held(values: np.ndarray, last: np.ndarray | None) -> np.ndarray:
    if not np.isnan(values).any():
        return values
    if last is None:
        last = values[np.isnan(values).argmin(axis=0), np.arange(values.shape[1])]
    values = np.vstack([last, values])
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]))
    return np.take_along_axis(values, latest, axis=0)[1:]
