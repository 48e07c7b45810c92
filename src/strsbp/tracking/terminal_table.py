"""A folder's tables as text that fits the terminal."""

import io
import shutil
from collections.abc import Iterator, Sequence

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console

from strsbp.tracking.blocks import Block, document_of
from strsbp.tracking.rows.columns import ON_SCREEN
from strsbp.tracking.summary import Summary

_WIDTH_OF_A_LOG, _GAP = 120, 2
_WRAPPED = ("settings", "note")
_RULED_HEADER = rich.box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)


def as_text(summary: Summary, columns: Sequence[str] = ON_SCREEN) -> str:
    document = document_of(summary, columns)
    width = shutil.get_terminal_size((_WIDTH_OF_A_LOG, 0)).columns
    text = io.StringIO()
    # Without markup and emoji codes, users' text stays text.
    console = Console(
        file=text, width=width, color_system=None, markup=False, emoji=False, force_jupyter=False
    )
    for block in document.blocks:
        console.print(block.title, *_parts(block, width), *filter(None, [block.footnote]))
        for remark in block.remarks:
            console.print(remark, soft_wrap=True)
        console.line()
    console.print(*document.closing, sep="\n")
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())


def _parts(block: Block, width: int) -> Iterator[rich.table.Table]:
    """The settings wrap. Columns that still have no room go below, or rich would cut them."""
    columns = dict(zip(block.header, zip(*block.cells, strict=True), strict=True))
    least = {name: _least_width(name, cells) for name, cells in columns.items()}
    is_text = dict(zip(block.header, block.is_text, strict=True))
    first, *others = block.header
    parts = [[first]]
    for name in others:
        if parts[-1] != [first] and sum(least[n] + _GAP for n in parts[-1]) + least[name] > width:
            parts.append([first])
        parts[-1].append(name)
    for names in parts:
        part = rich.table.Table(
            box=_RULED_HEADER, show_edge=False, padding=(0, _GAP - 1, 0, 0), pad_edge=False
        )
        for name in names:
            side: rich.table.JustifyMethod = "left" if is_text[name] else "right"
            part.add_column(name, justify=side, no_wrap=name not in _WRAPPED, overflow="fold")
        for cells in zip(*(columns[name] for name in names), strict=True):
            part.add_row(*cells)
        yield part


def _least_width(name: str, cells: Sequence[str]) -> int:
    unbroken = " ".join(cells).split() if name in _WRAPPED else cells
    return max(map(cell_len, (name, *unbroken)))
