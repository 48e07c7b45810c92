"""Decoding files. A module of this package that has a `FORMATS` list is found by itself."""

import pkgutil
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from strsbp.data.formats.base import Format, Kind, read_file


@cache
def formats_of(kind: Kind) -> dict[str, Format]:
    """By suffix, in lower case."""
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    formats = (found for module in modules for found in getattr(module, "FORMATS", ()))
    return {suffix: found for found in formats if found.kind == kind for suffix in found.suffixes}


def suffixes_among(files: Iterable[Path], kind: Kind) -> list[str]:
    """Those that samples have. A .txt beside an .aedat is a remark, and alone it is events."""
    formats = formats_of(kind)
    usual = [suffix for suffix, found in formats.items() if not found.is_last_resort]
    return usual if any(file.suffix.lower() in usual for file in files) else list(formats)


def read_as(kind: Kind, content: bytes, suffix: str) -> Any:
    """One sample. A suffix that says nothing leaves it to the format that knows most contents."""
    formats = formats_of(kind)
    usual = {"sound": ".wav", "image": ".png"}.get(kind, ".npy")
    return formats.get(suffix.lower(), formats[usual]).read(content)


def load(kind: Kind, source: Any) -> Any:
    """From a corpus's source: a path, a function that gives the sample, or the sample."""
    if isinstance(source, Path):
        return read_as(kind, read_file(source), source.suffix)
    return source() if callable(source) else source
