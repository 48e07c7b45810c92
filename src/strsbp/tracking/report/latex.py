"""The table for a paper. It needs no LaTeX package."""

from collections.abc import Sequence

from strsbp.tracking.blocks import Block, Document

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
        "²": r"\textsuperscript{2}",
        # After the `\\` that ends a row, these two would be read as its options.
        "[": "{[}",
        "*": "{*}",
    }
)


def as_latex(document: Document) -> str:
    """One `tabular` for each data set and for its differences, and what the columns mean."""
    return "\n\n".join([*map(_tabular, document.blocks), *map(_paragraph, document.closing)]) + "\n"


def _tabular(block: Block) -> str:
    alignment = "".join("l" if is_text else "r" for is_text in block.is_text)
    lines = [
        rf"\noindent\begin{{tabular}}{{{alignment}}}",
        rf"\multicolumn{{{len(block.header)}}}{{l}}{{{_text(block.title)}}} \\",
        r"\hline",
        _line(block.header),
        r"\hline",
        *map(_line, block.cells),
        r"\hline",
        r"\end{tabular}",
    ]
    notes = filter(None, [block.footnote, *block.remarks])
    return "\n\n".join(["\n".join(lines), *map(_paragraph, notes)])


def _paragraph(text: str) -> str:
    return rf"\noindent {_text(text)}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def _text(text: str) -> str:
    return text.translate(_ESCAPES)
