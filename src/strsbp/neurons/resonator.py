"""A neuron that rings at a frequency of its own, and so remembers for long."""

import math
from typing import Self

import torch
from torch import Tensor, nn

from strsbp.draws import OwnDraws
from strsbp.neurons.base import Dynamics, Neuron

_TAU_RANGE, _OMEGA_RANGE = 24, 200  # The largest at the start, over the smallest.
_SHORTEST_TAU = 1.5
_TUNED_SHARE = 0.9  # The other neurons keep an ω at which the first samples may have no power.
_TURN = 8  # One unit of `turn`, in radians over the first τ.


class Resonator(Neuron):
    """z[t] = exp(−1/τ + iω)·z[t−1] + i[t]/√τ. It fires while z's real part is above the threshold.

    A spike does not reset it, which would erase its memory. At the start the longest τ is `memory`
    steps, and the highest ω is `frequency` radians a step.
    """

    name = "resonator"
    lr_factor = 0.5
    unit: Tensor

    def __init__(self, size: int, memory: float = 64, frequency: float = math.pi) -> None:
        super().__init__(size)
        self._highest = frequency
        tau = (memory * _TAU_RANGE ** -torch.rand(size)).clamp(min=min(memory, _SHORTEST_TAU))
        self.log_tau = nn.Parameter(tau.log())
        # A long memory tells close frequencies apart, so its ω must learn in smaller steps.
        self.register_buffer("unit", _TURN / tau)
        self.turn = nn.Parameter(frequency * _OMEGA_RANGE ** -torch.rand(size) / self.unit)

    @classmethod
    def tuned_to(cls, tau: Tensor, omega: Tensor) -> Self:
        with OwnDraws():
            neuron = cls(len(tau))
        neuron.log_tau.data, neuron.turn.data = tau.log(), omega / neuron.unit
        return neuron

    @property
    def tau(self) -> Tensor:
        return self.log_tau.exp()

    @property
    def omega(self) -> Tensor:
        return self.turn * self.unit

    def dynamics(self) -> Dynamics:
        tau, omega = self.tau, self.omega
        decay, gain = (-1 / tau).exp(), tau.rsqrt()
        cos, sin = decay * omega.cos(), decay * omega.sin()
        transition = torch.stack([cos, -sin, sin, cos], 1).view(-1, 2, 2)
        return Dynamics(transition=transition, gain=torch.stack([gain, 0 * gain], 1))

    def tune(self, currents: Tensor) -> None:
        """Draw ω in proportion to the input's power at each frequency."""
        waves = torch.fft.rfft((currents - currents.mean((0, 1))).cpu(), dim=1)
        spacing = 2 * math.pi / currents.shape[1]
        power = waves.abs().square().mean((0, 2))[: int(self._highest / spacing) + 1]
        if power.sum() > 0:
            tuned = round(_TUNED_SHARE * self.size)
            bins = torch.multinomial(power, tuned, replacement=True) + torch.rand(tuned) - 0.5
            self.turn[:tuned] = (spacing * bins.abs()).to(self.unit) / self.unit[:tuned]

    def description(self) -> str:
        return self.name
