"""The C source of an export, to which network, task and encoder each add their part."""

import re
from dataclasses import dataclass, field
from textwrap import fill, indent
from typing import Any, NamedTuple

import numpy as np

FIXED_POINT_ONE = 2**16  # A decay of 1.
_PLAIN = re.compile(r"[A-Za-z0-9 _.()-]")
_TYPES = {"float32": "float", "float64": "float"}


class Field(NamedTuple):
    """Of the state. With a length of 0 it is no array."""

    type: str
    name: str
    length: int = 0

    @property
    def alignment(self) -> int:
        return 4 if self.type == "float" else np.dtype(self.type.removesuffix("_t")).itemsize

    @property
    def size(self) -> int:
        return max(self.length, 1) * self.alignment


@dataclass
class Source:
    constants: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, np.ndarray] = field(default_factory=dict)
    state: list[Field] = field(default_factory=list)
    parts: dict[str, str | None] = field(default_factory=dict)  # See `include`.
    facts: dict[str, Any] = field(default_factory=dict)  # The templates' other variables.

    def table(self, name: str, values: Any, dtype: Any = np.float32) -> str:
        """C has no empty arrays."""
        flat = np.asarray(values, dtype).ravel()
        self.tables[name] = flat if flat.size else np.zeros(1, dtype)
        return name

    def include(self, part: str, code: str | None = None) -> None:
        """A part of the runtime: the file of that name in `export/c/runtime`, or this `code`."""
        self.parts[part] = code

    def keep(self, kind: str, *names: str, **arrays: int) -> None:
        self.state += [Field(kind, name) for name in names]
        self.state += [Field(kind, name, length) for name, length in arrays.items()]

    @property
    def table_bytes(self) -> int:
        return sum(values.nbytes for values in self.tables.values())

    @property
    def state_bytes(self) -> int:
        """With the padding before each field, and after the last."""
        end = 0
        for each in self.state:
            end += -end % each.alignment + each.size
        return end + -end % max(each.alignment for each in self.state)


class Code(str):
    """Text that is C already."""


def literal(value: Any) -> str:
    """In a string, all but plain characters are escaped, so that no name can become code."""
    if isinstance(value, Code):
        return value
    if isinstance(value, str):
        octets = value.encode(errors="backslashreplace")
        plain = (chr(k) if _PLAIN.match(chr(k)) else f"\\{k:03o}" for k in octets)
        return f'"{"".join(plain)}"'
    if isinstance(value, float | np.floating):
        text = f"{float(np.float32(value)) if abs(float(value)) > 1e-37 else 0.0:.9g}"
        text += ".0f" if text.lstrip("-").isdigit() else "f"
        return f"({text})" if text[0] == "-" else text
    return str(int(value))


def constant(value: Any) -> str:
    """A whole number has 32 bits, so that no product of two overflows where an `int` has 16."""
    text = literal(value)
    return f"INT32_C({text})" if isinstance(value, int | np.integer) else text


def struct(*values: Any) -> str:
    return "{" + ", ".join(map(str, values)) + "}"


def c_type(values: np.ndarray) -> str:
    return _TYPES.get(values.dtype.name, f"{values.dtype.name}_t")


def rows(values: np.ndarray) -> str:
    text = ", ".join(map(literal, values.tolist()))
    return indent(fill(text, 96, break_on_hyphens=False), "    ")
