"""Tables and remarks that hold users' text."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.cells import cell_len

from strsbp.inference.text import printable


def show(text: str) -> None:
    """Print to stdout, even if its encoding lacks some of the characters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def remark(text: str) -> None:
    """Print one line to stderr, which leaves stdout to the result."""
    print(printable(text), file=sys.stderr)


def table(rows: Sequence[Sequence[object]], text_columns: int = 1) -> str:
    """The first `text_columns` are aligned left, and the numbers after them right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < text_columns else gap + cell

    return "\n".join("  ".join(map(padded, range(len(row)), row)).rstrip() for row in cells)


@contextmanager
def warnings_shown() -> Iterator[None]:
    """As plain lines, and as soon as they are given."""
    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module="strsbp")
        warnings.showwarning = lambda message, *_: remark(f"Warning: {message}")
        yield
