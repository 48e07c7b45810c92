"""Keeping the simulation in full float32. With fewer bits, spikes would shift."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

import torch

from strsbp.parallel import SharedContext


def full_precision(device: torch.device) -> AbstractContextManager[Any]:
    mixed = torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)
    if device.type == "cpu" and not mixed:
        return nullcontext()
    stack = ExitStack()
    if mixed:
        stack.enter_context(torch.autocast(device.type, enabled=False))
    if device.type != "cpu":
        stack.enter_context(_exact_convolutions)
    return stack


@SharedContext
@contextmanager
def _exact_convolutions() -> Iterator[None]:
    """Left to itself, cuDNN rounds to TF32's ten bits, and sums gradients in any order."""
    cudnn: Any = torch.backends.cudnn
    chosen = cudnn.conv.fp32_precision, cudnn.deterministic, cudnn.benchmark
    cudnn.conv.fp32_precision, cudnn.deterministic, cudnn.benchmark = "ieee", True, False
    try:
        yield
    finally:
        cudnn.conv.fp32_precision, cudnn.deterministic, cudnn.benchmark = chosen
