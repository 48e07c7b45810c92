"""A summary as a list of titled tables with notes, which each format only has to spell."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from strsbp.text import counted
from strsbp.tracking.comparisons import ALPHA, Comparison
from strsbp.tracking.remarks import fate, remarks_under
from strsbp.tracking.rows.columns import TEXT_COLUMNS
from strsbp.tracking.summary import Summary
from strsbp.tracking.table import legend, one_line

_COMPARED = ("rows", "on", "difference", f"{1 - ALPHA:.0%} interval", "p", "paired", "verdict")
_WORDS = (*TEXT_COLUMNS, "rows", "on", "paired", "verdict")


class Block(NamedTuple):
    title: str
    header: list[str]
    cells: list[list[str]]
    footnote: str = ""
    remarks: Sequence[str] = ()

    @property
    def is_text(self) -> list[bool]:
        """For each column. The others hold numbers."""
        return [name in _WORDS for name in self.header]


class Document(NamedTuple):
    blocks: list[Block]
    closing: list[str]  # The runs that are in no row, and what the columns mean.


def document_of(summary: Summary, columns: Sequence[str]) -> Document:
    shown, blocks = [table.with_columns(columns) for table in summary.tables], []
    compared = comparison_blocks(summary)
    for table in shown:
        remarks = remarks_under(table)
        blocks.append(Block(table.dataset, table.header, table.cells, table.footnote, remarks))
        blocks += [compared[table.dataset]] if table.dataset in compared else []
    unreadable = [one_line(f"{summary.place(run)}: {fate(run)}") for run in summary.ungrouped]
    return Document(blocks, [*unreadable, *legend(shown), *on_comparisons(summary)])


def comparison_blocks(summary: Summary) -> dict[str, Block]:
    """By the title of the table whose rows they compare."""
    lines = defaultdict(list)
    for comparison in summary.comparisons:
        lines[summary.titles[comparison.a.group.name]].append(_cells(comparison))
    return {
        title: Block(f"{title}: differences", [*_COMPARED], found) for title, found in lines.items()
    }


def on_comparisons(summary: Summary) -> list[str]:
    if not summary.comparisons:
        return []
    text = (
        "differences: the first row minus the second, by a t-test on the seeds or folds that they "
        "share, or else by Welch's."
    )
    if (among := summary.comparisons[0].among) > 1:
        text += f" Intervals and p are corrected for {among:,} comparisons (Bonferroni)."
    return [text]


def _cells(comparison: Comparison) -> list[str]:
    a, b, (difference, *_, pairs), p = comparison.a, comparison.b, comparison.estimate, comparison.p
    measure = a.group.measure

    def signed(value: float) -> str:
        return f"{'+' if value > 0 else ''}{measure.cell(value)}"

    better = a if measure.merit(difference) > 0 else b
    return [
        f"#{a.number} - #{b.number}",
        f"{comparison.split} {measure.name}",
        signed(difference),
        " to ".join(map(signed, comparison.interval)),
        f"{p:.2g}",
        counted(pairs, "pair") if pairs else "no",
        f"#{better.number} is better" if p < ALPHA else "may be noise",
    ]
