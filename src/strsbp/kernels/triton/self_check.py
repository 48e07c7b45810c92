"""A tiny comparison with the `torch` scans, run before `backend=auto` trusts a device."""

import torch

from strsbp.kernels.circuit import Neuron, Pattern, Recurrence
from strsbp.kernels.torch import scans
from strsbp.kernels.triton import backend


@torch.no_grad()
def check_against_torch(device: torch.device) -> None:
    """Raise unless all three kernels give torch's results, over more than one block."""
    generator = torch.Generator().manual_seed(0)

    def on_grid(*shape: int) -> torch.Tensor:  # Sums of these are exact in any order.
        return (torch.randint(-48, 65, shape, generator=generator) / 64).float().to(device)

    neuron, neurons = Neuron(0.7, 16, 4, 2), backend.RECURRENT_BLOCK + 5
    exists = torch.rand(neurons, neurons, generator=generator) < 0.06
    pre, post = exists.nonzero().t().contiguous().to(device)
    drive, z = on_grid(2, 12, neurons), on_grid(2, neurons)
    for recurrence in (None, Recurrence(Pattern(neurons, pre, post), on_grid(len(pre)))):
        spikes = scans.forward_scan(neuron, drive, recurrence).bool()
        if not torch.equal(backend.forward_scan(neuron, drive, recurrence), spikes):
            raise RuntimeError("the forward scan gave other spikes than torch")
        credit = scans.credit_scan(neuron, spikes, z)
        if not torch.allclose(backend.credit_scan(neuron, spikes, z), credit, atol=1e-5):
            raise RuntimeError("the credit scan gave other values than torch")
