"""What a neuron is to whoever writes one: a module that turns its parameters into dynamics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor, nn

from strsbp.errors import InputError
from strsbp.neurons.linear import MOST_STATES, Linear

Fire = Callable[[Tensor], Tensor]  # From voltages to spikes.
State = tuple[Tensor, ...]
FREQUENCY = "frequency (radians a step)"
_ROUNDING = 1e-4  # By which an eigenvalue may exceed 1.


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """A neuron with up to four states z, which is linear between its spikes s:

        z[t] = transition·z[t−1] + gain·i[t]        i is the input current
        s[t] = output·z[t] > threshold              then z[t] = keep∘z[t] + jump

    `transition` is `[size, states, states]`. The next four broadcast to `[size, states]`, and
    `threshold` to `[size]`.
    """

    transition: Tensor
    gain: Tensor | float
    output: Tensor | None = None  # None is the first state.
    keep: Tensor | float | None = None  # None is 1.
    jump: Tensor | float | None = None  # None is 0.
    threshold: Tensor | float | None = None  # None is the layer's.


class Stepped(NamedTuple):
    """A neuron that is not linear, as the `torch` back end takes it."""

    neuron: "Neuron"

    @property
    def remembered_steps(self) -> int:
        return 1

    @property
    def carried(self) -> tuple[int, int]:
        return 0, self.neuron.states


class Neuron(nn.Module):
    """A layer's `size` neurons. A subclass has `dynamics`, or `step` if it is not linear.

    >>> class Ringing(Neuron):
    ...     def __init__(self, size):
    ...         super().__init__(size)
    ...         self.pace = torch.nn.Parameter(3 * torch.rand(size))
    ...
    ...     def dynamics(self):
    ...         cos, sin = 0.99 * self.pace.cos(), 0.99 * self.pace.sin()
    ...         transition = torch.stack([cos, -sin, sin, cos], 1).view(-1, 2, 2)
    ...         return Dynamics(transition=transition, gain=torch.tensor([0.1, 0.0]))

    Each neuron also learns a gain and a bias for its input current, which start at 1 and 0.
    """

    states: int = 1  # How many tensors `step` carries.
    lr_factor: ClassVar[float] = 0.1  # Its parameters' share of the learning rate.
    highest_rate = 1.0
    subclasses: ClassVar[dict[str, type["Neuron"]]] = {}  # By module and name.
    arguments: dict[str, Any]  # Those that it was made with, by keyword.

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Neuron.subclasses[f"{cls.__module__}.{cls.__qualname__}"] = cls

    def __new__(cls, *_: Any, **arguments: Any) -> Self:
        neuron = super().__new__(cls)
        vars(neuron)["arguments"] = arguments
        return neuron

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self.layer_threshold = 1.0
        self.log_input_gain = nn.Parameter(torch.zeros(size))
        self.input_bias = nn.Parameter(torch.zeros(size))  # It is added after the gain.

    def dynamics(self) -> Dynamics:
        """Its arrays, computed from its parameters. Autograd finds their gradients."""
        raise InputError(f"The neuron {self.name} needs a method `dynamics`, or `step`.")

    def step(self, current: Tensor, state: State, fire: Fire) -> tuple[Tensor, State]:
        """One step's spikes and the next state. Each tensor is `[batch, size]`.

        `fire(voltage)` is 1 above the layer's threshold, and has a slope for `rule=bptt`.
        """
        raise NotImplementedError

    def tune(self, currents: Tensor) -> None:
        """Before training, it may fit its start to the input of a few samples, W·x by step."""

    @torch.no_grad()
    def constants(self) -> dict[str, Tensor]:
        """What it has learned, by name, for the run's figures.

        If it is linear, those are the decay and the turn of each neuron's slowest state.
        """
        if not self.is_linear:
            own = dict(self.named_parameters())
            return {name: own[name] for name in own if name not in ("log_input_gain", "input_bias")}
        roots = self._eigenvalues()
        slowest = roots.gather(1, roots.abs().argmax(1, keepdim=True))[:, 0]
        found = {"time constant (steps)": 1 / (-slowest.abs().log()).clamp(min=0)}
        if slowest.angle().any():
            found[FREQUENCY] = slowest.angle().abs()
        return found

    @property
    def name(self) -> str:
        return f"{type(self).__module__}.{type(self).__qualname__}"

    @property
    def is_linear(self) -> bool:
        return type(self).step is Neuron.step

    def description(self) -> str | dict[str, Any]:
        """What a checkpoint holds in place of its class."""
        if self.is_linear:
            return {"name": self.name, "states": self.linear().states}
        return {"name": self.name, "arguments": self.arguments}

    def for_kernels(self) -> Linear | Stepped:
        return self.linear() if self.is_linear else Stepped(self)

    def linear(self) -> Linear:
        """Its dynamics, with the input's gain and bias."""
        given, bias = self.dynamics(), self.input_bias
        k = self._states_of(given)
        first = torch.eye(k, dtype=bias.dtype, device=bias.device)[0]
        gain = self.log_input_gain.exp()
        rows = [
            self._rows(given, "transition", 0, k, k),
            self._rows(given, "gain", 0, k) * gain,
            self._rows(given, "output", first, k),
            self._rows(given, "keep", 1, k),
            self._rows(given, "jump", 0, k),
            (bias / gain)[None],
            self._rows(given, "threshold", self.layer_threshold),
        ]
        return Linear(torch.cat(rows), given.keep is not None or given.jump is not None)

    @torch.no_grad()
    def fault(self) -> str | None:
        """What is wrong with its numbers, if anything is."""
        numbers = [*self.parameters(), *([self.linear().table] if self.is_linear else [])]
        if not all(each.isfinite().all() for each in numbers):
            return "are not finite"
        if not self.is_linear:
            return None
        if (growth := float(self._eigenvalues().abs().max())) > 1 + _ROUNDING:
            return f"are unstable: a state grows {growth:.5g} times in each step"
        return None

    def _eigenvalues(self) -> Tensor:
        return torch.linalg.eigvals(self.linear().parts.transition.permute(2, 0, 1).cpu().double())

    def _states_of(self, given: Dynamics) -> int:
        shape = tuple(torch.as_tensor(given.transition).shape)
        if len(shape) < 2 or shape[-1] != shape[-2] or not 1 <= shape[-1] <= MOST_STATES:
            raise InputError(
                f"The transition of {self.name} has the shape {list(shape)}. It must be "
                f"[{self.size}, states, states], with 1 to {MOST_STATES} states."
            )
        return shape[-1]

    def _rows(self, given: Dynamics, part: str, usual: Any, *shape: int) -> Tensor:
        like, value = self.input_bias, getattr(given, part)
        value = usual if value is None else value
        if isinstance(value, int | float):  # A copy to a GPU would wait for it.
            value = like.new_full((), value)
        value = torch.as_tensor(value).to(like.device, like.dtype)
        try:
            return value.expand(self.size, *shape).reshape(self.size, -1).t()
        except RuntimeError:
            raise InputError(
                f"The {part} of {self.name} has the shape {list(value.shape)}. It must broadcast "
                f"to {[self.size, *shape]}."
            ) from None

    def _save_to_state_dict(self, state: dict[str, Any], prefix: str, keep_vars: bool) -> None:
        """With its table, by which it predicts and exports without its class."""
        super()._save_to_state_dict(state, prefix, keep_vars)
        if self.is_linear:
            state[f"{prefix}dynamics"] = self.linear().table.detach()

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        own = {key: value for key, value in state.items() if key != f"{prefix}dynamics"}
        super()._load_from_state_dict(own, prefix, *rest)
