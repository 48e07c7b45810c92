"""The same shapes in SpikingJelly, snnTorch and Norse, trained by backpropagation through time.

Each gets what makes it fastest: its first-order neuron (one state, where ours has two), linear maps
applied to all steps at once, multi-step mode, fused Adam, flushed denormals, input that is already
in memory, and `torch.compile` over blocks of steps. None has our resonator, so it is written out
here, with the library's own surrogate gradient.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from strsbp.errors import import_extra
from strsbp.snn.notation import Plan

from .workloads import Workload


class Cell(nn.Module):
    """A library's neuron. Its state is one tensor."""

    states = 1

    def step(self, arriving: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def steps(self, drive: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        trains = []
        for arriving in drive.unbind():
            fired, state = self.step(arriving, state)
            trains.append(fired)
        return torch.stack(trains), state


class SpikingJelly(Cell):
    def __init__(self, tau: float) -> None:
        super().__init__()
        library = import_extra("spikingjelly.activation_based.neuron", "benchmark")
        self.node = library.LIFNode(float(tau), decay_input=False, detach_reset=True, step_mode="m")
        self.fire = self.node.surrogate_function

    def step(self, arriving: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        (fired,), (state,) = self.node.single_step_functional_forward((arriving,), (state,))
        return fired, state

    def steps(self, drive: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        (spikes,), (state,) = self.node.multi_step_functional_forward((drive,), (state,))
        return spikes, state


class SnnTorch(Cell):
    def __init__(self, tau: float) -> None:
        super().__init__()
        self.leaky = import_extra("snntorch", "benchmark").Leaky(beta=1 - 1 / tau)
        self.fire = self.leaky.spike_grad

    def step(self, arriving: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        return self.leaky(arriving, state)


class Norse(Cell):
    def __init__(self, tau: float) -> None:
        super().__init__()
        self.box = import_extra("norse.torch.functional.lif_box", "benchmark")
        self.constants = self.box.LIFBoxParameters(torch.as_tensor(1 / tau), alpha=10.0)

    def fire(self, excess: Tensor) -> Tensor:
        return self.box.threshold(excess, self.constants.method, self.constants.alpha)

    def step(self, arriving: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        before = self.box.LIFBoxFeedForwardState(state)
        fired, after = self.box.lif_box_feed_forward_step(arriving, before, self.constants, dt=1)
        return fired, after.v


class Resonator(Cell):
    """z[t] = exp(−1/τ + iω)·z[t−1] + i[t]/√τ, with τ and ω learned. It is never recurrent."""

    states = 2

    def __init__(self, size: int, lender: Cell) -> None:
        super().__init__()
        self.lender: Any = lender
        self.log_tau, self.omega = (nn.Parameter(3 * torch.rand(size)) for _ in range(2))

    def steps(self, drive: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        decay = (-(-self.log_tau).exp()).exp()
        cos, sin = decay * self.omega.cos(), decay * self.omega.sin()
        (real, imaginary), voltages = state.chunk(2, -1), []
        for current in (drive * (-self.log_tau / 2).exp()).unbind():
            real, imaginary = cos * real - sin * imaginary + current, sin * real + cos * imaginary
            voltages.append(real)
        return self.lender.fire(torch.stack(voltages) - 1), torch.cat([real, imaginary], -1)


LIBRARIES = {"spikingjelly": SpikingJelly, "snntorch": SnnTorch, "norse": Norse}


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

    def __init__(self, plan: Plan, setup: Setup, tau: float, resonates: bool = False) -> None:
        super().__init__()
        self.setup = setup
        recurrent = plan.item.kind == "recurrent"
        self.loops = nn.Linear(plan.neurons, plan.neurons, bias=False) if recurrent else None
        cell: Cell = LIBRARIES[setup.library](tau)
        self.cell = Resonator(plan.neurons, cell) if resonates else cell
        self.block = torch.compile(self.steps, dynamic=False) if setup.compiled else self.steps

    def forward(self, drive: Tensor) -> Tensor:
        fired = torch.zeros_like(drive[0])
        voltage = torch.cat([fired] * self.cell.states, -1)
        voltage.requires_grad_(drive.requires_grad)  # Like later blocks', so one graph serves all.
        fired.requires_grad_(drive.requires_grad)
        blocks = []
        for block in drive.split(self.setup.block if self.setup.compiled else len(drive)):
            spikes, voltage, fired = self.block(block, voltage, fired)
            blocks.append(spikes)
        return torch.cat(blocks) if len(blocks) > 1 else blocks[0]

    def steps(self, drive: Tensor, voltage: Tensor, fired: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        if self.loops is None:
            return *self.cell.steps(drive, voltage), fired
        trains = []
        for arriving in drive.unbind():
            fired, voltage = self.cell.step(arriving + self.loops(fired), voltage)
            trains.append(fired)
        return torch.stack(trains), voltage, fired


class Peer(nn.Module):
    """For timing a step, whose cost does not depend on the weights."""

    def __init__(self, workload: Workload, setup: Setup) -> None:
        super().__init__()
        plans, self.integrates = workload.plans, workload.integrates
        self.maps = nn.ModuleList(map(_linear_map, plans))
        self.neurons = nn.ModuleList(
            Neurons(plan, setup, 8, workload.resonates)
            for plan in (plans[:-1] if self.integrates else plans)
        )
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
