"""What an array of numbers `[time, ...]` holds, whichever file it came from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from strsbp.errors import InputError
from strsbp.recording import Recording


def without_nan_padding(values: np.ndarray) -> np.ndarray:
    """Time points at the end that are NaN in every channel only fill an array up."""
    if values.dtype.kind != "f" or not len(values) or not np.isnan(values[-1]).all():
        return values
    filled = np.flatnonzero(~np.isnan(values).reshape(len(values), -1).all(axis=1))
    return values[: filled[-1] + 1] if len(filled) else values


def at_the_fastest_rate(columns: Sequence[np.ndarray]) -> np.ndarray:
    """`[time, channels]`, of channels that last equally long."""
    count = max(map(len, columns))
    values = np.empty((count, len(columns)), np.result_type(*columns))
    for k, own in enumerate(columns):
        if len(own) < count:
            own = np.interp(np.arange(count) / count, np.arange(len(own)) / len(own), own)
        values[:, k] = own
    return values


def signal_among(variables: Mapping[str, Any]) -> Recording:
    """Of one file's named arrays: its one matrix, or else its longest vectors as channels."""
    arrays = {
        name: value.ravel() if value.size in value.shape else value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1
    }
    measured = {name: value for name, value in arrays.items() if name.lower() not in ("t", "time")}
    if len(measured) == 1:
        return Recording(next(iter(measured.values())))
    if not measured or any(value.ndim > 1 for value in measured.values()):
        raise InputError(f"holds {', '.join(measured) or 'no matrix'}; save one matrix a file")
    longest = max(map(len, measured.values()))
    columns = {name: value for name, value in arrays.items() if len(value) == longest}
    values = np.column_stack(list(columns.values())).astype(np.float64)
    return Recording(values, tuple(columns), is_table=True)
