"""The report's charts. Layouts are fixed, since fitting them takes most of the time."""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from strsbp.plots import Figure
from strsbp.tasks.measures import Measure
from strsbp.text import shortened
from strsbp.tracking.groups import Group, Spread, value_order
from strsbp.tracking.rows.columns import Row, as_overrides, as_typed, mean_and_sd
from strsbp.tracking.rows.differing import varying
from strsbp.tracking.runs import Run
from strsbp.tracking.table import one_line

COLORS = (
    *("#2563eb", "#ea580c", "#059669", "#c026d3", "#ca8a04"),
    *("#0891b2", "#dc2626", "#7c3aed", "#65a30d", "#78716c"),
)
_GREY = "#94a3b8"
_MOST_NAMED_VALUES, _TICKS = 12, [1, 2, 5, 10]
_LONGEST_LABEL, _LEGEND_LINE = 150, 0.19  # In letters, and in inches.
_MOST_LABELLED_SETTINGS = 4
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # Names such as $x$ stay text.
    "text.usetex": False,
    "svg.fonttype": "none",  # The browser has fonts for every script.
    "pdf.fonttype": 42,  # Publishers refuse Matplotlib's usual Type 3.
    "svg.hashsalt": "strsbp",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8edf3",
    "xtick.color": "#475569",
    "ytick.color": "#475569",
    "legend.frameon": False,
    "legend.fontsize": 8,
}


@contextmanager
def chart_style() -> Iterator[None]:
    """Charts are drawn inside this block."""
    with matplotlib.rc_context(_STYLE):
        yield


def compared_curves(rows: Sequence[Row]) -> Figure:
    """The rows take `COLORS` in order."""
    measure = rows[0].group.measure
    splits = {"val": "Validation", "train": "Training"}
    titles = {f"{split}_{measure.key}": f"{name} {measure.axis}" for split, name in splits.items()}
    below = _LEGEND_LINE * len(rows) + 0.1
    figure, panels = _epoch_panels(list(titles.values()), height=3.4, below=below)
    panels[1].sharey(panels[0])
    for axes, metric in zip(panels, titles, strict=True):
        for row, color in zip(rows, COLORS, strict=False):
            _band(axes, curve_runs(row.group), metric, measure.scale, color=color)
    figure.legend(panels[1].lines, list(map(_label, rows)), loc="lower left")
    return figure


def training_history(group: Group) -> Figure:
    runs, measure = curve_runs(group), group.measure
    score = measure.axis[0].upper() + measure.axis[1:]
    titles = [score, "Loss", "Spikes per neuron and step, %", "Silent neurons, %"]
    figure, (scores, loss, rates, silent) = _epoch_panels(titles, height=2.6)
    for split, label, color in ("train", "training", _GREY), ("val", "validation", COLORS[0]):
        _band(scores, runs, f"{split}_{measure.key}", measure.scale, color=color, label=label)
        _band(loss, runs, f"{split}_loss", 1, color=color)
    layers = sum(name.endswith("_rate") for name in runs[0].metrics[0])
    for number in range(1, layers + 1):
        color = layer_color(number)
        _band(rates, runs, f"layer{number}_rate", 100, color=color)
        _band(silent, runs, f"layer{number}_silent", 100, color=color)
    scores.legend(loc="lower right" if measure.is_share else "upper right")
    for axes in (rates, silent):
        axes.set_visible(layers > 0)
    rates.set_ylim(bottom=0)
    silent.set_ylim(0, 100)
    return figure


def setting_against_score(key: str, rows: Sequence[Row]) -> Figure:
    """A dot and error bar for each row. One without a result is a cross at its best so far.

    Rows that are alike in all else share a colour, if there are colours enough.
    """
    measure, series, crosses = rows[0].group.measure, defaultdict(list), []
    others = [{k: v for k, v in own.items() if k != key} for own in swept_settings(rows)]
    labels = [shortened(as_overrides(own), _LONGEST_LABEL // 3) for own in others]
    distinct = len(set(labels))
    if distinct != len(set(map(repr, others))) or distinct > len(COLORS):
        labels, distinct = [""] * len(rows), 1
    below = _LEGEND_LINE * distinct if distinct > 1 else 0
    figure, axes = _score_panel(one_line(key), measure, below)
    places = _positions(axes, [settings_of(row)[key] for row in rows])
    for x, label, group in zip(places, labels, (row.group for row in rows), strict=True):
        if spread := group.validation:
            series[label].append(
                (x, measure.scale * spread.mean, measure.scale * (spread.std or 0))
            )
        elif seen := Spread.of((run.best_validation for run in group.runs), measure):
            crosses.append((x, measure.scale * seen.best))
    if crosses:
        axes.plot(*np.transpose(crosses), "x", color=_GREY, markersize=5)
    style: dict[str, Any] = {"ms": 5 if len(rows) < 50 else 2.5, "alpha": 0.8, "lw": 1}
    style["fmt"] = "o-" if distinct > 1 else "o"
    lines = [
        axes.errorbar(*np.transpose(sorted(dots)), color=color, **style).lines[0]
        for dots, color in zip(series.values(), COLORS, strict=False)
    ]
    if distinct > 1:
        figure.legend(lines, list(series), loc="lower left", fontsize=7)
    return figure


def heat_map(keys: Sequence[str], rows: Sequence[Row], split: str) -> Figure:
    """Of a grid of two settings. `split` is "validation" or "test"."""
    measure, values = rows[0].group.measure, [[settings_of(r)[key] for r in rows] for key in keys]
    across, down = map(_in_order, values)
    means = np.full((len(down), len(across)), np.nan)
    figure = Figure(
        figsize=(2.6 + 1.05 * len(across), 1.3 + 0.42 * len(down)), layout="constrained"
    )
    axes, texts = figure.subplots(), {}
    for row, x, y in zip(rows, *values, strict=True):
        cell, spread = (
            (down.index(as_typed(y)), across.index(as_typed(x))),
            getattr(row.group, split),
        )
        means[cell], texts[cell] = measure.scale * spread.mean, mean_and_sd(spread, measure)
    colors = matplotlib.colormaps["Blues" if measure.is_share else "Blues_r"]  # Darker is better.
    mesh = axes.pcolormesh(means, cmap=colors, edgecolors="white")
    for (y, x), text in texts.items():
        ink = "white" if sum(mesh.to_rgba(means[y, x])[:3]) < 1.7 else "black"
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", color=ink, size=8)
    axes.set_xticks(np.arange(len(across)) + 0.5, [shortened(name, 14) for name in across])
    axes.set_yticks(np.arange(len(down)) + 0.5, [shortened(name, 20) for name in down])
    axes.set(title=f"{split} {measure.axis}", xlabel=one_line(keys[0]), ylabel=one_line(keys[1]))
    axes.grid(False)
    return figure


def score_against_cost(groups: Mapping[int, Group], cost: str, title: str) -> Figure:
    """A numbered dot for each group, and a line through those that no cheaper one beats."""
    measure = next(iter(groups.values())).measure
    figure, axes = _score_panel(title, measure)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    dots = [
        (group.test_mean(cost) or 0, measure.scale * group.validation.mean, number)
        for number, group in groups.items()
        if group.validation
    ]
    dots.sort(key=lambda dot: (dot[0], -measure.merit(dot[1])))
    costs, scores, _ = np.transpose(dots)
    front = np.diff(np.maximum.accumulate(measure.merit(1) * scores), prepend=-np.inf) > 0
    axes.plot(costs[front], scores[front], color=_GREY, linewidth=1)
    axes.plot(costs, scores, "o", markersize=5 if len(dots) < 50 else 2.5, color=COLORS[0])
    for (x, y, number), is_front in zip(dots, front, strict=True):
        if is_front or len(dots) <= _MOST_NAMED_VALUES:
            axes.annotate(f"#{number}", (x, y), (3, 3), textcoords="offset points", size=7)
    return figure


def settings_of(row: Row) -> dict[str, Any]:
    return {"model": row.group.model, "rule": row.group.rule, **row.settings}


def swept_settings(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """For each row, its values of those that differ among these rows."""
    settings = list(map(settings_of, rows))
    swept = varying(settings)
    return [{key: value for key, value in own.items() if key in swept} for own in settings]


def curve_runs(group: Group) -> list[Run]:
    """The runs behind the statistics or, while there are none, those that have begun."""
    return [run for run in group.repeats or group.runs if run.metrics]


def layer_color(number: int) -> str:
    return COLORS[number % len(COLORS)]


def _label(row: Row) -> str:
    settings = row.settings if len(row.settings) <= _MOST_LABELLED_SETTINGS else row.departures
    words = f"#{row.number}", row.group.model, row.group.rule, as_overrides(settings)
    return shortened(one_line(" ".join([*words, row.folders]).strip()), _LONGEST_LABEL)


def _in_order(values: Sequence[Any]) -> list[str]:
    return list(dict.fromkeys(map(as_typed, sorted(values, key=value_order))))


def _positions(axes: Axes, values: Sequence[Any]) -> Sequence[float]:
    """Numbers lie on an axis, logarithmic if they span a decade. Anything else is a category."""
    if all(type(value) in (int, float) for value in values):
        if min(values) > 0 and max(values) >= 10 * min(values):
            axes.set_xscale("log")
            wide = max(values) > 100 * min(values)
            axes.xaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 3), numticks=6))
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4))
        if len(set(values)) <= 4:
            axes.set_xticks(sorted(set(values)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        return values
    names = _in_order(values)
    step = -(-len(names) // _MOST_NAMED_VALUES)
    labels = [shortened(one_line(name), 20) for name in names[::step]]
    crowded = len(labels) * max(map(len, labels)) > 36
    slant: dict[str, Any] = {"rotation": 25, "ha": "right", "size": 7} if crowded else {}
    axes.set_xticks(range(0, len(names), step), labels, **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)
    places = {name: place for place, name in enumerate(names)}
    return [places[as_typed(value)] for value in values]


def _score_panel(title: str, measure: Measure, below: float = 0) -> tuple[Figure, Axes]:
    """`below` is room for a legend, in inches."""
    height, label = 2.9 + below, f"validation {measure.axis}"
    figure, place = (
        Figure(figsize=(3.7, height)),
        (0.17, (0.64 + below) / height, 0.77, 1.97 / height),
    )
    return figure, figure.add_axes(place, title=title, ylabel=label)


def _epoch_panels(
    titles: Sequence[str], height: float, below: float = 0
) -> tuple[Figure, list[Axes]]:
    height += below
    figure, bottom = Figure(figsize=(11.5, height)), (0.45 + below) / height
    figure.subplots_adjust(0.045, bottom, 0.99, 1 - 0.3 / height, wspace=0.055 * len(titles))
    panels = list(figure.subplots(1, len(titles)))
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel="epoch")
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=_TICKS, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=_TICKS))
    return figure, panels


def _band(axes: Axes, runs: Sequence[Run], metric: str, scale: float, **style: Any) -> None:
    """The mean over seeds, with one standard deviation on each side."""
    by_epoch = _by_epoch(runs, metric)
    epochs = list(by_epoch)
    mean = scale * np.array([np.mean(values) for values in by_epoch.values()])
    std = scale * np.array([np.std(v, ddof=1) if len(v) > 1 else 0 for v in by_epoch.values()])
    axes.fill_between(epochs, mean - std, mean + std, color=style["color"], alpha=0.16, lw=0)
    axes.plot(epochs, mean, marker="." if len(epochs) < 4 else None, linewidth=1.6, **style)


def _by_epoch(runs: Sequence[Run], metric: str) -> Mapping[float, list[float]]:
    values = defaultdict(list)
    for run in runs:
        for row in run.metrics:
            if metric in row:
                values[row["epoch"]].append(row[metric])
    return values


def as_svg(figure: Figure) -> bytes:
    return _saved(figure, "svg", {"Date": None, "Creator": None})


def as_pdf(figure: Figure) -> bytes:
    return _saved(figure, "pdf", {"CreationDate": None})


def _saved(figure: Figure, kind: str, metadata: dict[str, Any]) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, metadata=metadata)
    return content.getvalue()
