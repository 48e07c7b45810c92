"""The tables in GitHub's Markdown."""

import html
import re
from collections.abc import Sequence

from strsbp.tracking.blocks import Block, Document

# An underscore within a word, as in st_rsbp, is plain text already.
_MARKUP = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])")


def as_markdown(document: Document) -> str:
    return "\n\n".join([*map(_section, document.blocks), *map(_text, document.closing)]) + "\n"


def _section(block: Block) -> str:
    rule = ["---" if is_text else "---:" for is_text in block.is_text]
    table = "\n".join(map(_line, [block.header, rule, *block.cells]))
    remarks = "\n".join(f"- {_text(remark)}" for remark in block.remarks)
    return "\n\n".join(
        filter(None, [f"### {_text(block.title)}", table, _text(block.footnote), remarks])
    )


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _text(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(text, quote=False))
