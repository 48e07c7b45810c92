"""Downloads that are checked before they take their name."""

import hashlib
import http.client
import shutil
import urllib.request
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from tqdm import tqdm

from strsbp.atomic import PARTIAL_SUFFIX, replacing
from strsbp.data.listing import is_clutter
from strsbp.errors import AbsentCorpusError, InputError

TIMEOUT_SECONDS = 10
_CHUNK = 1 << 16


def download(urls: Sequence[str], target: Path, md5: str | None, *, progress: bool) -> None:
    """Save the first of `urls` that works as `target`."""
    failures = []
    for url in urls:
        try:
            return _fetch(url, target, md5, progress)
        except (OSError, http.client.HTTPException) as error:
            failures.append(f"  {url}: {getattr(error, 'reason', error)}")
    raise AbsentCorpusError(
        f"The data is not in {target.parent}, and downloading it failed:\n"
        + "\n".join(failures)
        + f"\nCheck the connection, or save that file as {target}, "
        "or set data_dir= or dataset.path= to a folder that has the data."
    )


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
            raise OSError(f"the connection closed after {file.tell():,} of {size:,} bytes")
        if md5 and digest.hexdigest() != md5:
            raise OSError(f"its MD5 checksum is {digest.hexdigest()}, not {md5}")
        if target.suffix == ".zip":
            file.flush()
            if not zipfile.is_zipfile(temporary):
                raise OSError("what came is not a zip archive")


def unpack_file(archive: Path, target: Path) -> None:
    """Extract the member that has `target`'s name."""
    with _opened(archive) as opened:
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
