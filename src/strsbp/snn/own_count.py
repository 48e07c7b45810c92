"""h: how a neuron's S-PSP from one input spike changes with the neuron's own spike count."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.neuron import Neuron


def mean_spsp(counts: np.ndarray, steps: int, neuron: Neuron) -> np.ndarray:
    """G(o): the expected S-PSP of one input spike, if it and the neuron's o spikes fall uniformly.

    G(o) = (o/T)·τ_m·(1 − ₁F₁(1; o + 1; max(T − refractory·o, 0)·ln α))
    """
    from scipy.special import hyp1f1  # Slow to import, and only training needs it.

    free_steps = np.maximum(steps - neuron.refractory * counts, 0)
    remaining = hyp1f1(1, counts + 1, free_steps * np.log(neuron.alpha))
    return counts / steps * neuron.tau_m * (1 - remaining)


@lru_cache(maxsize=256)
def slope_table(steps: int, neuron: Neuron, device: torch.device, dtype: torch.dtype) -> Tensor:
    """h(o) = G(o + ½) − G(o − ½) for o from 0 to `steps`, with h(0) = 0."""
    slopes = np.diff(mean_spsp(np.arange(steps + 1) + 0.5, steps, neuron))
    return torch.from_numpy(np.concatenate([[0.0], slopes])).to(device, dtype)
