"""Files that label one recording: label tracks, tables of start and end, and hypnograms.

An error's text follows the recording's name.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from strsbp.data import columns
from strsbp.data.corpus.model import split_named
from strsbp.data.formats import edf
from strsbp.data.formats.clocks import DAY, WithColons, seconds_in, stated_unit
from strsbp.data.formats.signal_table import are_units, is_remark
from strsbp.data.formats.text import beginning, decode_loosely
from strsbp.errors import InputError
from strsbp.recording import Group, Span

TEXT = (".txt", ".lab", ".csv", ".tsv")
UNNAMED = "event"
_DELIMITERS = "\t;|, "
_HEAD_BYTES, _HEAD_LINES = 2**14, 50
_NOT_GIVEN = ("", "n/a", "na", "nan")
_BLANK = ' \t,;|"\xa0\u200b\x1a'
_HOURS = re.compile(r"\b(h|hrs?|hours?)\b", re.I)
_COUNTS = re.compile(r"[(\[ ](epoch|sample|frame|index|point|tick)", re.I)
_SPACES = re.compile(r"[\s;]+")

Row = tuple[Span, Group]


class _Header(NamedTuple):
    line: int
    delimiter: str
    titles: list[str]
    places: dict[str, int]  # By role.


def holds_labels(path: Path, is_named_so: bool, is_like_its_owner: bool = False) -> bool:
    """Rows without a header may be a signal. They count in a file that `is_named_so`, or if they
    end in words and the recording is of another format."""
    if path.suffix.lower() in edf.SUFFIXES:
        with path.open("rb") as file:
            return not edf.has_signals(file.read(_HEAD_BYTES))
    lines = _lines(beginning(path, _HEAD_BYTES))[:_HEAD_LINES]
    if not lines or _header(lines):
        return bool(lines) or is_named_so
    labels = [span.label for _, line in lines if (span := _track_span(line))]
    are_words = all(label != UNNAMED and re.match(r"[^\W\d]", label) for label in labels)
    return bool(labels) and (is_named_so or (are_words and not is_like_its_owner))


def read_labels(path: Path, label_columns: Sequence[str] = (), origin: float = 0) -> list[Row]:
    """Without repeats: Raven lists a selection once for each view. `origin` is the recording's."""
    content = path.read_bytes()
    if path.suffix.lower() in edf.SUFFIXES:
        # Dates are often made anonymous, and midnight stands for no time at all.
        own, theirs = edf.start_of(content) % DAY, origin % DAY
        lead = (own - theirs + DAY / 2) % DAY - DAY / 2 if own and theirs else 0
        return [(span.scaled(1, lead), Group()) for span in edf.annotations_in(content)[0]]
    lines = _lines(decode_loosely(content))
    if header := _header(lines[:_HEAD_LINES]):
        return list(dict.fromkeys(_table_rows(lines, header, label_columns, path.name)))
    return [(span, Group()) for span in _track(lines, path.name)]


def read_label_track(path: Path) -> list[Span]:
    return [span for span, _ in read_labels(path)]


def _lines(text: str) -> list[tuple[int, str]]:
    """Without blank ones, and without the blank first column that a spreadsheet may add."""
    lines = [(k, line) for k, line in enumerate(text.splitlines(), 1) if line.strip(_BLANK)]
    while lines and all(line[0] in "\t,;" for _, line in lines) and len(lines) > 1:
        lines = [(k, line[1:]) for k, line in lines]
    return lines


def _track(lines: list[tuple[int, str]], name: str) -> Iterator[Span]:
    """Audacity's: start, end and label. A line that begins with \\ holds frequencies."""
    spans = [_track_span(line) for _, line in lines]
    known = [k for k, span in enumerate(spans) if span] or [0]
    if 2 * sum(span.end < span.start for span in spans if span) > max(len(known), 2):
        raise InputError(
            f"has ends before their starts in {name}; give its columns titles, such as onset, "
            "duration and label"
        )
    for k, ((number, line), span) in enumerate(zip(lines, spans, strict=True)):
        if span:
            yield span
        elif line.lstrip()[0] == "\\" or is_remark(line.split()):
            continue
        elif known[0] < k < known[-1] or _has_a_time(line):
            raise InputError(f"has no start, end and label on line {number} of {name}")


def _track_span(line: str) -> Span | None:
    ways = (_cells(line, delimiter) for delimiter in _DELIMITERS if delimiter in line)
    for cells in (*ways, _SPACES.split(line.strip(), 2)):
        times = [time for cell in cells[:2] if (time := seconds_in(cell)) is not None]
        if len(times) == 2:
            return Span(times[0], times[1], " ".join(filter(None, cells[2:])) or UNNAMED)
    return None


def _has_a_time(line: str) -> bool:
    """Unlike a title or a footer, a damaged row still has its start, or its end and label."""
    cells = re.split(r"[\t;]", line) if re.search(r"[\t;]", line) else line.split()[:1]
    return any(seconds_in(cell) is not None for cell in cells[: 1 + any(map(str.strip, cells[2:]))])


def _cells(line: str, delimiter: str) -> list[str]:
    """A quotation mark that the line does not close is only a character."""
    line = line.strip(" ")
    with suppress(csv.Error):
        (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True)
        return [cell.strip() for cell in cells]
    return [cell.strip() for cell in line.split(delimiter)]


def _header(lines: list[tuple[int, str]]) -> _Header | None:
    for number, line in lines:
        for delimiter in _DELIMITERS:
            titles = _cells(line.lstrip("# "), delimiter)
            places = columns.in_label_table(titles)
            if "start" not in places:
                continue
            # A signal's table has a time and a label too, but also its channels.
            is_onset = "time" not in titles[places["start"]].lower() or len(titles) == 2
            if places.keys() & {"end", "duration"} or (is_onset and "label" in places):
                return _Header(number, delimiter, titles, places)
    return None


def _table_rows(
    lines: list[tuple[int, str]], header: _Header, wanted: Sequence[str], name: str
) -> Iterator[Row]:
    titles, places = header.titles, dict(header.places)
    below = ((k, _cells(line, header.delimiter)) for k, line in lines if k > header.line)
    rows = [(k, cells + [""] * (len(titles) - len(cells))) for k, cells in below]
    rows = [(k, cells) for k, cells in rows if cells != titles and not is_remark(cells)]
    if rows and are_units(rows[0][1]):
        titles = [f"{title} {unit}" for title, unit in zip(titles, rows.pop(0)[1], strict=False)]
    if (label := _label_place(header, [cells for _, cells in rows], wanted, name)) is not None:
        places = {role: k for role, k in places.items() if k != label} | {"label": label}
    else:
        places.pop("label", None)
    timed = [role for role in ("start", "end", "duration") if role in places][:2]
    while rows and not any(re.search(r"\d", rows[-1][1][places[role]]) for role in timed):
        rows.pop()  # A footer.
    if counted := next(
        (titles[places[r]] for r in timed if _COUNTS.search(titles[places[r]])), None
    ):
        raise InputError(f"has the column {counted} in {name}; give its times in seconds")
    if "split" in places and all(split_named(cells[places["split"]]) is None for _, cells in rows):
        del places["split"]  # A set may be of any kind.
    for number, cells in rows:
        if any(cells[len(titles) :]) and header.delimiter != " ":
            raise InputError(f"has more cells than titles on line {number} of {name}")
        cells[len(titles) - 1 :] = [" ".join(filter(None, cells[len(titles) - 1 :]))]
        own = {role: cells[k] for role, k in places.items()}
        times = {role: _seconds(own[role], titles[places[role]]) for role in timed}
        for role in (role for role in timed if times[role] is None):
            if role == "start" or own[role].lower() not in _NOT_GIVEN:
                raise InputError(
                    f"has the {role} {own[role]!r} on line {number} of {name}; give seconds, or "
                    "a date such as 2024-03-01 09:30:00"
                )
        start = times["start"] if times["start"] is not None else 0
        end = start + (times.get("duration") or 0) if (last := times.get("end")) is None else last
        span = Span(start, end, own.get("label") or UNNAMED)
        yield span, Group(*(own.get(role, "") for role in Group._fields))


def _label_place(
    header: _Header, rows: list[list[str]], wanted: Sequence[str], name: str
) -> int | None:
    """Without a usual name, it is the first column of text that is nothing else."""
    titles = [title.casefold() for title in header.titles]
    for title in wanted[:1]:
        if title.casefold() not in titles:
            raise InputError(f"has no column {title} in {name}, which dataset.label_column names")
        return titles.index(title.casefold())

    def is_text(k: int) -> bool:
        filled = (cells[k] for cells in rows if cells[k].lower() not in _NOT_GIVEN)
        return any(seconds_in(cell) is None for cell in filled)

    taken = {k for role, k in header.places.items() if role != "speaker"}
    free = (k for k, own in enumerate(titles) if not columns.describes_a_selection(own))
    texts = [k for k in free if k not in taken and is_text(k)]
    texts.sort(key=lambda k: k == header.places.get("speaker"))
    places = (*columns.label_places(header.titles), *texts)
    return next((k for k in places if any(c[k].lower() not in _NOT_GIVEN for c in rows)), None)


def _seconds(cell: str, title: str) -> float | None:
    seconds = seconds_in(cell)
    if seconds is None or re.fullmatch(r"t_?min", title, re.I):
        return seconds
    if ":" in cell:
        lacks_seconds = cell.count(":") == 1 and re.search(r"h:m+\b(?!:)", title, re.I)
        return WithColons(60 * seconds) if lacks_seconds else seconds
    return seconds * (3600 if _HOURS.search(title) else stated_unit(title) or 1)
