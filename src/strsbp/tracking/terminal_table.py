"""A folder's tables as text that fits the terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence

from strsbp.tracking.summary import Summary
from strsbp.tracking.table import (
    BLANK,
    TEXT_COLUMNS,
    Table,
    fate,
    legend,
    one_line,
    remarks,
    tables,
)

_WIDTH_OF_A_LOG = 120
_GAP = "  "


def as_text(summary: Summary) -> str:
    shown, width = tables(summary.groups), shutil.get_terminal_size((_WIDTH_OF_A_LOG, 0)).columns
    blocks = [
        [
            table.dataset,
            *_lines(table, width),
            *textwrap.wrap(table.footnote, width, break_on_hyphens=False),
            *(f"#{row.number}: {text}" for row in table.rows for text in remarks(row.group)),
        ]
        for table in shown
    ]
    strays = [one_line(f"{summary.place(run)}: {fate(run)}") for run in summary.ungrouped]
    meanings = [line for text in legend(shown) for line in textwrap.wrap(text, width)]
    return "\n\n".join("\n".join(block) for block in (*blocks, strays, meanings) if block)


def _lines(table: Table, width: int) -> Iterator[str]:
    """Where it is too wide, the settings go under their rows, and further columns below."""
    columns = dict(zip(table.header, zip(*table.cells, strict=True), strict=True))
    padded = {name: _padded(name, cells) for name, cells in columns.items()}
    below: Sequence[str] = ()
    if "settings" in padded and _width(list(padded.values())) > width:
        below = ("", "", *columns["settings"])
        del padded["settings"]
    numbers, *others = padded.values()
    parts = [[numbers]]
    for column in others:
        if len(parts[-1]) > 1 and _width([*parts[-1], column]) > width:
            parts.append([numbers])
        parts[-1].append(column)
    indent = " " * (len(numbers[0]) + 2 * len(_GAP))
    wrapper = textwrap.TextWrapper(width, indent, indent, break_on_hyphens=False)
    for part in parts:
        for k, cells in enumerate(zip(*part, strict=True)):
            yield _GAP.join(cells).rstrip()
            if below and part is parts[0] and below[k] != BLANK:
                yield from wrapper.wrap(below[k])


def _padded(name: str, cells: Sequence[str]) -> list[str]:
    width = max(map(len, (name, *cells)))
    pad = str.ljust if name in TEXT_COLUMNS else str.rjust
    return [pad(cell, width) for cell in (name, "-" * width, *cells)]


def _width(columns: Sequence[Sequence[str]]) -> int:
    return len(_GAP.join(column[0] for column in columns))
