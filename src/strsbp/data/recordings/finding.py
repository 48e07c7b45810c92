"""Whether a path holds long recordings, and which files those are."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from strsbp.data.columns import label_rank
from strsbp.data.corpus.finding import Finder
from strsbp.data.corpus.manifest import Dialect, Row, is_manifest, timed_rows
from strsbp.data.corpus.model import Split, split_named
from strsbp.data.formats import edf, formats_of
from strsbp.data.formats.clocks import names_time, seconds_in
from strsbp.data.formats.signal_table import table_of
from strsbp.data.formats.text import beginning
from strsbp.data.listing import files_below, plain_text, relative_name
from strsbp.data.recordings import files, label_files, wfdb_records
from strsbp.data.recordings.neighbours import label_files_of
from strsbp.encoding.examples import spread
from strsbp.errors import InputError
from strsbp.recording import Group, Span

_PERSON = re.compile(
    r"(?<![a-z])(?:user|subject|subj|sub|person|participant|patient|speaker)[-_ ]?0*(\d+)", re.I
)
_PROBED_FILES, _PROBED_BYTES = 5, 2**16


class Listed(NamedTuple):
    name: str
    path: Path
    split: Split = Split.UNASSIGNED
    person: str = ""
    rows: list[label_files.Row] | None = None  # From a manifest.
    beside: Sequence[Path] = ()  # Files of labels, or for a WFDB record all of its name.
    folder: str = ""  # Its class, if the set's folders look like classes.
    may_name_class: bool = False  # The files' names differ by more than their numbers.


def listed(path: Path, dialect: Dialect) -> list[Listed]:
    if path.is_dir():
        root, everything = path, list(files_below(path, [""]))
    else:
        root, everything = path.parent, list(files_below(path.parent, [""], recursive=False))
        everything = [each for each in everything if each.name[:2] == path.name[:2]]
    chosen = everything if path.is_dir() else [path]
    recordings, beside = _recordings_among(chosen, everything)
    labels = {file for own in beside.values() for file in own}
    tables = [each for each in chosen if each.parent == root and each not in labels]
    if rows := _from_manifests(tables, dialect, is_named=not path.is_dir()):
        return rows
    if not path.is_dir():
        return [Listed(plain_text(path.name), path, beside=beside.get(path, ()))]
    classes = _class_folders({each.parent for each in recordings} - {root})
    are_named = _differ_in_words(each.stem for each in recordings)
    return [
        _placed(each, root)._replace(
            beside=beside.get(each, ()),
            folder=classes.get(each.parent, ""),
            may_name_class=are_named and each.parent == root,
        )
        for each in recordings
    ]


class Verdict(NamedTuple):
    is_sure: bool
    is_possible: bool = False  # If the path holds no cut samples.
    has_tracks: bool = False


def holds_long_recordings(path: Path, dialect: Dialect) -> Verdict:
    """Files in class folders do not, unless label tracks lie beside them."""
    found = listed(path, dialect)
    probed = spread(found, _PROBED_FILES)
    if not found or found[0].rows is not None:
        return Verdict(bool(found))
    tables = (each.path for each in probed if each.path.suffix.lower() in files.TABLES)
    if any(is_manifest(file, dialect) for file in tables):
        return Verdict(False)
    folders = {each.path.parent for each in found}
    is_flat = len(folders) == 1 or all(map(_is_a_part, folders))
    is_a_file_a_class = path.is_dir() and folders == {path} and 1 < len(found) <= 50
    is_a_file_a_class &= all(each.path.suffix.lower() == ".csv" for each in found)
    are_labelled = 2 * sum(_has_labels(each, dialect, is_flat) for each in probed) > len(probed)
    has_tracks = any(each.beside for each in found)
    is_possible = has_tracks or found[0].path.suffix.lower() in edf.SUFFIXES
    return Verdict(are_labelled or is_a_file_a_class or _is_a_log(path), is_possible, has_tracks)


def _recordings_among(
    chosen: list[Path], everything: list[Path]
) -> tuple[list[Path], dict[Path, list[Path]]]:
    """Those of one kind, and the files beside each."""
    if headers := [each for each in chosen if each.suffix.lower() == wfdb_records.SUFFIX]:
        segments = {file for header in headers for file in wfdb_records.named_in(header)}
        siblings = [each for each in everything if each.suffix.lower() == wfdb_records.SUFFIX]
        beside, by_stem = label_files_of(siblings, everything), defaultdict(list)
        for file in everything:
            by_stem[file.with_suffix("")].append(file)
        whole = [each for each in headers if each not in segments]
        return whole, {h: [*beside.get(h, ()), *by_stem[h.with_suffix("")]] for h in whole}
    kinds = edf.SUFFIXES, formats_of("sound"), (".csv", ".tsv"), formats_of("signal")
    suffixes = {suffix for kind in kinds for suffix in kind}
    beside = label_files_of(
        [each for each in everything if each.suffix.lower() in suffixes], everything
    )
    labels = {file for own in beside.values() for file in own}
    for kind in kinds:
        if own := [each for each in chosen if each.suffix.lower() in kind and each not in labels]:
            return own, beside
    return [], {}


def _has_labels(file: Listed, dialect: Dialect, is_flat: bool) -> bool:
    suffix = file.path.suffix.lower()
    # Clips in class folders often have tables beside them, such as of their phonemes.
    is_a_clip = not is_flat and (file.folder or file.path.parent.name.isdecimal())
    tracks = [own for own in file.beside if not is_a_clip or own.suffix.lower() in (".txt", ".lab")]
    if tracks or suffix == wfdb_records.SUFFIX:
        return True
    with suppress(InputError):
        if suffix in edf.SUFFIXES:
            return len(edf.annotations_in(file.path.read_bytes())[0]) > (0 if is_flat else 3)
        if suffix in files.TABLES and is_flat:
            names, _ = table_of(beginning(file.path, _PROBED_BYTES))
            return bool(dialect.columns.get("label")) or any(map(label_rank, names))
    return False


def _is_a_log(path: Path) -> bool:
    """A table with a clock that names no files. Its reader can say what it lacks."""
    if path.suffix.lower() not in files.TABLES or not path.is_file():
        return False
    cells = [cell.strip(' "') for cell in re.split(r"[,;\t\r\n]", beginning(path, 1024))]
    return any(map(names_time, cells)) and not any(re.search(r"\.[a-z]\w+$", c) for c in cells)


def _is_a_part(folder: Path) -> bool:
    return split_named(folder.name) is not None or bool(_PERSON.search(folder.name))


def _class_folders(folders: set[Path]) -> dict[Path, str]:
    """None, if they are splits or people, or only numbered, as S001 and S002 are."""
    if any(map(_is_a_part, folders)) or not _differ_in_words(f.name for f in folders):
        return {}
    return {folder: plain_text(folder.name) for folder in folders}


def _differ_in_words(names: Iterable[str]) -> bool:
    return len({re.sub(r"\d", "", name) for name in names}) > 1


def _placed(file: Path, root: Path) -> Listed:
    name = relative_name(file, root)
    named = map(split_named, file.relative_to(root).parts[:-1])
    splits = (split for split in named if split is not None)
    person = _PERSON.search(name)
    return Listed(name, file, next(splits, Split.UNASSIGNED), person[1] if person else "")


def _from_manifests(tables: Iterable[Path], dialect: Dialect, is_named: bool) -> list[Listed]:
    """Empty unless they have start and end, and name a file twice. Some sets of clips have those
    columns too, for where each clip was cut from."""
    by_file: dict[Path, list[tuple[Row, Path]]] = defaultdict(list)
    for table in tables:
        is_table = table.suffix.lower() in (files.TABLES if is_named else (".csv", ".tsv"))
        if not is_table or not is_manifest(table, dialect):
            continue
        split, finder = (
            None if is_named else split_named(table.stem),
            Finder(table.absolute().parent),
        )
        if split is None and any(len(own) > 1 for own in by_file.values()):
            continue  # Only train.csv and test.csv belong together.
        for row in timed_rows(table, dialect):
            own = row if row.split or split is None else row._replace(split=split.name)
            by_file[finder.find(row.path)].append((own, table))
    if all(len(own) == 1 for own in by_file.values()):
        return []
    return [
        Listed(plain_text(own[0][0].path), file, rows=[_labelled(*each) for each in own])
        for file, own in by_file.items()
    ]


def _labelled(row: Row, table: Path) -> label_files.Row:
    """One without times and label says that nothing happened in its file."""
    start = end = 0.0
    if row.start or row.end:
        start, end = (_seconds(text, row.line, table) for text in (row.start, row.end or row.start))
    return Span(start, end, row.label), Group(plain_text(row.speaker), row.split, row.fold)


def _seconds(text: str, line: int, table: Path) -> float:
    if (seconds := seconds_in(text)) is None:
        raise InputError(f"{table} line {line} has the time {text!r}. Give it in seconds.")
    return seconds
