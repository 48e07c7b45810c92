"""Writing files by rename, so that a reader sees the old content or the new, never a part."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds.

    `durable` waits for the disk, which files that can be made again need not do.
    """
    with _beside(path) as temporary:
        yield temporary
        if durable:
            _wait_for_disk(temporary)
        temporary.replace(path)


def write_bytes(path: Path, content: bytes, *, durable: bool = True) -> None:
    with replacing(path, durable=durable) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_together(changes: Sequence[tuple[Path, str | None]]) -> None:
    """Write these texts in this order, or none of them. None deletes a file.

    Nothing is renamed before all is on the disk. If a rename fails, those before it are undone.
    """
    with ExitStack() as temporaries:
        old: dict[Path, Path | None] = {}
        new: list[tuple[Path, Path | None]] = []
        for path, text in changes:
            staged = None if text is None else temporaries.enter_context(_staged(path, text))
            new.append((path, staged))
            if path not in old:
                old[path] = temporaries.enter_context(_copy_of(path)) if path.exists() else None
        touched: dict[Path, Path | None] = {}
        try:
            for path, temporary in new:
                touched[path] = old[path]
                _put(temporary, path)
        except BaseException:
            for path, copy in reversed(touched.items()):
                _put(copy, path)
            raise


def _put(temporary: Path | None, path: Path) -> None:
    if temporary:
        temporary.replace(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _staged(path: Path, text: str) -> Iterator[Path]:
    with _beside(path) as temporary:
        temporary.write_bytes(text.encode(errors="backslashreplace"))
        _wait_for_disk(temporary)
        yield temporary


@contextmanager
def _copy_of(path: Path) -> Iterator[Path]:
    with _beside(path) as temporary:
        shutil.copy2(path, temporary)
        yield temporary


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    """A temporary path, which is gone afterwards. An error names `path` in its place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield temporary
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary), temporary):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def _wait_for_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
