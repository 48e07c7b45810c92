"""Spike trains within the autograd graph, so that a loss can be put on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from strsbp.kernels.interface import Spikes


@dataclass(frozen=True)
class Traced:
    """They join the autograd graph only when they are read, and cost nothing until then."""

    plain: Spikes
    with_gradient: Callable[[], Tensor]  # Float `[batch, time, neurons]`.

    @property
    def counts(self) -> Tensor:
        return self.with_gradient().sum(1) if torch.is_grad_enabled() else self.plain.counts

    @property
    def steps(self) -> int:
        return self.plain.steps

    def to_dense(self) -> Tensor:
        return self.plain.to_dense()

    def last_spike_times(self) -> Tensor:
        return self.plain.last_spike_times()


def as_floats(trains: Spikes, like: Tensor) -> Tensor:
    """`[batch, time, neurons]`, with a gradient if they can have one."""
    if isinstance(trains, Traced) and torch.is_grad_enabled():
        return trains.with_gradient()
    return trains.to_dense().to(like)


def with_gradient_of(values: Tensor, source: Tensor) -> Tensor:
    """The very same `values`, whose gradient goes to `source`."""
    return values + (source - source.detach())


def by_autograd(
    weights: Sequence[Tensor | None], outputs: Tensor, error: Tensor
) -> list[Tensor | None]:
    """The gradients of those `weights` that are trained, from ∂E/∂outputs."""
    wanted = [w if w is not None and w.requires_grad else None for w in weights]
    if not (trained := [weight for weight in wanted if weight is not None]):
        return wanted
    found = iter(torch.autograd.grad(outputs, trained, error, allow_unused=True))
    return [None if weight is None else next(found) for weight in wanted]
