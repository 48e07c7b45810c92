"""A folder's tables as text that fits the terminal."""

import io
import shutil
from collections.abc import Iterator, Sequence

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console

from strsbp.tracking.summary import Summary
from strsbp.tracking.table import TEXT_COLUMNS, Table, fate, legend, one_line, remarks, tables

_WIDTH_OF_A_LOG, _GAP = 120, 2
_RULED_HEADER = rich.box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)


def as_text(summary: Summary) -> str:
    shown, width = tables(summary.groups), shutil.get_terminal_size((_WIDTH_OF_A_LOG, 0)).columns
    text = io.StringIO()
    # Without markup and emoji codes, users' text stays text.
    console = Console(
        file=text, width=width, color_system=None, markup=False, emoji=False, force_jupyter=False
    )
    for table in shown:
        console.print(table.dataset, *_parts(table, width), *filter(None, [table.footnote]))
        for row in table.rows:
            for remark in remarks(row.group):
                console.print(f"#{row.number}: {remark}", soft_wrap=True)
        console.line()
    for run in summary.ungrouped:
        console.print(one_line(f"{summary.place(run)}: {fate(run)}"), soft_wrap=True)
    console.print(*legend(shown), sep="\n")
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())


def _parts(table: Table, width: int) -> Iterator[rich.table.Table]:
    """The settings wrap. Columns that still have no room go below, or rich would cut them."""
    columns = dict(zip(table.header, zip(*table.cells, strict=True), strict=True))
    least = {name: _least_width(name, cells) for name, cells in columns.items()}
    parts = [["#"]]
    for name in table.header[1:]:
        if parts[-1] != ["#"] and sum(least[n] + _GAP for n in parts[-1]) + least[name] > width:
            parts.append(["#"])
        parts[-1].append(name)
    for names in parts:
        part = rich.table.Table(
            box=_RULED_HEADER, show_edge=False, padding=(0, _GAP - 1, 0, 0), pad_edge=False
        )
        for name in names:
            side: rich.table.JustifyMethod = "left" if name in TEXT_COLUMNS else "right"
            part.add_column(name, justify=side, no_wrap=name != "settings", overflow="fold")
        for cells in zip(*(columns[name] for name in names), strict=True):
            part.add_row(*cells)
        yield part


def _least_width(name: str, cells: Sequence[str]) -> int:
    unbroken = " ".join(cells).split() if name == "settings" else cells
    return max(map(cell_len, (name, *unbroken)))
