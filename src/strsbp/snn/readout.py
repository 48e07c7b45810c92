"""From the readout's spikes or logits to a class."""

import torch
from torch import Tensor

from strsbp.snn.limits import UNDECIDED


def decide(counts: Tensor, last_spike_times: Tensor) -> Tensor:
    """The neuron with most spikes; among equals, the one that reached that count first.

    Both arguments are `[batch, classes]`. A sample still tied, or silent, is `UNDECIDED`.
    """
    most = counts.amax(1, keepdim=True)
    reached = last_spike_times.long().masked_fill(counts < most, torch.iinfo(torch.int64).max)
    first, winner = reached.min(1, keepdim=True)
    alone = (reached == first).sum(1, keepdim=True) == 1
    return torch.where(alone & (most > 0), winner, UNDECIDED).squeeze(1)


def highest(logits: Tensor) -> Tensor:
    """The class with the highest logit. A tie, as a silent network gives, is `UNDECIDED`."""
    most, winner = logits.max(-1, keepdim=True)
    return torch.where((logits == most).sum(-1, keepdim=True) == 1, winner, UNDECIDED).squeeze(-1)
