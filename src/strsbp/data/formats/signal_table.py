"""One sample's signal as text: a row for each time point, in any spreadsheet's dialect."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, pairwise
from statistics import median_low

import numpy as np

from strsbp.data import columns
from strsbp.data.formats import clocks, units
from strsbp.data.formats.base import Format, check_count
from strsbp.data.formats.text import decode_loosely
from strsbp.errors import InputError
from strsbp.recording import Recording

MAX_BYTES = 64 * 2**20
_HEAD_BYTES = 2**16
_ENDS = 1000  # The lines at either end of a long table in which titles and footers are looked for.
_DELIMITERS = "\t;|, "  # In the order of trust: a comma may be a decimal mark, a space padding.
_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "?", "-")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.I)
_CLOCK = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d")
_GROUPING = re.compile(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))")
_NEGATIVE = re.compile(r"^\((\d[\d.,]*)\)$|^(\d[\d.,]*)-$")  # As accountants write it.
_MONITOR_STAMP = re.compile(r"^\s*(\d\d?:\d\d:\d\d[.,]\d+) ?(?:->|>) ?")
_NAMED_VALUE = re.compile(r"([^\W\d][\w.]*) ?[:=] ?([-+]?[\d.]+(?:[eE][-+]?\d+)?|nan)", re.I)
_ERROR = re.compile(r"#[A-Z/0]+[!?]$|#N/A$")  # A spreadsheet's, which is no remark.
_PLAIN_SIGNS = {0x2212: "-", 0: None} | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_WORDS = re.compile(r"[^\W\d][^\d]*")
_UNIT = re.compile(
    r"[-%1]?|[(\[].*|[kmnuµ]?(s|g|V|A|m|T|N|Pa|Hz)|\w+/\S+|°.*|deg\w*|rad|sec|a\.u\."
)
_COMMA_PAIR = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")

Row = tuple[int, list[str]]  # A line's number, and its cells.


def read_table(content: bytes, labels: Sequence[str] = ()) -> Recording:
    check_size(len(content))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive; save it as CSV")
    names, rows = table_of(text := decode_loosely(content))
    if len(rows) == 1 and not names:  # One channel, written along a line.
        rows = [(rows[0][0], [cell]) for cell in rows[0][1] if cell]
    whole = _whole_rows(rows)
    if not whole:
        raise InputError("holds no numbers")
    table = signal_of(names, whole, labels, _units_above(text, rows[0][0]) if names else ())
    note = "has cut lines or lines without values, which are left out"
    return table.noting(note) if len(whole) < len(rows) else table


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"has {size / 1e6:,.0f} MB, which is over the size limit of {MAX_BYTES >> 20} MB for a "
            "table; cut it into several files, or save it as EDF or .npz"
        )


def table_of(text: str) -> tuple[list[str], list[Row]]:
    """The header, which may be empty, and the rows."""
    text = text.translate(_PLAIN_SIGNS)
    lines = [(k, line) for k, line in enumerate(text.splitlines(), 1) if line.strip(' ,;\t|"\xa0')]
    check_count(max(map(text.count, _DELIMITERS)) + len(lines), "values")
    if logged := _monitor_log(lines):
        return logged
    delimiter = _delimiter([line for _, line in lines])
    return _header_and_rows([(k, cells) for k, line in lines if (cells := _cells(line, delimiter))])


def signal_of(
    names: list[str], rows: list[Row], labels: Sequence[str] = (), stated: Sequence[str] = ()
) -> Recording:
    """The columns named in `labels` stay text, as do those with a label's usual names.

    `stated` is a row of units.
    """
    numbers, width = [k for k, _ in rows], max(len(cells) for _, cells in rows)
    check_count(width * len(rows), "values")
    width = max(width, len(names))
    padded = (cells + [""] * (width - len(cells)) for _, cells in rows)
    titles = names + [""] * (width - len(names))
    kept, words = [], {}
    unit_of = dict(zip(titles, stated, strict=False))
    for place, (title, column) in enumerate(zip(titles, zip(*padded, strict=True), strict=True)):
        name = title or ("index" if names and not place else f"column {place + 1}")
        if not any(column) and not title:
            continue
        is_named = name.casefold() in map(str.casefold, labels)
        is_label = is_named or (columns.label_rank(title) and _has_words(column))
        if is_label or columns.is_never_a_channel(title) or _is_text(column):
            words[name] = column
        else:
            kept.append((name, column))
    if not kept:
        raise InputError("holds no column of numbers")
    comma = _has_decimal_commas([cell for _, column in kept for cell in column])
    values = np.column_stack([_numbers(name, column, numbers, comma) for name, column in kept])
    clock = next(filter(None, map(clocks.clock_of_text, words.values())), None)
    channels = tuple(name for name, _ in kept if names)
    own = tuple(units.in_name(name)[1] or unit_of.get(name, "") for name in channels)
    table = Recording(values, channels, True, words, own, lines=np.array(numbers))
    return table._replace(**clock._asdict()) if clock else table


def _units_above(text: str, first_row: int) -> list[str]:
    line = "".join(text[:_HEAD_BYTES].splitlines()[first_row - 2 : first_row - 1])
    cells = [cell.strip(' "') for cell in re.split(r"[\t;|,]", line)]
    cells = cells if len(cells) > 1 else line.split()
    return cells if are_units(cells) else []


def are_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _monitor_log(lines: list[tuple[int, str]]) -> tuple[list[str], list[Row]] | None:
    """A serial monitor puts `14:03:07.020 -> ` before a line, and a plotter wants `ax:0.9`."""
    probed = [line for _, line in lines[len(lines) // 2 :][:20]]

    def in_most(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.search(line)) for line in probed) > len(probed)

    if in_most(_MONITOR_STAMP):
        stamps = {k: found[1] for k, line in lines if (found := _MONITOR_STAMP.match(line))}
        bare = {k: _MONITOR_STAMP.sub("", line) for k, line in lines}
        names, rows = table_of("\n".join(bare.get(k, "") for k in range(1, lines[-1][0] + 1)))
        return names and ["time", *names], [(k, [stamps.get(k, ""), *row]) for k, row in rows]
    if not in_most(_NAMED_VALUE) or any(re.match(r"\W*\d", line) for line in probed):
        return None
    named = [(k, dict(_NAMED_VALUE.findall(line))) for k, line in lines]
    counts = Counter(name for _, values in named for name in values)
    fullest = max((row for _, row in named), key=lambda v: sum(map(counts.__getitem__, v)))
    names = list(fullest)
    names += [name for name, count in counts.items() if name not in names and count > 2]
    rows = [(k, [values.get(name, "") for name in names]) for k, values in named]
    return names, [(k, cells) for k, cells in rows if any(cells)]


def _whole_rows(rows: list[Row]) -> list[Row]:
    """Without markers, and the first and last line if a logger began or ended within them."""
    if len(rows) < 3:
        return rows
    middle = rows[len(rows) // 2 :][:50]
    fewest = min(median_low(len(cells) for _, cells in part) for part in (middle, rows[:50]))
    usual = median_low(sum(map(_is_number, cells)) for _, cells in middle)
    rows = rows[len(rows[0][1]) < fewest : len(rows) - (len(rows[-1][1]) < fewest)]

    def has_values(cells: list[str]) -> bool:
        if len(cells) >= fewest and all(cells) and _is_number(cells[(len(cells) - 1) // 2]):
            return True
        return sum(map(_is_number, cells)) >= min(usual - 1, 2)

    return [row for row in rows if has_values(row[1])]


def _delimiter(lines: list[str]) -> str:
    """The first that most of the lines have, judged away from titles and footers."""
    body = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :][:50]]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in body) > len(body):
            is_decimal = delimiter == "," and _commas_are_decimal(lines, body)
            return " " if is_decimal else delimiter
    return "\t"


def _commas_are_decimal(lines: list[str], body: list[str]) -> bool:
    """`1,5` may be one number or two, and `1,5 2,5` is two."""
    words = [word for line in body for word in line.split()]
    if not all(_COMMA_PAIR.fullmatch(word) for word in words):
        return False
    if len(words) > len(body):
        return True
    heading = next((line for line in reversed(lines[:20]) if re.search(r"[^\W\deE]", line)), None)
    if heading is not None:
        return "," not in heading
    return any(re.search(r"^-0,|,0\d|^[^,]*$|[eE]", line) for line in lines)


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"is not a table ({error})") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_plain_number(cell)))


def _plain_number(cell: str) -> str:
    return _NEGATIVE.sub(r"-\1\2", _GROUPING.sub("", cell))


def _header_and_rows(table: list[Row]) -> tuple[list[str], list[Row]]:
    """The rows run from the first line of numbers to the last, without titles, units or footers."""
    whole, table = table, table if len(table) <= 2 * _ENDS else table[:_ENDS] + table[-_ENDS:]
    numbers = [sum(map(_is_number, cells)) for _, cells in table]
    shapes = Counter((len(cells), n) for (_, cells), n in zip(table, numbers, strict=True) if n)
    if not shapes:
        raise InputError("holds no numbers")
    (width, usual), _ = shapes.most_common(1)[0]
    typical = median_low(k for k, count in enumerate(numbers) if count == usual)
    starts_with_number = _is_number(table[typical][1][0])

    def is_row(cells: list[str], count: int) -> bool:
        """One with a bad or missing cell still is, so that the cell can be reported."""
        is_word = _WORDS.fullmatch(cells[0]) and cells[0].lower() not in (*_MISSING, "nan", "inf")
        is_caption = starts_with_number and is_word
        is_whole = len(cells) >= width or count == len(cells)
        return count >= max(usual - 1, 1) and is_whole and not is_caption and not is_remark(cells)

    data = [k for k, (_, cells) in enumerate(table) if is_row(cells, numbers[k])]
    if not data:
        raise InputError("holds no numbers")
    first, last = table[data[0]][0], table[data[-1]][0]
    rows = [row for row in whole if first <= row[0] <= last]
    if _is_numbered_header(rows):
        return [cell and f"channel {cell}" for cell in rows[0][1]], rows[1:]
    above = [cells for _, cells in table[: data[0]]]
    header = _header_among(above, width)
    rows = [(k, cells) for k, cells in rows if cells != header and not is_remark(cells)]
    if above and _has_row_names(rows, header or above[-1], is_short=not header):
        header = ["", *(header or above[-1])]
    return [cell.lstrip("#% ") for cell in header], rows


def _has_row_names(rows: list[Row], header: list[str], is_short: bool) -> bool:
    """R numbers its rows, and gives those numbers no name."""
    top = [cells for _, cells in rows[:200]]
    if len(header) < 2 or not all(len(cells) > 1 and cells[0].isdecimal() for cells in top):
        return False
    if len(top) < 2 or median_low(int(b[0]) - int(a[0]) for a, b in pairwise(top)) != 1:
        return False
    if is_short:
        return max(map(len, top)) == len(header) + 1
    # Where the last cells are blank, only a clock below the wrong name shows it.
    times = np.array([clocks.seconds_in(cells[1]) for cells in top], float)
    is_late = clocks.names_time(header[0]) and clocks.counts_time(times)
    return is_late and any(len(cells) > len(header) for _, cells in rows)


def _header_among(lines: list[list[str]], width: int) -> list[str]:
    """Titles and settings come above the names, and units below them."""
    lines = [cells[1:] if cells[0] in ("#", "%") else cells for cells in lines]
    wide = [cells for cells in lines if len(cells) >= width and not all(map(_is_number, cells))]
    named = [cells for cells in wide if not are_units(cells)] or wide[:1]
    return min(named[::-1], key=lambda cells: (any(map(_is_number, cells)), len(cells)), default=[])


def is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and not _ERROR.match(cells[0])


def _is_numbered_header(rows: list[Row]) -> bool:
    """As pandas writes 0, 1, 2 above columns that have no names."""
    top = rows[0][1]
    numbered = [cell for cell in top if cell]
    if len(top) < 2 or len(rows) < 2 or numbered != list(map(str, range(len(numbered)))):
        return False
    return not top[0] or any(re.search("[.,]", cell) for _, cells in rows[1:9] for cell in cells)


def _is_text(column: tuple[str, ...]) -> bool:
    filled = list(islice((cell for cell in column if cell.lower() not in _MISSING), 50))
    if filled and all(_CLOCK.search(cell) or not _is_number(cell) for cell in filled):
        return not all(_is_number(cell) and "," in cell for cell in filled)
    return False


def _has_words(column: tuple[str, ...]) -> bool:
    """As sleep stages do, which are W, 1, 2 and R."""
    return any(cell.lower() not in _MISSING and not _is_number(cell) for cell in set(column))


def _has_decimal_commas(cells: list[str]) -> bool:
    """In `1.234,5` and `1,234.5`, the decimal mark is the last."""
    with_comma = [cell for cell in cells if "," in cell]
    if both := next((cell for cell in with_comma if "." in cell), None):
        return both.rindex(",") > both.rindex(".")
    if not all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in with_comma):
        return True
    return bool(with_comma) and not any("." in cell or cell.count(",") > 1 for cell in cells)


def _numbers(name: str, column: tuple[str, ...], lines: list[int], comma: bool) -> np.ndarray:
    if not comma:
        with suppress(ValueError):
            return np.array(column, np.float64)
    values = np.full(len(column), np.nan)
    for k, cell in enumerate(column):
        plain = _plain_number(cell)
        if comma and "," in cell:
            plain = plain.replace(".", "").replace(",", ".")
        try:
            values[k] = np.nan if cell.lower() in _MISSING else float(plain.replace(",", ""))
        except ValueError:
            where = f"in {name} on line {lines[k]}"
            raise InputError(f"has {cell[:20]!r} {where}, not a number") from None
    return values


FORMATS = [Format("signal", (".csv", ".tsv", ".txt"), read_table)]
