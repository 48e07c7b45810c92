"""Pictures of a network's inside: its voltages, and the constants that it has learned."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from torch import Tensor

from strsbp.plots import Figure
from strsbp.snn.record import LayerRecord

_SHOWN_RANKS = (0.9, 0.5, 0.1)  # Among the neurons that fire, by their counts.
_BINS, _WIDE_RANGE = 24, 30  # Beyond that ratio of largest to smallest, the axis is logarithmic.


def voltages(layers: Sequence[LayerRecord], names: Sequence[str], title: str) -> Figure:
    """Of the first sample. Each layer has a row, with a busy, a usual and a quiet neuron."""
    height = 1.1 + 1.4 * len(layers)
    figure = Figure(figsize=(10, height))
    # Every run draws it, and a constrained layout would take as long again.
    figure.subplots_adjust(0.08, 0.55 / height, 0.98, 1 - 0.6 / height, 0.22, 0.35)
    figure.suptitle(f"{title}: voltages, thresholds (dashed) and spikes (dots)", parse_math=False)
    panels = figure.subplots(len(layers), len(_SHOWN_RANKS), sharex=True, squeeze=False)
    for row, layer, name in zip(panels, layers, names, strict=False):
        for axes, neuron in zip(row, _shown_neurons(layer), strict=True):
            _draw_voltage(axes, layer, neuron)
        row[0].set_ylabel(name, size=8)
    for axes in panels[-1]:
        axes.set_xlabel("step")
    return figure


def learned_constants(layers: Mapping[str, Mapping[str, Tensor]]) -> Figure:
    """A row of histograms for each layer, by their names."""
    columns = max(map(len, layers.values()))
    figure = Figure(figsize=(0.4 + 3 * columns, 0.3 + 2 * len(layers)), layout="constrained")
    panels = figure.subplots(len(layers), columns, squeeze=False)
    for row, (layer, constants) in zip(panels, layers.items(), strict=True):
        for axes, (name, values) in zip(row, constants.items(), strict=False):
            _draw_spread(axes, values.flatten().double().numpy(force=True))
            axes.set_xlabel(name, parse_math=False)
        for axes in row[len(constants) :]:
            axes.remove()
        row[0].set_ylabel(layer)
    return figure


def _shown_neurons(layer: LayerRecord) -> list[int]:
    counts = layer.counts[0].numpy(force=True)
    fewest = min(len(counts), len(_SHOWN_RANKS))
    firing = np.argsort(counts, kind="stable")[-max(int(np.count_nonzero(counts)), fewest) :]
    return [int(firing[round(rank * (len(firing) - 1))]) for rank in _SHOWN_RANKS]


def _draw_voltage(axes: Axes, layer: LayerRecord, neuron: int) -> None:
    voltage = layer.voltage[0, :, neuron].numpy(force=True)
    fired = np.flatnonzero(layer.spikes[0, :, neuron].numpy(force=True))
    axes.plot(voltage, linewidth=0.8)
    axes.axhline(float(layer.threshold[neuron]), color="0.4", linestyle="--", linewidth=0.8)
    axes.plot(fired, voltage[fired], ".", color="C3", markersize=3)
    axes.set_title(f"neuron {neuron}", size=8, loc="left", y=1)
    axes.locator_params(nbins=4)


def _draw_spread(axes: Axes, values: np.ndarray) -> None:
    values = values[np.isfinite(values)]  # A state that never fades has no time constant.
    values = np.array([float(f"{value:.3g}") for value in values])  # Rounding is not a spread.
    is_wide = len(values) and 0 < _WIDE_RANGE * values.min() < values.max()
    if is_wide:
        axes.set_xscale("log")
    edges = np.geomspace(values.min(), values.max(), _BINS + 1).tolist() if is_wide else None
    axes.hist(values, edges or _BINS)
