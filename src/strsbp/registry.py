"""Parts by name. A checkpoint holds only names, and so runs no code."""

import os
import pkgutil
import sys
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any, Generic, TypeVar

from strsbp.errors import InputError, UnregisteredError

PLUGINS = "STRSBP_PLUGINS"
Part = TypeVar("Part")
known_targets: dict[str, Any] = {}


class Registry(Generic[Part]):
    """The built-in ones are found in the modules of `package`."""

    def __init__(self, noun: str, package: str) -> None:
        self._noun, self._package = noun, package
        self._classes: dict[str, type[Part]] = {}

    def add(self, kind: Any) -> None:
        name = kind.model_fields["name"].default if hasattr(kind, "model_fields") else kind.name
        if not kind.__module__.startswith(f"{self._package}."):
            self._import_built_in()
        taken = self._classes.get(name, kind)
        if taken.__qualname__ != kind.__qualname__ or taken.__module__ != kind.__module__:
            raise InputError(
                f"The {self._noun} {name!r} exists already. Give {kind.__name__} a name of its own."
            )
        self._classes[name] = kind

    def __getitem__(self, name: Any) -> type[Part]:
        for load in (self._import_built_in, import_plugins):
            if str(name) not in self._classes:
                load()
        if str(name) not in self._classes:
            raise UnregisteredError(
                f"There is no {self._noun} {name!r}. Choose from: {', '.join(self)}. "
                f"For one of your own, import its module first, or set {PLUGINS} to its name."
            )
        return self._classes[name]

    def __iter__(self) -> Iterator[str]:
        self._import_built_in()
        return iter(sorted(self._classes))

    def _import_built_in(self) -> None:
        folders = import_module(self._package).__path__
        for module in pkgutil.walk_packages(folders, f"{self._package}."):
            import_module(module.name)


def register(kind: type[Part]) -> type[Part]:
    """A class decorator that makes a task, an encoder or a readout known by its `name`."""
    kind.registry.add(kind)  # type: ignore[attr-defined]
    return kind


def import_plugins() -> None:
    """The modules that `STRSBP_PLUGINS` lists. They may be in the working folder."""
    names = os.environ.get(PLUGINS, "").replace(",", " ").split()
    for name in names:
        try:
            _import_own(name.removesuffix(".py"))
        except ModuleNotFoundError as error:
            raise InputError(
                f"{PLUGINS} names {name}, which cannot be imported: {error}."
            ) from None


def target_of(part: Any) -> str:
    """The `_target_` of a class or function. `imported` finds it even where no import could."""
    target = f"{part.__module__}.{part.__qualname__}"
    known_targets[target] = part
    return target


def imported(setting: str, target: str) -> Any:
    """Only for what a command or an estimator names, and never for what a stored file does."""
    if target in known_targets:
        return known_targets[target]
    module, _, name = target.rpartition(".")
    try:
        return getattr(_import_own(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{setting}={target} cannot be imported: {error}. For the class Mine in the file "
            "mine.py of the working folder, write mine.Mine."
        ) from None


def _import_own(module: str) -> ModuleType:
    """It may be in the working folder."""
    if "" not in sys.path:
        sys.path.append("")
    return import_module(module)
