"""A folder's tables, figures and page. They are always written together, so that they agree."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock

from strsbp import atomic
from strsbp.tracking.blocks import document_of
from strsbp.tracking.report.latex import as_latex
from strsbp.tracking.report.markdown import as_markdown
from strsbp.tracking.report.page import render_page
from strsbp.tracking.report.spreadsheets import as_csv, records_as_csv, tables_as_csv
from strsbp.tracking.rows.columns import IN_A_PAPER
from strsbp.tracking.single_runs import run_records
from strsbp.tracking.summary import Summary, summarize

PAGE, FIGURES = "report.html", "summary-figures"
DETAILED = 8
FORMATS: dict[str, Callable[[Summary, Sequence[str]], str]] = {
    "markdown": lambda summary, columns: as_markdown(document_of(summary, columns)),
    "latex": lambda summary, columns: as_latex(document_of(summary, columns)),
    "csv": tables_as_csv,
}
_FILES = {"markdown": "summary.md", "latex": "summary.tex", "csv": "summary-table.csv"}
_FIGURE_PATTERNS = ("*-curves.svg", "*-curves.pdf", "*-grid.svg", "*-grid.pdf")


def rewrite_report(folder: Path) -> Summary:
    """Of two sweeps that end at once, the later sees the runs of both, and writes last."""
    with FileLock(folder / ".report.lock"):
        summary = summarize(folder)
        write_report(summary, folder)
    return summary


def write_report(
    summary: Summary, folder: Path, columns: Sequence[str] = IN_A_PAPER, detailed: int = DETAILED
) -> None:
    """Everything is made before anything is replaced."""
    data, (page, figures) = summary.as_data(), render_page(summary, detailed)
    texts = {
        "summary.json": json.dumps(data["rows"], indent=2) + "\n",
        "summary.csv": records_as_csv(data["rows"]),
        "summary-runs.csv": as_csv(run_records(summary)),
        "summary-comparisons.csv": as_csv(data["comparisons"]),
        **{name: FORMATS[kind](summary, columns) for kind, name in _FILES.items()},
        PAGE: page,
    }
    files = {folder / name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    files |= {folder / FIGURES / name: content for name, content in figures.items()}
    with ExitStack() as renames:
        for path, content in files.items():
            renames.enter_context(atomic.replacing(path, durable=False)).write_bytes(content)
    for pattern in _FIGURE_PATTERNS:
        for outdated in set((folder / FIGURES).glob(pattern)) - files.keys():
            outdated.unlink()
