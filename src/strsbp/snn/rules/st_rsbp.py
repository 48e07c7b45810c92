"""ST-RSBP (Zhang and Li, NeurIPS 2019)."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from strsbp.errors import InputError
from strsbp.snn.layers import Layer
from strsbp.snn.own_count import slope_table
from strsbp.snn.rules.spike_train_level import SILENT_SLOPE, Gradients, SpikeTrainRule, Visit

OMEGA_FLOOR = 0.1  # Without it, Ω is near or below 0 for about one active neuron in a thousand.


@dataclass(frozen=True)
class StRsbp(SpikeTrainRule):
    """Per layer and sample, with input counts n, own counts o, threshold ν and g = ∂E/∂o:

        r_ij = e_ij / n_j                   ½ where n_j = 0 or o_i = 0
        Ω_i  = max(0.1, 1 − h(o_i)·(Σ_j W_ij·n_j + Σ_p U_ip·o_p) / ν)
        Θ_ip = U_ip·r_ip / ν
        z    = (diag Ω − Θ)^−T · g/ν
        ∂E/∂W_ij = z_i·e_ij     ∂E/∂U_ip = z_i·e_ip     ∂E/∂n_j = Σ_i z_i·W_ij·r_ij

    `solve="taylor"` finds z to first order in hidden layers. `unit_omega` sets Ω = 1.
    """

    name = "st_rsbp"

    solve: str = "exact"
    unit_omega: bool = False

    def __post_init__(self) -> None:
        if self.solve not in ("exact", "taylor"):
            raise InputError(f"rule.solve={self.solve} is unknown. Choose exact or taylor.")

    def layer_gradients(self, layer: Visit, g: Tensor) -> Gradients:
        threshold, recurrence = layer.circuit.neuron.threshold, layer.circuit.recurrence
        delta, counts = g / threshold, layer.own.counts
        if recurrence is None:
            weight, input_counts = layer.spsp_products(delta / self._omega(layer, None))
            return Gradients(weight, None, input_counts)

        pattern, u = recurrence
        pre_counts = pattern.at_pre(counts)
        omega = self._omega(layer, pattern.sum_to_post(u * pre_counts))
        spsp = layer.backend.recurrent_spsp(layer.circuit, layer.own)
        both_fired = (pre_counts * pattern.at_post(counts)).bool()
        theta = torch.where(both_fired, spsp / pre_counts, SILENT_SLOPE).mul_(u / threshold)
        if self.solve == "exact" or layer.is_readout:
            z = layer.backend.solve(pattern, omega, theta, delta)
        else:
            z = (delta + pattern.sum_to_pre(theta * pattern.at_post(delta / omega))) / omega
        weight, input_counts = layer.spsp_products(z)
        recurrent = (pattern.at_post(z) * spsp).sum(0) if layer.for_recurrent else None
        return Gradients(weight, recurrent, input_counts)

    def _omega(self, layer: Visit, recurrent_drive: Tensor | None) -> Tensor:
        circuit, counts = layer.circuit, layer.own.counts
        if self.unit_omega:
            return torch.ones_like(counts)
        drive = circuit.map.apply(layer.inputs.counts, circuit.weight)
        if recurrent_drive is not None:
            drive += recurrent_drive
        h = slope_table(layer.own.steps, circuit.neuron, counts.device, counts.dtype)
        share = h.take(counts.long()).mul_(drive)
        return torch.rsub(share, 1, alpha=1 / circuit.neuron.threshold).clamp_min_(OMEGA_FLOOR)


class Lsm(StRsbp):
    """A liquid state machine: hidden layers keep their random weights, and the readout learns."""

    name = "lsm"

    def adopt(self, layers: Sequence[Layer]) -> None:
        for layer in layers[:-1]:
            layer.requires_grad_(False)
