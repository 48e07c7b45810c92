"""One layer's weights and wiring. The `Network` runs it."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from strsbp.errors import InputError
from strsbp.kernels.circuit import Circuit, Pattern, Recurrence
from strsbp.kernels.linear_maps import Convolution, Dense, LinearMap, Pooling
from strsbp.neurons.base import Neuron
from strsbp.neurons.catalogue import new_neuron
from strsbp.neurons.lif import Lif
from strsbp.snn.notation import Plan
from strsbp.snn.plan import Design
from strsbp.snn.summary import LayerSummary

_MAPS: dict[str, type[LinearMap]] = {"convolution": Convolution, "pooling": Pooling}


class Layer(nn.Module):
    """Spiking neurons behind a linear map, with or without synapses among themselves.

    `weight` is shaped as in `nn.Linear` or `nn.Conv2d`; for pooling it is a constant window of
    ones. `recurrent_weight` has one entry for each recurrent synapse, and is None without any.
    `delays` has the steps that each input's spikes take to arrive, and is None without any.
    Learned delays are the parameter `real_delays`, rounded.
    Constants (pooling, inhibition, delays) are buffers, and the rest are parameters.
    The last layer has a `readout`, which may put something else in the neurons' place.
    """

    weight: Tensor
    recurrent_weight: Tensor | None
    delays: Tensor | None
    pre: Tensor
    post: Tensor
    neuron: Lif | Neuron
    takes_values = False
    longest_delay = 0
    learns_delays = False

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.plan = plan = design.plan
        self.readout = readout = design.readout
        self.takes_values, self.longest_delay = design.takes_values, design.longest_delay
        self.map = _MAPS.get(self.kind, Dense)(plan.input_shape, plan.output_shape)
        if self.kind == "pooling":
            self.register_buffer("weight", torch.ones(plan.weight_shape), persistent=False)
        elif self.kind == "convolution":
            self.weight = nn.Parameter(torch.empty(plan.weight_shape).uniform_(-1, 1))
        else:
            # Each input's outgoing weights lie together, so that a spike adds one row of memory.
            self.weight = nn.Parameter(torch.empty(plan.weight_shape[::-1]).uniform_(-1, 1).t())
        self.register_parameter("recurrent_weight", None)
        self.register_buffer("delays", None)
        self._pattern: Pattern | None = None
        self.neuron = new_neuron(design.neuron, plan.neurons, design.lif)
        if self.longest_delay:  # Filters are shared, so a map has one delay.
            drawn = torch.randint(self.longest_delay + 1, plan.input_shape[:1])
            self.delays = drawn.repeat_interleave(self.map.inputs // len(drawn))
        if readout:
            readout(self).build()

    @property
    def kind(self) -> str:
        return self.plan.item.kind

    @property
    def is_spiking(self) -> bool:
        return self.readout is None or self.readout.is_spiking

    @property
    def is_lif(self) -> bool:
        return isinstance(self.neuron, Lif)

    @property
    def threshold(self) -> float:
        return (
            self.neuron.threshold if isinstance(self.neuron, Lif) else self.neuron.layer_threshold
        )

    @threshold.setter
    def threshold(self, level: float) -> None:
        if isinstance(self.neuron, Lif):
            self.neuron = replace(self.neuron, threshold=level)
        else:
            self.neuron.layer_threshold = level

    @property
    def has_fixed_circuit(self) -> bool:
        """Whether one `circuit` serves while the parameters change in place."""
        return self.is_lif and not self.learns_delays

    def forward(self, arriving: Tensor, simulated: tuple[Tensor, Tensor] | None = None) -> Any:
        """It shows hooks what the network has `simulated`: None if a hook changed the input."""
        if simulated is None:
            raise InputError("A layer runs only within its network. Use Network.record.")
        return simulated[1] if arriving is simulated[0] else None

    def synapses(self) -> list[nn.Parameter]:
        """The trained weights, without any further parameter of a readout."""
        return [w for w in (self.weight, self.recurrent_weight) if isinstance(w, nn.Parameter)]

    def connect(self, pattern: Pattern, weight: Tensor) -> None:
        """Give the layer synapses among its own neurons. Only the readout's stay fixed."""
        self.register_buffer("pre", pattern.pre.to(self.weight.device))
        self.register_buffer("post", pattern.post.to(self.weight.device))
        weight = weight.detach().to(self.weight, copy=True)
        del self.recurrent_weight
        if self.kind == "readout":
            self.register_buffer("recurrent_weight", weight)
        else:
            self.recurrent_weight = nn.Parameter(weight)

    def learn_delays(self) -> None:
        """From those that it has, if any. A convolution's stay fixed."""
        if self.delays is not None and self.kind != "convolution":
            self.real_delays = nn.Parameter(self.delays.to(self.weight.dtype))
            self.learns_delays = True

    def whole_delays(self) -> Tensor | None:
        if not self.learns_delays:
            return self.delays
        # In place, so that a delay that was pushed past a limit can come back at once.
        return self.real_delays.data.clamp_(0, self.longest_delay).nan_to_num().round().long()

    def recurrent_matrix(self) -> Tensor | None:
        """The recurrent weights (the readout's inhibition) as a dense `[post, pre]`, or None."""
        recurrence = self._recurrence()
        return recurrence.to_matrix() if recurrence else None

    def set_recurrent_matrix(self, matrix: Tensor) -> None:
        """Rewire the layer to the non-zero entries of `[post, pre]`. Make the optimiser after."""
        neurons = self.plan.neurons
        if not self.is_spiking:
            raise InputError("This readout has no spikes, so it takes no recurrent matrix.")
        if self.kind not in ("recurrent", "readout") or matrix.shape != (neurons, neurons):
            raise InputError(
                f"Layer {self.plan.item} cannot take a recurrent matrix of shape "
                f"{tuple(matrix.shape)}: that needs a recurrent layer or readout of its size."
            )
        pre, post = matrix.t().nonzero().t().contiguous()
        self.connect(Pattern(neurons, pre, post), matrix[post, pre])

    def circuit(self) -> Circuit:
        neuron = self.neuron if isinstance(self.neuron, Lif) else self.neuron.for_kernels()
        synapses = self.map, self.weight, self._recurrence(), self.whole_delays()
        real = self.real_delays if self.learns_delays else None
        circuit = Circuit(neuron, *synapses, self.kind == "readout", real_delays=real)
        circuit = circuit.at_full_precision()
        return circuit.as_linear() if self.takes_values else circuit

    def check_dynamics(self, number: int) -> None:
        if not isinstance(self.neuron, Lif) and (fault := self.neuron.fault()):
            raise InputError(
                f"The dynamics of layer {number} ({self.plan.item}, {self.neuron.name}) {fault}. "
                "Give them a form that is stable for all values of their parameters, or lower "
                "lr or optim.neuron_lr_factor."
            )

    def learned_constants(self) -> dict[str, Tensor]:
        """By name: its neurons', and the delays of its inputs."""
        found = {} if isinstance(self.neuron, Lif) else self.neuron.constants()
        delays = self.whole_delays() if self.learns_delays else None
        return found if delays is None else found | {"delay (steps)": delays}

    def summary(self) -> LayerSummary:
        weights = sum(weight.numel() for weight in self.synapses() if weight.ndim > 1)
        loops = sum(each.numel() for each in self.parameters() if each is self.recurrent_weight)
        neurons = self.plan.neurons, self.threshold, self.neuron.name if self.is_spiking else None
        return LayerSummary(str(self.plan.item), self.is_spiking, *neurons, weights, loops)

    def synaptic_operations(self, arriving: np.ndarray, own: np.ndarray | None) -> float:
        """One for each spike and non-zero synapse. The arguments count each neuron's spikes."""
        _, linear_map, weight, recurrence, *_ = self.circuit()
        spikes = torch.from_numpy(arriving) * (not self.takes_values)
        count = linear_map.apply(spikes[None], (weight != 0).cpu().double()).sum()
        if recurrence and own is not None:
            count += torch.from_numpy(own)[
                recurrence.pattern.pre[recurrence.weight != 0].cpu()
            ].sum()
        return float(count)

    def extra_repr(self) -> str:
        plan = self.plan
        shapes = f"{plan.item}, {plan.input_shape} → {plan.output_shape}"
        return f"{shapes}, {self.neuron}" if self.is_spiking and self.is_lif else shapes

    def _recurrence(self) -> Recurrence | None:
        weight = self.recurrent_weight
        if weight is None:
            return None
        # Moving or loading the module replaces its buffers.
        if self._pattern is None or self._pattern.pre is not self.pre:
            self._pattern = Pattern(self.plan.neurons, self.pre, self.post)
        return Recurrence(self._pattern, weight)

    def _save_to_state_dict(self, state: dict[str, Any], prefix: str, keep_vars: bool) -> None:
        self.delays = self.whole_delays()
        super()._save_to_state_dict(state, prefix, keep_vars)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        """Take the stored wiring too, whose size differs from one random draw to the next."""
        stored = [state.get(prefix + name) for name in ("pre", "post", "recurrent_weight")]
        if self.recurrent_weight is not None and all(part is not None for part in stored):
            pre, post, weight = map(torch.as_tensor, stored)
            _check_pattern(pre, post, weight, self.plan)
            self.pre, self.post = torch.empty_like(pre), torch.empty_like(post)
            self.pre, self.post = self.pre.to(self.weight.device), self.post.to(self.weight.device)
            self.recurrent_weight.data = self.recurrent_weight.new_empty(weight.shape)
        if prefix + "delays" in state and (state[prefix + "delays"].long() < 0).any():
            raise InputError(f"The stored delays of layer {self.plan.item} are negative.")
        super()._load_from_state_dict(state, prefix, *rest)


def _check_pattern(pre: Tensor, post: Tensor, weight: Tensor, plan: Plan) -> None:
    """The compiled kernels trust these indices."""
    fits = pre.ndim == 1 and pre.shape == post.shape == weight.shape
    fits = fits and pre.dtype == post.dtype == torch.int64 and bool((pre.diff() >= 0).all())
    if not fits or any(((ends < 0) | (ends >= plan.neurons)).any() for ends in (pre, post)):
        raise InputError(f"The stored recurrent wiring does not fit layer {plan.item}.")
