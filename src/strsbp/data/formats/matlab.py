"""MATLAB's .mat of any version: one sample's signal, or a whole set."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from strsbp.data.formats.base import Format, Loaded, Member, Signal, check_memory
from strsbp.errors import InputError

MAX_BYTES = 2**31  # Unpacked.
_HEADER_BYTES, _MATRIX, _COMPRESSED = 128, 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _NUMBERS = 1, 2, 4, range(6, 16)

Variables = dict[str, Any]  # Each is an array, or a list of them for a cell array.


def read_signal(content: bytes) -> Signal:
    variables = _variables(io.BytesIO(content))
    signals = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1
    }
    signals = {name: value for name, value in signals.items() if name.lower() not in ("t", "time")}
    if len(signals) != 1:
        raise InputError(f"holds {', '.join(signals) or 'no matrix'}; save one matrix a file")
    (values,) = signals.values()
    return Signal(values.ravel() if values.size in values.shape else values)


@contextmanager
def open_set(path: Path) -> Iterator[dict[str, Member]]:
    try:
        with path.open("rb") as file:
            variables = _variables(file)
    except InputError as error:
        raise InputError(f"it {error}.") from None
    yield {name: Loaded(name, value) for name, value in variables.items()}


def _variables(file: IO[bytes]) -> Variables:
    try:
        head = file.read(_HEADER_BYTES)
        file.seek(0)
        return _from_hdf5(file) if head.startswith(b"MATLAB 7.3") else _from_version_5(file, head)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Both libraries raise almost anything on damage.
        raise InputError(f"is truncated or is not a .mat file ({error})") from None


def _from_version_5(file: IO[bytes], head: bytes) -> Variables:
    from scipy.io import loadmat

    if head[-2:] not in (b"IM", b"MI"):
        raise ValueError("it has no header; save it with -v7")
    if file.seek(0, io.SEEK_END) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES >> 30} GB")
    file.seek(_HEADER_BYTES)
    order, plain, room = "<" if head[-2:] == b"IM" else ">", [head], MAX_BYTES
    for kind, body in _elements(memoryview(file.read()), order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            (size,) = struct.unpack(f"{order}4xI", unpacker.decompress(body, 8))
            if (room := room - size) < 0:
                raise InputError(f"unpacks to over the limit of {MAX_BYTES >> 30} GB")
            check_memory("unpacking it", 4 * size)
            body = memoryview(unpacker.decompress(unpacker.unconsumed_tail, size))
        if _is_plain(body, order):
            plain += [struct.pack(f"{order}II", _MATRIX, len(body)), bytes(body)]
    loaded = loadmat(io.BytesIO(b"".join(plain)))
    return dict(
        pair for name, value in loaded.items() if name[0] != "_" for pair in _named(name, value)
    )


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(content):
        kind, size = struct.unpack_from(f"{order}II", content)
        if kind >> 16:  # A small element lies within its tag.
            yield kind & 0xFFFF, content[4:8][: kind >> 16]
            size = 0
        elif size > len(content) - 8:
            raise ValueError("a variable runs past the end")
        else:
            yield kind, content[8 : 8 + size]
        content = content[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _is_plain(matrix: memoryview, order: str) -> bool:
    """Real numbers, text, and cells and structs of them. SciPy can crash on a damaged matrix."""
    if not len(matrix):
        return True
    (_, flags), (_, sizes), _, *parts = _elements(matrix, order)
    (word,) = struct.unpack_from(f"{order}I", flags)
    kind, is_complex = word & 0xFF, word & 0x800
    shape = np.frombuffer(sizes, f"{order}u4").tolist()
    if len(flags) != 8 or len(shape) < 2 or math.prod(shape) > len(matrix):
        return False
    if kind in (_CELL, _STRUCT):
        inner = parts[2:] if kind == _STRUCT else parts
        fields = (
            len(parts[1][1]) // struct.unpack(f"{order}I", parts[0][1])[0] if kind == _STRUCT else 1
        )
        whole = len(inner) == math.prod(shape) * fields
        return whole and all(own == _MATRIX and _is_plain(body, order) for own, body in inner)
    is_simple = (kind == _CHAR or kind in _NUMBERS) and not is_complex
    return is_simple and len(parts) == 1 and parts[0][0] in _NUMBER_TYPES


def _named(name: str, value: np.ndarray) -> Iterator[tuple[str, Any]]:
    """A struct's fields stand for themselves, as `train.x` does for `train_x`."""
    if value.dtype.names:
        prefix = f"{name}_" if name.lower().startswith(("tr", "te", "val")) else ""
        for field in value.dtype.names if value.size == 1 else ():
            yield from _named(prefix + field, value[field].item())
    else:
        yield name, _cells(list(value.ravel())) if value.dtype.hasobject else value


def _cells(cells: list[np.ndarray]) -> Any:
    """Labels become one array, and a row vector is one channel."""
    if all(cell.size == 1 for cell in cells):
        return np.array([cell.item() for cell in cells])
    return [cell.ravel() if cell.size in cell.shape else cell for cell in cells]


def _from_hdf5(file: IO[bytes]) -> Variables:
    import h5py

    with h5py.File(file, "r") as root:
        room = MAX_BYTES

        def read(node: Any) -> Any:
            nonlocal room
            if (room := room - node.nbytes) < 0:
                raise InputError(f"unpacks to over the limit of {MAX_BYTES >> 30} GB")
            check_memory("unpacking it", 2 * node.nbytes)
            values = node[()].T  # MATLAB stores by column.
            if node.attrs.get("MATLAB_class") == b"char":
                return np.array(["".join(map(chr, row)) for row in values])
            return (
                _cells([read(root[cell]) for cell in values.ravel()])
                if values.dtype.hasobject
                else values
            )

        return {name: read(node) for name, node in root.items() if isinstance(node, h5py.Dataset)}


FORMATS = [Format("signal", (".mat",), read_signal), Format("set", (".mat",), open_set)]
