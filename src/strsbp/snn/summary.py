"""A layer as results and figures describe it."""

from typing import NamedTuple


class LayerSummary(NamedTuple):
    name: str
    spiking: bool
    neurons: int
    threshold: float | None  # None if each neuron has its own.
    neuron: str | None
    weights: int
    recurrent_weights: int = 0
