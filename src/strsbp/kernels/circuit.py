"""What a back end is told about one layer."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import torch
from torch import Tensor

from strsbp.kernels.linear_maps import LinearMap
from strsbp.neurons.lif import Lif
from strsbp.neurons.linear import AT_SPIKES, Linear, Slope


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which synapses exist within a layer: number k runs from `pre[k]` to `post[k]`.

    `pre` is sorted. Back ends cache tables by a pattern's identity, so never edit one in place.
    """

    neurons: int
    pre: Tensor
    post: Tensor

    @cached_property
    def is_full(self) -> bool:
        """Then its weights are the matrix `[pre, post]`, row by row."""
        if len(self.pre) != self.neurons**2:
            return False
        places = self.pre * self.neurons + self.post
        return torch.equal(places, torch.arange(len(places), device=places.device))

    def to_matrix(self, values: Tensor) -> Tensor:
        """Spread `[..., synapses]` over `[..., post, pre]`."""
        matrix = values.new_zeros(*values.shape[:-1], self.neurons, self.neurons)
        matrix[..., self.post, self.pre] = values
        return matrix


class Recurrence(NamedTuple):
    """The matrix U, as one weight for each synapse of a pattern."""

    pattern: Pattern
    weight: Tensor

    def to_matrix(self) -> Tensor:
        return self.pattern.to_matrix(self.weight)


class Circuit(NamedTuple):
    neuron: Any  # `Lif`, `Linear` or `Stepped`.
    map: LinearMap
    weight: Tensor
    recurrence: Recurrence | None
    delays: Tensor | None = None  # The steps that each input's spikes take to arrive.
    is_readout: bool = False
    spike_cost: Tensor | None = None  # What a penalty adds to each neuron's ∂E/∂count.
    tables: Any = None  # What `Backend.prepared` has worked out.
    real_delays: Tensor | None = None  # What `delays` are rounded from, if they are learned.
    slope: Slope = AT_SPIKES  # Of a `Linear` neuron.

    def trained(self) -> list[Tensor | None]:
        """What a rule finds gradients of: W, U, the neuron's table and the delays."""
        table = self.neuron.table if isinstance(self.neuron, Linear) else None
        return [self.weight, self.recurrence and self.recurrence.weight, table, self.real_delays]

    def loop_matrix(self) -> Tensor | None:
        """U as `[post, pre]`."""
        return self.recurrence.to_matrix() if self.recurrence else None

    def as_linear(self) -> "Circuit":
        """For the general scan, which also takes values, and marks near misses."""
        if not isinstance(self.neuron, Lif):
            return self
        like = self.weight.device, self.weight.dtype
        return self._replace(neuron=_as_linear(self.neuron, self.map.outputs, *like), tables=None)

    def at_full_precision(self) -> "Circuit":
        """With weights of at least 32 bits: a membrane in half precision drifts off its spikes."""
        if self.weight.dtype in (torch.float32, torch.float64):
            return self
        loops = self.recurrence and Recurrence(self.recurrence[0], self.recurrence[1].float())
        return self._replace(weight=self.weight.float(), recurrence=loops)


@lru_cache(maxsize=64)
def _as_linear(neuron: Lif, size: int, device: torch.device, dtype: torch.dtype) -> Linear:
    """Cached, since a copy to a GPU would wait for it."""
    return Linear(torch.from_numpy(neuron.as_linear(size).table).to(device, dtype), resets=True)
