"""Every product as a matrix product with the credit A, since e = Aᵀ·x exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit, Neuron, Recurrence
from strsbp.kernels.interface import AUTHORS_SILENT_SLOPE, solve_directly
from strsbp.kernels.torch import scans
from strsbp.packed import PackedSpikes


@dataclass(frozen=True)
class DenseTrains:
    spikes: Tensor  # boolean [batch, time, neurons]
    counts: Tensor

    @classmethod
    def counted(cls, spikes: Tensor, dtype: torch.dtype) -> "DenseTrains":
        return cls(spikes, spikes.sum(1, dtype=dtype))

    @property
    def whole_counts(self) -> Tensor:
        return self.counts.long()

    @property
    def steps(self) -> int:
        return self.spikes.shape[1]

    def to_dense(self) -> Tensor:
        return self.spikes

    def to_rows(self) -> Tensor:
        """Float `[batch · time, neurons]`, as a linear map takes it."""
        return self.spikes.flatten(0, 1).to(self.counts.dtype)

    def last_spike_times(self) -> Tensor:
        return (self.spikes * self._times()).amax(1)

    def with_regular_spikes(self, silent: Tensor, period: int) -> "DenseTrains":
        regular = (self._times() % period == 0) & (self._times() > 0)
        return self.counted(self.spikes | (silent.unsqueeze(1) & regular), self.counts.dtype)

    def _times(self) -> Tensor:
        return torch.arange(self.steps, device=self.spikes.device).unsqueeze(1)


class TorchBackend:
    name = "torch"
    solve = staticmethod(solve_directly)

    def __init__(
        self,
        forward_scan: Callable[[Neuron, Tensor, Recurrence | None], Tensor] = scans.forward_scan,
        credit_scan: Callable[[Neuron, Tensor, Tensor], Tensor] = scans.credit_scan,
    ) -> None:
        self.forward_scan, self.credit_scan = forward_scan, credit_scan

    def view(self, tensor: Tensor) -> Tensor:
        return tensor.detach()

    def take(self, spikes: Tensor | PackedSpikes, like: Tensor) -> DenseTrains:
        if isinstance(spikes, PackedSpikes):
            spikes = torch.from_numpy(spikes.to_dense())
        return DenseTrains.counted(spikes.to(like.device).flatten(2), like.dtype)

    def delay(self, trains: DenseTrains, delays: Tensor) -> DenseTrains:
        return DenseTrains.counted(scans.delayed(trains.spikes, delays), trains.counts.dtype)

    def scan(self, circuit: Circuit, inputs: DenseTrains) -> DenseTrains:
        drive = self.drive(circuit, inputs)
        spikes = self.forward_scan(circuit.neuron, drive, circuit.recurrence)
        return DenseTrains.counted(spikes.bool(), drive.dtype)

    def count_drive(self, circuit: Circuit, inputs: DenseTrains, own: DenseTrains) -> Tensor:
        drive = circuit.map.apply(inputs.counts, circuit.weight)
        return (
            drive + own.counts @ circuit.recurrence.to_matrix().t() if circuit.recurrence else drive
        )

    def spsp_products(
        self,
        circuit: Circuit,
        inputs: DenseTrains,
        own: DenseTrains,
        z: Tensor,
        *,
        silent_slope: float = AUTHORS_SILENT_SLOPE,
        for_weight: bool,
        for_inputs: bool,
    ) -> tuple[Tensor | None, Tensor | None]:
        credit = self.credit_scan(circuit.neuron, own.spikes, z).flatten(0, 1)
        weight_product = input_product = None
        if for_weight:
            weight_product = circuit.map.weight_gradient(inputs.to_rows(), credit, circuit.weight)
        if for_inputs:
            to_inputs = partial(circuit.map.transpose, weight=circuit.weight)
            by_active = (to_inputs(credit).view(inputs.spikes.shape) * inputs.spikes).sum(1)
            by_silent = to_inputs(silent_slope * z * (own.counts == 0))
            n = inputs.counts
            input_product = torch.where(
                n > 0, by_active / n + by_silent, to_inputs(silent_slope * z)
            )
        return weight_product, input_product

    def total_psp(self, circuit: Circuit, inputs: DenseTrains, own: DenseTrains) -> Tensor:
        return (self._credit(circuit, own) * self.drive(circuit, inputs)).sum(1)

    def recurrent_spsp(
        self, circuit: Circuit, own: DenseTrains, silent_slope: float = AUTHORS_SILENT_SLOPE
    ) -> tuple[Tensor, Tensor]:
        assert circuit.recurrence is not None
        pattern = circuit.recurrence.pattern
        all_pairs = self._credit(circuit, own).mT @ own.spikes.to(own.counts.dtype)
        spsp = all_pairs[:, pattern.post, pattern.pre]
        n, o = own.counts[:, pattern.pre], own.counts[:, pattern.post]
        return spsp, torch.where(n * o > 0, spsp / n, silent_slope)

    def drive(self, circuit: Circuit, inputs: DenseTrains) -> Tensor:
        """W·x at every step: `[batch, time, neurons]`."""
        rows = circuit.map.apply(inputs.to_rows(), circuit.weight)
        return rows.unflatten(0, inputs.spikes.shape[:2])

    def _credit(self, circuit: Circuit, own: DenseTrains) -> Tensor:
        return self.credit_scan(circuit.neuron, own.spikes, torch.ones_like(own.counts))
