"""Random draws that no other thread can disturb. torch's default generator belongs to them all."""

from collections.abc import Callable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

_DRAWING = {
    *("rand", "randn", "randint", "randperm", "multinomial", "normal", "bernoulli", "poisson"),
    *("uniform_", "normal_", "random_", "bernoulli_", "exponential_", "log_normal_", "cauchy_"),
    *("geometric_", "kaiming_uniform_", "_standard_gamma", "_sample_dirichlet"),
}
# Only from torch 2.10 do these take a generator.
_LIKE = {"rand_like": "uniform_", "randn_like": "normal_"}


class OwnDraws(TorchFunctionMode):
    """Within it, this thread draws on the CPU what it would after `torch.manual_seed(seed)`."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self._generator = torch.Generator("cpu").manual_seed(seed)

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        name, kwargs = getattr(function, "__name__", ""), kwargs or {}
        if kwargs.get("generator") is None:
            if name in _LIKE:
                blank = torch.empty_like(*args, **kwargs)
                getattr(blank.detach(), _LIKE[name])(generator=self._generator)
                return blank
            if name in _DRAWING:
                kwargs = kwargs | {"generator": self._generator}
        return function(*args, **kwargs)
