"""A table of `path`, `label` and optionally `split` and `speaker`, however it was saved."""

import csv
import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from strsbp.data.columns import ROLES, find_columns, place_of
from strsbp.data.corpus import Corpus, Entry, Problem, Split
from strsbp.data.corpus.finding import Finder
from strsbp.data.corpus.model import split_named
from strsbp.data.corpus.targets import SEPARATOR
from strsbp.data.formats.text import beginning, decode
from strsbp.data.listing import plain_text, relative_name
from strsbp.errors import InputError
from strsbp.recording import Group
from strsbp.text import natural_order

MAX_BYTES = 256 * 2**20
_NAMED_ROLES = ("path", "label", "split", "speaker")
WITHOUT_MANIFEST = dict.fromkeys(
    ["dataset.text_encoding", *(f"dataset.{role}_column" for role in _NAMED_ROLES)],
    "no manifest was read",
)
_DELIMITERS = ",;\t|"
_HEADER_WITHIN, _HEADER_BYTES = 50, 2**16  # Rows, and enough bytes for them.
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
    fold: str
    start: str
    end: str


Folded = TypeVar("Folded", Row, Group)


class Dialect(NamedTuple):
    """What the user has said about a table."""

    encoding: str | None = None
    columns: Mapping[str, str | None] = {}
    literal: bool = False
    targets: tuple[str, ...] = ()  # The label's columns, if there are several.

    @classmethod
    def of(cls, dataset: Mapping[str, Any]) -> Self:
        """From the settings of the `dataset` node."""
        columns = {role: dataset.get(f"{role}_column") for role in _NAMED_ROLES}
        targets = tuple(columns["label"]) if isinstance(columns["label"], list) else ()
        if isinstance(columns["label"], list):
            columns["label"] = next(iter(targets), None)
        return cls(dataset.get("text_encoding"), columns, bool(dataset.get("literal")), targets)


def is_manifest(path: Path, dialect: Dialect) -> bool:
    """Whether it has the header of one."""
    lines = list(io.StringIO(beginning(path, _HEADER_BYTES), newline=""))
    return _header(lines, path, dialect) is not None


def read_manifests(manifests: Mapping[Path, Split], root: Path, dialect: Dialect) -> Corpus:
    """Each table comes with the split of its rows that name none. Every cell stays text.

    Paths are absolute or relative to the table's folder, and samples are named from `root`.
    """
    entries: dict[str, list[Entry]] = {}
    problems, notes, finder_in = [], [], cache(Finder)
    for manifest, own_split in manifests.items():
        finder = finder_in(manifest.absolute().parent)
        rows, remarks = _decoded_rows(manifest, dialect, finder)
        if not rows:
            raise InputError(f"{manifest} has no rows below its header.")
        rows, fold_note = with_last_fold_tested(rows) if len(manifests) == 1 else (rows, [])
        notes += remarks + fold_note
        for row in rows:
            if fault := _row_fault(row):
                problems.append(Problem(f"{manifest.name} line {row.line} ({row.path})", fault))
                continue
            path, split = finder.find(row.path), split_named(row.split)
            name = relative_name(path, root.absolute())
            split = own_split if split is None else split
            parts = row.label.split(SEPARATOR) if dialect.targets else [row.label]
            label, speaker = SEPARATOR.join(map(plain_text, parts)), plain_text(row.speaker)
            entry = Entry(name, path, label, split, speaker, row.fold if fold_note else "")
            # A repeated row counts once. Rows that disagree are found with the other copies.
            if entry not in entries.setdefault(name, []):
                entries[name].append(entry)
    unique = (entry for same_file in entries.values() for entry in same_file)
    names = list(dialect.targets or filter(None, [dialect.columns.get("label")]))
    return Corpus.of(unique, problems=problems, notes=notes, is_tabled=True, target_names=names)


def timed_rows(manifest: Path, dialect: Dialect) -> list[Row]:
    """Those that say where in their file the label is, or that it has none."""
    rows, _ = _decoded_rows(manifest, dialect, Finder(manifest.absolute().parent))
    rows = [row for row in rows if row.path and (row.start or row.end or not row.label)]
    return rows if any(row.start or row.end for row in rows) else []


def with_last_fold_tested(rows: list[Folded]) -> tuple[list[Folded], list[str]]:
    """Clips of one recording share a fold, so a random split would flatter the network."""
    folds = sorted({row.fold for row in rows} - {""}, key=natural_order)
    if len(folds) < 2 or any(row.split for row in rows):
        return rows, []
    splits = {folds[-1]: "test"} | {fold: fold for fold in folds if split_named(fold) is not None}
    rows = [row._replace(split=splits.get(row.fold, "")) for row in rows]
    note = f"The table has {len(folds)} folds. Without folds=, fold {folds[-1]} is the test set."
    return rows, [note] if split_named(folds[-1]) is None else []


def _row_fault(row: Row) -> str | None:
    if not row.path or "\0" in row.path:
        return "has no path"
    if not row.label:
        return "has no label"
    if row.split and split_named(row.split) is None:
        return f"has the split {row.split!r}; use train, val or test"
    return None


def _decoded_rows(manifest: Path, dialect: Dialect, finder: Finder) -> tuple[list[Row], list[str]]:
    """The rows, and a note if their code page had to be guessed."""
    if manifest.stat().st_size > MAX_BYTES:
        raise InputError(f"{manifest} is over {MAX_BYTES >> 20} MB, too large for a manifest.")
    content = manifest.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{manifest} is a workbook or an archive. Save it as CSV, or unpack it.")
    if encoding := dialect.encoding:
        try:
            return _rows(content.decode(encoding).lstrip("\ufeff"), manifest, dialect), []
        except (LookupError, UnicodeDecodeError) as error:
            raise InputError(
                f"dataset.text_encoding={encoding} cannot read {manifest}: {error}."
            ) from None
    if (text := decode(content)) is not None:
        return _rows(text, manifest, dialect), []
    _refuse_damaged_utf8(content, manifest)

    # A file does not say which code page it is in, but the right one spells names that exist.
    best: tuple[int, str, list[Row]] = (-1, "", [])
    for page, text in _readings(content):
        rows = _rows(text, manifest, dialect)
        accented = [row.path for row in rows if not row.path.isascii()]
        found = sum(os.path.lexists(finder.find(path)) for path in accented)
        best = max(best, (found, page, rows), key=lambda reading: reading[0])
        if found == len(accented):
            break
    found, page, rows = best
    words = sorted({w for row in rows for w in (row.label, row.speaker) if not w.isascii()})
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
        with suppress(UnicodeDecodeError):
            yield page, content.decode(page).rstrip("\x1a")


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    places: dict[str, int]  # By role.
    targets: list[int]

    def row(self, line: int, cells: list[str]) -> Row:
        own = {role: cells[k].strip() for role, k in self.places.items() if k < len(cells)}
        if any(parts := [cells[k].strip() if k < len(cells) else "" for k in self.targets]):
            own["label"] = SEPARATOR.join(parts)
        return Row(line, *(own.get(role, "") for role in ROLES))


def _header(lines: list[str], manifest: Path, dialect: Dialect) -> _Header | None:
    """The delimiter is the one that shows a header. Titles above it are left."""
    for delimiter in _DELIMITERS:
        for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
            cells = _line_cells(line, delimiter)
            places = find_columns(cells, dialect.columns, dialect.literal, str(manifest))
            if {"path", "label"} <= places.keys():
                targets = [place_of(name, cells, str(manifest)) for name in dialect.targets]
                return _Header(number, delimiter, cells, places, targets)
    return None


def _rows(text: str, manifest: Path, dialect: Dialect) -> list[Row]:
    if not text.strip():
        raise InputError(f"{manifest} is empty.")
    lines = list(io.StringIO(text, newline=""))
    if not (header := _header(lines, manifest, dialect)):
        raise InputError(
            f"{manifest} has no header with the columns path and label (split and speaker are "
            f"optional). It starts: {text.strip()[:60]!r}. Name other columns with "
            "dataset.path_column= and dataset.label_column=."
        )
    titles, rows = header.row(0, [cell.lower() for cell in header.cells]), []
    for line, cells in _records(lines, header, dialect.literal):
        row, fault = header.row(line, cells), None
        if any(cell.strip() for cell in cells[len(header.cells) :]):
            fault = f"it has more cells than the header; quote any {header.delimiter!r}"
        elif _spans_lines(row):
            fault = "a cell runs over several lines; close its quotation marks"
        if fault:
            raise InputError(f"{manifest} line {line} cannot be read: {fault}.")
        if any(row[1:]) and (row.path.lower(), row.label.lower()) != titles[1:3]:
            rows.append(row)
    if titles.split != "split" and all(split_named(row.split) is None for row in rows):
        return [row._replace(split="") for row in rows]  # A column "set" may be about anything.
    return rows


def _spans_lines(row: Row) -> bool:
    return any("\n" in cell or "\r" in cell for cell in row[1:])


def _line_cells(line: str, delimiter: str) -> list[str]:
    """Of one line alone. A quotation mark that it does not close is only a character."""
    with suppress(csv.Error):
        ended = line.rstrip("\r\n") + "\n"
        (cells,) = csv.reader([ended], delimiter=delimiter, skipinitialspace=True)
        if not any("\n" in cell for cell in cells):
            return cells
    return line.rstrip("\r\n").split(delimiter)


def _records(lines: list[str], header: _Header, literal: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells. A remark may span lines, but must not swallow the rows below."""

    def is_row(line: str) -> bool:
        cells = _line_cells(line, header.delimiter)
        row = header.row(0, cells)
        is_whole = len(cells) == len(header.cells) and " " not in row.path
        return bool(row.path and row.label and (is_whole or re.search(r"\.\w{2,5}$", row.path)))

    start = header.line
    while start < len(lines):
        rest = (lines[k] for k in range(start, len(lines)))
        table = csv.reader(rest, delimiter=header.delimiter, skipinitialspace=True)
        try:
            cells = next(table)
        except csv.Error:  # A cell beyond the reader's limit, from a quotation mark left open.
            cells = []
        taken = table.line_num
        swallows = not literal and any(is_row(lines[k]) for k in range(start + 1, start + taken))
        # Tab-separated files seldom quote, so there the mark may be part of a label.
        is_remark = header.delimiter == "\t" or not _spans_lines(header.row(0, cells))
        if not cells or (swallows and is_remark):
            cells, taken = _line_cells(lines[start], header.delimiter), 1
        yield start + 1, cells
        start += taken
