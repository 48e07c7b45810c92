"""Prophesee's .dat and .raw. faery decodes them, once they have one plain header and a clock."""

import re
from collections.abc import Iterator

import numpy as np

from strsbp.data.formats.base import Format
from strsbp.data.formats.event_columns import as_a_file, events_from_columns, joined_packets
from strsbp.encoding.sensors.camera import MOST_STRAYS, CameraEvents
from strsbp.errors import InputError, import_extra

_TICK = 1e-6
_WIDEST = 2**14  # That a word can address. The sensor's own size is checked later.
# The first word of events may begin with % too.
_HEADER_LINE = re.compile(rb"%( [^\x00-\x08\n]*|[ -~]{4,}\r?|\r?(?=\n% ))\n")
_VERSIONS = {"2": "2.0", "20": "2.0", "21": "2.1", "3": "3.0", "30": "3.0"}
# The top four bits of a word say what it is.
_TIME, _OTHER, _EVT3_ROW = 8, 14, 0
_EVT2_KINDS = (0, 1, 8, 10, 14, 15)
_EVT3_KINDS = (0, 2, 3, 4, 5, 6, 7, 8, 10, 14, 15)
_EVT3_EVENTS = (2, 4, 5)
_PACKET = 2**16
_CONVERT = "convert it to .dat with Prophesee's metavision_file_to_dat"
_UNTIMED = "has events before its first time word, which are left out"

Header = dict[str, str]


def read_dat(content: bytes) -> CameraEvents:
    header, body = _parts(content, ".dat")
    if len(body) >= 2 and (body[0] not in (0, 12) or body[1] != 8):
        raise InputError(
            f"is a Prophesee .dat with events of type {body[0]} in {body[1]} bytes, such as "
            "triggers or grey levels; give the camera's _cd.dat or _td.dat"
        )
    addresses = _words(body[2:], "<u4")[1::2]
    # Version 1 packs x, y and p into 18 bits. Taken as version 2, its x is beyond any sensor.
    is_packed = 2**12 <= addresses.max(initial=0) < 2**18 and (addresses & 3 << 12).any()
    version = header.get("version", "1" if is_packed else "2").removesuffix(".0")
    if version not in ("1", "2"):
        raise InputError(f"is Prophesee's .dat of version {version}, and only 1 and 2 are read")
    # Older cameras give this layout the type 0, which faery refuses.
    return _decoded(f"% Version {version}\n\x0c\x08".encode() + body[2:], ".dat", header)


def read_raw(content: bytes) -> CameraEvents:
    header, body = _parts(content, ".raw")
    version = _stated_version(header) or _apparent_version(body)
    words = _words(body, "<u2" if version == "3.0" else "<u4")
    if version == "2.1":
        version, words = "2.0", _evt21_as_evt2(words, header.get("endianness"))
    kinds = _kinds(words)
    if not (kinds == _TIME).any():
        raise InputError(f"has no time word of Prophesee's EVT {version}, so it is cut or damaged")
    first = int(np.argmax(kinds == _TIME))
    lead = [_OTHER << 8 * words.itemsize - 4]  # Or faery might take a % for more of the header.
    if version == "3.0":
        lead += words[:first][kinds[:first] == _EVT3_ROW][-1:].tolist()
        lead.append(_TIME << 12 | int(words[first]) & 0x800)  # faery skips a leap of a whole lap.
    whole = f"% evt {version}\n".encode() + np.array(lead, words.dtype).tobytes()
    events = _decoded(whole + words[first:].tobytes(), ".raw", header)
    is_untimed = np.isin(kinds[:first], _EVT3_EVENTS if version == "3.0" else (0, 1)).any()
    return events._replace(notes=(*events.notes, _UNTIMED)) if is_untimed else events


def _parts(content: bytes, suffix: str) -> tuple[Header, bytes]:
    """The header's fields in lower case, with the options of its `format`, and what follows."""
    header: Header = {}
    end = 0
    while "end" not in header and (line := _HEADER_LINE.match(content, end)):
        key, _, value = line[1].decode("latin-1").strip().lower().partition(" ")
        header[key], end = value.strip(), line.end()
    if not end:
        raise InputError(
            f"is not Prophesee's {suffix}: it has no header of lines that begin with %"
        )
    return header | dict(re.findall(r"; *(\w+)=(\w+)", header.get("format", ""))), content[end:]


def _stated_version(header: Header) -> str | None:
    name = header.get("format", "").partition(";")[0].strip()
    if not name and not (number := header.get("evt") or header.get("version")):
        return None
    name = name or f"evt {number}"
    if header.get("endianness") == "big":
        name = f"big-endian {name}"
    if not (version := _VERSIONS.get(re.sub(r"^evt|[ .]", "", name))):
        raise InputError(
            f"is in Prophesee's format {name.upper()}, and only little-endian EVT 2.0, 2.1 and "
            f"3.0 are read; {_CONVERT}"
        )
    return version


def _apparent_version(body: bytes) -> str:
    """Older headers name only the camera. Read as the wrong version, many words are of no kind."""
    for version, dtype, known in ("2.0", "<u4", _EVT2_KINDS), ("3.0", "<u2", _EVT3_KINDS):
        kinds = _kinds(_words(body, dtype))
        if (kinds == _TIME).any() and np.isin(kinds, known).mean() >= 1 - MOST_STRAYS:
            return version
    raise InputError(
        "has an older Prophesee header that names no format, and is neither EVT 2.0 nor 3.0; "
        + _CONVERT
    )


def _evt21_as_evt2(halves: np.ndarray, endianness: str | None) -> np.ndarray:
    """One half of a word is as in EVT 2.0, and the other has a bit for each of 32 pixels from x."""
    masks, heads = halves[: len(halves) // 2 * 2].reshape(-1, 2).T

    def bare_times(heads: np.ndarray, masks: np.ndarray) -> int:
        return int(np.sum((_kinds(heads) == _TIME) & (masks == 0)))

    looks_swapped = bare_times(masks, heads) > bare_times(heads, masks)
    if endianness == "legacy" or (endianness is None and looks_swapped):
        masks, heads = heads, masks
    masks = np.where(_kinds(heads) <= 1, masks, _kinds(heads) == _TIME).astype("<u4")

    def packets() -> Iterator[np.ndarray]:
        for start in range(0, len(masks) + 1, _PACKET):
            bits = np.unpackbits(masks[start : start + _PACKET].view(np.uint8), bitorder="little")
            rows, pixels = np.divmod(np.flatnonzero(bits), 32)
            yield (heads[start + rows] + (pixels << 11)).astype("<u4")

    return joined_packets(packets())


def _words(body: bytes, dtype: str) -> np.ndarray:
    return np.frombuffer(body, dtype, len(body) // np.dtype(dtype).itemsize)


def _kinds(words: np.ndarray) -> np.ndarray:
    return words >> 8 * words.itemsize - 4


def _decoded(content: bytes, suffix: str, header: Header) -> CameraEvents:
    faery = import_extra("faery", "prophesee")
    with as_a_file(content, suffix) as path:
        stream = faery.events_stream_from_file(path, dimensions_fallback=(_WIDEST, _WIDEST))
        events = joined_packets(stream)
    size = header.get("geometry") or f"{header.get('width')}x{header.get('height')}"
    stated = re.fullmatch(r"([1-9]\d{0,4}) *x *([1-9]\d{0,4})", size)
    columns = {name: events[name] for name in ("t", "x", "y", "on")}
    return events_from_columns(columns, _TICK, (int(stated[1]), int(stated[2])) if stated else None)


FORMATS = [Format("events", (".dat",), read_dat, True), Format("events", (".raw",), read_raw, True)]
