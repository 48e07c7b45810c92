"""The `torch` back end, with each loop over time replaced by one launch."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any
from weakref import WeakKeyDictionary

import torch
import triton
from torch import Tensor

from strsbp.kernels.circuit import Neuron, Pattern, Recurrence
from strsbp.kernels.torch.backend import TorchBackend
from strsbp.kernels.triton import kernels

BLOCK = 128  # Neurons a program: one a thread.
RECURRENT_BLOCK, RECURRENT_DEPTH = 256, 16
# A fused multiply-add rounds once instead of twice, which would flip spikes at the threshold.
OPTIONS = {"enable_fp_fusion": False}

_incoming: WeakKeyDictionary[Pattern, tuple[Tensor, Tensor]] = WeakKeyDictionary()


def forward_scan(neuron: Neuron, drive: Tensor, recurrence: Recurrence | None) -> Tensor:
    batch, steps, neurons = drive.shape
    drive = drive.float().contiguous()
    spikes = drive.new_zeros(drive.shape, dtype=torch.uint8)
    dynamics = (neuron.alpha, neuron.beta, neuron.gain, float(neuron.threshold), neuron.refractory)
    with _on(drive.device):
        if recurrence is None or not len(recurrence.weight):
            launch = kernels.forward_scan[batch, triton.cdiv(neurons, BLOCK)]
            launch(drive, spikes, steps, neurons, *dynamics, BLOCK, **OPTIONS)
        else:
            sources, synapses = _incoming_synapses(recurrence.pattern)
            weights = torch.nn.functional.pad(recurrence.weight, (0, 1))[synapses]
            arrays = drive, spikes, drive.new_zeros(batch, 3, neurons), sources, weights
            sizes, tile = (len(sources), steps, neurons), (RECURRENT_BLOCK, RECURRENT_DEPTH)
            kernels.recurrent_scan[batch,](*arrays, *sizes, *dynamics, *tile, **OPTIONS)
    return spikes.view(torch.bool)


def credit_scan(neuron: Neuron, spikes: Tensor, z: Tensor) -> Tensor:
    batch, steps, neurons = spikes.shape
    credit = z.new_empty(spikes.shape, dtype=torch.float32)
    arrays = spikes.contiguous().view(torch.uint8), z.float().contiguous(), credit
    dynamics = (neuron.alpha, neuron.beta, neuron.gain, neuron.refractory)
    with _on(z.device):
        launch = kernels.credit_scan[batch, triton.cdiv(neurons, BLOCK)]
        launch(*arrays, steps, neurons, *dynamics, BLOCK, **OPTIONS)
    return credit


class TritonBackend(TorchBackend):
    name = "triton"

    def __init__(self) -> None:
        super().__init__(forward_scan, credit_scan)


def _on(device: torch.device) -> AbstractContextManager[Any]:
    """Triton launches on the current card, wherever the tensors are."""
    return torch.cuda.device(device) if device.type == "cuda" else nullcontext()


def _incoming_synapses(pattern: Pattern) -> tuple[Tensor, Tensor]:
    """Each neuron's sources and synapse numbers as `[fan_in, neurons]`, worked out once.

    The padding points one past the last synapse, where `forward_scan` puts a weight of 0.
    """
    if pattern not in _incoming:
        post, order = pattern.post.sort(stable=True)
        rank = torch.arange(len(post), device=post.device) - torch.searchsorted(post, post)
        synapses = post.new_full((int(rank.max()) + 1, pattern.neurons), len(post))
        synapses[rank, post] = order
        sources = torch.nn.functional.pad(pattern.pre, (0, 1))[synapses]
        _incoming[pattern] = sources.int(), synapses
    return _incoming[pattern]
