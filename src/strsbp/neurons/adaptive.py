"""A leaky neuron with an adaptation current: SE-adLIF (Baronig and others, 2025)."""

import torch
from torch import Tensor, nn

from strsbp.neurons.base import FREQUENCY, Dynamics, Neuron

# Within these ranges it is stable. The couplings are in thresholds.
TAU_U, TAU_W, COUPLING, JUMP = (5, 25), (60, 300), (0, 120), (0, 240)


class Adaptive(Neuron):
    """With α = exp(−1/τ_u) and β = exp(−1/τ_w):

        u[t] = α·u[t−1] + (1 − α)·(i[t] − w[t−1])       0 after a spike
        w[t] = β·w[t−1] + (1 − β)·(a·u[t] + j·s[t])

    Its states are u[t] and w[t−1].
    """

    name = "adaptive"
    lr_factor = 2.0

    def __init__(self, size: int) -> None:
        super().__init__(size)
        places = torch.rand(4, size).logit(0.02)
        self.tau_u, self.tau_w, self.coupling, self.jump = (nn.Parameter(p.clone()) for p in places)

    def dynamics(self) -> Dynamics:
        alpha = (-1 / _within(TAU_U, self.tau_u)).exp()
        beta = (-1 / _within(TAU_W, self.tau_w)).exp()
        coupled, zero = (1 - beta) * _within(COUPLING, self.coupling), 0 * alpha
        jump = (1 - beta) / beta * _within(JUMP, self.jump) * self.layer_threshold
        transition = [alpha - (1 - alpha) * coupled, (alpha - 1) * beta, coupled, beta]
        return Dynamics(
            transition=torch.stack(transition, 1).view(-1, 2, 2),
            gain=torch.stack([1 - alpha, zero], 1),
            keep=torch.stack([zero, 1 + zero], 1),
            jump=torch.stack([zero, jump], 1),
        )

    def constants(self) -> dict[str, Tensor]:
        taus = _within(TAU_U, self.tau_u), _within(TAU_W, self.tau_w)
        found = {"τ_u (steps)": taus[0], "τ_w (steps)": taus[1]}
        return found | {FREQUENCY: self._eigenvalues().angle().amax(1)}

    def description(self) -> str:
        return self.name


def _within(bounds: tuple[float, float], place: Tensor) -> Tensor:
    low, high = bounds
    return low + (high - low) * place.sigmoid()
