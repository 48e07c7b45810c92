"""The code behind a run: the package's source, and the modules of the user's own parts."""

import ast
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

import strsbp
from strsbp.configs import flatten
from strsbp.encoding.base import ENCODERS
from strsbp.snn.readouts.base import READOUTS
from strsbp.tasks.base import TASKS
from strsbp.text import some
from strsbp.tracking.identity import SHORT
from strsbp.tracking.provenance import uncommitted_diff

_PACKAGE = Path(strsbp.__file__).parent
_NOT_OWN = ("", "strsbp", "torch", "lightning")  # Reading all of torch would take minutes.
_REGISTRIES: dict[str, Any] = {
    "dataset.task": TASKS,
    "encoder.name": ENCODERS,
    "model.readout": READOUTS,
}


@dataclass(frozen=True)
class Code:
    files: dict[str, str]  # A digest of each, by a name that holds no path of this machine.
    diff: str  # Their changes that git has not committed.

    @cached_property
    def fingerprint(self) -> str:
        return _digest(repr(sorted(self.files.items())).encode())[:SHORT]


def code_of(config: Mapping[str, Any]) -> Code:
    """A data set's own class is no part of it, since the data's fingerprint shows what it did."""
    flat = flatten(config)
    modules = {_REGISTRIES[key][flat[key]].__module__ for key in _REGISTRIES if flat.get(key)}
    for key, target in flat.items():
        if key.endswith("._target_") and target and not key.startswith("dataset."):
            modules.add(str(target).rpartition(".")[0])
    own = frozenset(name for name in modules if name.partition(".")[0] not in _NOT_OWN)
    return _code_with(own, Path.cwd())


def changed_files(before: Mapping[str, str], after: Mapping[str, str]) -> str:
    """In words. It is empty if the files of either side are not known."""
    names = before.keys() | after.keys() if before and after else ()
    return some(sorted(name for name in names if before.get(name) != after.get(name)))


@cache
def package_code() -> Code:
    """Read once, as Python does: an edit during a sweep does not reach its running process."""
    paths = {path.relative_to(_PACKAGE.parent).as_posix(): path for path in _PACKAGE.rglob("*.py")}
    sources = {name: path for name, path in paths.items() if not path.name.startswith(".")}
    return Code(_digests(sources), uncommitted_diff(_PACKAGE, ".", _PACKAGE.parents[1] / "conf"))


@cache
def _code_with(own_modules: frozenset[str], working_folder: Path) -> Code:
    package, own = package_code(), _own_files(own_modules, working_folder)
    diffs = (uncommitted_diff(path.parent, path.name) for _, path in sorted(own.items()))
    return Code(package.files | _digests(own), "".join([package.diff, *diffs]))


def _own_files(modules: Iterable[str], working_folder: Path) -> dict[str, Path]:
    """With all that they import, except installed libraries. Nothing is run to find them."""
    waiting = list(modules)
    named = {module.partition(".")[0] for module in waiting}
    found: dict[str, Path] = {}
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if module in found or top == "strsbp" or not (path := _file_of(module, working_folder)):
            continue
        if top in named or not any(map(path.is_relative_to, _library_folders())):
            found[module] = path
            waiting += [module.rpartition(".")[0], *_imports(module, path)]
    return {f"{module.replace('.', '/')}.py": path for module, path in found.items()}


def _file_of(module: str, working_folder: Path) -> Path | None:
    top, *inner = module.split(".")
    if loaded := getattr(sys.modules.get(module), "__file__", None):
        return Path(loaded) if loaded.endswith(".py") and Path(loaded).is_file() else None
    try:
        spec = find_spec(top) or PathFinder.find_spec(top, [str(working_folder)])
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    places = [Path(folder, *inner) for folder in spec.submodule_search_locations or ()]
    files = [file for at in places for file in (at / "__init__.py", Path(f"{at}.py"))]
    if spec.origin and not inner:
        files.insert(0, Path(spec.origin))
    return next((file for file in files if file.suffix == ".py" and file.is_file()), None)


def _imports(module: str, path: Path) -> Iterator[str]:
    """The names that may be modules. A file that cannot be parsed fails when it is imported."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    with suppress(SyntaxError, ImportError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                yield source
                yield from (f"{source}.{alias.name}" for alias in node.names)


@cache
def _library_folders() -> list[str]:
    return [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]


def _digests(paths: Mapping[str, Path]) -> dict[str, str]:
    return {name: _digest(paths[name].read_bytes()) for name in sorted(paths)}


def _digest(content: bytes) -> str:
    """A checkout on Windows has other line ends, and is the same code."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]
