"""The decorators for every Numba function: compiled once, cached, and free of the GIL."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_njit = numba.njit(nogil=True, cache=True, error_model="numpy")


def compiled(function: Function, callee: Callable[..., Any] | None = None) -> Function:
    """Compile `function` at its first call, or load it from the cache on disk.

    It is compiled again when its package changes, or that of `callee`.
    """
    # Numba only notices edits to a function's own file, so after a `git pull` it could keep stale
    # copies of callees. A cache folder for each version of the whole package rules that out.
    package, other = (Path(inspect.getfile(each)).parent for each in (function, callee or function))
    config: Any = numba.config
    chosen = config.CACHE_DIR
    config.CACHE_DIR = str(Path(chosen or package / "__pycache__") / _source_digest(package, other))
    try:
        return cast(Function, _njit(function))
    finally:
        config.CACHE_DIR = chosen


def inlined(function: Function) -> Function:
    """For a helper within a kernel's hot loop. It may not allocate, nor return an array.

    A plain call would pass seven words for each array, and count references with atomic
    instructions, on which threads that share the array wait for each other.
    """
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


@cache
def _source_digest(*packages: Path) -> str:
    paths = sorted({path for package in packages for path in package.glob("*.py")})
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources).hexdigest()[:12]
