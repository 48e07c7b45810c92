"""A reservoir as an `nn.Module`, which answers to what scoring and export ask of a `Network`."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from strsbp.errors import InputError
from strsbp.kernels.torch.backend import DenseTrains
from strsbp.neurons.linear import Linear
from strsbp.neurons.resonator import Resonator
from strsbp.snn.activity import Activity, highest
from strsbp.snn.compression.quantization import largest_level
from strsbp.snn.layer import Layer
from strsbp.snn.neurobench_guard import RefusesNeuroBench
from strsbp.snn.notation import RESERVOIR
from strsbp.snn.record import LayerRecord, Record
from strsbp.snn.reservoir.bank import STATES, Bank
from strsbp.snn.reservoir.drawing import TAPS, THRESHOLDS
from strsbp.snn.reservoir.readout import LinearReadout
from strsbp.snn.reservoir.state import parts_in, state_of
from strsbp.snn.summary import LayerSummary

_CONSTANT_BYTES, _TAP_BYTES = 4, 3


class Reservoir(RefusesNeuroBench):
    """Values `[batch, time, inputs]` in, logits or numbers out. It runs on the CPU, without
    gradients."""

    spec = RESERVOIR
    takes_values = True
    layers: Sequence[Layer] = ()  # It has none that a rule could train.

    def __init__(self, bank: Bank, readout: LinearReadout) -> None:
        super().__init__()
        self.input_shape, self.classes = (bank.inputs,), len(readout.bias)
        self.take(bank, readout)

    @classmethod
    def blank(
        cls, input_shape: Sequence[int], classes: int, resonators: int, windows: int, **_: Any
    ) -> "Reservoir":
        """From its `architecture`, to load a `state_dict` into."""
        dynamics = np.zeros((Linear.rows_for(STATES), resonators), np.float32)
        thresholds = np.zeros((THRESHOLDS, resonators), np.float32)
        places = np.zeros((resonators, TAPS), np.int64)
        bank = Bank(input_shape[0], dynamics, thresholds, places, places, places.astype(np.float32))
        return cls.unsolved(bank, classes, windows)

    @classmethod
    def unsolved(cls, bank: Bank, classes: int, windows: int) -> "Reservoir":
        weight = np.zeros((classes, windows + 1, *bank.thresholds.shape), np.float32)
        return cls(bank, LinearReadout(weight, weight[0], weight[:, 0, 0, 0]))

    def take(self, bank: Bank, readout: LinearReadout) -> None:
        state = {name: torch.tensor(each) for name, each in state_of(bank, readout).items()}
        self.weight = nn.Parameter(state.pop("weight"))
        for name, value in state.items():
            self.register_buffer(name, value)

    def parts(self) -> tuple[Bank, LinearReadout]:
        state = {name: each.numpy(force=True) for name, each in self.state_dict().items()}
        return parts_in(state, self.input_shape[0])

    def forward(self, values: Tensor | np.ndarray) -> Tensor:
        return self.run(values).outputs

    def run(self, values: Any) -> Activity:
        given = torch.as_tensor(values).detach().float().cpu()
        if given.shape[2:] != self.input_shape or not given.shape[1]:
            raise InputError(
                f"The reservoir takes values of shape [batch, time, {self.input_shape[0]}] with at "
                f"least one step, not {list(given.shape)}."
            )
        bank, readout = self.parts()
        measures = bank.measures(given.numpy(), readout.windows)
        fired = torch.from_numpy(measures[:, :-1].sum(1)).flatten(1)
        trains = _CountedTrains(fired, given.shape[1], lambda: bank.spikes(given.numpy()))
        outputs = torch.from_numpy(readout.outputs(measures))
        return Activity(outputs, [DenseTrains(given), trains], highest)

    def record(self, values: Any) -> Record:
        """One layer, with a neuron for each threshold of each resonator. It has no gradient."""
        activity, (bank, _) = self.run(values), self.parts()
        given, fired = (train.to_dense() for train in activity.trains)

        def voltage() -> Tensor:
            each = [bank.voltages(given.numpy(), np.array(k)).T for k in range(len(given))]
            return torch.from_numpy(np.tile(each, len(bank.thresholds)))

        layer = LayerRecord(fired.float(), torch.tensor(bank.thresholds).flatten(), voltage)
        return Record([layer], activity.outputs)

    def running_outputs(self, fired: Tensor) -> Tensor:
        _, readout = self.parts()
        return torch.from_numpy(np.stack([readout.running_outputs(each) for each in fired.numpy()]))

    def summaries(self) -> list[LayerSummary]:
        bank, _ = self.parts()
        neurons = bank.thresholds.size
        return [
            LayerSummary(RESERVOIR, True, neurons, None, Resonator.name, bank.weights.size),
            LayerSummary("readout", False, self.classes, None, None, self.weight.numel()),
        ]

    @property
    def neuron_updates(self) -> int:
        """In a step. Thresholds share their resonator's."""
        return self.weight.shape[-1]

    def synaptic_operations(self, spikes: Sequence[np.ndarray]) -> list[float]:
        """A spike adds to a count. The weights meet only the counts, as multiplications."""
        return [0.0, float(spikes[1].sum())]

    def multiplications(self, steps: int) -> float:
        bank, readout = self.parts()
        return float(steps * np.count_nonzero(bank.weights) + np.count_nonzero(readout.weight))

    def rounded(self, bits: int) -> "Reservoir":
        """The readout's weights. Those of the taps are small whole numbers already."""
        (bank, readout), rounded = self.parts(), copy.deepcopy(self)
        rounded.take(bank, readout.rounded(largest_level(bits)))
        return rounded

    def size(self, bits: int) -> dict[str, int]:
        bank, readout = self.parts()
        constants = bank.thresholds.size + bank.size * 3  # A resonator's decay, turn and gain.
        other = _CONSTANT_BYTES * constants + _TAP_BYTES * bank.weights.size + readout.means.size
        weights = {"weights": readout.weight.size, "bits": bits, "other_bytes": other}
        weights["nonzero_weights"] = int(np.count_nonzero(readout.weight))
        return weights | {"bytes": math.ceil(readout.weight.size * bits / 8) + other}

    def architecture(self) -> dict[str, Any]:
        _, counters, _, resonators = self.weight.shape
        sizes = {"classes": self.classes, "resonators": resonators, "windows": counters - 1}
        stored = {"spec": RESERVOIR, "input_shape": list(self.input_shape), **sizes}
        return stored | {"readout": "integrator"}

    def _load_from_state_dict(self, *arguments: Any) -> None:
        super()._load_from_state_dict(*arguments)
        self.parts()  # It raises unless they fit.


@dataclass(frozen=True)
class _CountedTrains:
    """The spikes themselves are simulated again if they are asked for."""

    counts: Tensor
    steps: int
    spikes: Callable[[], np.ndarray]

    def to_dense(self) -> Tensor:
        return torch.from_numpy(self.spikes()).flatten(2)

    def last_spike_times(self) -> Tensor:
        return DenseTrains(self.to_dense()).last_spike_times()
