"""What every learning rule is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from inspect import isabstract
from typing import Any, ClassVar

import torch
from torch import Tensor

from strsbp.kernels.circuit import Circuit
from strsbp.kernels.interface import AnyBackend, Spikes
from strsbp.neurons.base import Stepped
from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity
from strsbp.snn.layer import Layer
from strsbp.snn.passes.simulation import WeightGradients, simulate
from strsbp.snn.passes.traced import Traced, by_autograd, with_gradient_of

Backward = Callable[[Tensor], WeightGradients]  # From the last layer's error, for `weights_of`.


class Rule(ABC):
    """It sees the spiking layers only. Unless the readout fires, the last is a hidden one."""

    name: ClassVar[str]
    uses_backend: ClassVar[bool] = False  # Then the threads are the kernels', and not torch's.
    # Its `run` may fire otherwise than the back end's simulation, which then cannot stand in.
    has_own_run: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "run" in vars(cls):
            cls.has_own_run = vars(cls).get("has_own_run", True)
        if not hasattr(cls, "name") and not isabstract(cls):
            cls.name = cls.__name__

    def obstacle(self, layers: Sequence[Layer]) -> str | None:
        """What it cannot train of these layers, such as "a leaky readout"."""
        last, kin = layers[-1].readout, {getattr(kind, "name", "") for kind in type(self).__mro__}
        if last and last.rules and kin.isdisjoint(last.rules):
            return f"a {last.name} readout"
        return None

    def backend_for(self, backend: AnyBackend) -> AnyBackend:
        """The one that it trains on, where the network has `backend`."""
        return backend

    def for_training(self, circuit: Circuit) -> Circuit:
        """As `simulate` needs it."""
        return circuit

    def adopt(self, layers: Sequence[Layer]) -> None:  # noqa: B027
        """Called once by a new network. A rule may refuse its layers, or freeze some."""

    @abstractmethod
    def run(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> Activity:
        """Simulate, and return counts whose backward pass is this rule."""

    @property
    def must_run(self) -> bool:
        return self.has_own_run or torch.is_grad_enabled()

    def activity(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> Activity:
        """`run`, or where no gradient is wanted the back end's own simulation."""
        if not self.must_run:
            trains = simulate(backend, circuits, spikes).trains
            return Activity(trains[-1].counts, trains)
        activity = self.run(backend, circuits, spikes)
        if not (self.has_own_run and torch.is_grad_enabled()):
            return activity
        given, *fired = activity.trains
        for k, own in enumerate(fired):
            if not isinstance(own, Traced):
                up_to_it = partial(self.run, backend, without_costs(circuits[: k + 1]), spikes)
                fired[k] = Traced(own, partial(_with_gradient_of_counts, own, up_to_it))
        return replace(activity, trains=[given, *fired])

    def simulate(
        self, backend: AnyBackend, circuits: Sequence[Circuit], spikes: Tensor | PackedSpikes
    ) -> tuple[Any, Backward]:
        """For training, under `no_grad`: the last layer's trains, and the way back."""
        with torch.enable_grad():
            activity = self.run(backend, circuits, spikes)
        return activity.trains[-1], partial(by_autograd, weights_of(circuits), activity.outputs)


def _with_gradient_of_counts(trains: Spikes, run: Callable[[], Activity]) -> Tensor:
    """Any rule gives a hidden layer's counts a gradient, if it is run up to that layer."""
    counts = run().outputs
    return with_gradient_of(trains.to_dense().to(counts), counts[:, None] / trains.steps)


def without_costs(circuits: Sequence[Circuit]) -> list[Circuit]:
    """For a second way back through them, since the first has added their spikes' costs."""
    return [circuit._replace(spike_cost=None) for circuit in circuits]


def weights_of(circuits: Sequence[Circuit]) -> list[Tensor | None]:
    """Each layer's `trained` in turn, and then the parameters of neurons that are not linear."""
    stepped = [each.neuron.neuron for each in circuits if isinstance(each.neuron, Stepped)]
    weights = [weight for circuit in circuits for weight in circuit.trained()]
    return [*weights, *(parameter for neuron in stepped for parameter in neuron.parameters())]
