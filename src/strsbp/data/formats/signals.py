"""What an array of numbers `[time, ...]` holds, whichever file it came from."""

import numpy as np

from strsbp.encoding.trains.sparse import MAX_COUNT


def are_counts(values: np.ndarray) -> bool:
    if values.dtype == bool:
        return True
    if not (values.min(initial=0) >= 0 and values.max(initial=0) <= MAX_COUNT):
        return False
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def counts_time(column: np.ndarray) -> bool:
    """Whether it keeps rising. A coarse clock may stand still for a few rows."""
    with np.errstate(all="ignore"):
        rises = np.diff(column)
    return len(column) > 2 and bool((rises >= 0).all() and (rises > 0).mean() > 0.25)


def without_nan_padding(values: np.ndarray) -> np.ndarray:
    """Time points at the end that are NaN in every channel only fill an array up."""
    if values.dtype.kind != "f" or not len(values) or not np.isnan(values[-1]).all():
        return values
    filled = np.flatnonzero(~np.isnan(values).reshape(len(values), -1).all(axis=1))
    return values[: filled[-1] + 1] if len(filled) else values
