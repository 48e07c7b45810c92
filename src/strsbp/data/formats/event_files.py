"""Events as lines of text, and telling a file of events from a signal."""

import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from strsbp.data.formats import load
from strsbp.data.formats.base import Format
from strsbp.data.formats.event_columns import (
    RefusedEventsError,
    events_from_array,
    events_from_columns,
)
from strsbp.data.formats.signal_table import MAX_BYTES, read_table
from strsbp.encoding.sensors.camera import CameraEvents
from strsbp.errors import InputError

_PLAIN_LINE = re.compile(rb"[-\d.]+([ ,])[-\d.]+\1[-\d.]+\1[-\d.]+\r?\n")


def read_text(content: bytes) -> CameraEvents:
    """Four columns, named or in one of the usual orders."""
    if len(content) <= MAX_BYTES and (plain := _PLAIN_LINE.match(content)):
        with suppress(ValueError):  # Twenty times as fast, if there is nothing but numbers.
            return events_from_array(np.loadtxt(io.BytesIO(content), delimiter=plain[1].decode()))
    table = read_table(content)
    holes = np.isnan(table.values)
    columns = ~holes.all(axis=0)
    if (gaps := holes[:, columns].any(axis=1)).any() and table.lines is not None:
        raise InputError(f"lacks a value on line {table.lines[gaps.argmax()]}")
    if not table.names:
        return events_from_array(table.values[:, columns])
    named = dict(zip(table.names, table.values.T, strict=True))
    for name, words in table.words.items():
        named[name] = np.isin(np.char.lower(np.array(words)), ("true", "on", "+"))
    return events_from_columns(named)


def holds_events(file: Path) -> bool:
    """For a format that may hold a signal too, whose rows would be evenly spaced in time."""
    if file.suffix.lower() in (".edf", ".bdf"):
        return False
    is_array = file.suffix.lower() in (".npy", ".npz")
    try:
        events = load("events", file)
    except RefusedEventsError as error:  # A signal's values may be too high for pixels too.
        if error.events is None or not _is_a_signal_too(file):
            return True
        events, is_array = error.events, False
    except InputError:
        return False
    if len(np.unique(events.t)) <= 2:  # Four channels of spikes.
        return False
    if is_array:
        return True
    gaps = np.diff(events.t)
    is_even = np.mean(np.abs(gaps - np.median(gaps)) < 0.3 * np.median(gaps)) > 0.8
    return bool(not is_even and events.y.any() and events.p.any())


def _is_a_signal_too(file: Path) -> bool:
    try:
        return load("signal", file).values.dtype.kind in "biuf"
    except InputError:
        return False


FORMATS = [Format("events", (".txt", ".csv", ".tsv"), read_text, is_last_resort=True)]
