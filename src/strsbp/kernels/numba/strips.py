"""`Strip`: one vector register of floats, for writing an instruction as ordinary arithmetic.

Long formulas in `Lanes` need more registers than there are. Strip by strip, they fit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import binding
from numba import config
from numba.core import cgutils

from strsbp.kernels.numba.instructions import FLOAT, INT64, address, call, repeated

_CHOSEN = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = binding.get_host_cpu_features().flatten() if _CHOSEN is None else _CHOSEN
WIDTH = 16 if "+avx512f" in _FEATURES else 8


@dataclass(frozen=True)
class Strip:
    builder: Any
    value: Any
    # Whether a product and a sum may be rounded once. Not for neurons, whose spikes would shift.
    may_fuse: bool = True

    @classmethod
    def of(cls, builder: Any, number: Any) -> "Strip":
        single = number if number.type == FLOAT else builder.fptrunc(number, FLOAT)
        return cls(builder, repeated(builder, single, WIDTH))

    @classmethod
    def zero(cls, builder: Any) -> "Strip":
        return cls.of(builder, FLOAT(0))

    def __add__(self, other: "Strip") -> "Strip":
        return self._then("fadd", other)

    def __sub__(self, other: "Strip") -> "Strip":
        return self._then("fsub", other)

    def __mul__(self, other: "Strip") -> "Strip":
        return self._then("fmul", other)

    def __truediv__(self, other: "Strip") -> "Strip":
        return self._then("fdiv", other)

    def __abs__(self) -> "Strip":
        name = f"llvm.fabs.v{WIDTH}f32"
        return replace(self, value=call(self.builder, name, self.value.type, self.value))

    def is_above(self, limit: "Strip") -> Any:
        return self.builder.fcmp_ordered(">", self.value, limit.value)

    def where_above(self, limit: "Strip", if_above: "Strip", otherwise: "Strip | None") -> "Strip":
        """None is 0."""
        other = otherwise.value if otherwise else self.value.type(None)
        return replace(self, value=self.builder.select(self.is_above(limit), if_above.value, other))

    def _then(self, operation: str, other: "Strip") -> "Strip":
        may_fuse = self.may_fuse and other.may_fuse
        flags = ("contract",) if may_fuse else ()
        value = getattr(self.builder, operation)(self.value, other.value, flags=flags)
        return Strip(self.builder, value, may_fuse)


@dataclass(frozen=True)
class Rows:
    """One strip in each of the rows of `stride` floats that begin at `array[start]`."""

    builder: Any
    array: Any
    start: Any
    stride: int
    may_fuse: bool = True

    def __getitem__(self, row: int) -> Strip:
        return Strip(self.builder, self.builder.load(self._address(row), align=4), self.may_fuse)

    def __setitem__(self, row: int, strip: Strip) -> None:
        self.builder.store(strip.value, self._address(row), align=4)

    def _address(self, row: int) -> Any:
        place = self.builder.add(self.start, INT64(row * self.stride))
        return address(self.builder, self.array, place, WIDTH)


class Registers:
    """Strips that change within a loop, without going through memory."""

    def __init__(self, strips: Iterable[Strip]) -> None:
        self._kept = [(s, cgutils.alloca_once_value(s.builder, s.value)) for s in strips]

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, row: int) -> Strip:
        first, place = self._kept[row]
        return replace(first, value=first.builder.load(place))

    def __setitem__(self, row: int, strip: Strip) -> None:
        strip.builder.store(strip.value, self._kept[row][1])

    def save(self, rows: Rows) -> None:
        for row in range(len(self)):
            rows[row] = self[row]
