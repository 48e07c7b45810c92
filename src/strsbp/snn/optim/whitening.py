"""Momentum with the correlations among a layer's inputs taken out: one side of Shampoo.

Spike trains are never negative, and neighbouring or delayed channels fire together. So a few
directions hold most of a gradient, and Adam, which scales each weight alone, follows only those.
"""

import math
from functools import partial
from operator import call
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from strsbp.kernels.numba.matrix_product import product
from strsbp.parallel import map_each
from strsbp.snn.optim.adam import Adam, regularized_gradient

MOMENTUM = 0.8
COVARIANCE_MEMORY = 0.95
DAMPING = 1e-3  # Of the mean eigenvalue.
WIDEST_BLOCK = 512  # More inputs are whitened in blocks, so that the cost stays linear in them.
_COVARIANCE_PERIOD, _ROOT_PERIOD = 2, 40  # In steps.
_HAS_AVX512 = torch.backends.cpu.get_cpu_capability() == "AVX512"
_NEGLIGIBLE = 1e-25  # Without gradient, the state would decay into the slow denormal floats.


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
        jobs = [partial(_update, *job) for job in whitened] + [partial(self.step_some, others)]
        if all(weight.is_cpu for weight, _, _ in whitened):
            map_each(call, jobs)
        else:
            for job in jobs:
                job()


@torch.no_grad()
def _update(weight: Tensor, group: dict[str, Any], state: dict[str, Any]) -> None:
    by_output = regularized_gradient(weight, group["regularization"] if weight.ndim > 1 else 0)
    if weight.ndim == 1:
        side = math.isqrt(len(weight))
        weight, by_output = weight.view(side, side).t(), by_output.view(side, side).t()
    by_input = (by_output if weight.ndim == 2 else by_output.flatten(1)).t()
    gradient = _in_blocks(by_input)
    if not state:
        blocks, size, _ = gradient.shape
        covariance = gradient.new_zeros(blocks, size, size)
        state.update(step=0, mean=torch.zeros_like(gradient), covariance=covariance)
    step = state["step"] = state["step"] + 1
    early = step < _ROOT_PERIOD and step.bit_count() == 1  # C changes fastest at first.
    if early or step % _COVARIANCE_PERIOD == 0:
        state["covariance"].mul_(COVARIANCE_MEMORY).add_(_product(gradient))
    if early or step % _ROOT_PERIOD == 0:
        for name in ("mean", "covariance"):
            state[name] = functional.hardshrink(state[name], _NEGLIGIBLE)
        state["root"] = _inverse_root(state["covariance"])
    momentum = group.get("momentum", MOMENTUM)
    mean = state["mean"].lerp_(gradient, 1 - momentum)
    whitened = _product(state["root"], gradient.lerp(mean, momentum)).contiguous()
    # Transposed and without the padding. In one call, since each costs a small step 0.5%.
    direction = whitened.as_strided(by_input.shape[::-1], (1, by_input.shape[1]))
    size = torch.linalg.vector_norm(direction).div_(direction.numel() ** 0.5).add_(1e-20)
    shaped = direction if weight.ndim == 2 else direction.reshape(weight.shape)
    weight.addcdiv_(shaped, size, value=-group["lr"])


def _product(left: Tensor, right: Tensor | None = None) -> Tensor:
    """`bmm`. Without `right` it is with `left`'s transpose, and only its lower triangle counts."""
    if not (_HAS_AVX512 and left.is_cpu and left.dtype == torch.float32):
        return left.bmm(left.mT if right is None else right)
    factors = (part.contiguous().numpy() for part in (left, left if right is None else right))
    blocks = [product(a, b, right is None) for a, b in zip(*factors, strict=True)]
    return torch.from_numpy(np.stack(blocks) if len(blocks) > 1 else blocks[0][np.newaxis])


def _in_blocks(rows: Tensor) -> Tensor:
    """`[blocks, rows a block, columns]`, filled up with zeros."""
    count, columns = rows.shape
    blocks = -(-count // WIDEST_BLOCK)
    if missing := -count % blocks:
        rows = functional.pad(rows, (0, 0, 0, missing))
    return rows.view(blocks, -1, columns)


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
