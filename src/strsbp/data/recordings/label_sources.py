"""Where a set's labels come from, when its files offer more than one source."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from strsbp.data import columns
from strsbp.data.formats import edf
from strsbp.data.listing import plain_text
from strsbp.data.recordings import files, label_columns, label_files, wfdb_records
from strsbp.data.recordings.finding import Listed
from strsbp.errors import InputError
from strsbp.recording import Recording, Span, runs_in
from strsbp.text import some

# Besides these, each WFDB annotator is a source.
_WORDING = {
    "manifest": "the manifest",
    "column": "a column",
    "track": "the files beside the recordings",
    "annotations": "the recordings' annotations",
    "rhythms": "the annotated rhythms",
    "status": "the Status channel",
    "folders": "the folders' names",
    "names": "the files' names",
}
_EXPLICIT = ("column", "track")  # A set may mix these.
_ONLY_NOTED = re.compile(r"recording (starts|ends)", re.I)
_LONGEST_TRIGGER = 0.1  # In seconds. A code that is held for longer has a length.
_MOSTLY = 0.8
_SPARSE_SECONDS = 3  # Between annotations that are more likely remarks than labels.

Sources = dict[str, Callable[[], Recording]]  # By name, in the order of trust.


class Asked(NamedTuple):
    """The `dataset` settings that bear on it."""

    source: str | None
    columns: Sequence[str]
    marks: Collection[str]  # The labels that are renamed.
    knows_columns: bool  # Then a column that only looks like labels is no reason to ask.


def sources_of(file: Listed, recording: Recording, names: Sequence[str], asked: Asked) -> Sources:
    """Each gives the recording with those labels. `names` may be those of its column of labels."""
    sources: Sources = {}
    column = asked.columns or [name for name in names if label_columns.has(recording, [name])][:1]
    if file.rows is not None:
        sources["manifest"] = partial(_with_rows, recording, file.rows)
    has_column = label_columns.has(recording, column)
    is_table = file.path.suffix.lower() in files.TABLES
    if asked.columns and is_table and not (has_column or file.beside or sources):
        missing = next(name for name in column if not label_columns.has(recording, [name]))
        raise InputError(f"has no column {missing}, which dataset.label_column names")
    is_sure = has_column and column[0] in recording.words and columns.label_rank(column[0]) == 2
    if is_sure or (has_column and asked.columns):
        sources["column"] = partial(label_columns.labelled, recording, column)
    if tracks := [each for each in file.beside if _is_track(each, file.path)]:
        sources["track"] = partial(
            _with_track, recording, tracks, () if has_column else asked.columns
        )
    if has_column:  # One of numbers, or with a looser name, might be a sensor's state.
        sources.setdefault("column", partial(label_columns.labelled, recording, column))
    if file.path.suffix.lower() == wfdb_records.SUFFIX:
        for name, source in _annotators(file, recording, asked):
            sources.setdefault(name, source)
    if spans := [span for span in recording.spans if not _ONLY_NOTED.fullmatch(span.label)]:
        sources["annotations"] = partial(_with_spans, recording, spans)
    if edf.STATUS in recording.words and (triggers := _triggers(recording)):
        sources["status"] = partial(_with_spans, recording, triggers)
    if file.folder or asked.source == "folders":
        sources["folders"] = partial(_of_one_class, recording, plain_text(file.path.parent.name))
    is_in_doubt = (
        file.may_name_class and list(sources) == ["column"] and not (is_sure or asked.columns)
    )
    if asked.source == "names" or (is_table and not sources) or is_in_doubt:
        sources["names"] = partial(_of_one_class, recording, plain_text(file.path.stem))
    return sources


def chosen(offers: Sequence[Sources], recordings: Sequence[Recording], asked: Asked) -> str | None:
    """The source that most files trust first."""
    offered = list(dict.fromkeys(name for own in offers for name in own))
    if asked.source and asked.source not in offered:
        raise InputError(
            f"dataset.label_source={asked.source} is not among this data's sources of labels: "
            f"{', '.join(offered) or 'it has none'}."
        )
    firsts = Counter(next(iter(own)) for own in offers if own and "names" not in own)
    if asked.source or not (firsts or len(offers) > 1):
        return asked.source
    if not firsts:
        if asked.knows_columns:
            return "names"
        label_columns.require_none_unnamed(recordings)
        return "column" if "column" in offered else "names"
    first = next((name for name, _ in firsts.most_common() if name != "folders"), "folders")
    return (
        _annotations_or_folders(offers)
        if first == "annotations" and "folders" in offered
        else first
    )


def labelled(recording: Recording, sources: Sources, name: str | None) -> Recording:
    names = [name, *_EXPLICIT] if name in _EXPLICIT else [name]
    source = next((sources[each] for each in names if each in sources), None)
    return source()._replace(is_labelled=True) if source else recording._replace(spans=())


def note_on(offers: Sequence[Sources], name: str | None) -> list[str]:
    others = list(dict.fromkeys(o for own in offers if name in own for o in own if o != name))
    if name is None or not (others or name in ("names", "folders")):
        return []
    settings = " or ".join(f"dataset.label_source={other}" for other in others)
    instead = f" To take {' or '.join(map(_worded, others))}, set {settings}." if others else ""
    return [f"The labels are from {_worded(name)}.{instead}"]


def _worded(name: str) -> str:
    return _WORDING.get(name, f"the .{name} files")


def _annotations_or_folders(offers: Sequence[Sources]) -> str:
    """Annotations count if they are many or long. A few without a length are only remarks."""
    annotated = [own["annotations"]() for own in offers if "annotations" in own]
    spans, seconds = [s for e in annotated for s in e.spans], sum(e.seconds for e in annotated)
    covered = sum(span.end - span.start for span in spans)
    if 2 * covered >= seconds or _SPARSE_SECONDS * len(spans) >= seconds:
        return "annotations"
    if not covered:
        return "folders"
    raise InputError(
        "both its folders and its annotations could be the labels. The annotations are "
        f"{some(sorted({span.label for span in spans}))}. Set dataset.label_source=folders or "
        "dataset.label_source=annotations."
    )


def _is_track(file: Path, recording: Path) -> bool:
    """Beside a WFDB record, all files of its name are listed."""
    if recording.suffix.lower() != wfdb_records.SUFFIX or file.stem != recording.stem:
        return True
    is_text = file.suffix.lower() in label_files.TEXT
    return is_text and label_files.holds_labels(file, is_named_so=not file.stat().st_size)


def _with_spans(recording: Recording, spans: Sequence[Span]) -> Recording:
    return recording._replace(spans=spans)


def _with_rows(recording: Recording, rows: Sequence[label_files.Row]) -> Recording:
    groups = rows if any(any(group) for _, group in rows) else ()
    return recording._replace(spans=[span for span, _ in rows], groups=groups)


def _with_track(recording: Recording, tracks: Sequence[Path], wanted: Sequence[str]) -> Recording:
    if others := {*tracks} - {tracks[0]}:
        recording = recording.noting(
            f"has {len(others) + 1} files of labels, and the one with the closest name counts"
        )
    return _with_rows(recording, label_files.read_labels(tracks[0], wanted, recording.origin))


def _of_one_class(recording: Recording, label: str) -> Recording:
    return recording._replace(spans=(), by_point=np.broadcast_to(label, (len(recording.values), 1)))


def _annotators(
    file: Listed, recording: Recording, asked: Asked
) -> Iterator[tuple[str, Callable[[], Recording]]]:
    """Only the first is read before it is chosen, unless rhythms are asked for."""
    names = wfdb_records.annotators(file.path, [f for f in file.beside if f.stem == file.path.stem])

    @cache
    def read(name: str) -> tuple[list[Span], list[Span]]:
        return wfdb_records.marks_and_rhythms(file.path, name, asked.marks, recording.seconds)

    def with_marks(name: str) -> Recording:
        marks, rhythms = read(name)
        return recording._replace(spans=marks or rhythms)

    for name in names:
        marks, rhythms = list[Span](), list[Span]()
        if name == names[0]:
            marks, rhythms = read(name)
        elif asked.source == "rhythms":
            with suppress(InputError):  # Not every file of the record's name is an annotator's.
                marks, rhythms = read(name)
        if marks or not rhythms or name == asked.source:
            yield name, partial(with_marks, name)
        if rhythms:
            yield "rhythms", partial(_with_spans, recording, rhythms)


def _triggers(recording: Recording) -> list[Span]:
    codes, step = recording.words[edf.STATUS], recording.point_seconds
    if not isinstance(codes, np.ndarray):  # A table's column of that name.
        return []
    # Unused lines rest high, and some recorders rest at a code other than 0.
    codes = codes & ~(np.bitwise_and.reduce(codes) & 0xFF00)
    counts = np.bincount(codes)
    rest = counts.argmax() if counts.max() > _MOSTLY * len(codes) else 0
    if not (runs := [(a, b) for a, b in runs_in(codes) if codes[a] not in (0, rest)]):
        return []
    seconds = np.arange(len(codes)) * step if recording.times is None else recording.times
    spans = [Span(float(seconds[a]), float(seconds[b - 1]) + step, str(codes[a])) for a, b in runs]
    are_brief = np.median([span.end - span.start for span in spans]) <= _LONGEST_TRIGGER
    return [span._replace(end=span.start) for span in spans] if are_brief else spans
