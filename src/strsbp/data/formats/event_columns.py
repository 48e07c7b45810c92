"""From the columns t, x, y and p, however they are named, to checked `CameraEvents`."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from strsbp.data.formats.base import check_count
from strsbp.encoding.sensors.camera import MOST_STRAYS, CameraEvents
from strsbp.errors import InputError, damage_reported

MAX_SIDE = 4096  # pixels
_NAMES = {
    "t": ("t", "ts", "time", "times", "timestamp", "timestamps"),
    "x": ("x", "xs"),
    "y": ("y", "ys"),
    "p": ("p", "ps", "pol", "polarity", "polarities", "on"),
}


class RefusedEventsError(InputError):
    """The file seems to hold events, and so must not be refused as a bad signal instead."""

    events: CameraEvents | None = None  # If they could be read.


@contextmanager
def as_a_file(content: bytes, suffix: str) -> Iterator[Path]:
    """For the libraries that read events from files only."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"events{suffix}")
        path.write_bytes(content)
        with damage_reported("is truncated or damaged, or holds no events"):
            yield path


def joined_packets(packets: Iterable[np.ndarray]) -> np.ndarray:
    kept, count = [], 0
    for packet in packets:
        check_count(count := count + len(packet), "events")
        kept.append(packet)
    return np.concatenate(kept)


def events_among(variables: Mapping[str, Any]) -> CameraEvents:
    """Of one file's named arrays: its one table of events, or its columns."""
    arrays = {k: v for k, v in variables.items() if isinstance(v, np.ndarray) and v.size > 1}
    if len(arrays) == 1:
        return events_from_array(*arrays.values())
    tables = [v for k, v in arrays.items() if is_table_of_events(k, v.dtype, v.shape)]
    if len(tables) == 1 and "p" not in roles_among(arrays):
        return events_from_array(*tables)
    return events_from_columns(arrays or variables)


def is_table_of_events(name: str, dtype: np.dtype, shape: tuple[int, ...]) -> bool:
    """Among other arrays, its fields or its name must say so."""
    if dtype.names:
        return {"t", "x"} <= roles_among(dtype.names).keys()
    return name.lower() == "events" and len(shape) == 2 and 4 in shape


def roles_among(names: Iterable[str]) -> dict[str, str]:
    """The name that stands for each of t, x, y and p, if one does."""
    lowered = {re.sub(r"\s*[(\[].*", "", name).lower(): name for name in names}
    aliases = ((role, name) for role, own in _NAMES.items() for name in own)
    return {role: lowered[name] for role, name in aliases if name in lowered}


def events_from_array(array: np.ndarray) -> CameraEvents:
    """A structured array, as tonic's, or four columns in any of the usual orders."""
    if array.dtype.names:
        return events_from_columns({name: array[name] for name in array.dtype.names})
    if array.ndim != 2 or 4 not in array.shape or not array.size or array.dtype.kind not in "iuf":
        raise InputError(
            f"has shape {array.shape}; events have the fields or columns t, x, y and p"
        )
    columns = list((array if array.shape[1] == 4 else array.T).T)
    orders = "txyp", "xytp", "xypt", "tpxy"
    readings = [dict(zip(order, columns, strict=True)) for order in orders]
    fitting = [
        named
        for named in readings
        if np.sum(named["t"][1:] < named["t"][:-1]) <= MOST_STRAYS * len(named["t"])
        and np.isin(named["p"], (-1, 0, 1)).all()
    ]
    if fitting:  # A thing that moves right has rising x too, but not in as many steps.
        return events_from_columns(max(fitting, key=lambda named: len(np.unique(named["t"]))))
    raise InputError("has columns that cannot be told apart; save them by name as t, x, y and p")


def events_from_columns(
    columns: Mapping[str, np.ndarray],
    tick: float | None = None,
    sensor: tuple[int, int] | None = None,
) -> CameraEvents:
    """Without y the sensor is one row, and without p all events have one polarity."""
    found = {role: np.ravel(columns[name]) for role, name in roles_among(columns).items()}
    if not {"t", "x"} <= found.keys():
        raise InputError(f"holds {', '.join(columns) or 'nothing'}; events need t, x, y and p")
    t, x, y, p = (found.get(role, np.zeros(len(found["t"]), np.uint8)) for role in "txyp")
    check_count(len(t), "events")
    if not len(t) == len(x) == len(y) == len(p):
        raise InputError("has columns t, x, y and p of unequal lengths")
    if not all(each.dtype.kind in "biuf" and np.isfinite(each).all() for each in (t, x, y, p)):
        raise InputError("has events that are not numbers")
    if any(((v < 0) | (v % 1 != 0)).any() for v in (x, y)):
        raise InputError(f"has an x or y that is not a whole pixel from 0 to {MAX_SIDE - 1}")
    width, height = (int(v.max(initial=0)) + 1 for v in (x, y))
    wide, notes = _unwrapped(t.astype(np.float64 if t.dtype.kind == "f" else np.int64))
    if not (kept := _in_time(wide)).all():
        wide, x, y, p = (column[kept] for column in (wide, x, y, p))
        notes += ("has a few time stamps far from all the others, whose events are left out",)
    since = (wide - (wide.min() if len(t) else 0)).astype(np.float64)
    if max(width, height) > MAX_SIDE:
        error = RefusedEventsError(
            f"has events over {width:,} × {height:,} pixels, and the limit is {MAX_SIDE:,} a side; "
            "crop them, or divide x and y by a whole number"
        )
        error.events = CameraEvents(since, x, y, p > 0)
        raise error
    x, y = x.astype(np.int32), y.astype(np.int32)
    return CameraEvents(since, x, y, p > 0, tick, sensor, notes=notes)


def _unwrapped(t: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """A camera counts in 31 or 32 bits, and then begins again."""
    falls = -np.diff(t)
    if t.dtype.kind == "f" or np.sum(falls > 0) > max(MOST_STRAYS * len(t), 1):
        return t, ()
    laps = sum(lap * ((falls > 0.95 * lap) & (falls <= lap)) for lap in (2**31, 2**32))
    if not np.any(laps):
        return t, ()
    return t + np.append(0, np.cumsum(laps)), ("has a clock that wraps around, and is unwrapped",)


def _in_time(t: np.ndarray) -> np.ndarray:
    """False for stamps from before a clock was reset. In order, they must be further off."""
    if len(t) < 1 / MOST_STRAYS:
        return np.ones(len(t), bool)
    low, high = np.quantile(t, [MOST_STRAYS, 1 - MOST_STRAYS])
    falls = np.sum(t[1:] < t[:-1])
    reach = (high - low or np.inf) * (1 if 0 < falls <= MOST_STRAYS * len(t) else 50)
    return (t >= low - reach) & (t <= high + reach)
