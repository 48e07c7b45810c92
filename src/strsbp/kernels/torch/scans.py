"""The work along time, in plain PyTorch. All take and return `[batch, time, neurons]`."""

from collections.abc import Callable

import torch
from torch import Tensor

from strsbp.kernels.circuit import Recurrence
from strsbp.kernels.neuron import Neuron


def _step_function(excess: Tensor) -> Tensor:
    return (excess > 0).to(excess.dtype)


def delayed(spikes: Tensor, delays: Tensor) -> Tensor:
    """Neuron j's spikes `delays[j]` steps later."""
    sent = torch.arange(spikes.shape[1], device=spikes.device).unsqueeze(1) - delays
    return spikes.gather(1, sent.clamp(min=0).expand_as(spikes)) * (sent >= 0)


def forward_scan(
    neuron: Neuron,
    drive: Tensor,
    recurrence: Recurrence | None,
    fire: Callable[[Tensor], Tensor] = _step_function,
) -> Tensor:
    """The 0/1 spikes of neurons that receive `drive[t]` = W·x[t], as `Neuron` defines them.

    `fire` turns v − threshold into spikes. Backpropagation through time passes one with a slope.
    """
    loops = recurrence.to_matrix().t() if recurrence else None
    current = voltage = steps_held = fired = torch.zeros_like(drive[:, 0])
    trains = [fired]
    for arriving in drive.unbind(1)[:-1]:
        if loops is not None:
            arriving = arriving + fired @ loops
        current = neuron.beta * current + arriving
        voltage = torch.where(steps_held > 0, 0, neuron.alpha * voltage + neuron.gain * current)
        fired = fire(voltage - neuron.threshold)
        voltage = torch.where(fired > 0, 0, voltage)
        steps_held = torch.where(fired > 0, neuron.refractory, steps_held - 1)
        trains.append(fired)
    return torch.stack(trains, 1)


def credit_scan(neuron: Neuron, spikes: Tensor, z: Tensor) -> Tensor:
    """A·z, where `A[t, i]` is what one input spike at t adds to neuron i's S-PSP.

    q[t]   = 1 if s[t];  0 if t is refractory;  α·q[t+1] otherwise
    A[t−1] = q[t]/τ_s + β·A[t]                  A[T−1] = 0
    """
    credit = z.new_zeros(spikes.shape)
    q = torch.zeros_like(z)
    for t in range(spikes.shape[1] - 1, 0, -1):
        held = spikes[:, max(t - neuron.refractory, 0) : t].any(1)
        q = torch.where(spikes[:, t], z, torch.where(held, 0, neuron.alpha * q))
        credit[:, t - 1] = neuron.gain * q + neuron.beta * credit[:, t]
    return credit
