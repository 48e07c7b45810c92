"""Momentum with the correlations among a layer's inputs taken out: one side of Shampoo.

Spike trains are never negative, and neighbouring or delayed channels fire together. So a few
directions hold most of a gradient, and Adam, which scales each weight alone, follows only those.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from strsbp.kernels.numba.matrix_product import product
from strsbp.kernels.numba.whitening import whitened_step
from strsbp.parallel import map_each
from strsbp.snn.optim.adam import Adam, regularized_gradient

MOMENTUM = 0.8
DAMPING = 1e-3  # Of the mean eigenvalue.
WIDEST_BLOCK = 512  # More inputs are whitened in blocks, so that the cost stays linear in them.
# Without gradient, the state would decay into the slow denormal floats before the next root.
_NEGLIGIBLE = {"mean": 1e-18, "covariance": 1e-25}


class _Pace(NamedTuple):
    covariance_period: int  # In steps, as is the next.
    root_period: int
    memory: float


# C changes fastest at first. Later, renewing it this rarely costs no accuracy.
_AT_FIRST, _LATER = _Pace(2, 40, 0.95), _Pace(4, 120, 0.9)


class Whitened(Adam):
    """For each feed-forward weight `[inputs, neurons]` of a group with `whiten`, and gradient G:

        C = the running mean of G·Gᵀ         M = Nesterov's momentum of G
        step = (C + damping)^−½·M            scaled to a root mean square of `lr`

    So `lr` is how far a weight moves in a step, as it is for Adam, which takes all other weights.
    In a group that `is_square`, the recurrent weights are a full matrix, and are whitened too.
    """

    def update(self) -> None:
        whitened, others = [], []
        for group in self.param_groups:
            for weight in group["params"]:
                if group["whiten"] and (weight.ndim > 1 or group.get("is_square")):
                    whitened.append((weight, group, self.state[weight]))
                else:
                    others.append((weight, group))
        steps = [_Step(*each) for each in whitened]
        stale = [step for step in steps if step.needs_root]
        if all(step.weight.is_cpu for step in stale):
            map_each(_Step.renew_root, stale)
        else:
            list(map(_Step.renew_root, stale))
        for step in steps:
            step.take()
        self.step_some(others)


class _Step:
    """Of one weight. Making it counts the gradient towards the covariance."""

    def __init__(self, weight: Tensor, group: dict[str, Any], state: dict[str, Any]) -> None:
        by_output = regularized_gradient(weight, group["regularization"] if weight.ndim > 1 else 0)
        weight = weight.detach()
        if weight.ndim == 1:
            side = math.isqrt(len(weight))
            weight, by_output = weight.view(side, side).t(), by_output.view(side, side).t()
        self.weight, self.group, self.state = weight, group, state
        self.gradient = gradient = _in_blocks(by_output.detach().flatten(1).t())
        self.is_compiled = weight.is_cpu and weight.dtype == torch.float32
        self.is_compiled &= weight.stride() == (1, len(weight))
        if not state:
            blocks, size, _ = gradient.shape
            covariance = gradient.new_zeros(blocks, size, size)
            state.update(step=0, mean=gradient.new_zeros(gradient.shape), covariance=covariance)
        step = state["step"] = state["step"] + 1
        pace = _AT_FIRST if step <= _LATER.root_period else _LATER
        early = step < _AT_FIRST.root_period and step.bit_count() == 1
        self.needs_root = early or step % pace.root_period == 0
        if early or step % pace.covariance_period == 0:
            state["covariance"].mul_(pace.memory).add_(self._gram())

    def renew_root(self) -> None:
        for name, least in _NEGLIGIBLE.items():
            self.state[name] = functional.hardshrink(self.state[name], least)
        self.state["root"] = _inverse_root(self.state["covariance"])

    def take(self) -> None:
        weight, gradient, state = self.weight, self.gradient, self.state
        momentum, lr = self.group.get("momentum", MOMENTUM), self.group["lr"]
        # The kernel trusts these shapes, which may come from a file.
        blocks, size, _ = gradient.shape
        fits = (state["mean"].shape, state["root"].shape) == (gradient.shape, (blocks, size, size))
        if self.is_compiled and fits:
            mean = state["mean"] = state["mean"].contiguous()
            arrays = gradient.contiguous().numpy(), mean.numpy(), state["root"].contiguous().numpy()
            whitened_step(weight.numpy().T, *arrays, momentum, lr)
            torch.autograd.graph.increment_version(weight)
            return
        ahead = gradient.lerp(state["mean"].lerp_(gradient, 1 - momentum), momentum)
        direction = state["root"].bmm(ahead).flatten(0, 1)[: weight[0].numel()].t()
        length = torch.linalg.vector_norm(direction).div_(direction.numel() ** 0.5).add_(1e-20)
        weight.addcdiv_(direction.reshape(weight.shape), length, value=-lr)

    def _gram(self) -> Tensor:
        """Only its lower triangle counts."""
        if not self.is_compiled:
            return self.gradient.bmm(self.gradient.mT)
        gram = product(self.gradient.contiguous().numpy())
        return torch.from_numpy(gram[..., : gram.shape[1]])


def _in_blocks(rows: Tensor) -> Tensor:
    """`[blocks, rows a block, columns]`, filled up with zeros."""
    count, columns = rows.shape
    blocks = -(-count // WIDEST_BLOCK)
    if missing := -count % blocks:
        rows = functional.pad(rows, (0, 0, 0, missing))
    return rows.reshape(blocks, -1, columns)


def _inverse_root(covariance: Tensor) -> Tensor:
    """Up to a factor. One scale serves all blocks, so that a nearly silent one is not blown up."""
    scale = covariance.diagonal(dim1=1, dim2=2).mean() + 1e-30
    # On the CPU, which every device can do. Weights that are not finite are reported elsewhere.
    damped = (covariance / scale).nan_to_num(0, 0, 0).cpu()
    damped.diagonal(dim1=1, dim2=2).add_(DAMPING)
    try:
        values, vectors = torch.linalg.eigh(damped)
    except torch.linalg.LinAlgError:  # Many equal eigenvalues can defeat float32.
        values, vectors = torch.linalg.eigh(damped.double())
    return ((vectors * values.clamp(min=DAMPING).rsqrt().unsqueeze(1)) @ vectors.mT).to(covariance)
