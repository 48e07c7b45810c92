"""How time and memory grow with steps and synapses."""

from functools import partial

import numpy as np
import torch

import strsbp
from strsbp.packed import PackedSpikes
from strsbp.snn.calibration import calibrate_thresholds
from strsbp.snn.optim.adam import Adam

from .measuring import added_memory, in_fresh_process, ms, print_table, seconds_each

# Name: model, steps. 1,320 neurons a layer have ten times the synapses of 400, inputs included.
SIZES = {
    "400-R400-400, 700 steps": ("400-R400-400", 700),
    "10× the steps": ("400-R400-400", 7000),
    "10× the synapses": ("1320-R1320-1320", 700),
}


def sizes(rounds: int) -> None:
    figures = [
        {name: in_fresh_process(_step_cost, *size) for name, size in SIZES.items()}
        for _ in range(rounds)
    ]
    costs = {name: np.median([figure[name] for figure in figures], axis=0) for name in SIZES}
    base = next(iter(costs.values()))
    rows = [
        [
            name,
            f"{cost[0]:,.0f}",
            ms(cost[1]),
            f"{cost[2] / 2**20:.0f}",
            *(f"{r:.1f}×" for r in (cost / base)[1:]),
        ]
        for name, cost in costs.items()
    ]
    header = ["", "weights", "ms a sample", "MiB added", "time", "memory"]
    print_table("Size: synthetic input at 4% a step, batch 32, one thread", header, rows)


def _step_cost(model: str, steps: int) -> tuple[int, float, int]:
    """Weights, seconds a sample and bytes added, at the same firing rates for every size."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    dense = np.random.default_rng(0).random((32, steps, 78), np.float32) < 0.04
    spikes = PackedSpikes.from_dense(dense)

    def step(network: strsbp.Network, adam: Adam, batch: PackedSpikes) -> None:
        adam.zero_grad()
        network(batch).sum().backward()
        adam.step()

    tiny = strsbp.Network.from_spec("R8", (78,), 10)
    step(tiny, Adam(tiny.parameters(), 0), spikes[:1])  # Loads the kernels.
    network = strsbp.Network.from_spec(model, (78,), 10)
    calibrate_thresholds(network, PackedSpikes.from_dense(dense[:4, :700]))
    work = partial(step, network, Adam(network.parameters(), 0), spikes)
    memory = added_memory(work)
    return sum(weight.numel() for weight in network.parameters()), seconds_each(work) / 32, memory
