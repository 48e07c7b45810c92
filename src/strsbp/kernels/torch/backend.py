"""Every product as a matrix product with the credit A, since e = Aᵀ·x exactly."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AUTHORS_SILENT_SLOPE, Gradients, Membranes, solve_directly
from strsbp.kernels.torch import linear, scans
from strsbp.kernels.torch.linear import shifted
from strsbp.neurons.lif import Lif
from strsbp.neurons.linear import Linear
from strsbp.packed import PackedSpikes


def unpacked(spikes: PackedSpikes, device: torch.device) -> Tensor:
    """Boolean `[batch, time, *shape]` on `device`. They travel as bits, an eighth of the bytes."""
    if device.type == "cpu":
        return torch.from_numpy(spikes.to_dense())
    octets = torch.from_numpy(np.ascontiguousarray(spikes.bits).view(np.uint8)).to(device)
    return bits_of(octets)[..., : spikes.neurons].unflatten(2, spikes.shape).contiguous()


def bits_of(octets: Tensor) -> Tensor:
    """The eight bits of each byte along the last axis, lowest first."""
    places = torch.arange(8, dtype=torch.uint8, device=octets.device)
    return (octets.unsqueeze(-1) >> places).bitwise_and_(1).flatten(-2).view(torch.bool)


@dataclass(frozen=True)
class DenseTrains:
    spikes: Tensor  # `[batch, time, neurons]`: boolean, or the values of a direct input.
    dtype: torch.dtype = torch.float32

    @cached_property
    def counts(self) -> Tensor:
        if self.spikes.is_floating_point():
            return torch.full_like(self.spikes[:, 0], self.steps)
        if not self.spikes.is_cpu:  # There each operation costs a launch.
            return self.spikes.sum(1, dtype=self.dtype)
        return self.spikes.view(torch.uint8).sum(1, dtype=torch.int32).to(self.dtype)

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
        return self.spikes.flatten(0, 1).to(self.dtype)

    def last_spike_times(self) -> Tensor:
        times = torch.arange(self.steps, dtype=torch.int32, device=self.spikes.device)
        return (self.spikes * times.unsqueeze(1)).amax(1)

    def with_regular_spikes(self, silent: Tensor, period: int) -> "DenseTrains":
        spikes = self.spikes.clone()
        spikes[:, period::period].bitwise_or_(silent.unsqueeze(1))
        return DenseTrains(spikes, self.dtype)


class TorchBackend:
    name = "torch"
    # The loops over time and the solve, which a subclass may have faster ones for.
    forward_scan = staticmethod(scans.forward_scan)
    resumed_scan = staticmethod(scans.resumed_scan)
    credit_scan = staticmethod(scans.credit_scan)
    linear_scan = staticmethod(linear.linear_scan)
    adjoint_scan = staticmethod(linear.adjoint_scan)
    solve = staticmethod(solve_directly)

    def view(self, tensor: Tensor) -> Tensor:
        return tensor.detach()

    def prepared(self, circuit: Circuit) -> Circuit:
        return circuit

    def take(self, spikes: Tensor | PackedSpikes, like: Tensor) -> DenseTrains:
        if isinstance(spikes, PackedSpikes):
            spikes = unpacked(spikes, like.device)
        return DenseTrains(spikes.detach().bool().to(like.device).flatten(2), like.dtype)

    def take_values(self, values: Tensor, like: Tensor) -> DenseTrains:
        return DenseTrains(values.detach().to(like).flatten(2), like.dtype)

    def delay(self, trains: DenseTrains, delays: Tensor) -> DenseTrains:
        return DenseTrains(scans.delayed(trains.spikes, delays), trains.dtype)

    def scan(self, circuit: Circuit, inputs: DenseTrains) -> DenseTrains:
        drive = self.drive(circuit, inputs)
        if isinstance(circuit.neuron, Lif):
            spikes = self.forward_scan(circuit.neuron, drive, circuit.recurrence)
        else:
            spikes = self._general_scan(circuit, shifted(drive))[0]
        return DenseTrains(spikes.bool(), drive.dtype)

    def resume(
        self, circuit: Circuit, arriving: Tensor, sender: tuple[int, ...], state: Membranes
    ) -> tuple[Tensor, Tensor, Tensor]:
        take = self.take_values if arriving.is_floating_point() else self.take
        drive = self.drive(circuit, take(arriving, circuit.weight))
        if isinstance(circuit.neuron, Lif):
            return self.resumed_scan(circuit.neuron, drive, circuit.recurrence, state)
        start = state.voltage.unflatten(1, (-1, drive.shape[2])), state.recent[:, -1].to(drive)
        spikes, after = self._general_scan(circuit, drive, start)
        return spikes, state.current, after.flatten(1)

    def count_drive(self, circuit: Circuit, inputs: DenseTrains, own: DenseTrains) -> Tensor:
        drive = circuit.map.apply(inputs.counts, circuit.weight)
        loops = circuit.recurrence
        return drive.addmm(own.counts, loops.to_matrix().t()) if loops else drive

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
            n = inputs.counts
            if not silent_slope:
                return weight_product, by_active / n.clamp(min=1)
            by_all = silent_slope * z
            by_silent = to_inputs(by_all * (own.counts == 0))
            input_product = torch.where(n > 0, by_silent.addcdiv(by_active, n), to_inputs(by_all))
        return weight_product, input_product

    def spike_products(
        self,
        circuit: Circuit,
        inputs: DenseTrains,
        own: DenseTrains,
        errors: Tensor,
        *,
        for_inputs: bool,
    ) -> Gradients:
        neuron, loops, errors = circuit.neuron, circuit.loop_matrix(), errors.expand_as(own.spikes)
        of_loops = of_table = of_delays = None
        if isinstance(neuron, Lif):
            credit = self._lif_credit(circuit, own.spikes, errors, loops)
        else:
            credit, of_table = self._linear_credit(circuit, inputs, errors, loops)
        if circuit.recurrence:
            pattern = circuit.recurrence.pattern
            of_loops = (credit.flatten(0, 1).t() @ own.to_rows())[pattern.post, pattern.pre]
        learns_delays = circuit.real_delays is not None
        of_weight, passed = _through(circuit, inputs, credit, for_inputs or learns_delays)
        if passed is not None and learns_delays:
            of_delays = (inputs.spikes * (shifted(passed, -1) - shifted(passed))).sum((0, 1)) / 2
        if passed is not None and circuit.delays is not None:
            passed = scans.delayed(passed.flip(1), circuit.delays).flip(1)
        return Gradients(of_weight, of_loops, passed if for_inputs else None, of_table, of_delays)

    def leaky_traces(
        self, circuit: Circuit, inputs: DenseTrains, decays: Tensor, before: Tensor
    ) -> Tensor:
        return scans.leak(self.drive(circuit, inputs), decays, before)

    def leaky_products(
        self, circuit: Circuit, inputs: DenseTrains, decays: Tensor, errors: Tensor
    ) -> tuple[Tensor, Tensor | None]:
        credit = scans.leak(errors.flip(1), decays, torch.zeros_like(errors[:, 0])).flip(1)
        return _through(circuit, inputs, credit, for_inputs=True)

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
        return spsp, (spsp / n).masked_fill_(n * o == 0, silent_slope)

    def drive(self, circuit: Circuit, inputs: DenseTrains) -> Tensor:
        """W·x at every step: `[batch, time, neurons]`."""
        rows = circuit.map.apply(inputs.to_rows(), circuit.weight)
        return rows.unflatten(0, inputs.spikes.shape[:2])

    def _general_scan(
        self, circuit: Circuit, drive: Tensor, start: tuple[Tensor, Tensor] | None = None
    ) -> tuple[Tensor, Tensor]:
        """The spikes and the last states."""
        given = circuit.neuron, drive, circuit.loop_matrix(), start
        if isinstance(circuit.neuron, Linear):
            return self.linear_scan(*given)[::2]
        fired, _, after = zip(*linear.steps_of(*given), strict=True)
        return torch.stack(fired, 1).bool(), after[-1]

    def _lif_credit(
        self, circuit: Circuit, spikes: Tensor, errors: Tensor, loops: Tensor | None
    ) -> Tensor:
        neuron = circuit.neuron
        scaled = None if loops is None else loops / neuron.threshold
        return self.credit_scan(neuron, spikes, errors / neuron.threshold, scaled)

    def _linear_credit(
        self, circuit: Circuit, inputs: DenseTrains, errors: Tensor, loops: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """A and the table's gradient. The states are found again, so that none need be kept."""
        neuron, currents = circuit.neuron, shifted(self.drive(circuit, inputs))
        spikes, states, _ = self.linear_scan(neuron, currents, loops)
        slopes = linear.slopes_of(neuron, circuit.slope, spikes, states)
        adjoints, of_voltages = self.adjoint_scan(neuron, spikes, slopes, errors, loops)
        if loops is not None:
            currents = currents + shifted(spikes.to(currents)) @ loops.t()
        of_table = linear.table_gradient(neuron, spikes, states, currents, adjoints, of_voltages)
        return linear.credit_of(neuron, adjoints), of_table

    def _credit(self, circuit: Circuit, own: DenseTrains) -> Tensor:
        return self.credit_scan(circuit.neuron, own.spikes, torch.ones_like(own.counts))


def _through(
    circuit: Circuit, inputs: DenseTrains, credit: Tensor, for_inputs: bool
) -> tuple[Tensor, Tensor | None]:
    rows, weight = credit.flatten(0, 1), circuit.weight
    passed = circuit.map.transpose(rows, weight).view(inputs.spikes.shape) if for_inputs else None
    return circuit.map.weight_gradient(inputs.to_rows(), rows, weight), passed
