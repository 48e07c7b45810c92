"""ST-RSBP (Zhang and Li, NeurIPS 2019)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor

from strsbp.errors import InputError
from strsbp.kernels.circuit import Pattern
from strsbp.kernels.interface import AUTHORS_SILENT_SLOPE, Array
from strsbp.neurons.lif import Lif
from strsbp.snn.layer import Layer
from strsbp.snn.rules.spike_train_level import Gradients, SpikeTrainRule, Visit

OMEGA_FLOOR = 0.1  # Without it, Ω is near or below 0 for about one active neuron in a thousand.


@dataclass(frozen=True)
class StRsbp(SpikeTrainRule):
    """Per layer and sample, with input counts n, own counts o, threshold ν and g = ∂E/∂o:

        r_ij = e_ij / n_j                   `silent_slope` where n_j = 0 or o_i = 0
        Ω_i  = max(0.1, 1 − h(o_i)·(Σ_j W_ij·n_j + Σ_p U_ip·o_p) / ν)
        Θ_ip = U_ip·r_ip / ν
        z    = (diag Ω − Θ)^−T · g/ν
        ∂E/∂W_ij = z_i·e_ij     ∂E/∂U_ip = z_i·e_ip     ∂E/∂n_j = Σ_i z_i·W_ij·r_ij

    `solve="taylor"` finds z to first order in hidden layers. `unit_omega` sets Ω = 1.
    """

    name = "st_rsbp"

    solve: str = "exact"
    unit_omega: bool = False
    silent_slope: float = AUTHORS_SILENT_SLOPE

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.solve not in ("exact", "taylor"):
            raise InputError(f"rule.solve={self.solve} is unknown. Choose exact or taylor.")

    def layer_gradients(self, layer: Visit, g: Array) -> Gradients:
        backend, circuit = layer.backend, layer.circuit
        delta = g / circuit.neuron.threshold
        if circuit.recurrence is None:
            return layer.gradients(delta if self.unit_omega else delta / self._omega(layer))

        omega = g * 0 + 1 if self.unit_omega else self._omega(layer)
        pattern, u = circuit.recurrence
        spsp, slopes = backend.recurrent_spsp(circuit, layer.own, self.silent_slope)
        theta = slopes * (backend.view(u) / circuit.neuron.threshold)
        if self.solve == "exact" or layer.is_readout:
            z = backend.solve(pattern, omega, theta, delta)
        else:
            z = backend.view(_first_order(pattern, *map(torch.as_tensor, (omega, theta, delta))))
        if not layer.for_recurrent:
            return layer.gradients(z)
        at_targets = torch.as_tensor(z).index_select(1, pattern.post)  # Faster than NumPy's.
        recurrent = (backend.view(at_targets) * spsp).sum(0)
        return layer.gradients(z)._replace(recurrent=torch.as_tensor(recurrent))

    def _omega(self, layer: Visit) -> Array:
        backend, circuit, own = layer.backend, layer.circuit, layer.own
        h = _count_slopes(own.steps, circuit.neuron, circuit.weight.device, circuit.weight.dtype)
        drive = backend.count_drive(circuit, layer.inputs, own)
        share = backend.view(h)[own.whole_counts] * drive / circuit.neuron.threshold
        return (1 - share).clip(OMEGA_FLOOR)


@lru_cache(maxsize=256)
def _count_slopes(steps: int, neuron: Lif, device: torch.device, dtype: torch.dtype) -> Tensor:
    return torch.from_numpy(neuron.count_slopes(steps)).to(device, dtype)


def _first_order(pattern: Pattern, omega: Tensor, theta: Tensor, delta: Tensor) -> Tensor:
    """z = Ω⁻¹·(δ + Θᵀ·Ω⁻¹·δ)."""
    passed = theta * (delta / omega)[:, pattern.post]
    # Each of these sums in a fixed order on its own kind of device only.
    if delta.is_cpu:
        return delta.index_add(1, pattern.pre, passed) / omega
    return delta.t().index_put((pattern.pre,), passed.t(), accumulate=True).t() / omega


class Lsm(StRsbp):
    """A liquid state machine: hidden layers keep their random weights, and the readout learns."""

    name = "lsm"

    def adopt(self, layers: Sequence[Layer]) -> None:
        for layer in layers[:-1]:
            layer.requires_grad_(False)
