"""Adam with the paper's exponential regularisation, compiled for the CPU."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim.adam import adam

from strsbp.kernels.numba.adam import BETAS, EPSILON, adam_step, column_mean_squares
from strsbp.kernels.numba.team import helpers_are_awake, team_for

# The regulariser's b and L.
STEEPNESS, WEIGHT_SCALE = 0.04, 8.0
# At batch 1, fewer weights stay in one core's cache, which is worth more than another thread.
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
        self.update()

    def update(self) -> None:
        """`step` without torch's hooks, which cost a twentieth of a step at batch 1."""
        self.step_some([(w, group) for group in self.param_groups for w in group["params"]])

    def step_some(self, weights: Iterable[tuple[Tensor, dict[str, Any]]]) -> None:
        """Update these weights, each by its group's settings."""
        fused = defaultdict(list)
        for weight, group in weights:
            state = self.state[weight]
            if not state:
                zeros = partial(torch.zeros_like, weight)
                state.update(step=0, mean=zeros(), square=zeros())
            state["step"] += 1
            strength = group["regularization"] if weight.ndim > 1 else 0
            if _suits_kernel(weight, state):
                _compiled_update(weight, group["lr"], strength, **state)
            else:
                alike = group["lr"], state["step"], weight.device
                fused[alike].append(_as_stored(weight, strength, state))
        for alike, tensors in fused.items():
            _fused_update(tensors, *alike)


def _decays(mean_squares: Any, strength: float, exp: Any) -> Any:
    """For each neuron, the regulariser's gradient divided by the weight."""
    growth = exp(STEEPNESS * (mean_squares / WEIGHT_SCALE**2 - 1))
    return strength * STEEPNESS / WEIGHT_SCALE * growth


def regularized_gradient(weight: Tensor, strength: float) -> Tensor:
    gradient = torch.zeros_like(weight) if weight.grad is None else weight.grad
    if not strength:
        return gradient
    weight = weight.detach()
    mean_squares = weight.square().mean(tuple(range(1, weight.ndim)), keepdim=True)
    return gradient.addcmul(weight, _decays(mean_squares, strength, torch.exp))


def _as_stored(weight: Tensor, strength: float, state: dict[str, Any]) -> list[Tensor]:
    """Weight, gradient and moments with their axes in memory's order, as a fused kernel needs."""
    order = sorted(range(weight.ndim), key=weight.stride, reverse=True)
    for name in ("mean", "square"):
        if state[name].stride() != weight.stride():  # As another layout's checkpoint leaves them.
            state[name] = torch.empty_like(weight).copy_(state[name])
    parts = weight.detach(), regularized_gradient(weight, strength), state["mean"], state["square"]
    weights, gradient, mean, square = (part.permute(order) for part in parts)
    return [weights, gradient.contiguous(), mean, square]


def _fused_update(tensors: list[list[Tensor]], lr: float, step: int, device: torch.device) -> None:
    """One launch for all the weights, where a GPU would wait for seven of each."""
    weights, gradients, means, squares = map(list, zip(*tensors, strict=True))
    steps = torch.full((len(weights),), step - 1, dtype=torch.float32, device=device)
    options: dict[str, Any] = {"amsgrad": False, "weight_decay": 0, "maximize": False}
    options |= {"fused": True, "beta1": BETAS[0], "beta2": BETAS[1], "lr": lr, "eps": EPSILON}
    adam(weights, gradients, means, squares, [], list(steps.unbind()), **options)
    torch.autograd.graph.increment_version(weights)


def _suits_kernel(weight: Tensor, state: dict[str, Any]) -> bool:
    """Recurrent weights, and dense ones in the layers' own layout."""
    strides = weight.stride()
    return (
        weight.is_cpu
        and weight.dtype == torch.float32
        and strides in ((1,), (1, *weight.shape[:1]))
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
    is_shared = weights.size >= _WORTH_THREADS or helpers_are_awake()
    adam_step(team_for(len(weights) if is_shared else 1), *arrays, lr, step)
    torch.autograd.graph.increment_version(weight)


def _by_input(tensor: Tensor) -> np.ndarray:
    array = tensor.numpy()
    return array.T if array.ndim == 2 else array[np.newaxis]
