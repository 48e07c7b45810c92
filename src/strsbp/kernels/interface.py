"""What a back end supplies. The learning rules are written against this and nothing else.

`e[i, j]` is the spike-train level post-synaptic potential (S-PSP): what input j alone, at weight 1,
has put on neuron i's membrane, summed over i's spikes. With input counts n and own counts o, its
slope `r[i, j]` is e_ij / n_j, or `silent_slope` where n_j = 0 or o_i = 0. Neurons are numbered
channel first.
"""

from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Pattern
from strsbp.packed import PackedSpikes

AUTHORS_SILENT_SLOPE = 0.5
RELATIVE_RESIDUAL = 5e-6  # At which an iterative `Backend.solve` stops.

# A tensor or a NumPy array, as the back end likes: a small NumPy operation costs a third as much.
# The rules use only what the two spell alike.
Array: TypeAlias = Any


class Spikes(Protocol):
    """What can be read from a batch of one layer's spike trains."""

    @property
    def counts(self) -> Tensor:
        """Float `[batch, neurons]`."""

    @property
    def steps(self) -> int: ...

    def to_dense(self) -> Tensor:
        """Boolean `[batch, time, neurons]`."""

    def last_spike_times(self) -> Tensor:
        """Integer `[batch, neurons]`; 0 for a silent neuron."""


class Trains(Spikes, Protocol):
    """Such a batch, stored as its back end likes."""

    @property
    def whole_counts(self) -> Array:
        """The counts as integers, to index a table with."""

    def with_regular_spikes(self, silent: Array, period: int) -> Self:
        """A copy in which the `silent` neurons fire at every positive multiple of `period`."""


class Membranes(NamedTuple):
    """A layer's neurons between two steps. All but `Lif` keep their states in `voltage`."""

    current: Tensor  # `[batch, neurons]`
    voltage: Tensor
    recent: Tensor  # Boolean `[batch, steps, neurons]`: the last `max(refractory, 1)` steps.


class Gradients(NamedTuple):
    """One layer's. None is zero, or not wanted."""

    weight: Tensor | None
    recurrent: Tensor | None
    input_counts: Array | None  # With an error for each spike, `[batch, time, inputs]`.
    dynamics: Tensor | None = None  # Of a `Linear` neuron's table.
    delays: Tensor | None = None


OwnTrains = TypeVar("OwnTrains", bound=Trains)


class Backend(Protocol[OwnTrains]):
    name: str

    def view(self, tensor: Tensor) -> Array:
        """The same memory, as this back end's kind of array."""

    def prepared(self, circuit: Circuit) -> Circuit:
        """The same, for many calls, between which its weights may only change in place."""

    def take(self, spikes: Tensor | PackedSpikes, like: Tensor) -> OwnTrains:
        """Convert boolean `[batch, time, ...]` input for weights such as `like`."""

    def take_values(self, values: Tensor, like: Tensor) -> OwnTrains:
        """The same for real values, which count as a spike of that size at every step."""

    def delay(self, trains: OwnTrains, delays: Tensor) -> OwnTrains:
        """Neuron j's spikes `delays[j]` steps later. Those that pass the end are lost."""

    def scan(self, circuit: Circuit, inputs: OwnTrains) -> OwnTrains:
        """Simulate the layer. Here and below, `inputs` are as they arrive, after any delay."""

    def resume(
        self, circuit: Circuit, arriving: Tensor, sender: tuple[int, ...], state: Membranes
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Go on from `state`, and return the spikes with the last current and voltage.

        `arriving` is `[batch, time, inputs]`, boolean or values, and its step t acts on step t.
        `sender` is the shape of the layer that it comes from, on which a sum's order may depend.
        """

    def count_drive(self, circuit: Circuit, inputs: OwnTrains, own: OwnTrains) -> Array:
        """Σ_j W_ij·n_j + Σ_p U_ip·o_p, as `[batch, neurons]`."""

    def spsp_products(
        self,
        circuit: Circuit,
        inputs: OwnTrains,
        own: OwnTrains,
        z: Array,
        *,
        silent_slope: float = AUTHORS_SILENT_SLOPE,
        for_weight: bool,
        for_inputs: bool,
    ) -> tuple[Tensor | None, Array | None]:
        """Of Σ_batch z_i·e_ij (shaped as the weight) and Σ_i z_i·W_ij·r_ij, those asked for."""

    def spike_products(
        self,
        circuit: Circuit,
        inputs: OwnTrains,
        own: OwnTrains,
        errors: Array,
        *,
        for_inputs: bool,
    ) -> Gradients:
        """From the errors of the own spikes. For dense maps.

        Errors are `[batch, time or 1, neurons]`, and count only where a spike has a slope. The
        inputs' are at the steps at which they were sent. `torch/scans.py` has the equations for
        `Lif`, and `torch/linear.py` for `Linear`.
        """

    def leaky_traces(
        self, circuit: Circuit, inputs: OwnTrains, decays: Tensor, before: Tensor
    ) -> Tensor:
        """y[t] = decays·y[t−1] + W·x[t] as `[batch, time, rows of W]`, with y[−1] = `before`."""

    def leaky_products(
        self, circuit: Circuit, inputs: OwnTrains, decays: Tensor, errors: Tensor
    ) -> tuple[Tensor, Array]:
        """∂E/∂W and the inputs' errors, from ∂E/∂y."""

    def total_psp(self, circuit: Circuit, inputs: OwnTrains, own: OwnTrains) -> Array:
        """Σ_j W_ij·e_ij, as `[batch, neurons]`."""

    def recurrent_spsp(
        self, circuit: Circuit, own: OwnTrains, silent_slope: float = AUTHORS_SILENT_SLOPE
    ) -> tuple[Array, Array]:
        """e and r of each recurrent synapse, both `[batch, synapses]`."""

    def solve(self, pattern: Pattern, omega: Array, theta: Array, delta: Array) -> Array:
        """z with (diag Ω − Θ)ᵀ·z = δ for each sample, Θ being `[batch, synapses]`."""


AnyBackend = Backend[Any]


def solve_directly(pattern: Pattern, omega: Tensor, theta: Tensor, delta: Tensor) -> Tensor:
    """`Backend.solve` by dense LU."""
    exact = torch.float32 if delta.is_mps else torch.float64  # Apple's GPUs have no float64.
    system = torch.diag_embed(omega.to(exact)) - pattern.to_matrix(theta.to(exact))
    # One at a time on the CPU, where MKL's batched LU can give wrong pivots on several threads.
    size = 1 if delta.is_cpu else max(len(delta), 1)
    pairs = zip(system.mT.split(size), delta.to(exact).unsqueeze(2).split(size), strict=True)
    z = torch.cat([torch.linalg.solve_ex(*pair).result for pair in pairs])
    return z.squeeze(2).to(delta.dtype)
