"""One sample's signal as text: a row for each time point, in any spreadsheet's dialect."""

import csv
import re
from collections import Counter

import numpy as np

from strsbp.data.formats.base import Format, Signal, check_count
from strsbp.data.formats.text import decode_loosely
from strsbp.errors import InputError

MAX_BYTES = 64 * 2**20
_DELIMITERS = "\t;|, "  # In the order of trust: a comma may be a decimal mark, a space padding.
_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "?", "-")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.I)
_CLOCK = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d")
_GROUPING = re.compile(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))")
_TIME_NAME = re.compile(
    r"(t|ts|ms|secs?|seconds|milliseconds|date|datetime|index|idx|samples?|frame|step|unnamed: 0"
    r"|(\w+[ _])?(time|timestamps?|elapsed|zeit|temps|tiempo)([ _]\w+)?|t_[mun]?s)\s*([(\[/].*)?",
    re.I,
)
_LABEL_NAME = re.compile(r"(label|class|target|activity|gesture|subject|user)([ _]?id)?", re.I)
_COMMA_PAIR = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


def read_table(content: bytes) -> Signal:
    """Without the columns that their heading or their text shows to be no channel."""
    if len(content) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES >> 20} MB for a table")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive; save it as CSV")
    text = decode_loosely(content).replace("\u2212", "-").replace("\0", "")
    lines = [(k, line) for k, line in enumerate(text.splitlines(), 1) if line.strip(' ,;\t|"\xa0')]
    delimiter = _delimiter([line for _, line in lines])
    check_count(text.count(delimiter) + len(lines), "values")
    names, rows = _header_and_rows([(k, _cells(line, delimiter)) for k, line in lines])
    if len(rows) == 1 and not names:  # One channel, written along a line.
        rows = [(rows[0][0], [cell]) for cell in rows[0][1] if cell]

    numbers, width = [k for k, _ in rows], max(len(cells) for _, cells in rows)
    check_count(width * len(rows), "values")
    padded = (cells + [""] * (width - len(cells)) for _, cells in rows)
    titles = (names + [""] * width)[:width]
    kept, passed_over = [], []
    for place, (title, column) in enumerate(zip(titles, zip(*padded, strict=True), strict=True)):
        name = title or f"column {place + 1}"
        if not any(column) and not title:
            continue
        if _is_no_channel(title, column, is_index=place == 0 and bool(names) and not title):
            passed_over.append(name)
        else:
            kept.append((name, column))
    if not kept:
        raise InputError("holds no column of numbers")
    comma = _has_decimal_commas([cell for _, column in kept for cell in column])
    values = np.column_stack([_numbers(name, column, numbers, comma) for name, column in kept])
    return Signal(values, tuple(name for name, _ in kept if names), True, tuple(passed_over))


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
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_GROUPING.sub("", cell)))


def _header_and_rows(
    table: list[tuple[int, list[str]]],
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The rows run from the first to the last line that is like most, without titles or units."""
    kinds = [
        (len(cells), sum(_is_number(cell) or cell.lower() in _MISSING for cell in cells))
        for _, cells in table
    ]
    usual = Counter(kind for kind in kinds if kind[1]).most_common(1)
    if not usual:
        raise InputError("holds no numbers")
    (width, _), _ = usual[0]
    alike = [k for k, kind in enumerate(kinds) if kind == usual[0][0] or 0 < kind[0] == kind[1]]
    first, last = alike[0], alike[-1]
    top = table[first][1]
    if len(top) > 1 and [cell for cell in top if cell] == list(
        map(str, range(sum(map(bool, top))))
    ):
        below = table[first + 1 : first + 9]
        if not top[0] or any(re.search("[.,]", cell) for _, cells in below for cell in cells):
            return [cell and f"channel {cell}" for cell in top], table[
                first + 1 : last + 1
            ]  # pandas'.
    headers = [cells for _, cells in table[:first] if len(cells) == width]
    if width > 1:
        headers += [cells[1:] for _, cells in table[:first] if cells[:1] in (["#"], ["%"])]
        headers = [
            cells for cells in headers if len(cells) == width and not any(map(_is_number, cells))
        ]
    names = [cell.lstrip("#% ") for cell in headers[0 if width > 1 else -1]] if headers else []
    return names, [
        row
        for row in table[first : last + 1]
        if row[1][:1] != ["#"] and row[1] not in headers and not "".join(row[1]).startswith("#")
    ]


def _is_no_channel(title: str, column: tuple[str, ...], is_index: bool) -> bool:
    filled = [cell for cell in column[:50] if cell.lower() not in _MISSING]
    if filled and all(_CLOCK.search(cell) or not _is_number(cell) for cell in filled):
        return not all(_is_number(cell) and "," in cell for cell in filled)
    if _LABEL_NAME.fullmatch(title):
        return True
    if not (is_index or _TIME_NAME.fullmatch(title)):
        return False
    try:  # A column T that goes up and down is a temperature.
        return bool((np.diff([float(cell.replace(",", ".")) for cell in filled]) >= 0).all())
    except ValueError:
        return True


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
        try:
            return np.array(column, np.float64)
        except ValueError:
            pass
    values = np.full(len(column), np.nan)
    for k, cell in enumerate(column):
        plain = _GROUPING.sub("", cell)
        plain = (
            plain.replace(".", "").replace(",", ".")
            if comma and "," in cell
            else plain.replace(",", "")
        )
        try:
            values[k] = np.nan if cell.lower() in _MISSING else float(plain)
        except ValueError:
            raise InputError(
                f"has {cell[:20]!r} in {name} on line {lines[k]}, not a number"
            ) from None
    return values


FORMATS = [Format("signal", (".csv", ".tsv", ".txt"), read_table)]
