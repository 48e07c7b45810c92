"""HDF5, which MATLAB's version 7.3 is too: one sample's signal or events, or a whole set."""

from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from strsbp.data.formats.base import check_memory
from strsbp.data.formats.event_columns import RefusedEventsError, is_table_of_events, roles_among
from strsbp.data.formats.variables import (
    MAX_BYTES,
    MatlabObject,
    Variables,
    field_name,
    formats_of,
    from_cells,
)
from strsbp.errors import InputError, damage_reported
from strsbp.text import some

SUFFIXES = (".h5", ".hdf5")
_DEEPEST = 8


def hdf5_variables(file: IO[bytes], by_column: bool, only_events: bool = False) -> Variables:
    """Links and data that lie in other files are not followed."""
    import h5py

    room = MAX_BYTES

    def read(node: Any) -> Any:
        nonlocal room
        kind = bytes(node.attrs.get("MATLAB_class", b"")).decode()
        if not isinstance(node, h5py.Dataset) or "MATLAB_object_decode" in node.attrs:
            return MatlabObject(kind or "struct")
        if node.external or node.is_virtual or "MATLAB_empty" in node.attrs or node.shape is None:
            return np.empty(0)
        if (room := room - node.nbytes) < 0:
            raise InputError(f"unpacks to over the limit of {MAX_BYTES >> 30} GB")
        check_memory("unpacking it", 2 * node.nbytes)
        if h5py.check_string_dtype(node.dtype):
            return np.array(node.asstr(errors="replace")[()], str)
        values = np.asarray(node[()]).T if by_column else np.asarray(node[()])
        if kind == "char":
            return np.array(["".join(map(chr, np.ravel(row))) for row in values])
        if h5py.check_ref_dtype(node.dtype):
            return from_cells([read(node.file[cell]) for cell in values.ravel()])
        return list(values) if values.dtype.hasobject else values

    def walk(group: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
        for field in group:
            if field[0] != "#" and isinstance(group.get(field, getlink=True), h5py.HardLink):
                node, own = group[field], field_name(name, field)
                is_struct = node.attrs.get("MATLAB_class", b"struct") == b"struct"
                if isinstance(node, h5py.Group) and is_struct and depth < _DEEPEST:
                    yield from walk(node, own, depth + 1)
                else:
                    yield own, read(node)

    variables: Variables = {}
    with h5py.File(file, "r") as root:
        if only_events and (nodes := _events_in(root)):
            return {name: read(node) for name, node in nodes.items()}
        for name, value in walk(root, "", 0):
            variables[f"{name} ({len(variables)})" if name in variables else name] = value
    return variables


def _events_in(root: Any) -> dict[str, Any]:
    """The one table of events, or one group's columns. Other groups may have a t and an x too."""
    import h5py

    found: dict[str, dict[str, Any]] = {}
    ranks: dict[str, tuple[bool, bool]] = {}  # Whether it is called events, and has polarities.
    groups: dict[str, dict[str, Any]] = {}

    def visit(path: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape:
            group, _, name = path.rpartition("/")
            groups.setdefault(group or "/", {})[name] = node
            if is_table_of_events(name, node.dtype, node.shape):
                found[path] = {name: node}
                ranks[path] = "event" in path.lower(), "p" in roles_among(node.dtype.names or "p")

    root.visititems(visit)
    for path, members in groups.items():
        if {"t", "x"} <= (roles := roles_among(members)).keys():
            found[path] = {name: members[name] for name in roles.values()}
            ranks[path] = "event" in path.lower(), "p" in roles
    best = [path for path in found if ranks[path] == max(ranks.values())]
    if len(best) > 1:
        kind = RefusedEventsError if any(ranks[best[0]]) else InputError
        raise kind(f"has events in each of {some(best)}; save one of them a file")
    return found[best[0]] if best else {}


def _variables(file: IO[bytes], only_events: bool = False) -> Variables:
    with damage_reported("is truncated, is not HDF5, or needs a filter of its own"):
        return hdf5_variables(file, by_column=False, only_events=only_events)


FORMATS = formats_of(
    SUFFIXES, _variables, signals_come_last=True, read_events=partial(_variables, only_events=True)
)
