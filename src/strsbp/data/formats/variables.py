"""The named contents of a .mat or HDF5 file."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from strsbp.data.formats.base import Format, Loaded, Member, Unreadable
from strsbp.data.formats.event_columns import events_among
from strsbp.data.formats.signals import signal_among
from strsbp.errors import naming

MAX_BYTES = 2**31  # Unpacked.

Variables = dict[str, Any]  # Each is an array, a list of them for a cell array, or an object.
Read = Callable[[IO[bytes]], Variables]


@dataclass(frozen=True)
class MatlabObject:
    kind: str


def field_name(group: str, field: str) -> str:
    """A struct's fields stand for themselves, but `train.x` for `train_x`."""
    is_split = re.match("tr(?!ial|ace)|te|val", group.lower())
    return f"{group}_{field}" if is_split else field


def from_cells(cells: list[Any]) -> Any:
    """Labels become one array, and a row vector is one channel."""
    if not all(type(cell) is np.ndarray and cell.dtype.kind in "biufSU" for cell in cells):
        return MatlabObject("cell array of objects, structs or cells")
    if all(cell.size == 1 for cell in cells):
        return np.array([cell.item() for cell in cells])
    return [cell.ravel() if cell.size in cell.shape else cell for cell in cells]


def members_of(variables: Variables) -> dict[str, Member]:
    def member(name: str, value: Any) -> Member:
        if not isinstance(value, MatlabObject):
            return Loaded(name, value)
        return Unreadable(
            name,
            f"is a MATLAB {value.kind}, which only MATLAB reads. Save a string or categorical as "
            f"cellstr({name}), and a table's columns as variables of their own",
        )

    return {name: member(name, value) for name, value in variables.items()}


def formats_of(
    suffixes: tuple[str, ...], read: Read, signals_come_last: bool, read_events: Read | None = None
) -> list[Format]:
    """Such a file holds one sample's signal or events, or a whole set."""
    own = read_events or read
    signal = Format("signal", suffixes, lambda data: signal_among(read(io.BytesIO(data))))
    events = Format("events", suffixes, lambda data: events_among(own(io.BytesIO(data))), True)
    whole_set = Format("set", suffixes, partial(_open_set, read))
    return [signal._replace(is_last_resort=signals_come_last), events, whole_set]


@contextmanager
def _open_set(read: Read, path: Path) -> Iterator[dict[str, Member]]:
    with naming("it"), path.open("rb") as file:
        variables = read(file)
    yield members_of(variables)
