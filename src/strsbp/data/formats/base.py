"""What a file format is, and what the formats of each kind decode to."""

import math
import stat
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import psutil

from strsbp.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_VALUES = 2**25  # Of one sample's signal or events.

Kind = Literal["sound", "image", "signal", "events", "set"]


class Format(NamedTuple):
    """By `kind`, `read` turns a file's bytes into a `Recording`, a Pillow image or
    `CameraEvents`; or the path of a whole "set" into a context of `Member`s by name.

    For one sample, an error's text follows the file's name: "is empty".
    """

    kind: Kind
    suffixes: tuple[str, ...]
    read: Callable[[Any], Any]
    is_last_resort: bool = False  # Beside files of another format, its files are not samples.


class Member(Protocol):
    """One array of a set. Its first axis counts the samples."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    is_continuous: bool = False  # Labels that the file itself calls numbers.
    fault: str = ""  # Why it cannot be read, after its name.

    def whole(self) -> np.ndarray: ...

    def samples(self) -> Iterator[np.ndarray]: ...


class Loaded(Member):
    """A `Member` in memory. A list holds samples of unequal lengths; its shape is the longest's."""

    def __init__(self, name: str, values: np.ndarray | Sequence[np.ndarray]) -> None:
        self.name, self._values = name, values
        if isinstance(values, np.ndarray):
            self.shape, self.dtype = values.shape, values.dtype
        else:
            longest = max((each.shape for each in values), key=math.prod, default=())
            self.shape = (len(values), *longest)
            self.dtype = np.result_type(*{each.dtype for each in values} or {np.dtype(float)})

    def whole(self) -> np.ndarray:
        return np.asarray(self._values)

    def samples(self) -> Iterator[np.ndarray]:
        return iter(self._values)


class Unreadable(Loaded):
    def __init__(self, name: str, fault: str) -> None:
        super().__init__(name, np.empty(0))
        self.fault = fault


def read_file(path: Path, limit: float = MAX_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not a file")
        if status.st_size == 0:
            raise InputError("is empty")
        if status.st_size > limit:
            raise InputError(f"is larger than the limit of {limit / 2**20:.0f} MB a sample")
        if status.st_size > MAX_FILE_BYTES:
            check_memory("it", status.st_size)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("does not exist") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None


def check_count(count: int, what: str) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"has over the limit of {MAX_VALUES:,} {what}; cut it into shorter samples"
        )


def check_memory(what: str, needed: int) -> None:
    free = psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"{what} would take up to {needed / 2**30:,.1f} GB, and {free / 2**30:,.1f} GB is "
            "free. Save fewer or shorter samples."
        )
