"""From the columns t, x, y and p, however they are named, to checked `CameraEvents`."""

from collections.abc import Mapping

import numpy as np

from strsbp.data.formats.base import check_count
from strsbp.encoding.sensors.camera import CameraEvents
from strsbp.errors import InputError

MAX_SIDE = 4096  # pixels
_NAMES = {
    "t": ("t", "ts", "time", "times", "timestamp", "timestamps"),
    "x": ("x", "xs"),
    "y": ("y", "ys"),
    "p": ("p", "ps", "pol", "polarity", "polarities", "on"),
}


def events_from_array(array: np.ndarray) -> CameraEvents:
    """A structured array, as tonic's, or four columns in any of the usual orders."""
    if array.dtype.names:
        return events_from_columns({name: array[name] for name in array.dtype.names})
    if array.ndim != 2 or 4 not in array.shape or not array.size or array.dtype.kind not in "iuf":
        raise InputError(
            f"has shape {array.shape}; events have the fields or columns t, x, y and p"
        )
    columns = list((array if array.shape[1] == 4 else array.T).T)
    readings = [dict(zip(order, columns, strict=True)) for order in ("txyp", "xytp", "xypt")]
    fitting = [
        named
        for named in readings
        if (named["t"][1:] >= named["t"][:-1]).all() and np.isin(named["p"], (-1, 0, 1)).all()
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
    lowered = {name.lower(): values for name, values in columns.items()}
    found = {
        role: np.ravel(lowered[name])
        for role, names in _NAMES.items()
        for name in names
        if name in lowered
    }
    if not {"t", "x"} <= found.keys():
        raise InputError(f"holds {', '.join(columns) or 'nothing'}; events need t, x, y and p")
    t, x, y, p = (found.get(role, np.zeros(len(found["t"]), np.uint8)) for role in "txyp")
    check_count(len(t), "events")
    if not len(t) == len(x) == len(y) == len(p):
        raise InputError("has columns t, x, y and p of unequal lengths")
    if not all(
        column.dtype.kind in "biuf" and np.isfinite(column).all() for column in (t, x, y, p)
    ):
        raise InputError("has events that are not numbers")
    if any(
        ((side < 0) | (side.astype(float) >= MAX_SIDE) | (side % 1 != 0)).any() for side in (x, y)
    ):
        raise InputError(f"has an x or y that is not a whole pixel from 0 to {MAX_SIDE - 1}")
    wide = t.astype(np.float64 if t.dtype.kind == "f" else np.int64)
    since = (wide - (wide.min() if len(t) else 0)).astype(np.float64)
    return CameraEvents(since, x.astype(np.int32), y.astype(np.int32), p > 0, tick, sensor)
