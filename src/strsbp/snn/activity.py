"""What a run of the network leaves behind, and how a class is read from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from torch import Tensor

    from strsbp.kernels.interface import Spikes

UNDECIDED = -1
_NEVER = 2**63 - 1


def most_spikes(counts: Tensor, last_spike_times: Tensor) -> Tensor:
    """The neuron with most spikes; among equals, the one that reached that count first.

    Both arguments are `[..., classes]`. A sample still tied, or silent, is `UNDECIDED`.
    """
    most = counts.amax(-1, keepdim=True)
    reached = last_spike_times.long().masked_fill(counts < most, _NEVER)
    first, winner = reached.min(-1, keepdim=True)
    alone = (reached == first).sum(-1, keepdim=True) == 1
    return winner.where(alone & (most > 0), UNDECIDED).squeeze(-1)


def highest(logits: Tensor) -> Tensor:
    """The class with the highest logit. A tie, as a silent network gives, is `UNDECIDED`."""
    most, winner = logits.max(-1, keepdim=True)
    return winner.where((logits == most).sum(-1, keepdim=True) == 1, UNDECIDED).squeeze(-1)


@dataclass(frozen=True)
class Activity:
    # The readout's spike counts or logits, `[batch, classes]`, or its outputs at every step.
    outputs: Tensor
    trains: Sequence[
        Spikes
    ]  # The input's, and then each spiking layer's. `counts` have a gradient.
    decide: Callable[[Tensor], Tensor] | None = None  # From `outputs`. None: by the last train.

    @property
    def counts(self) -> Tensor:
        """Another name for `outputs`."""
        return self.outputs

    def predictions(self) -> Tensor:
        """Each sample's class, or each step's under a leaky readout; -1 where undecided."""
        if self.decide:
            return self.decide(self.outputs)
        import torch

        with torch.no_grad():
            return most_spikes(self.trains[-1].counts, self.trains[-1].last_spike_times())
