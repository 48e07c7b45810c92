"""Errors that the user can fix. The command line prints them without a traceback."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A setting or file cannot be used. The message names it, and says what to do."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the package {error.name}, which is not installed. "
            f"In the strsbp folder, run: pip install -e '.[{extra}]'"
        ) from error
