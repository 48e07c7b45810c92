"""The same shapes in SpikingJelly and snnTorch, trained by backpropagation through time.

Each gets what makes it fastest: its first-order neuron (one state, where ours has two), linear maps
applied to all steps at once, multi-step mode, fused Adam, flushed denormals, input that is already
in memory, and `torch.compile` over blocks of steps.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from strsbp.errors import import_extra
from strsbp.snn.notation import Plan, plan_layers

from .workloads import Workload

LIBRARIES = ("spikingjelly", "snntorch")


@dataclass(frozen=True)
class Setup:
    library: str
    compiled: bool
    batch: int
    block: int  # Steps compiled at once. Whole samples, unrolled, take too long to compile.

    @property
    def name(self) -> str:
        return f"{self.library}, compiled" if self.compiled else self.library

    def __str__(self) -> str:
        return f"{self.name}, batch {self.batch}"


def prepare_torch(threads: int) -> None:
    torch.set_flush_denormal(True)  # Before torch starts its threads, which inherit it.
    torch.set_num_threads(threads)
    # One function is compiled for every layer shape and batch size.
    torch._dynamo.config.recompile_limit = torch._dynamo.config.accumulated_recompile_limit = 1000


class Neurons(nn.Module):
    """One layer's loop over time."""

    def __init__(self, plan: Plan, setup: Setup, tau: float) -> None:
        super().__init__()
        self.setup = setup
        recurrent = plan.item.kind == "recurrent"
        self.loops = nn.Linear(plan.neurons, plan.neurons, bias=False) if recurrent else None
        module = (
            "snntorch" if setup.library == "snntorch" else "spikingjelly.activation_based.neuron"
        )
        library = import_extra(module, "benchmark")
        if setup.library == "snntorch":
            self.cell = library.Leaky(beta=1 - 1 / tau)
        else:
            self.cell = library.LIFNode(
                float(tau), decay_input=False, detach_reset=True, step_mode="m"
            )
        self.block = torch.compile(self.steps, dynamic=False) if setup.compiled else self.steps

    def forward(self, drive: Tensor) -> Tensor:
        voltage, fired = torch.zeros_like(drive[0]), torch.zeros_like(drive[0])
        voltage.requires_grad_(drive.requires_grad)  # Like later blocks', so one graph serves all.
        fired.requires_grad_(drive.requires_grad)
        blocks = []
        for block in drive.split(self.setup.block if self.setup.compiled else len(drive)):
            spikes, voltage, fired = self.block(block, voltage, fired)
            blocks.append(spikes)
        return torch.cat(blocks) if len(blocks) > 1 else blocks[0]

    def steps(self, drive: Tensor, voltage: Tensor, fired: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        if self.loops is None and self.setup.library == "spikingjelly":
            (spikes,), (voltage,) = self.cell.multi_step_functional_forward((drive,), (voltage,))
            return spikes, voltage, fired
        trains = []
        for arriving in drive.unbind():
            if self.loops is not None:
                arriving = arriving + self.loops(fired)
            if self.setup.library == "snntorch":
                fired, voltage = self.cell(arriving, voltage)
            else:
                (fired,), (voltage,) = self.cell.single_step_functional_forward(
                    (arriving,), (voltage,)
                )
            trains.append(fired)
        return torch.stack(trains), voltage, fired


class Peer(nn.Module):
    """For timing a step, whose cost does not depend on the weights."""

    def __init__(self, workload: Workload, setup: Setup) -> None:
        super().__init__()
        data = workload.data
        self.plans = plan_layers(workload.model, data.input_shape, len(data.class_names))
        self.maps = nn.ModuleList(map(_linear_map, self.plans))
        self.integrates = workload.settings.model.readout == "integrator"
        spiking = self.plans[:-1] if self.integrates else self.plans
        self.neurons = nn.ModuleList(Neurons(plan, setup, tau=8) for plan in spiking)
        self.adam = torch.optim.Adam(self.parameters(), 5e-4, fused=True)

    def forward(self, signal: Tensor) -> Tensor:
        """From `[time, batch, ...]` to the readout's counts or logits."""
        for linear_map, neurons in zip(self.maps, self.neurons, strict=False):
            signal = neurons(linear_map(signal.flatten(0, 1)).unflatten(0, signal.shape[:2]))
        return self.maps[-1](signal.sum(0)) if self.integrates else signal.sum(0)

    def train_step(self, spikes: Tensor, labels: Tensor) -> None:
        self.adam.zero_grad()
        nn.functional.cross_entropy(self(spikes) / 4, labels).backward()
        self.adam.step()


def _linear_map(plan: Plan) -> nn.Module:
    if plan.item.kind == "convolution":
        return nn.Conv2d(plan.input_shape[0], plan.item.size, plan.item.window, bias=False)
    if plan.item.kind == "pooling":
        return nn.AvgPool2d(plan.item.window)
    return nn.Sequential(nn.Flatten(), nn.Linear(plan.weight_shape[1], plan.neurons, bias=False))
