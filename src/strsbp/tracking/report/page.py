"""`report.html`. Its tables hold every configuration; its charts, which are slow, only some."""

import base64
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

import jinja2

import strsbp
from strsbp.plots import Figure
from strsbp.tracking import remarks
from strsbp.tracking.blocks import comparison_blocks, on_comparisons
from strsbp.tracking.identity import file_safe
from strsbp.tracking.report import charts
from strsbp.tracking.report.details import details_of
from strsbp.tracking.rows import columns
from strsbp.tracking.rows.columns import Row
from strsbp.tracking.summary import Summary
from strsbp.tracking.table import BLANK, Table, legend

_MOST_GRID_VALUES, _MOST_SETTING_CHARTS = 25, 12
_COSTS = {
    "synaptic_operations_per_sample": "Synaptic operations a sample",
    "spikes_per_sample": "Spikes a sample",
}


@dataclass(frozen=True)
class Overview:
    """One data set's table and the charts that compare its rows."""

    table: Table
    curve_rows: int
    files: dict[str, bytes]  # "curves.svg" and "grid.svg" if it has them, and the same as PDF.
    settings: dict[str, bytes]
    costs: dict[str, bytes]

    @property
    def warnings(self) -> list[str]:
        rows = self.table.rows
        return [f"#{row.number}: {text}" for row in rows for text in remarks.warnings(row.group)]


def render_page(summary: Summary, detailed: int) -> tuple[str, dict[str, bytes]]:
    """With the files of its main figures, by name.

    `detailed` configurations get a section of their own, shared among the data sets.
    """
    in_turn = chain.from_iterable(zip_longest(*map(_by_validation, summary.tables)))
    candidates = [row for row in in_turn if row]
    chosen = sorted(candidates[:detailed], key=lambda row: row.number)
    with charts.chart_style():
        overviews = list(map(_overview, summary.tables))
        details = list(map(details_of, chosen))
    page = _template().render(
        title=", ".join(summary.folder_names.values()),
        summary=summary,
        states=Counter(run.state for run in summary.runs),
        overviews=overviews,
        compared=comparison_blocks(summary),
        on_comparisons=on_comparisons(summary),
        details=details,
        detailed_numbers={row.number for row in chosen},
        candidates=len(candidates),
    )
    files = {
        f"{number}-{file_safe(overview.table.dataset)}-{name}": content
        for number, overview in enumerate(overviews, 1)
        for name, content in overview.files.items()
    }
    return page, files


def _by_validation(table: Table) -> list[Row]:
    """The rows that have anything to draw, best first. Test accuracy has no say."""
    rows = [row for row in table.rows if row.group.results or charts.curve_runs(row.group)]
    return sorted(rows, key=lambda row: row.group.merit, reverse=True)


def _overview(table: Table) -> Overview:
    ranked = _by_validation(table)
    ranked = [row for row in ranked if row.group.measure == ranked[0].group.measure]
    with_curves = (row for row in ranked if charts.curve_runs(row.group))
    best = sorted(islice(with_curves, len(charts.COLORS)), key=lambda row: row.number)
    rows = sorted(ranked, key=lambda row: row.number)
    figures = {"curves": charts.compared_curves(best) if best else None, "grid": _grid(rows)}
    files = {
        f"{name}.{kind}": save(figure)
        for name, figure in figures.items()
        for kind, save in (("svg", charts.as_svg), ("pdf", charts.as_pdf))
        if figure
    }
    return Overview(table, len(best), files, _setting_charts(rows), _cost_charts(rows))


def _grid(rows: Sequence[Row]) -> Figure | None:
    """If the finished rows differ in just two settings, and fill most of their grid."""
    split = "validation" if any(row.group.validation for row in rows) else "test"
    rows = [row for row in rows if getattr(row.group, split)]
    swept = charts.swept_settings(rows)
    keys = list(dict.fromkeys(chain.from_iterable(swept)))
    if len(keys) != 2 or any(len(own) != 2 for own in swept):
        return None
    cells = {tuple(columns.as_typed(own[key]) for key in keys) for own in swept}
    across, down = (len(set(values)) for values in zip(*cells, strict=True))
    is_grid = len(rows) == len(cells) > across * down / 2 and max(across, down) <= _MOST_GRID_VALUES
    return charts.heat_map(keys, rows, split) if is_grid else None


def _setting_charts(rows: Sequence[Row]) -> dict[str, bytes]:
    swept, drawn = charts.swept_settings(rows), {}
    for key in islice(dict.fromkeys(chain.from_iterable(swept)), _MOST_SETTING_CHARTS):
        having = [row for row, own in zip(rows, swept, strict=True) if key in own]
        drawn[key] = charts.as_svg(charts.setting_against_score(key, having))
    return drawn


def _cost_charts(rows: Sequence[Row]) -> dict[str, bytes]:
    drawn = {}
    for cost, title in _COSTS.items():
        costed = (row for row in rows if row.group.test_mean(cost) is not None)
        groups = {row.number: row.group for row in costed if row.group.validation}
        if len(groups) > 1:
            drawn[title] = charts.as_svg(charts.score_against_cost(groups, cost, title))
    return drawn


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(columns=columns, remarks=remarks, legend=legend, blank=BLANK)
    environment.globals.update(version=strsbp.__version__)
    environment.filters["data_url"] = _data_url
    return environment.get_template("report.html")


def _data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
