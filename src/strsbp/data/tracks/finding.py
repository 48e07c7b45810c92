"""Whether a path holds long recordings, and which files those are."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from strsbp.data.corpus.finding import Finder
from strsbp.data.corpus.manifest import Dialect, is_manifest, timed_rows
from strsbp.data.corpus.model import Split, split_named
from strsbp.data.formats import edf, formats_of
from strsbp.data.formats.base import read_file
from strsbp.data.formats.signal_table import table_of
from strsbp.data.formats.text import decode_loosely
from strsbp.data.listing import files_below, plain_text, relative_name
from strsbp.data.tracks import files
from strsbp.errors import InputError
from strsbp.tasks.along_time.spans import Span

_PERSON = re.compile(
    r"(?<![a-z])(?:user|subject|subj|sub|person|participant|patient|speaker)[-_ ]?0*(\d+)", re.I
)
_PROBED_FILES, _PROBED_BYTES = 5, 2**22


class Listed(NamedTuple):
    name: str
    path: Path
    split: Split = Split.UNASSIGNED
    person: str = ""
    spans: list[Span] | None = None  # From a manifest.


def listed(path: Path, dialect: Dialect) -> list[Listed]:
    if not path.is_dir():
        return _from_manifest(path, dialect) or [Listed(plain_text(path.name), path)]
    found = list(files_below(path, [files.WFDB, *formats_of("sound"), *formats_of("signal")]))
    for table in (each for each in found if each.parent == path and each.suffix.lower() == ".csv"):
        if rows := _from_manifest(table, dialect):
            return rows
    for suffixes in (
        [files.WFDB],
        edf.SUFFIXES,
        formats_of("sound"),
        [".csv", ".tsv"],
        formats_of("signal"),
    ):
        if own := [each for each in found if each.suffix.lower() in suffixes]:
            return [_placed(each, path) for each in own]
    return []


def holds_tracks(path: Path, dialect: Dialect) -> bool:
    """Files in class folders do not, unless labels lie beside them."""
    found = listed(path, dialect)
    probed = found[:: -(-len(found) // _PROBED_FILES) or 1]
    if not found or found[0].spans is not None:
        return bool(found)
    if any(
        each.path.suffix.lower() in files.TABLES and is_manifest(each.path, dialect)
        for each in probed
    ):
        return False
    folders = {each.path.parent for each in found}
    is_flat = len(folders) == 1 or all(
        split_named(f.name) is not None or _PERSON.search(f.name) for f in folders
    )
    if 2 * sum(_has_labels(each.path, dialect, is_flat) for each in probed) > len(probed):
        return True
    is_a_file_a_class = path.is_dir() and folders == {path} and 1 < len(found) <= 50
    return is_a_file_a_class and all(each.path.suffix.lower() == ".csv" for each in found)


def _has_labels(file: Path, dialect: Dialect, is_flat: bool) -> bool:
    suffix = file.suffix.lower()
    if suffix == files.WFDB or files.label_track_beside(file):
        return True
    with suppress(InputError):
        if suffix in edf.SUFFIXES:
            return len(edf.read_annotated(read_file(file))[1]) > (0 if is_flat else 3)
        if suffix in files.TABLES and is_flat:
            with file.open("rb") as content:
                names, _ = table_of(decode_loosely(content.read(_PROBED_BYTES // 64)))
            return bool(dialect.columns.get("label")) or any(map(files.LABEL_NAME.fullmatch, names))
    return False


def _placed(file: Path, root: Path) -> Listed:
    name = relative_name(file, root)
    splits = (
        split
        for part in file.relative_to(root).parts[:-1]
        if (split := split_named(part)) is not None
    )
    person = _PERSON.search(name)
    return Listed(name, file, next(splits, Split.UNASSIGNED), person[1] if person else "")


def _from_manifest(table: Path, dialect: Dialect) -> list[Listed]:
    """Empty unless it has start and end, and names a file twice. Some sets of clips have those
    columns too, for where each clip was cut from."""
    if table.suffix.lower() not in files.TABLES or not is_manifest(table, dialect):
        return []
    rows, by_file, finder = (
        timed_rows(table, dialect),
        defaultdict(list),
        Finder(table.absolute().parent),
    )
    for row in rows:
        by_file[row.path].append(row)
    if len(by_file) == len(rows):
        return []
    found = []
    for name, own in by_file.items():
        spans = [
            Span(
                _seconds(r.start, r.line, table),
                _seconds(r.end or r.start, r.line, table),
                plain_text(r.label),
            )
            for r in own
        ]
        split = split_named(own[0].split)
        place = plain_text(name), finder.find(name), Split.UNASSIGNED if split is None else split
        found.append(
            Listed(*place, plain_text(own[0].speaker), [span for span in spans if span.label])
        )
    return found


def _seconds(text: str, line: int, table: Path) -> float:
    """Also from 1:02.5."""
    with suppress(ValueError):
        parts = reversed(text.replace(",", ".").split(":"))
        if math.isfinite(seconds := sum(float(part) * 60**k for k, part in enumerate(parts))):
            return float(seconds)
    raise InputError(f"{table} line {line} has the time {text!r}. Give it in seconds.")
