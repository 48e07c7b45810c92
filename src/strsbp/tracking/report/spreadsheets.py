"""Tables as CSV, in which no text is a formula."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from strsbp.configs import flatten
from strsbp.tracking.remarks import remarks
from strsbp.tracking.summary import Summary
from strsbp.tracking.table import BLANK

_FORMULA = re.compile(r"(?!-[\d.]+\Z)\s*[=+\-@]")  # A negative number is none.


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    columns = dict.fromkeys(column for row in rows for column in row)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def records_as_csv(records: Sequence[dict[str, Any]]) -> str:
    """Each setting is a column such as `settings.lr`, and `left_out` is a count."""
    rows = []
    for record in records:
        plain = {"left_out": len(record["left_out"]), "warnings": " | ".join(record["warnings"])}
        figures = {key: value for key, value in (record | plain).items() if key != "settings"}
        rows.append(figures | flatten({"settings": record["settings"]}))
    return as_csv(rows)


def tables_as_csv(summary: Summary, columns: Sequence[str]) -> str:
    """All tables as one, with the cells that a paper has."""
    rows = []
    for table in (table.with_columns(columns) for table in summary.tables):
        for row, cells in zip(table.rows, table.cells, strict=True):
            named = dict(zip(table.header, (None if c == BLANK else c for c in cells), strict=True))
            notes = {"remarks": " | ".join(remarks(row.group)), "footnote": table.footnote}
            rows.append({"dataset": table.dataset, **named, **notes})
    return as_csv(rows)


def _inert(value: Any) -> Any:
    """A spreadsheet would compute `=1+1`; after an apostrophe it is text."""
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
