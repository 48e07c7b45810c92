"""Adam with the paper's exponential regularisation, compiled for the CPU."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from strsbp.kernels.numba.adam import BETAS, EPSILON, adam_step, column_mean_squares
from strsbp.parallel import map_ranges

# The regulariser's b and L.
STEEPNESS, WEIGHT_SCALE = 0.04, 8.0
# Fewer weights stay in this core's cache for the next sample, which is worth more than a thread.
_WORTH_THREADS = 1_000_000
_NO_GRADIENT = np.zeros((0, 0), np.float32)


class Adam(torch.optim.Optimizer):
    """Adam (0.9, 0.999, 1e-8) for which a missing gradient is zero, so the step is still taken.

    `regularization` is λ in λ·b·(w/L)·exp(b·(m − 1)), which is added to the gradient of each
    feed-forward weight, m being the mean of (w/L)² over the weights into the same neuron.
    """

    def __init__(self, parameters: Iterable[Any], lr: float, regularization: float = 0) -> None:
        super().__init__(parameters, {"lr": lr, "regularization": regularization})

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                self.step_one(weight, group)

    def step_one(self, weight: Tensor, group: dict[str, Any]) -> None:
        state = self.state[weight]
        if not state:
            zeros = partial(torch.zeros_like, weight)
            state.update(step=0, mean=zeros(), square=zeros())
        state["step"] += 1
        strength = group["regularization"] if weight.ndim > 1 else 0
        update = _compiled_update if _suits_kernel(weight, state) else _torch_update
        update(weight, group["lr"], strength, **state)


def _decays(mean_squares: Any, strength: float, exp: Any) -> Any:
    """For each neuron, the regulariser's gradient divided by the weight."""
    return (
        strength * STEEPNESS / WEIGHT_SCALE * exp(STEEPNESS * (mean_squares / WEIGHT_SCALE**2 - 1))
    )


@torch.no_grad()
def regularized_gradient(weight: Tensor, strength: float) -> Tensor:
    gradient = torch.zeros_like(weight) if weight.grad is None else weight.grad
    if not strength:
        return gradient
    mean_squares = weight.square().mean(tuple(range(1, weight.ndim)), keepdim=True)
    return gradient.addcmul(weight, _decays(mean_squares, strength, torch.exp))


@torch.no_grad()
def _torch_update(
    weight: Tensor, lr: float, strength: float, step: int, mean: Tensor, square: Tensor
) -> None:
    gradient = regularized_gradient(weight, strength)
    mean.lerp_(gradient, 1 - BETAS[0])
    square.lerp_(gradient.square(), 1 - BETAS[1])
    spread = (square / (1 - BETAS[1] ** step)).sqrt_().add_(EPSILON)
    weight.addcdiv_(mean, spread, value=-lr / (1 - BETAS[0] ** step))


def _suits_kernel(weight: Tensor, state: dict[str, Any]) -> bool:
    """Recurrent weights, and dense ones in the layers' own layout."""
    strides = weight.stride()
    return (
        weight.is_cpu
        and weight.dtype == torch.float32
        and strides in ((1,), (1, len(weight)))
        and strides == state["mean"].stride() == state["square"].stride()
    )


def _compiled_update(
    weight: Tensor, lr: float, strength: float, step: int, mean: Tensor, square: Tensor
) -> None:
    weights = _by_input(weight.detach())
    gradients = _NO_GRADIENT if weight.grad is None else _by_input(weight.grad)
    if strength:
        decays = _decays(column_mean_squares(weights), strength, np.exp)
    else:
        decays = np.zeros(weights.shape[1], np.float32)
    arrays = weights, gradients, _by_input(mean), _by_input(square), decays
    if weights.size < _WORTH_THREADS:
        adam_step(*arrays, lr, step, 0, len(weights))
    else:
        map_ranges(partial(adam_step, *arrays, lr, step), len(weights))
    torch.autograd.graph.increment_version(weight)


def _by_input(tensor: Tensor) -> np.ndarray:
    array = tensor.numpy()
    return array.T if array.ndim == 2 else array[np.newaxis]
