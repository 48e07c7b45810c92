"""The European Data Format of EEG and other biosignals: EDF, EDF+ and BDF."""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from strsbp.data.formats.base import Format, check_count, check_memory
from strsbp.data.formats.signals import at_the_fastest_rate
from strsbp.data.formats.text import decode_loosely
from strsbp.errors import InputError, damage_reported, import_extra
from strsbp.recording import Recording, Span

SUFFIXES = (".edf", ".bdf")
STATUS = "Status"  # BioSemi's channel of triggers. Its codes are kept among the `words`.
_DAMAGED = "is truncated, damaged or not EDF"
_ANNOTATIONS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_BLOCK, _LABEL, _BEFORE_SIZES, _SIZE = 256, 16, 216, 8  # Bytes of the header, for each signal.
_TRIGGER_BITS = 0xFFFF  # The higher ones tell of the amplifier.


def read_edf(content: bytes) -> Recording:
    """One sample."""
    check_count(len(content) // 3, "values")
    recording = read_long_edf(content)
    check_count(recording.values.size, "values")
    return recording


def read_long_edf(content: bytes) -> Recording:
    """Slower channels are brought to the fastest one's rate."""
    edfio = import_extra("edfio", "recordings")
    with damage_reported(_DAMAGED), warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        read = edfio.read_bdf if content[:1] == b"\xff" else edfio.read_edf
        file = read(content, header_encoding="latin-1")
        if not (channels := [each for each in file.signals if each.label != STATUS]):
            raise InputError("holds annotations, but no signal")
        rate = max(each.sampling_frequency for each in channels)
        size = max(each.samples_per_data_record for each in channels)
        if not (count := size * file.num_data_records):
            raise InputError("holds no whole record")
        check_memory("it", 16 * count * len(channels))
        values = at_the_fastest_rate([each.data for each in channels])
        status = next((each for each in file.signals if each.label == STATUS), None)
        words = {STATUS: _triggers(status, count)} if status else {}
    names = tuple(_as_utf8(each.label) for each in channels)
    units = tuple(_as_utf8(each.physical_dimension).strip() for each in channels)
    spans, starts = annotations_in(content)
    recording = Recording(values, names, True, words, units, step=1 / rate, spans=spans)
    recording = recording._replace(origin=start_of(content), is_dated=True)
    if len(starts) * size == count and not _are_even(starts, size / rate, 0.5 / rate):
        recording = recording._replace(times=(starts[:, None] + np.arange(size) / rate).ravel())
    if any("record" in str(remark.message) for remark in remarks):
        return recording.noting("is shorter than its header says, and is read as far as it goes")
    return recording


def annotations_in(content: bytes) -> tuple[list[Span], np.ndarray]:
    """And the second at which each data record starts.

    edfio gives no starts, and refuses the Latin-1 that many recorders write.
    """
    spans, starts = [], []
    with damage_reported(_DAMAGED):
        for number, records in enumerate(_annotation_signals(content)):
            for record in records:
                lists = _ANNOTATIONS.findall(record.tobytes())
                starts += [float(lists[0][0])] if lists and not number else []
                for onset, length, texts in lists:
                    for text in filter(None, texts.split(b"\x14")):
                        start = round(float(onset) - (starts[0] if starts else 0), 12)
                        spans.append(Span(start, start + float(length or 0), decode_loosely(text)))
    return spans, np.subtract(starts, starts[:1])


def start_of(header: bytes) -> float:
    """As Unix time, or 0 if it is not stated."""
    with suppress(ValueError):
        stated = datetime.strptime(f"{header[168:184].decode()}Z", "%d.%m.%y%H.%M.%S%z")
        return stated.timestamp()
    return 0


def has_signals(header: bytes) -> bool:
    """A hypnogram's file has only annotations. It is true of whatever is not EDF."""
    if not header[252:_BLOCK].strip().isdigit():
        return True
    return not all(b"Annotations" in label for label in _fields(header, 0, _LABEL))


def _annotation_signals(content: bytes) -> list[np.ndarray]:
    """Each one's bytes, as `[data records, bytes]`."""
    width = 3 if content[:1] == b"\xff" else 2
    edges = np.cumsum([0, *(width * int(n) for n in _fields(content, _BEFORE_SIZES, _SIZE))])
    data = np.frombuffer(content, np.uint8, offset=_BLOCK * len(edges))
    records = data[: len(data) - len(data) % edges[-1]].reshape(-1, edges[-1])
    labels = enumerate(_fields(content, 0, _LABEL))
    return [records[:, edges[k] : edges[k + 1]] for k, own in labels if b"DF Annotations" in own]


def _fields(header: bytes, before: int, size: int) -> list[bytes]:
    count = int(header[252:_BLOCK])
    return [header[at : at + size] for at in (_BLOCK + before * count + size * np.arange(count))]


def _are_even(starts: np.ndarray, seconds: float, tolerance: float) -> bool:
    return bool(np.abs(starts - seconds * np.arange(len(starts))).max() <= tolerance)


def _triggers(status: Any, count: int) -> np.ndarray:
    """Recorders leave the codes unscaled, and converters scale them as they would a signal."""
    codes = np.rint(status.data)
    codes = codes if np.abs(codes - status.data).max() < 0.05 else status.digital
    return (codes.astype(np.int64) & _TRIGGER_BITS)[np.arange(count) * len(codes) // count]


def _as_utf8(text: str) -> str:
    return decode_loosely(text.encode("latin-1"))


FORMATS = [Format("signal", SUFFIXES, read_edf, is_last_resort=True)]
