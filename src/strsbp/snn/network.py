"""The spiking network as an ordinary `nn.Module`."""

import math
from collections.abc import Sequence
from typing import Any, cast

import torch
from torch import Tensor, nn

from strsbp.errors import InputError
from strsbp.kernels.circuit import Circuit, Neuron
from strsbp.kernels.interface import AnyBackend
from strsbp.kernels.selection import check_backend_name, select_backend
from strsbp.packed import PackedSpikes, words_for
from strsbp.snn import notation
from strsbp.snn.layers import Layer
from strsbp.snn.memory import network_bytes, require_memory
from strsbp.snn.precision import without_autocast
from strsbp.snn.rules import RULES, Rule
from strsbp.snn.rules.base import Activity, simulate
from strsbp.snn.wiring import all_others, check_wiring, wire


class Network(nn.Module):
    """Spike trains in, the readout's spike counts out. It keeps no state between calls.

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
        tau_m: float = 64.0,
        tau_s: float = 8.0,
        refractory: int = 2,
        wiring: str = "lattice",
        density: float = 0.03,
        inhibition: float = 1.0,
        rule: Rule | str = "st_rsbp",
        backend: str = "auto",
    ) -> "Network":
        """Build a network from the paper's notation, with weights uniform in [−1, 1].

        Args:
            spec: The hidden layers, such as "400-R400-400". A readout is always added.
            input_shape: One step of one sample: `(channels,)` or `(channels, height, width)`.
            classes: The number of readout neurons.
            threshold: One for all layers, or one each, pooling and the readout included.
            tau_m: The membrane's time constant, in steps.
            tau_s: The synaptic current's time constant, in steps.
            refractory: The steps for which a neuron is held at 0 after a spike.
            wiring: For recurrent layers: "lattice", "one_way", "random" or "full".
            density: The chance of each synapse under "random" wiring.
            inhibition: The strength of the readout's fixed lateral inhibition; 0 for none.
            rule: "st_rsbp", "hm2bp", "bptt" or "lsm", or an object from `strsbp.snn.rules`.
            backend: "auto", "numba", "torch" or "triton".
        """
        shape = tuple(map(int, input_shape))
        _check_settings(shape, classes, tau_m, tau_s, refractory, inhibition)
        check_wiring(wiring, density)
        plans = notation.plan_layers(spec, shape, classes)
        thresholds = notation.one_per_layer(threshold, spec, "threshold")
        needed = network_bytes(plans, wiring, density)
        require_memory(needed, f"model={spec}", "Use smaller layers.")

        layers = []
        for plan, level in zip(plans, thresholds, strict=True):
            layer = Layer(plan, Neuron(level, float(tau_m), float(tau_s), int(refractory)))
            if plan.item.kind == "recurrent":
                pattern = wire(plan.neurons, wiring, density)
                layer.connect(pattern, torch.empty(len(pattern.pre)).uniform_(-1, 1))
            elif plan.item.kind == "readout" and inhibition:
                pattern = all_others(classes)
                layer.connect(pattern, torch.full(pattern.pre.shape, -float(inhibition)))
            layers.append(layer)
        return cls(layers, _rule_named(rule) if isinstance(rule, str) else rule, backend)

    def forward(self, spikes: Tensor | PackedSpikes) -> Tensor:
        """From `[batch, time, *input_shape]`, boolean or 0/1, to float `[batch, classes]`."""
        return self.run(spikes).counts

    def run(self, spikes: Tensor | PackedSpikes) -> Activity:
        """`forward`, with every layer's activity beside the counts."""
        spikes, circuits = self.checked(spikes), self.circuits()
        backend = self.backend_in_use()
        with without_autocast(circuits[-1].weight.device):
            if torch.is_grad_enabled():
                return self.rule.run(backend, circuits, spikes)
            trains = simulate(backend, circuits, spikes)
        return Activity(trains[-1].counts, trains)

    @torch.no_grad()
    def predict(self, spikes: Tensor | PackedSpikes) -> Tensor:
        """Each sample's class: most spikes, and first among equals. -1 means undecided."""
        return self.run(spikes).predictions()

    @torch.no_grad()
    def spike_trains(self, spikes: Tensor | PackedSpikes) -> list[Tensor]:
        """Each layer's spikes, as boolean `[batch, time, *its shape]`."""
        _, *trains = self.run(spikes).trains
        return [
            train.to_dense().unflatten(2, layer.plan.output_shape)
            for layer, train in zip(self.layers, trains, strict=True)
        ]

    def circuits(self) -> list[Circuit]:
        return [layer.circuit() for layer in self.layers]

    def backend_in_use(self) -> AnyBackend:
        weight = self.layers[-1].weight
        return select_backend(self.backend, weight.device, weight.dtype)

    def architecture(self) -> dict[str, Any]:
        """The arguments of `from_spec` for a network that can load this one's `state_dict`."""
        neuron = self.layers[0].neuron
        inhibition = self.layers[-1].recurrent_weight
        return {
            "spec": self.spec,
            "input_shape": list(self.input_shape),
            "classes": self.classes,
            "threshold": [layer.neuron.threshold for layer in self.layers],
            "tau_m": neuron.tau_m,
            "tau_s": neuron.tau_s,
            "refractory": neuron.refractory,
            "inhibition": 0.0 if inhibition is None else -float(inhibition.min()),
        }

    def checked(self, spikes: Tensor | PackedSpikes) -> Tensor | PackedSpikes:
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
        fired = spikes.bool()
        if spikes.is_cpu and not torch.equal(fired.to(spikes.dtype), spikes):
            raise InputError("Spikes must be boolean, or 0 and 1. Encode other values first.")
        return fired


def _rule_named(name: str) -> Rule:
    if name not in RULES:
        raise InputError(f"rule={name} is unknown. Choose from {', '.join(RULES)}.")
    return RULES[name]()


def _check_settings(
    input_shape: tuple[int, ...],
    classes: int,
    tau_m: float,
    tau_s: float,
    refractory: int,
    inhibition: float,
) -> None:
    for name, value, holds, requirement in (
        ("input_shape", input_shape, input_shape and min(input_shape) > 0, "sizes of 1 or more"),
        ("classes", classes, classes >= 2, "2 or more"),
        ("tau_m", tau_m, 1 < tau_m < math.inf, "above 1 step"),
        ("tau_s", tau_s, 1 <= tau_s < math.inf, "1 step or more"),
        ("refractory", refractory, refractory >= 0 and refractory % 1 == 0, "0, 1, 2, …"),
        ("inhibition", inhibition, 0 <= inhibition < math.inf, "0 or more"),
    ):
        if not holds:
            raise InputError(f"{name}={value} must be {requirement}.")
