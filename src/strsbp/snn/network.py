"""The spiking network as an ordinary `nn.Module`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from strsbp.errors import InputError
from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend
from strsbp.kernels.selection import check_backend_name, select_backend
from strsbp.kernels.torch.backend import DenseTrains, unpacked
from strsbp.neurons.catalogue import Choice
from strsbp.neurons.lif import Lif
from strsbp.packed import PackedSpikes, words_for
from strsbp.snn.activity import Activity
from strsbp.snn.hooks import call_hooks, has_hooks
from strsbp.snn.layer import Layer
from strsbp.snn.memory import network_bytes, require_memory
from strsbp.snn.neurobench_guard import RefusesNeuroBench
from strsbp.snn.passes import streaming
from strsbp.snn.passes.traced import Traced, as_floats, with_gradient_of
from strsbp.snn.plan import Each, design_layers
from strsbp.snn.precision import full_precision
from strsbp.snn.readouts.base import Readout
from strsbp.snn.record import LayerRecord, Record
from strsbp.snn.rules import RULES, Rule, rules_for
from strsbp.snn.summary import LayerSummary
from strsbp.snn.training_step import GradientSetter, autograd_setter, gradient_setter
from strsbp.snn.wiring import all_others, wire, wirings_of

_ROUNDING = 1e-4


class Network(RefusesNeuroBench):
    """Spike trains in, the readout's spike counts or logits out. It keeps no state between calls.

    >>> net = Network.from_spec("16-R12", input_shape=(20,), classes=4, threshold=[5, 4, 3])
    >>> counts = net(torch.rand(8, 100, 20) < 0.1)
    >>> counts.sum().backward()  # ST-RSBP
    >>> counts.shape, net.layers[0].weight.grad.shape
    (torch.Size([8, 4]), torch.Size([16, 20]))
    """

    def __init__(self, layers: Sequence[Layer], rule: Rule, backend: str) -> None:
        """Use `from_spec`."""
        super().__init__()
        check_backend_name(backend)
        if obstacle := rule.obstacle(layers):
            able = " or ".join(f"rule={name}" for name in rules_for(layers))
            raise InputError(f"rule={rule.name} cannot train {obstacle}. Use {able}.")
        rule.adopt(layers)
        self.layers = cast(Sequence[Layer], nn.ModuleList(layers))
        self.rule = rule
        self.backend = backend
        self.input_shape = layers[0].plan.input_shape
        self.classes = layers[-1].plan.neurons
        self.spec = "-".join(str(layer.plan.item) for layer in layers[:-1])

    @classmethod
    def from_spec(
        cls,
        spec: str | int,
        input_shape: Sequence[int],
        classes: int,
        *,
        threshold: float | Sequence[float] = 10.0,
        neuron: Choice | Sequence[Choice] = "lif",
        tau_m: Each = 64.0,
        tau_s: Each = 8.0,
        refractory: Each = 2,
        wiring: str | Sequence[str] = "lattice",
        density: Each = 0.03,
        inhibition: float = 1.0,
        readout: str = "spiking",
        max_delay: Each = 0,
        learn_delays: bool = False,
        tau_spread: Each = 1,
        direct: bool = False,
        rule: Rule | str | None = None,
        backend: str = "auto",
    ) -> "Network":
        """Build a network from the paper's notation, with weights uniform in [−1, 1].

        The neuron, its constants, the wiring and the delays may each be a list, with an entry for
        each hidden layer.

        Args:
            spec: The hidden layers, such as "400-R400-400". A readout is always added.
            input_shape: One step of one sample: `(channels,)` or `(channels, height, width)`.
            classes: The number of readout neurons.
            threshold: One for all layers, or one each, pooling and the readout included.
            neuron: Of dense and recurrent layers: "lif", "resonator", "adaptive", or a subclass
                of `strsbp.Neuron`. The next three arguments are those of "lif".
            tau_m: The membrane's time constant, in steps.
            tau_s: The synaptic current's time constant, in steps.
            refractory: The steps for which a neuron is held at 0 after a spike.
            wiring: For recurrent layers: "lattice", "one_way", "random" or "full".
            density: The chance of each synapse under "random" wiring.
            inhibition: The strength of the readout's fixed lateral inhibition; 0 for none.
            readout: "spiking", or "integrator" for one that gives logits. Its weights start at 0.
                "leaky" gives logits at every step, and needs the rule "per_spike" or "bptt".
            max_delay: Each hidden neuron's spikes reach the next hidden layer after a fixed
                delay of its own, drawn from 0 to this many steps.
            learn_delays: Train those delays.
            tau_spread: Within a dense or recurrent layer, τ_m runs from `tau_m` over this to
                `tau_m` times this.
            direct: The input is real values, not spikes.
            rule: "st_rsbp", "per_spike", "hm2bp", "bptt" or "lsm", or one from `strsbp.snn.rules`.
                By default, the first of "st_rsbp", "per_spike" and "bptt" that can train it.
            backend: "auto", "numba", "torch" or "triton".
        """
        lif, rest = (threshold, tau_m, tau_s, refractory), (max_delay, tau_spread, neuron, direct)
        designs = design_layers(spec, input_shape, classes, *lif, inhibition, readout, *rest)
        wirings = wirings_of(spec, wiring, density)
        needed = network_bytes([design.plan for design in designs], wirings)
        require_memory(needed, f"model={spec}", "Use smaller layers.")

        layers: list[Layer] = []
        for design, own_wiring in zip(designs, wirings, strict=True):
            layer = Layer(design)
            layer.check_dynamics(len(layers) + 1)
            if learn_delays:
                layer.learn_delays()
            if design.has_loops and design.readout:
                pattern = all_others(classes)
                layer.connect(pattern, torch.full(pattern.pre.shape, -float(inhibition)))
            elif design.has_loops:
                pattern = wire(design.plan.neurons, *own_wiring)
                layer.connect(pattern, torch.empty(len(pattern.pre)).uniform_(-1, 1))
            layers.append(layer)
        rule = rule or rules_for(layers)[0]
        return cls(layers, _rule_named(rule) if isinstance(rule, str) else rule, backend)

    def forward(self, spikes: Tensor | PackedSpikes) -> Tensor:
        """From `[batch, time, *input_shape]`, boolean or 0/1, to float `[batch, classes]`.

        A `direct` network takes any values. Spikes that require a gradient get, at every step,
        that of their neuron's count. A leaky readout gives `[batch, time, classes]`.
        """
        return self.run(spikes).outputs

    def run(self, spikes: Tensor | PackedSpikes | np.ndarray) -> Activity:
        """`forward`, with every layer's activity beside the outputs."""
        return self.run_in_training(spikes)

    def run_in_training(
        self, spikes: Tensor | PackedSpikes | np.ndarray, spike_costs: Sequence[Tensor] = ()
    ) -> Activity:
        """`run`, whose backward pass adds each hidden layer's `Circuit.spike_cost`."""
        given, spikes, circuits = spikes, self.checked(spikes), self.circuits(spike_costs)
        if isinstance(given, Tensor) and given.requires_grad and torch.is_grad_enabled():
            assert isinstance(spikes, Tensor)
            spikes = with_gradient_of(spikes, given)
        with full_precision(circuits[-1].weight.device):
            activity = self.head.run(self.rule, self.backend_in_use(), circuits, spikes)
        if isinstance(spikes, Tensor) and spikes.requires_grad:
            first, *fired = activity.trains
            first = Traced(first, spikes.flatten(2).to(activity.outputs).clone)
            activity = replace(activity, trains=[first, *fired])
        if has_hooks(self.layers):
            self._call_hooks(activity)
        return activity

    def record(self, spikes: Tensor | PackedSpikes | np.ndarray) -> Record:
        """Each spiking layer's `spikes` and `voltage`, as float `[batch, time, neurons]`.

        A loss on either has a gradient.

        >>> net = Network.from_spec("16-R12", input_shape=(20,), classes=4, threshold=[5, 4, 3])
        >>> layers = net.record(torch.rand(8, 100, 20) < 0.1)
        >>> (layers.outputs.mean() + layers[0].spikes.mean()).backward()
        >>> layers[1].voltage.shape
        torch.Size([8, 100, 12])
        """
        return self.record_of(self.run(spikes))

    def record_of(self, activity: Activity) -> Record:
        """Of a `run` with the present weights."""
        signals = [as_floats(train, activity.outputs) for train in activity.trains]
        return Record(map(LayerRecord.of, self.circuits(), signals, signals[1:]), activity.outputs)

    def _call_hooks(self, activity: Activity) -> None:
        shapes = [self.input_shape, *(layer.plan.output_shape for layer in self.spiking_layers)]
        signals = [
            as_floats(train, activity.outputs).unflatten(2, shape)
            for train, shape in zip(activity.trains, shapes, strict=True)
        ]
        call_hooks(self.layers, signals if self.head.is_spiking else [*signals, activity.outputs])

    def initial_state(self, batch: int = 1) -> streaming.State:
        """`batch` streams at rest, for `step`."""
        if batch < 1:
            raise InputError(f"batch={batch} must be 1 or more.")
        return streaming.at_rest(self.circuits(), batch, self.head.traces)

    def step(
        self, spikes: Tensor | PackedSpikes, state: streaming.State
    ) -> tuple[Tensor, streaming.State]:
        """Go on through a chunk `[batch, time, *input_shape]` of any length, without gradients.

        Returns float `[batch, time, classes]` and the next state. That is the readout's spikes,
        whose sum over time `forward` gives; or an integrator's input, whose mean it gives; or
        what `forward` gives for a leaky readout.
        """
        activity, state = self.advance(spikes, state)
        return activity.outputs, state

    @torch.no_grad()
    def advance(
        self, spikes: Tensor | PackedSpikes, state: streaming.State
    ) -> tuple[Activity, streaming.State]:
        """`step`, with every layer's spikes beside the output."""
        spikes, circuits, head = self.checked(spikes), self.circuits(), self.head
        device = circuits[-1].weight.device
        spikes = unpacked(spikes, device) if isinstance(spikes, PackedSpikes) else spikes.to(device)
        if not streaming.fits(state, circuits, len(spikes), head.traces):
            raise InputError(
                f"The state is not this network's for a batch of {len(spikes)}. Begin with "
                f"initial_state({len(spikes)}), and pass on the state that each step returns."
            )
        with full_precision(device):
            backend, given, layers = self.backend_in_use(), spikes.flatten(2), len(circuits)
            fired, after = streaming.advance(backend, circuits, given, state[:layers])
            outputs, traces = head.step(backend, fired[-1], state[layers:])
        trains = [DenseTrains(train) for train in (given, *fired)]
        return Activity(outputs, trains, head.decide), (*after, *traces)

    def gradient_setter(self, spike_costs: Sequence[Tensor] = ()) -> GradientSetter:
        """A training step that fills each `.grad`, for use while the weights stay in place.

        `spike_costs` are each hidden layer's `Circuit.spike_cost`. The activity that it returns
        holds the last spiking layer's trains only.
        """
        if self.rule.has_own_run or has_hooks(self.layers):
            return autograd_setter(partial(self.run_in_training, spike_costs=spike_costs))
        backend = self.rule.backend_for(self.backend_in_use())

        def afresh() -> GradientSetter:
            with torch.enable_grad():
                circuits = self.circuits(spike_costs)
            return gradient_setter(self.rule, backend, circuits, self.head)

        if all(layer.has_fixed_circuit for layer in self.layers):
            return afresh()
        return lambda spikes, error_of: afresh()(spikes, error_of)

    def check_dynamics(self) -> None:
        """From the top, since a layer's NaN spreads to the gradients of those below it."""
        for number, layer in reversed(list(enumerate(self.layers, 1))):
            layer.check_dynamics(number)

    @torch.no_grad()
    def predict(self, spikes: Tensor | PackedSpikes) -> Tensor:
        """Each sample's class: most spikes (the first among equals) or top logit; -1 if tied."""
        return self.run(spikes).predictions()

    @torch.no_grad()
    def spike_trains(self, spikes: Tensor | PackedSpikes) -> list[Tensor]:
        """Each layer's spikes, as boolean `[batch, time, *its shape]`. An integrator has none.

        They have no gradient. Those of `record` do.
        """
        trains = [train.to_dense() for train in self.run(spikes).trains[1:]]
        if not self.layers[-1].is_spiking:
            trains.append(trains[0].new_zeros(*trains[0].shape[:2], self.classes))
        return [
            train.unflatten(2, layer.plan.output_shape)
            for layer, train in zip(self.layers, trains, strict=True)
        ]

    @property
    def head(self) -> Readout:
        """The readout, at work on the last layer."""
        last = self.layers[-1]
        assert last.readout is not None
        return last.readout(last)

    @property
    def readout(self) -> str:
        return self.head.name

    @property
    def spiking_layers(self) -> list[Layer]:
        return [layer for layer in self.layers if layer.is_spiking]

    @property
    def takes_values(self) -> bool:
        return self.layers[0].takes_values

    @property
    def neuron_updates(self) -> int:
        """In a step."""
        return sum(layer.plan.neurons for layer in self.spiking_layers)

    def summaries(self) -> list[LayerSummary]:
        return [layer.summary() for layer in self.layers]

    def running_outputs(self, fired: Tensor) -> Tensor:
        return self.head.running_outputs(fired)

    def synaptic_operations(self, spikes: Sequence[np.ndarray]) -> list[float]:
        """Each layer's, from the spikes of each input and of each spiking layer's neurons."""
        after = zip_longest(self.layers, spikes[: len(self.layers)], spikes[1:])
        return [layer.synaptic_operations(arriving, own) for layer, arriving, own in after]

    def multiplications(self, steps: int) -> float:
        """In a first layer that takes values: one for each step and non-zero weight."""
        return float(steps * self.layers[0].weight.count_nonzero()) if self.takes_values else 0.0

    def circuits(self, spike_costs: Sequence[Tensor] = ()) -> list[Circuit]:
        circuits = [layer.circuit() for layer in self.spiking_layers]
        for k, cost in enumerate(spike_costs):
            circuits[k] = circuits[k]._replace(spike_cost=cost)
        return circuits

    def backend_in_use(self) -> AnyBackend:
        weight = self.layers[-1].weight
        is_compiled = all(layer.neuron.is_linear for layer in self.layers)
        return select_backend(self.backend if is_compiled else "torch", weight.device, weight.dtype)

    def architecture(self) -> dict[str, Any]:
        """The arguments of `from_spec` for a network that can load this one's `state_dict`."""
        inhibition, hidden = self.layers[-1].recurrent_weight, self.layers[:-1]
        last = cast(Lif, self.layers[-1].neuron)
        lifs = [layer.neuron if isinstance(layer.neuron, Lif) else last for layer in self.layers]
        constants = {name: [lif.settings()[name] for lif in lifs] for name in last.settings()}
        spreads = [cast(Lif, layer.neuron).spread if layer.is_lif else 1 for layer in hidden]
        further = {
            "tau_spread": (_one_or_each(spreads), 1),
            "neuron": (_one_or_each([layer.neuron.description() for layer in hidden]), Lif.name),
            "learn_delays": (any(layer.learns_delays for layer in hidden), False),
            "direct": (hidden[0].takes_values, False),
        }
        return {
            "spec": self.spec,
            "input_shape": list(self.input_shape),
            "classes": self.classes,
            "threshold": [layer.threshold for layer in self.layers],
            **{name: _one_or_each(values) for name, values in constants.items()},
            "inhibition": 0.0 if inhibition is None else -float(inhibition.min()),
            "readout": self.readout,
            "max_delay": self._longest_delays(),
        } | {name: value for name, (value, usual) in further.items() if value != usual}

    def _longest_delays(self) -> int | list[int]:
        """One number where every layer that can have delays has them."""

        def longest(layer: Layer) -> int:
            if layer.delays is None:
                return 0
            return layer.longest_delay or max(int(layer.delays.max()), 1)

        delayed = {longest(layer) for layer in self.layers[1:-1] if layer.kind != "pooling"}
        return max(delayed, default=0) if len(delayed) < 2 else [*map(longest, self.layers[:-1])]

    def checked(self, spikes: Tensor | PackedSpikes | np.ndarray) -> Tensor | PackedSpikes:
        """`spikes` as a back end takes them. The compiled kernels trust their shape."""
        if isinstance(spikes, PackedSpikes):
            shape = (*spikes.bits.shape[:2], *spikes.shape)
            if spikes.bits.shape[2:] != (words_for(spikes.neurons),):
                raise InputError(f"The packed spikes do not hold {spikes.neurons} neurons.")
        else:
            spikes = torch.as_tensor(spikes).detach()
            shape = tuple(spikes.shape)
        if shape[2:] != self.input_shape or shape[1] == 0:
            expected = ", ".join(map(str, self.input_shape))
            raise InputError(
                f"The network takes spikes of shape [batch, time, {expected}] with at least one "
                f"step, not {list(shape)}."
            )
        if isinstance(spikes, PackedSpikes) or spikes.dtype == torch.bool:
            return spikes
        if self.layers[0].takes_values or not self.layers[0].is_lif:
            return spikes.to(torch.promote_types(self.layers[0].weight.dtype, torch.float32))
        fired = spikes > 0.5
        # A straight-through estimator's sum is rounded, and so may miss 0 or 1 a little.
        if spikes.is_cpu and not ((spikes - fired.to(spikes.dtype)).abs() <= _ROUNDING).all():
            raise InputError(
                "Spikes must be boolean, or 0 and 1. Encode other values first, or use direct=True."
            )
        return fired


def _one_or_each(values: list[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else values


def _rule_named(name: str) -> Rule:
    if name not in RULES:
        raise InputError(f"rule={name} is unknown. Choose from {', '.join(RULES)}.")
    return RULES[name]()
