"""A table of `path`, `label` and optionally `split` and `speaker`, however it was saved."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from strsbp.data.corpus import Corpus, Entry, Problem, Split
from strsbp.data.corpus.model import SPLIT_WORDS
from strsbp.data.formats.text import decode
from strsbp.data.listing import plain_text, relative_name
from strsbp.errors import InputError

MAX_BYTES = 256 * 2**20
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
# What Excel's "CSV" means on Windows around the world, on an old Mac, and under DOS.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp866"),
)


class Row(NamedTuple):
    line: int
    path: str
    label: str
    split: str
    speaker: str


_COLUMNS = Row._fields[1:]


def read_manifest(manifest: Path, encoding: str | None = None) -> Corpus:
    """Paths in the table are absolute or relative to its folder. Every cell stays text."""
    finder = _Finder(manifest.absolute().parent)
    rows, notes = _decoded_rows(manifest, encoding, finder)
    if not rows:
        raise InputError(f"{manifest} has no rows below its header.")
    entries: dict[str, list[Entry]] = {}
    problems = []
    for row in rows:
        if fault := _row_fault(row):
            problems.append(Problem(f"{manifest.name} line {row.line} ({row.path})", fault))
            continue
        path = finder.find(row.path)
        name = relative_name(path, finder.root)
        split = SPLIT_WORDS.get(row.split.lower(), Split.UNASSIGNED)
        entry = Entry(name, path, plain_text(row.label), split, plain_text(row.speaker))
        # A repeated row counts once. Rows that disagree are found with the other copies.
        if entry not in entries.setdefault(name, []):
            entries[name].append(entry)
    unique = (entry for same_file in entries.values() for entry in same_file)
    return Corpus.of(unique, problems=problems, notes=notes)


def _row_fault(row: Row) -> str | None:
    if not row.path or "\0" in row.path:
        return "has no path"
    if not row.label:
        return "has no label"
    if row.split and row.split.lower() not in SPLIT_WORDS:
        return f"has the split {row.split!r}; use train, val or test"
    return None


def _decoded_rows(
    manifest: Path, encoding: str | None, finder: "_Finder"
) -> tuple[list[Row], list[str]]:
    """The rows, and a note if their code page had to be guessed."""
    if manifest.stat().st_size > MAX_BYTES:
        raise InputError(f"{manifest} is over {MAX_BYTES >> 20} MB, too large for a manifest.")
    content = manifest.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{manifest} is a workbook or an archive. Save it as CSV, or unpack it.")
    if encoding:
        try:
            return _rows(content.decode(encoding).lstrip("\ufeff"), manifest), []
        except (LookupError, UnicodeDecodeError) as error:
            raise InputError(
                f"dataset.text_encoding={encoding} cannot read {manifest}: {error}."
            ) from None
    if (text := decode(content)) is not None:
        return _rows(text, manifest), []
    _refuse_damaged_utf8(content, manifest)

    # A file does not say which code page it is in, but the right one spells names that exist.
    best: tuple[int, str, list[Row]] = (-1, "", [])
    for page, text in _readings(content):
        rows = _rows(text, manifest)
        accented = [row.path for row in rows if not row.path.isascii()]
        found = sum(os.path.lexists(finder.find(path)) for path in accented)
        best = max(best, (found, page, rows), key=lambda reading: reading[0])
        if found == len(accented):
            break
    found, page, rows = best
    words = sorted(
        {word for row in rows for word in (row.label, row.speaker) if not word.isascii()}
    )
    note = (
        f"{manifest.name} is not Unicode and was read as {page}, giving {', '.join(words[:3])}. "
        "If that is wrong, set dataset.text_encoding= or save it as CSV UTF-8."
    )
    return rows, [note] if words and not found else []


def _refuse_damaged_utf8(content: bytes, manifest: Path) -> None:
    """UTF-8 with a few stray bytes would otherwise pass for a code page, and be garbled."""
    text = content.decode(errors="replace")
    stray = text.count("\ufffd")
    if sum(not character.isascii() for character in text) > 4 * stray:
        line = text[: text.index("\ufffd")].count("\n") + 1
        raise InputError(f"{manifest} is UTF-8 but for a stray byte on line {line}. Retype it.")


def _readings(content: bytes) -> Iterator[tuple[str, str]]:
    for page in _CODE_PAGES:
        try:
            yield page, content.decode(page).rstrip("\x1a")
        except UnicodeDecodeError:
            continue


def _rows(text: str, manifest: Path) -> list[Row]:
    """The delimiter is the one that shows a header. Titles above it and empty rows are left."""
    for delimiter in _DELIMITERS:
        table = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            header = _find_header(table)
        except csv.Error:
            continue
        if header is None:
            continue
        if twice := [name for name in _COLUMNS if header.count(name) > 1]:
            raise InputError(f"{manifest} has two columns named {twice[0]}. Rename one.")
        rows = []
        try:
            for cells in table:
                if any(cell.strip() for cell in cells[len(header) :]):
                    raise csv.Error(f"it has more cells than the header; quote any {delimiter!r}")
                named = dict(zip(header, map(str.strip, cells), strict=False))
                row = Row(table.line_num, *(named.get(name, "") for name in _COLUMNS))
                if any("\n" in cell or "\r" in cell for cell in row[1:]):
                    raise csv.Error("a cell runs over several lines; close its quotation marks")
                if any(row[1:]) and (row.path.lower(), row.label.lower()) != ("path", "label"):
                    rows.append(row)
        except csv.Error as error:
            raise InputError(f"{manifest} line {table.line_num} cannot be read: {error}.") from None
        return rows
    raise InputError(
        f"{manifest} has no header with the columns path and label (split and speaker are "
        f"optional). It starts: {text.strip()[:60]!r}"
    )


def _find_header(table: Iterator[list[str]]) -> list[str] | None:
    for _, cells in zip(range(_HEADER_WITHIN), table, strict=False):
        header = [cell.strip().lower() for cell in cells]
        if "path" in header and "label" in header:
            return header
    return None


class _Finder:
    """Finds a file whose path was written on another system."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._listing = lru_cache(maxsize=None)(_folded_listing)

    def find(self, written: str) -> Path:
        """The file, or else where it should have been."""
        if os.path.lexists(self.root / written):
            return self.root / written
        slashed = written.replace("\\", "/")
        candidates = [Path(os.path.expanduser(slashed))]  # noqa: PTH111 (Path's raises on ~name)
        if re.match(r"[A-Za-z]:/|//", slashed):
            # The folder was copied here from that drive, so some tail of the path is below it.
            parts = PureWindowsPath(written).parts
            candidates = [Path(*parts[first:]) for first in range(1, len(parts))] or candidates
        found = (self._ignoring_case(candidate) for candidate in candidates)
        return next((path for path in found if path), self.root / candidates[0])

    def _ignoring_case(self, path: Path) -> Path | None:
        place = self.root
        for part in path.parts:
            if os.path.lexists(place / part):
                place = place / part
            elif len(matches := self._listing(place).get(_fold(part), [])) == 1:
                place = place / matches[0]
            else:
                return None
        return place


def _folded_listing(folder: Path) -> dict[str, list[str]]:
    listing: dict[str, list[str]] = {}
    if os.path.isdir(folder):  # noqa: PTH112 (Path's raises on a name that is too long)
        for path in folder.iterdir():
            listing.setdefault(_fold(path.name), []).append(path.name)
    return listing


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
