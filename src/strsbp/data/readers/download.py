"""Downloads that are checked before they take their name."""

import hashlib
import http.client
import itertools
import shutil
import sys
import urllib.request
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from time import sleep
from urllib.error import HTTPError

from tqdm import tqdm

from strsbp.atomic import PARTIAL_SUFFIX, replacing
from strsbp.data.listing import is_clutter
from strsbp.data.readers.retries import seconds_asked, seconds_to_wait
from strsbp.data.readers.turns import turn_at
from strsbp.errors import AbsentCorpusError, InputError

TIMEOUT_SECONDS = 10
_CHUNK = 1 << 16


def download(urls: Sequence[str], target: Path, md5: str | None, *, progress: bool) -> None:
    """Save the first of `urls` that works as `target`, unless another job does so first."""
    with turn_at(target, announce=progress):
        if not target.is_file():
            _fetch_any(urls, target, md5, progress)


def _fetch_any(urls: Sequence[str], target: Path, md5: str | None, progress: bool) -> None:
    """Every mirror is asked before any is waited for."""
    failures = {}
    for retries in itertools.count():
        waits = {}
        for url in urls:
            try:
                return _fetch(url, target, md5, progress)
            except (OSError, http.client.HTTPException) as error:
                failures[url] = _reason(error) + f" (tried {retries + 1} times)" * (retries > 0)
                if (seconds := seconds_to_wait(error, retries)) is not None:
                    waits[url] = seconds
        if not waits:
            break
        urls, seconds = list(waits), max(waits.values())
        if progress:
            print(f"{urls[0]}: {failures[urls[0]]}. Again in {seconds:.0f} s.", file=sys.stderr)
        sleep(seconds)
    raise AbsentCorpusError(
        f"The data is not in {target.parent}, and downloading it failed:\n"
        + "".join(f"  {url}: {reason}\n" for url, reason in failures.items())
        + f"Check the connection or try later, or save that file as {target}, "
        "or set data_dir= or dataset.path= to a folder that has the data."
    )


def _reason(error: Exception) -> str:
    reason, asked = str(getattr(error, "reason", error)), seconds_asked(error)
    if isinstance(error, HTTPError):
        reason = f"{error.code} {reason}"
    return f"{reason}; the server asks for a wait of {asked:,.0f} s" if asked else reason


def _fetch(url: str, target: Path, md5: str | None, progress: bool) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": "strsbp"})
    with (
        urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as response,
        replacing(target) as temporary,
        temporary.open("wb") as file,
    ):
        size = response.length
        digest = hashlib.md5(usedforsecurity=False)
        with tqdm(
            desc=target.name, total=size, unit="B", unit_scale=True, disable=not progress or None
        ) as bar:
            while chunk := response.read(_CHUNK):
                file.write(chunk)
                digest.update(chunk)
                bar.update(len(chunk))
        if size is not None and file.tell() != size:
            raise ConnectionError(f"the connection closed after {file.tell():,} of {size:,} bytes")
        if md5 and digest.hexdigest() != md5:
            raise OSError(f"its MD5 checksum is {digest.hexdigest()}, not {md5}")
        if target.suffix == ".zip":
            file.flush()
            if not zipfile.is_zipfile(temporary):
                raise OSError("what came is not a zip archive")


def unpack_file(archive: Path, target: Path) -> None:
    """Extract the member that has `target`'s name."""
    with turn_at(target), _opened(archive) as opened:
        if target.is_file():
            return
        members = [name for name in opened.namelist() if PurePosixPath(name).name == target.name]
        if not members:
            raise zipfile.BadZipFile(f"it holds no {target.name}")
        with (
            opened.open(members[0]) as source,
            replacing(target) as temporary,
            temporary.open("wb") as file,
        ):
            shutil.copyfileobj(source, file)


def unpack_folder(archive: Path, target: Path, suffix: str, count: int) -> None:
    """Extract the folder that has `target`'s name, which must hold `count` files with `suffix`."""
    with _opened(archive) as opened:
        members = [
            path
            for path in _files(opened)
            if (path.parent.name, path.suffix) == (target.name, suffix)
        ]
        if len(members) != count:
            raise zipfile.BadZipFile(f"it holds {len(members)} {suffix} files, not {count}")
        _unpack(opened, {member: member.name for member in members}, target, suffix)


def unpack_tree(archive: Path, target: Path, suffix: str, count: int, below: str = "") -> None:
    """Extract the archive's top folder as `target`. It must hold `count` such files `below`."""
    with _opened(archive) as opened:
        names = {path: "/".join(path.parts[1:]) for path in _files(opened) if len(path.parts) > 1}
        found = sum(name.startswith(below) and name.endswith(suffix) for name in names.values())
        if found != count:
            raise zipfile.BadZipFile(f"it holds {found} {suffix} files, not {count}")
        _unpack(opened, names, target, suffix)


def _files(opened: zipfile.ZipFile) -> list[PurePosixPath]:
    """Without clutter, which takes in any name that climbs out of its folder with `..`."""
    paths = (PurePosixPath(name) for name in opened.namelist() if not name.endswith("/"))
    return [path for path in paths if not any(map(is_clutter, path.parts))]


def _unpack(
    opened: zipfile.ZipFile, names: dict[PurePosixPath, str], target: Path, suffix: str
) -> None:
    with turn_at(target):
        if not any(target.rglob(f"*{suffix}")):
            _extract(opened, names, target, suffix)


def _extract(
    opened: zipfile.ZipFile, names: dict[PurePosixPath, str], target: Path, suffix: str
) -> None:
    staging = target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        for member, name in names.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(opened.read(str(member)))
        try:
            staging.replace(target)
        except OSError:
            if not any(target.rglob(f"*{suffix}")):  # Otherwise another run finished first.
                raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _opened(archive: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(archive) as opened:
            yield opened
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{archive} cannot be used: {error}. Delete it, and it will be downloaded again."
        ) from error
