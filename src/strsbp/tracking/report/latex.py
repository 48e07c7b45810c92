"""The table for a paper. It needs no LaTeX package."""

from collections.abc import Sequence

from strsbp.tracking.table import TEXT_COLUMNS, Table, legend

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        # After the `\\` that ends a row, these two would be read as its options.
        "[": "{[}",
        "*": "{*}",
    }
)


def as_latex(tables: Sequence[Table]) -> str:
    """One `tabular` for each data set, and what its columns mean."""
    blocks = [*map(_tabular, tables), *(rf"\noindent {_text(line)}" for line in legend(tables))]
    return "\n\n".join(blocks) + "\n"


def _tabular(table: Table) -> str:
    header, *body = (line[1:] for line in (table.header, *table.cells))  # Without row numbers.
    alignment = "".join("l" if name in TEXT_COLUMNS else "r" for name in header)
    return "\n".join(
        [
            rf"\noindent\begin{{tabular}}{{{alignment}}}",
            rf"\multicolumn{{{len(header)}}}{{l}}{{{_text(table.dataset)}}} \\",
            r"\hline",
            _line(header),
            r"\hline",
            *map(_line, body),
            r"\hline",
            r"\end{tabular}",
            *(["", rf"\noindent {_text(table.footnote)}"] if table.footnote else []),
        ]
    )


def _line(cells: Sequence[str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def _text(text: str) -> str:
    return text.translate(_ESCAPES)
