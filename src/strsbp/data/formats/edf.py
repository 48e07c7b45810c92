"""The European Data Format of EEG and other biosignals: EDF, EDF+ and BDF."""

import warnings
from typing import Any

import numpy as np

from strsbp.data.formats.base import Format, Signal, check_count
from strsbp.errors import InputError, import_extra

SUFFIXES = (".edf", ".bdf")


def read_signal(content: bytes) -> Signal:
    return read_annotated(content)[0]


def read_annotated(content: bytes) -> tuple[Signal, list[Any]]:
    """Slower channels are brought to the fastest one's rate. Annotations are edfio's."""
    edfio = import_extra("edfio", "recordings")
    check_count(len(content) // 3, "values")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            file = (edfio.read_bdf if content[:1] == b"\xff" else edfio.read_edf)(content)
            channels = [each for each in file.signals if each.label != "Status"]
            columns, annotations = [each.data for each in channels], list(file.annotations)
            rate, count = max(each.sampling_frequency for each in channels), max(map(len, columns))
            is_whole = file.is_continuous
    except Exception as error:  # The library raises almost anything on damage.
        raise InputError(f"is truncated, damaged or not EDF ({error})") from None
    if not is_whole:
        raise InputError("is an EDF+D with pauses in it; save each part as a file of its own")
    check_count(count * len(columns), "values")
    if not count:
        raise InputError("holds no whole record")
    places = np.arange(count) / count
    values = np.column_stack([np.interp(places, np.arange(len(c)) / len(c), c) for c in columns])
    is_cut = any("record" in str(remark.message) for remark in remarks)
    notes = ("is shorter than its header says, and is read as far as it goes",) * is_cut
    names = tuple(each.label for each in channels)
    return Signal(values, names, True, step=1 / rate, notes=notes), annotations


FORMATS = [Format("signal", SUFFIXES, read_signal, is_last_resort=True)]
